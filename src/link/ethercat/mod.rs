//! An EtherCAT segment, of which fieldspan is the one master.

mod datagram;
mod exchange;
mod master;
mod pump;

use std::sync::Arc;

use self::exchange::Exchange;
pub(crate) use self::exchange::{Expected, Slave, UploadError};
use super::ethernet::{Network, Wanted};
use super::meter::{BusState, Meter};
use super::traffic::{Log, Protocol};

pub(crate) const ETHER_TYPE: u16 = 0x88A4;
pub(crate) use self::master::MOST_SLAVES;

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
        self.exchange.note_stop(None);
        let reason = match network.open(&self.interface, Wanted::EtherType(ETHER_TYPE)) {
            Ok(frames) => {
                let wire = pump::Wire { frames: &*frames, meter: &self.meter, log: &self.log };
                let reason = master::run(wire, expected, &self.exchange).await;
                format!("EtherCAT on {} has failed: {reason}", self.interface)
            }
            Err(error) => format!("cannot open {}: {error}", self.interface),
        };
        self.meter.set_state(BusState::Down);
        self.exchange.note_stop(Some(&reason));
        reason
    }
}
