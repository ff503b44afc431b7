//! Finds the stations of a PROFIBUS line by listening to it.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::trial::Running;
use crate::driver::Registry;
use crate::driver::probe::Miss;
use crate::link::bus::Bus;
use crate::link::meter::BusError;
use crate::protocol::profibus::{Heard, Listener, Overhearing};

/// Many cycles of the slowest bus.
const LISTEN_FOR: Duration = Duration::from_secs(3);

/// The stations on the bus in `bus_table`. Each slave that exchanges data has the sizes of its
/// inputs and its outputs.
pub(super) async fn list_stations(
    bus_table: &str,
    registry: &Registry,
) -> Result<BTreeMap<u8, Option<(usize, usize)>>, Miss> {
    let mut stations = BTreeMap::new();
    let running = Running::bus(bus_table, registry).await?;
    let Some(Bus::Serial(bus)) = running.buses.all().next().cloned() else { return Ok(stations) };
    let mut listener = Listener::new(&bus, None);
    let until = Instant::now() + LISTEN_FOR;
    while Instant::now() < until
        && let Ok(heard) = timeout_at(until, listener.next()).await
    {
        let heard = heard.map_err(|error| Miss::Failed(error.to_string()))?;
        if let Overhearing::Slave(address, Heard::Data { inputs, outputs }) = heard {
            stations.insert(address, Some((inputs.len(), outputs.len())));
        }
    }
    running.stop().await;

    let counts = bus.hub.meter.counts();
    for &address in counts.stations.keys() {
        stations.entry(address).or_insert(None);
    }
    match (stations.is_empty(), counts.errors(BusError::Invalid)) {
        (true, 0) => {
            Err(Miss::Failed("the line is silent: check the wiring, and that the PLC runs".into()))
        }
        (true, _) => Err(Miss::Failed(
            "nothing on the line is a telegram: check --bitrate, and that A and B are not swapped"
                .into(),
        )),
        (false, _) => Ok(stations),
    }
}
