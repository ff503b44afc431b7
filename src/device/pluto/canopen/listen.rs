//! With `access = "listen"`: serves the gateway's PDOs. Nothing can be asked, so the allocation is
//! the configured one, and a unit counts as present while any of its global bits is set.

use std::convert::Infallible;
use std::time::Duration;

use tokio::time::Instant;

use super::image::{Image, tpdo_base};
use super::{Allocation, Session};
use crate::device::pluto::bus::PlutoBus;
use crate::driver::canopen::Notice;
use crate::driver::failure::Failure;
use crate::plant::CommandError;

const CHECK_EVERY: Duration = Duration::from_millis(250);

impl Session<'_> {
    pub(super) async fn listen_for_ever(mut self, mut bus: PlutoBus<'_>) {
        loop {
            self.forget_data();
            let Err(failure) = self.listen(&mut bus).await;
            failure.sit_out(self.link.context, Duration::ZERO).await;
            if self.link.wait(Instant::now() + CHECK_EVERY).await.is_err() {
                self.link.context.next_command(Instant::now() + CHECK_EVERY).await;
            }
        }
    }

    fn forget_data(&mut self) {
        let config = &self.pluto.config;
        let allocation = match config.areas.is_empty() {
            true => Allocation::unallocated(),
            false => Allocation::configured(config),
        };
        self.image = Image::new(allocation);
        self.image.present = u32::MAX;
        self.image.tpdos =
            std::array::from_fn(|tpdo| Some(tpdo_base(tpdo) + u16::from(self.link.node.id())));
        self.follow_pdos();
    }

    async fn listen(&mut self, bus: &mut PlutoBus<'_>) -> Result<Infallible, Failure> {
        let (config, context) = (&self.pluto.config, self.link.context);
        loop {
            while let Some(notice) = self.link.take_notice()? {
                match notice {
                    Notice::Pdo(frame) => {
                        self.image.take_pdo(&frame);
                        self.to_pluto.overhear(&frame, self.link.node.id(), context);
                    }
                    Notice::BootUp => {
                        self.to_pluto.outbox.note_restart();
                        self.forget_data();
                    }
                    Notice::NotOperational => self.forget_data(),
                    Notice::FramesLost => self.image.forget_values(),
                    Notice::Neighbour(node) => {
                        self.neighbours.push(node);
                        self.forget_data();
                    }
                    Notice::Overheard(..) | Notice::WrittenByOther(_) => {}
                }
            }
            let valid_for = self.link.heard_for()? + CHECK_EVERY;
            for values in self.image.take_history() {
                let (mut status, areas) = self.image.interpret(&values, 0, config, Instant::now());
                status.guess_presence(|unit| bus.is_present(unit));
                bus.show(&status, &areas, valid_for);
            }
            self.link.show_state(valid_for);
            if let Some(command) = self.link.wait(Instant::now() + CHECK_EVERY).await? {
                command.refuse(CommandError::NoCommunication);
            }
        }
    }
}
