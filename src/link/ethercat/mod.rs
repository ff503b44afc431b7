//! An EtherCAT segment, of which fieldspan is the one master.

mod datagram;
mod exchange;
mod group;
mod mailboxes;
mod master;
mod pump;

use std::sync::Arc;

use self::exchange::Exchange;
pub(crate) use self::exchange::{DEVICE_TYPE, Entry, Expected, Slave, UploadError};
use super::ethernet::{Network, Wanted};
use super::meter::{BusState, Meter};
use super::traffic::{Log, Protocol};

pub(crate) const ETHER_TYPE: u16 = 0x88A4;
pub(crate) use self::group::MOST_SLAVES;

pub(crate) struct EthercatBus {
    pub name: String,
    interface: String,
    pub meter: Meter,
    pub log: Arc<Log>,
    exchange: Arc<Exchange>,
}

impl EthercatBus {
    pub fn new(name: String, interface: String) -> Self {
        let log = Arc::<Log>::default();
        log.set_protocol(Protocol::Ethercat);
        Self { name, interface, meter: Meter::default(), log, exchange: Arc::default() }
    }

    /// The slave at this place in the segment, counted from 0.
    pub fn slave(&self, position: u16) -> Slave {
        Slave::new(self.exchange.clone(), position)
    }

    /// Runs the slaves in `expected` until that fails, and returns why.
    pub(super) async fn run(&self, network: &dyn Network, expected: &[Expected]) -> String {
        let mut stop =
            Stop { exchange: &self.exchange, reason: "the segment is being started again".into() };
        stop.reason = match network.open(&self.interface, Wanted::EtherType(ETHER_TYPE)) {
            Ok(frames) => {
                let wire = pump::Wire { frames: &*frames, meter: &self.meter, log: &self.log };
                let reason = master::run(wire, expected, &self.exchange).await;
                format!("EtherCAT on {} has failed: {reason}", self.interface)
            }
            Err(error) => format!("cannot open {}: {error}", self.interface),
        };
        self.meter.set_state(BusState::Down);
        stop.reason.clone()
    }
}

/// Tells the drivers of the end of a run, also if that is a reload or a panic.
struct Stop<'a> {
    exchange: &'a Exchange,
    reason: String,
}

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.exchange.note_stop(&self.reason);
    }
}
