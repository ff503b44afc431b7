//! Recognises a LOCC-Box gateway, and lists its modules.

use std::time::Duration;

use super::LoccBox;
use super::canopen::VENDOR;
use crate::driver::Driver;
use crate::driver::probe::{Miss, Probe, Prober, Via};
use crate::driver::profinet::pass_on_stranger;

/// The gateway is asked for each of 254 numbers.
const SEARCH_TIME: Duration = Duration::from_secs(40);
/// On PROFINET it lists its slots.
const SLOT_SEARCH_TIME: Duration = Duration::from_secs(3);
const ABOUT_SLOTS: &str =
    "# These are the slots. If the PLC has other module numbers in them, add `slots`.\n";

pub(super) const PROBER: Prober = Prober::new(|probe| Box::pin(find(probe)));

async fn find(probe: &Probe<'_>) -> Result<String, Miss> {
    if !matches!(probe.via, Via::Rs232 | Via::Profinet | Via::Canopen { vendor: Some(VENDOR), .. })
    {
        return Err(Miss::NotMine);
    }
    let table = probe.table("fuses", LoccBox::NAME);
    let trial =
        probe.connect(&format!("{table}poll = \"60s\"\n")).await.map_err(pass_on_stranger)?;
    let (usual_time, advice) = match probe.via {
        Via::Profinet => (SLOT_SEARCH_TIME, ABOUT_SLOTS),
        _ => (SEARCH_TIME, ""),
    };
    let modules = probe.search(&*trial, "Module", probe.search_time.unwrap_or(usual_time)).await;
    Ok(format!("{table}{advice}modules = {modules:?}\n\n"))
}
