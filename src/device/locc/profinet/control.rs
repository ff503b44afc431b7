//! With `access = "control"`: is the gateway's IO controller.

use std::collections::BTreeMap;

use tokio::time::Instant;

use super::route::{Route, read_record};
use crate::device::locc::cyclic::{Exchange, Statuses};
use crate::device::locc::gateway::ReadError;
use crate::device::locc::item::Item;
use crate::driver::Context;
use crate::driver::failure::Failure;
use crate::driver::profinet::{Connector, Diagnoses};
use crate::protocol::profinet::{Address, Controller};

/// In slot 0 (§5.3.10).
const NEW_MODULE: u16 = 0x13;

pub(super) struct Controlling<'a> {
    route: &'a Route,
    context: &'a Context,
    connector: Connector<'a>,
    controller: Option<Controller>,
    diagnoses: Diagnoses,
}

impl<'a> Controlling<'a> {
    pub fn new(route: &'a Route, context: &'a Context) -> Self {
        let connector = Connector::new(&route.profinet, context);
        Self { route, context, connector, controller: None, diagnoses: Diagnoses::default() }
    }

    fn address_of(&self, module: u8) -> Option<Address> {
        let slot = self.route.slot_of(module)?;
        let submodules = &self.route.modules.iter().find(|it| it.slot == slot)?.submodules;
        Some(Address { slot, subslot: submodules.iter().find(|it| it.inputs > 0)?.subslot })
    }
}

impl Exchange for Controlling<'_> {
    const SHOWS_PRESENCE: bool = true;

    async fn connect(&mut self) -> Result<(), Failure> {
        let approached = self.connector.approach().await?;
        let mut controller =
            self.connector.connect(approached, self.route.modules.clone(), BTreeMap::new()).await?;
        // For its first cycles, a device may mark its inputs as not valid.
        let starts_until = Instant::now() + self.context.settings().request_budget();
        while controller.next_image().await?.inputs.values().all(Option::is_none)
            && Instant::now() < starts_until
        {}
        self.controller = Some(controller);
        self.diagnoses = Diagnoses::default();
        Ok(())
    }

    fn disconnect(&mut self) {
        self.controller = None;
    }

    async fn next_statuses(&mut self) -> Result<Statuses, Failure> {
        let controller =
            self.controller.as_mut().ok_or_else(|| Failure::offline("it is not connected"))?;
        let image = controller.next_image().await?;
        let explain = |error| {
            (error == NEW_MODULE).then_some("a new module on the bus, which has no number yet")
        };
        self.diagnoses.follow(controller, self.context, explain);
        self.route.statuses(&image.inputs)
    }

    fn can_ask(&self) -> bool {
        self.route.has_measurements
    }

    async fn ask(&mut self, module: u8, item: Item) -> Result<u32, ReadError> {
        match self.address_of(module).zip(self.controller.as_mut()) {
            Some((address, controller)) => read_record(controller.client(), address, item).await,
            None => Err(ReadError::Silent),
        }
    }

    fn set_mode(&mut self, module: u8, mode: u8) {
        if let Some((slot, controller)) = self.route.slot_of(module).zip(self.controller.as_ref()) {
            controller.set_outputs(slot, vec![mode]);
        }
    }
}
