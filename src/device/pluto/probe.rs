//! Recognises a Pluto gateway, and lists its units.

use std::time::Duration;

use super::canopen::VENDOR;
use super::{Pluto, terminal};
use crate::driver::Driver;
use crate::driver::probe::{Miss, Probe, Prober, Via};
use crate::driver::profinet::pass_on_stranger;
use crate::link::Links;

const SEARCH_TIME: Duration = Duration::from_secs(1);

pub(super) const PROBER: Prober = Prober::new(|probe| Box::pin(find(probe)));

async fn find(probe: &Probe<'_>) -> Result<String, Miss> {
    // Whoever names a unit or registers wants a plain Modbus device.
    let wants_registers = probe.registers.is_some() || probe.unit_id.is_some();
    match probe.via {
        Via::Canopen { vendor: Some(VENDOR), .. } => describe(probe).await,
        Via::ModbusTcp if wants_registers => Err(Miss::NotMine),
        Via::ModbusTcp | Via::EthernetIp => describe(probe).await.or(Err(Miss::NotMine)),
        Via::Profinet => describe(probe).await.map_err(pass_on_stranger),
        Via::Profibus { inputs, outputs, .. } if could_be_modules(inputs, outputs) => {
            Ok(template(probe))
        }
        Via::Terminal => terminal::describe(&probe.target, probe.bitrate, &Links::real()).await,
        _ => Err(Miss::NotMine),
    }
}

/// Whether some choice of the gateway's modules has these sizes (§5.4).
fn could_be_modules(inputs: usize, outputs: usize) -> bool {
    let fit = |inputs: usize, outputs: usize| {
        inputs.is_multiple_of(4) && outputs.is_multiple_of(6) && outputs <= 24
    };
    let without_local = inputs.checked_sub(6).zip(outputs.checked_sub(4));
    inputs > 0 && fit(inputs, outputs)
        || without_local.is_some_and(|(inputs, outputs)| fit(inputs, outputs))
}

/// A tap cannot tell a gateway from another slave, nor one of its modules from the next.
fn template(probe: &Probe<'_>) -> String {
    let table = probe.table("safety", Pluto::NAME) + "modules = [\"status\", \"pluto0\"]";
    let lines: String = table.lines().map(|line| format!("# {line}\n")).collect();
    format!(
        "# That fits a Pluto gateway. If it is one, `fieldspan probe terminal` gives its modules.\n{lines}"
    )
}

async fn describe(probe: &Probe<'_>) -> Result<String, Miss> {
    let table = probe.table("safety", Pluto::NAME);
    // Without local data, not even the gateway's mailbox is written.
    let trial = probe.connect(&format!("{table}local_data = false\n")).await?;
    let numbers = probe.search(&*trial, "Pluto", SEARCH_TIME).await;
    let units: Vec<_> = numbers.iter().map(|number| format!("{{ number = {number} }}")).collect();
    Ok(format!(
        "{table}# The gateway does not tell the models. Add each, as in model = \"B20\", or name the project.\nunits = [{}]\n\n",
        units.join(", ")
    ))
}
