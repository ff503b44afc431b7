//! With `access = "listen"`: overhears the gateway and its PLC.

use tokio::time::Instant;

use super::slots::{self, Proven, Slot};
use crate::device::pluto::config::PlutoConfig;
use crate::device::pluto::image::{Event, Image, Network, Outputs};
use crate::driver::Context;
use crate::driver::failure::Failure;
use crate::driver::profinet::{Listener, ProfinetConfig};
use crate::plant::Scan;

pub(super) struct Listening<'a> {
    config: &'a PlutoConfig,
    profinet: &'a ProfinetConfig,
    context: &'a Context,
    listener: Listener<'a>,
    proven: Proven,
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
            proven: Proven::default(),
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
        let heard = self.listener.next_image().await?;
        let mut image = Image::empty(self.config, heard.at, self.listener.patience() * 2);

        let set_up = self.listener.overheard(|it| {
            let mut modules = it.modules().iter();
            match modules.find(|&(&number, &ident)| {
                Slot::at(number).is_none_or(|slot| slot.ident() != ident)
            }) {
                Some((number, ident)) => {
                    Err(format!("its PLC has the module 0x{ident:X} in slot {number}"))
                }
                None => Ok(slots::overheard_allocation(it.modules(), &it.records)),
            }
        });
        let allocation = set_up.transpose().map_err(|evidence| self.profinet.stranger(evidence))?;
        image.allocation = allocation.flatten().unwrap_or(image.allocation);

        slots::decode(&heard.inputs, &heard.outputs, &mut image)?;
        self.proven.withhold_the_others(&mut image);
        Ok(Event::Image(Box::new(image)))
    }
}
