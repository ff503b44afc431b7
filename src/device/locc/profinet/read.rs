//! With `access = "read"`: asks the gateway for the status bytes that it sends to its PLC.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::Instant;

use super::route::{NONE_IS_VALID, Route, read_record};
use crate::device::locc::gateway::{Gateway, Haste, ReadError, Receipt};
use crate::device::locc::item::Item;
use crate::driver::Context;
use crate::driver::failure::Failure;
use crate::driver::profinet::{LIST_SLOTS_EVERY, NO_PLC};
use crate::plant::Command;
use crate::protocol::profinet::{Address, Client, Error};

pub(super) struct ReadingGateway<'a> {
    route: &'a Route,
    context: &'a Context,
    client: Option<Client>,
    /// Those that have a module, by their numbers.
    slots: BTreeMap<u16, Address>,
    slots_due: Instant,
}

impl<'a> ReadingGateway<'a> {
    pub fn new(route: &'a Route, context: &'a Context) -> Self {
        Self { route, context, client: None, slots: BTreeMap::new(), slots_due: Instant::now() }
    }

    fn client(&mut self) -> Result<&mut Client, Error> {
        self.client.as_mut().ok_or(Error::Timeout)
    }

    /// Fails unless a PLC gets a valid status from at least one of them.
    async fn list_slots(&mut self) -> Result<(), Failure> {
        self.slots_due = Instant::now() + LIST_SLOTS_EVERY;
        let real = self.client()?.slots().await?;
        let addresses: Vec<_> =
            real.iter().filter(|it| it.number != 0).filter_map(|it| it.address()).collect();
        self.slots = addresses.iter().map(|&address| (address.slot, address)).collect();
        let mut failure = Failure::offline(NO_PLC);
        for address in addresses {
            match self.client()?.inputs(address).await {
                Ok(Some(_)) => return Ok(()),
                Ok(None) => failure = Failure::disowned(NONE_IS_VALID),
                Err(Error::Refused(status)) if !status.is_busy() => {}
                Err(error) => return Err(error.into()),
            }
        }
        Err(failure)
    }

    /// The module's place and its status byte. Nothing if the PLC gets no valid one.
    async fn status(&mut self, module: u8) -> Result<Option<(Address, u8)>, Failure> {
        let Some(&address) = self.route.slot_of(module).and_then(|slot| self.slots.get(&slot))
        else {
            return Ok(None);
        };
        match self.client()?.inputs(address).await {
            Ok(None) => self.list_slots().await.map(|()| None),
            Ok(data) => Ok(self
                .route
                .status_in(address.slot, data.as_deref())?
                .map(|status| (address, status))),
            // Either the PLC does not have this slot, or it has gone.
            Err(Error::Refused(status)) if !status.is_busy() => {
                self.list_slots().await?;
                self.slots.remove(&address.slot);
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }
}

impl Gateway for ReadingGateway<'_> {
    const HAS_CHECKSUM: bool = true;

    async fn connect(&mut self, _: &[u8]) -> Result<(), Failure> {
        self.client = Some(self.route.profinet.reader(self.context).await?);
        self.list_slots().await
    }

    async fn check_alive(&mut self, _: &[u8]) -> Result<(), Failure> {
        self.list_slots().await
    }

    async fn presence(&mut self, module: u8) -> Result<Option<bool>, Failure> {
        Ok(match self.status(module).await? {
            // The manual does not say that an absent module has no status.
            Some((_, 0)) if self.route.has_measurements => None,
            status => Some(status.is_some()),
        })
    }

    async fn read(&mut self, module: u8, item: Item, _: Haste) -> Result<u32, ReadError> {
        if item != Item::Status && !self.route.has_measurements {
            return Err(ReadError::Unavailable);
        }
        // Reading a maker's own record while no PLC was connected has crashed another device. So
        // each such read follows one that shows the PLC to be there.
        let Some((address, status)) = self.status(module).await.map_err(ReadError::Link)? else {
            return Err(ReadError::Refused("the gateway marks its status as not valid".into()));
        };
        if !self.route.has_measurements {
            return Ok(status.into());
        }
        // The status too, since the cyclic one may be older than a counter that has just been read.
        let client = self.client().map_err(|error| ReadError::Link(error.into()))?;
        read_record(client, address, item).await
    }

    async fn switch(&mut self, _: u8, _: bool, _: Instant) -> Receipt {
        Receipt::NotSent
    }

    fn chore_due(&self) -> Option<Instant> {
        Some(self.slots_due)
    }

    async fn do_chore(&mut self, _: Duration) -> Result<(), Failure> {
        self.list_slots().await
    }

    async fn wait(&mut self, until: Instant) -> Result<Option<Command>, Failure> {
        Ok(self.context.next_command(until).await)
    }
}
