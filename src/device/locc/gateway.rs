//! What the driver needs of the gateway, on any of its networks.

use std::ops::RangeInclusive;
use std::time::Duration;

use tokio::time::Instant;

use super::item::Item;
use crate::driver::failure::Failure;
use crate::plant::Command;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Haste {
    /// For a trip or a client.
    Urgent,
    Routine,
    /// For a module that is probably not there.
    Probe,
}

#[derive(Debug)]
pub(super) enum ReadError {
    /// The gateway answers that it cannot, and why.
    Refused(String),
    Silent,
    /// The item is not to be had in this way, and that is no fault.
    Unavailable,
    /// It has made way for a hint, and can be tried again.
    Interrupted,
    Link(Failure),
}

/// What the gateway has made of a switch command. None of it tells what the module has done.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Receipt {
    Confirmed,
    /// For this reason.
    Refused(String),
    /// It may have got the command.
    Missing,
    NotSent,
}

/// What the gateway says without being asked about a module.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Hint {
    /// The module's output is on, or is not, and that is news.
    Switched(u8, bool),
    /// Something else about one of these modules has changed.
    Stirred(RangeInclusive<u8>),
    Restarted,
}

pub(super) trait Gateway: Send {
    /// Whether a value arrives as the gateway has sent it.
    const HAS_CHECKSUM: bool;

    /// Makes contact. `candidates` are the modules to expect, the likeliest first.
    fn connect(&mut self, candidates: &[u8]) -> impl Future<Output = Result<(), Failure>> + Send;

    /// After a failure: lets go of what `connect` has taken.
    fn disconnect(&mut self) {}

    /// From a failure to the next `connect`. One that waits by itself must not miss what comes next.
    fn longest_delay(&self) -> Duration {
        Duration::MAX
    }

    /// Tells a silent module from a silent gateway. `others` are modules that have been answering.
    fn check_alive(&mut self, others: &[u8]) -> impl Future<Output = Result<(), Failure>> + Send;

    fn read(
        &mut self,
        module: u8,
        item: Item,
        haste: Haste,
    ) -> impl Future<Output = Result<u32, ReadError>> + Send;

    /// Whether the module is there. Nothing if only a read of its type can tell.
    fn presence(
        &mut self,
        _module: u8,
    ) -> impl Future<Output = Result<Option<bool>, Failure>> + Send {
        async { Ok(None) }
    }

    /// Sends the command once, to this module alone, and not after `deadline`.
    fn switch(
        &mut self,
        module: u8,
        on: bool,
        deadline: Instant,
    ) -> impl Future<Output = Receipt> + Send;

    /// Whether the gateway has told, apart from any status, that this output has gone off.
    fn shows_off(&self, _module: u8) -> bool {
        false
    }

    fn take_hints(&mut self) -> Result<Vec<Hint>, Failure> {
        Ok(vec![])
    }

    /// When the gateway wants a request of its own.
    fn chore_due(&self) -> Option<Instant> {
        None
    }

    /// `slack` is the longest until the next.
    fn do_chore(&mut self, _slack: Duration) -> impl Future<Output = Result<(), Failure>> + Send {
        async { Ok(()) }
    }

    /// When a routine request would keep within the share of the bus.
    fn routine_from(&self) -> Instant {
        Instant::now()
    }

    /// The least time from one routine request to the next.
    fn spacing(&self) -> Duration {
        Duration::ZERO
    }

    /// Waits for a hint, a command or `until`, whichever is first.
    fn wait(
        &mut self,
        until: Instant,
    ) -> impl Future<Output = Result<Option<Command>, Failure>> + Send;
}
