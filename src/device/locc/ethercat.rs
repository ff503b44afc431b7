//! The gateway 716456 on EtherCAT (§6.3).

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::cyclic::{Exchange, Statuses};
use super::gateway::ReadError;
use super::item::Item;
use crate::config::Section;
use crate::driver::failure::Failure;
use crate::driver::{Access, Context, Settings};
use crate::link::ethercat::{
    DEVICE_TYPE, Entry, EthercatBus, Expected, MOST_SLAVES, Slave, UploadError,
};
use crate::plant::Outcome;

pub(super) const MOST_MODULES: u8 = 64;
const VENDOR: u32 = 0x63C;
/// §6.3.5 calls it hexadecimal, but the CANopen gateway's is decimal.
const PRODUCT_CODES: [u32; 2] = [716_456, 0x0071_6456];
/// The master reports a silent segment sooner. This is for a master that has stopped.
const LONGEST_SILENCE: Duration = Duration::from_secs(5);

pub(super) struct Route {
    pub bus: Arc<EthercatBus>,
    pub position: u16,
}

impl Route {
    pub fn read(section: &Section<'_>, settings: &Settings) -> Option<Self> {
        if settings.access != Access::Control {
            let field = section.get("access");
            let reason = "an EtherCAT segment has one master, which resets every slave on it, so nothing \
                          can be read beside a PLC. If there is none, set access = \"control\"";
            if field.is_given() { field.error(reason) } else { section.get("via").error(reason) }
        }
        let position = section.get("position").integer(0..=MOST_SLAVES as u16 - 1).unwrap_or(0);
        let expected = Expected {
            position,
            name: "a LOCC-Box gateway",
            vendor: VENDOR,
            product_codes: &PRODUCT_CODES,
            // The manual does not print the PDOs' entries. With any other size we could not tell
            // which byte switches which module.
            sizes: (MOST_MODULES.into(), MOST_MODULES.into()),
        };
        Some(Self { bus: settings.buses.ethercat(section, expected)?, position })
    }
}

pub(super) struct EthercatExchange<'a> {
    route: &'a Route,
    context: &'a Context,
    slave: Slave,
    last_cycle: Instant,
}

impl<'a> EthercatExchange<'a> {
    pub fn new(route: &'a Route, context: &'a Context) -> Self {
        Self { route, context, slave: route.bus.slave(route.position), last_cycle: Instant::now() }
    }

    async fn upload(&self, entry: Entry) -> Result<u32, ReadError> {
        let settings = self.context.settings();
        for _ in 0..=settings.retries {
            let started = Instant::now();
            let result = self.slave.upload(entry, settings.timeout).await;
            let count = |outcome| self.context.count_request(outcome, started.elapsed());
            match result {
                Ok(value) => {
                    count(Outcome::Ok);
                    return Ok(value);
                }
                Err(UploadError::Refused(reason)) => {
                    count(Outcome::Refused);
                    return Err(ReadError::Refused(reason));
                }
                Err(UploadError::Stopped(reason)) => {
                    return Err(ReadError::Link(Failure::offline(reason)));
                }
                Err(UploadError::Silent) => count(Outcome::Timeout),
            }
        }
        Err(ReadError::Silent)
    }
}

impl Exchange for EthercatExchange<'_> {
    const SHOWS_PRESENCE: bool = false;
    /// Connecting sends nothing. It is the bus that takes its time.
    const LONGEST_DELAY: Duration = Duration::from_millis(250);

    async fn connect(&mut self) -> Result<(), Failure> {
        self.slave = self.route.bus.slave(self.route.position);
        self.last_cycle = Instant::now();
        Ok(())
    }

    async fn next_statuses(&mut self) -> Result<Statuses, Failure> {
        let inputs = timeout_at(self.last_cycle + LONGEST_SILENCE, self.slave.next_inputs()).await;
        let inputs = inputs
            .unwrap_or_else(|_| Err("the segment has not started yet".into()))
            .map_err(Failure::offline)?;
        self.last_cycle = Instant::now();
        Ok((1..=MOST_MODULES).zip(inputs).collect())
    }

    fn can_ask(&self) -> bool {
        true
    }

    async fn ask(&mut self, module: u8, item: Item) -> Result<u32, ReadError> {
        self.upload(Entry { index: item.index(), sub_index: module, size: item.size() }).await
    }

    async fn check_firmware(&mut self) -> Result<(), Failure> {
        match self.upload(DEVICE_TYPE).await {
            Err(ReadError::Link(failure)) => Err(failure),
            Err(ReadError::Silent) => Err(Failure::offline("the gateway's mailbox is silent")),
            _ => Ok(()),
        }
    }

    fn set_mode(&mut self, module: u8, mode: u8) {
        self.slave.set_output(usize::from(module - 1), mode);
    }
}
