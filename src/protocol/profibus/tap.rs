//! Overhears slaves and their master. It has no way to transmit.

use super::message::{GLOBAL_CONTROL, Heard};
use crate::link::bus::{SendError, SerialBus, Tap};
use crate::link::profibus::{BROADCAST, Telegram};

/// The commands of a Global_Control.
const CLEAR: u8 = 0x02;
const UNFREEZE: u8 = 0x04;
const FREEZE: u8 = 0x08;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Overhearing {
    /// With the slave's address.
    Slave(u8, Heard),
    /// From the slave's own master. It may be meant for a group that the slave is not in.
    Control {
        /// Whether the slaves are to hold their outputs at zero.
        is_clear: bool,
        /// Whether they are to hold their inputs as they are now, or to stop that.
        freezes: Option<bool>,
    },
    /// Something may have been missed.
    Gap,
}

pub(crate) struct Listener {
    tap: Tap<Vec<u8>>,
    /// The telegram before the next. A reply follows its request directly.
    last: Vec<u8>,
    /// Who has exchanged data last.
    master: Option<u8>,
}

impl Listener {
    /// For the slave with this `address`, or for all.
    pub fn new(bus: &SerialBus, address: Option<u8>) -> Self {
        let concerns_us = move |bytes: &Vec<u8>| match (Telegram::decode(bytes), address) {
            (Some(it), Some(address)) => {
                it.from == address || [address, BROADCAST].contains(&it.to)
            }
            (Some(_), None) => true,
            (None, _) => bytes.is_empty(),
        };
        Self { tap: bus.hub.filtered_tap(false, concerns_us), last: vec![], master: None }
    }

    /// Safe to cancel.
    pub async fn next(&mut self) -> Result<Overhearing, SendError> {
        loop {
            let bytes = match self.tap.try_receive() {
                Some(bytes) => bytes,
                None => self.tap.receive().await?,
            };
            let before = std::mem::replace(&mut self.last, bytes);
            let Some(telegram) = Telegram::decode(&self.last) else { return Ok(Overhearing::Gap) };
            if let (Some(GLOBAL_CONTROL), &[command, _groups]) =
                (telegram.to_service, telegram.data)
                && self.master == Some(telegram.from)
            {
                let freezes =
                    (command & (FREEZE | UNFREEZE) != 0).then_some(command & UNFREEZE == 0);
                return Ok(Overhearing::Control { is_clear: command & CLEAR != 0, freezes });
            }
            if let Some(heard) =
                Telegram::decode(&before).and_then(|request| Heard::of(&request, &telegram))
            {
                if matches!(heard, Heard::Data { .. }) {
                    self.master = Some(telegram.to);
                }
                return Ok(Overhearing::Slave(telegram.from, heard));
            }
        }
    }
}
