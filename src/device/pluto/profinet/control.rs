//! With `access = "control"`: is the gateway's IO controller.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};

use super::slots::{self, Slot};
use crate::device::pluto::config::PlutoConfig;
use crate::device::pluto::data::bytes_of;
use crate::device::pluto::image::{Event, Handshake, Image, Network, Outputs};
use crate::driver::Context;
use crate::driver::failure::Failure;
use crate::driver::profinet::{Connector, Diagnoses, ProfinetConfig};
use crate::plant::{Completion, Scan};
use crate::protocol::profinet::{Address, Client, Controller, Error, Module};

const NEEDS_GSDML: &str = "the gateway does not list the modules that are needed, and the manual \
                           lacks their numbers: give its gsdml_file";

pub(super) struct Controlling<'a> {
    config: &'a PlutoConfig,
    profinet: &'a ProfinetConfig,
    context: &'a Context,
    connector: Connector<'a>,
}

pub(super) struct Link {
    controller: Controller,
    modules: Vec<Module>,
    sent: BTreeMap<u16, Vec<u8>>,
    diagnoses: Diagnoses,
    /// For its first cycles, a device may mark its inputs as not valid.
    starts_until: Instant,
}

impl<'a> Controlling<'a> {
    pub fn new(
        config: &'a PlutoConfig,
        profinet: &'a ProfinetConfig,
        context: &'a Context,
    ) -> Self {
        Self { config, profinet, context, connector: Connector::new(profinet, context) }
    }

    async fn modules(&self, client: &mut Client) -> Result<Vec<Module>, Error> {
        if let Some(gsdml) = &self.profinet.gsdml {
            return slots::from_gsdml(gsdml, self.config).map_err(Error::Mismatch);
        }
        let real = match client.slots().await {
            Err(Error::Refused(status)) if !status.is_busy() => vec![],
            other => other?,
        };
        slots::from_device(&real, self.config).ok_or(Error::Mismatch(NEEDS_GSDML.into()))
    }

    /// Reads the gateway's outputs until they are what is being sent.
    async fn read_back(&self, link: &mut Link, slot: u16) -> Result<Completion, Error> {
        let submodules =
            link.modules.iter().filter(|it| it.slot == slot).flat_map(|it| &it.submodules);
        let subslot =
            submodules.filter(|it| it.outputs > 0).map(|it| it.subslot).min().unwrap_or_default();
        loop {
            match link.controller.client().outputs(Address { slot, subslot }).await {
                Ok(held) if held.as_ref() == link.sent.get(&slot) => return Ok(Completion::Done),
                // It does not show its outputs, so all that is known is that they have been sent.
                Err(Error::Refused(status))
                    if status.lacks_record() && link.controller.has_delivered(slot) =>
                {
                    return Ok(Completion::Pending);
                }
                Ok(_) | Err(Error::Refused(_)) => sleep(self.profinet.cycle() / 4).await,
                Err(error) => return Err(error),
            }
        }
    }
}

fn by_slot(outputs: &Outputs) -> BTreeMap<u16, Vec<u8>> {
    let packets = outputs
        .packets
        .iter()
        .enumerate()
        .map(|(number, words)| (Slot::Packet(number), &words[..]));
    let all = packets.chain([(Slot::LocalRequest, &outputs.local[..])]);
    all.map(|(slot, words)| (slot.number(), bytes_of(words))).collect()
}

impl Network for Controlling<'_> {
    type Link = Link;

    async fn open(&mut self, outputs: &Outputs) -> Result<Link, Failure> {
        let (plug, mut client) = self.connector.approach().await?;
        let mut modules = self.modules(&mut client).await?;
        slots::set_parameters(&mut modules, self.config, outputs.forwarding);
        let sent = by_slot(outputs);
        let controller =
            self.connector.connect((plug, client), modules.clone(), sent.clone()).await?;
        let starts_until = Instant::now() + self.context.settings().request_budget();
        Ok(Link { controller, modules, sent, diagnoses: Diagnoses::default(), starts_until })
    }

    async fn next(&mut self, link: &mut Link, _: &mut Scan) -> Result<Event, Failure> {
        let settings = self.context.settings();
        // A write holds the images up, and then the watchdog may have to run out.
        let lifetime = settings.request_budget()
            + settings.timeout.max(self.profinet.cycle() * 3)
            + self.profinet.cycle() * 3;
        loop {
            let heard = tokio::select! {
                biased;
                heard = link.controller.next_image() => heard?,
                command = self.context.next_command(Instant::now() + lifetime) => match command {
                    Some(command) => return Ok(Event::Command(command)),
                    None => continue,
                },
            };
            link.diagnoses.follow(&link.controller, self.context, |_| None);
            let mut image = Image::empty(self.config, heard.at, lifetime);
            match slots::decode(&heard.inputs, &heard.outputs, &mut image) {
                Ok(()) => {
                    link.starts_until = heard.at;
                    return Ok(Event::Image(Box::new(image)));
                }
                Err(_) if heard.at < link.starts_until => {}
                // The connection is sound, and goes on with the data to Pluto.
                Err(failure) => failure.sit_out(self.context, Duration::ZERO).await,
            }
        }
    }

    fn handshake(&self) -> Option<(Handshake, Duration)> {
        self.config.local_data.then(|| (Handshake::Numbered, self.profinet.cycle()))
    }

    fn send(&mut self, link: &mut Link, outputs: &Outputs) {
        link.sent = by_slot(outputs);
        for (&slot, data) in &link.sent {
            link.controller.set_outputs(slot, data.clone());
        }
    }

    async fn confirm(
        &mut self,
        link: &mut Link,
        packet: usize,
        deadline: Instant,
    ) -> Result<Option<Completion>, Failure> {
        // If the link has failed, the next image shows it.
        let patience = self.context.settings().request_budget() + self.profinet.cycle() * 3;
        let until = deadline.min(Instant::now() + patience);
        let read_back =
            timeout_at(until, self.read_back(link, Slot::Packet(packet).number())).await;
        Ok(read_back.ok().and_then(Result::ok))
    }
}
