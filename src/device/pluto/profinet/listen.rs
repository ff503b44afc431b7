//! With `access = "listen"`: overhears the gateway and its PLC.

use tokio::time::Instant;

use super::slots::{self, Proven, Slot};
use crate::device::pluto::config::PlutoConfig;
use crate::device::pluto::image::{Event, Image, Network, Outputs};
use crate::driver::Context;
use crate::driver::failure::Failure;
use crate::driver::profinet::{Listener, ProfinetConfig};
use crate::plant::Scan;
use crate::protocol::profinet::{self, Overheard};

pub(super) struct Listening<'a> {
    config: &'a PlutoConfig,
    profinet: &'a ProfinetConfig,
    context: &'a Context,
    listener: Listener<'a>,
    /// For the connection with this id.
    proven: ([u8; 16], Proven),
}

impl<'a> Listening<'a> {
    pub fn new(
        config: &'a PlutoConfig,
        profinet: &'a ProfinetConfig,
        context: &'a Context,
    ) -> Self {
        Self {
            config,
            profinet,
            context,
            listener: Listener::new(profinet, context),
            proven: Default::default(),
        }
    }
}

impl Network for Listening<'_> {
    type Link = ();

    const ONLY_LISTENS: bool = true;

    async fn open(&mut self, _: &Outputs) -> Result<(), Failure> {
        Ok(self.listener.open().await?)
    }

    async fn next(&mut self, (): &mut (), _: &mut Scan) -> Result<Event, Failure> {
        self.context.expect_silence_until(Instant::now() + self.listener.patience() * 2);
        let mut heard = self.listener.next_image().await?;
        let mut image = Image::empty(self.config, heard.at, self.listener.patience() * 2);

        let applied = self
            .listener
            .overheard(|set_up| apply(set_up, &mut heard, &mut image, &mut self.proven));
        applied.transpose().map_err(|evidence| self.profinet.stranger(evidence))?;
        slots::decode(&heard.inputs, &heard.outputs, &mut image)?;
        self.proven.1.withhold_the_others(&mut image);
        Ok(Event::Image(Box::new(image)))
    }
}

/// Applies what the PLC has set up. Fails with the evidence if that is not for a Pluto gateway.
fn apply(
    set_up: &Overheard,
    heard: &mut profinet::Image,
    image: &mut Image,
    (connection, proven): &mut ([u8; 16], Proven),
) -> Result<(), String> {
    if std::mem::replace(connection, set_up.id()) != set_up.id() {
        *proven = Proven::default();
    }
    for (&number, &ident) in set_up.modules() {
        if Slot::at(number).is_none_or(|slot| slot.ident() != ident) {
            return Err(format!("its PLC has the module 0x{ident:X} in slot {number}"));
        }
        match slots::overheard_use(number, &set_up.records) {
            Some(true) => proven.add(number),
            Some(false) => {
                heard.inputs.remove(&number);
                heard.outputs.remove(&number);
            }
            None => {}
        }
    }
    image.allocation = slots::overheard_allocation(&set_up.records).unwrap_or(image.allocation);
    Ok(())
}
