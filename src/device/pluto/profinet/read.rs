//! With `access = "read"`: asks the gateway for the data that it exchanges with its PLC.

use std::time::Duration;

use tokio::time::Instant;

use super::slots::{self, Proven, Slot};
use crate::device::pluto::config::PlutoConfig;
use crate::device::pluto::image::{Event, Image, Network, Outputs};
use crate::driver::Context;
use crate::driver::failure::Failure;
use crate::driver::profinet::{LIST_SLOTS_EVERY, NO_PLC, ProfinetConfig};
use crate::plant::Scan;
use crate::protocol::profinet::{Address, Client, Error, SlotData};

const READ_PACKETS_EVERY: Duration = Duration::from_secs(1);

pub(super) struct Reading<'a> {
    config: &'a PlutoConfig,
    profinet: &'a ProfinetConfig,
    context: &'a Context,
}

pub(super) struct Link {
    client: Client,
    /// Those that we have a use for.
    slots: Vec<(Slot, Address)>,
    slots_due: Instant,
    poll_due: Instant,
    outputs: SlotData,
    outputs_due: Instant,
    /// After any failure, the PLC may have another project.
    proven: Proven,
}

impl<'a> Reading<'a> {
    pub fn new(
        config: &'a PlutoConfig,
        profinet: &'a ProfinetConfig,
        context: &'a Context,
    ) -> Self {
        Self { config, profinet, context }
    }

    async fn list_slots(&self, link: &mut Link) -> Result<(), Error> {
        link.slots_due = Instant::now() + LIST_SLOTS_EVERY;
        link.slots.clear();
        for real in link.client.slots().await? {
            let Some(slot) = Slot::at(real.number).filter(|slot| slot.ident() == real.module)
            else {
                let evidence = format!("slot {} has the module 0x{:X}", real.number, real.module);
                return Err(self.profinet.stranger(evidence));
            };
            if slot.is_wanted(self.config) {
                link.slots.extend(real.address().map(|address| (slot, address)));
            }
        }
        Ok(())
    }

    async fn poll(&mut self, link: &mut Link) -> Result<Image, Failure> {
        let settings = self.context.settings();
        let mut image = Image::empty(
            self.config,
            Instant::now(),
            settings.poll + settings.request_budget() * 2,
        );
        if link.outputs_due <= image.at {
            link.outputs_due = image.at + READ_PACKETS_EVERY;
            link.outputs = link.read(|slot| matches!(slot, Slot::Packet(_))).await?;
        }

        // A unit that is present before and after has not been read as the zeros of an absent one.
        let before = link.read(|slot| slot == Slot::Status).await?;
        let mut inputs = link.read(|slot| matches!(slot, Slot::Units(_) | Slot::Areas(_))).await?;
        let mut after = link.read(|slot| slot == Slot::Status).await?;
        if !before.keys().eq(after.keys()) || inputs.is_empty() && after.is_empty() {
            return Err(Failure::offline(NO_PLC));
        }
        for (now, before) in after.values_mut().zip(before.into_values()) {
            let in_both = |(now, before): (Vec<u8>, Vec<u8>)| {
                now.iter().zip(before).map(|(a, b)| a & b).collect()
            };
            *now = now.take().zip(before).map(in_both);
        }
        inputs.append(&mut after);

        slots::decode(&inputs, &link.outputs, &mut image)?;
        link.proven.withhold_the_others(&mut image);
        Ok(image)
    }
}

impl Link {
    /// The gateway refuses a slot that no PLC has. That is left out.
    async fn read(&mut self, is_meant: impl Fn(Slot) -> bool) -> Result<SlotData, Error> {
        let mut found = SlotData::new();
        for &(slot, address) in self.slots.iter().filter(|(slot, _)| is_meant(*slot)) {
            let data = match slot {
                Slot::Packet(_) => self.client.outputs(address).await,
                _ => self.client.inputs(address).await,
            };
            match data {
                Ok(data) => _ = found.insert(address.slot, data),
                Err(Error::Refused(status)) if !status.is_busy() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(found)
    }
}

impl Network for Reading<'_> {
    type Link = Link;

    async fn open(&mut self, _: &Outputs) -> Result<Link, Failure> {
        let client = self.profinet.reader(self.context).await?;
        let now = Instant::now();
        Ok(Link {
            client,
            slots: vec![],
            slots_due: now,
            poll_due: now,
            outputs: SlotData::new(),
            outputs_due: now,
            proven: Proven::default(),
        })
    }

    async fn next(&mut self, link: &mut Link, _: &mut Scan) -> Result<Event, Failure> {
        if let Some(command) = self.context.next_command(link.poll_due).await {
            return Ok(Event::Command(command));
        }
        link.poll_due = self.context.next_poll(Instant::now(), self.context.settings().poll);
        if link.slots_due <= Instant::now() {
            self.list_slots(link).await.map_err(|error| match error {
                Error::Refused(status) if !status.is_busy() => Failure::mismatch(format_args!(
                    "it does not list its slots: {status}; read it with via = \"modbus-tcp\", which runs beside PROFINET"
                )),
                other => other.into(),
            })?;
        }
        Ok(Event::Image(Box::new(self.poll(link).await?)))
    }
}
