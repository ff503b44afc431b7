//! Counts a bus's traffic and errors, and keeps its controller's state.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use tokio::time::Instant;

/// The numbers are those of BusStateEnumeration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum BusState {
    Active = 0,
    Warning = 1,
    Passive = 2,
    BusOff = 3,
    /// The port is not open.
    #[default]
    Down = 4,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BusError {
    ErrorFrame,
    /// Received, but lost in the controller or on the way to a driver.
    Dropped,
    /// Not understood.
    Invalid,
    TransmitQueueFull,
    BusOff,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Counts {
    /// How long frames have been on the wire.
    pub busy: Duration,
    pub received: u64,
    pub sent: u64,
    /// The scheduler's, on a serial bus.
    pub retransmissions: u64,
    pub overruns: u64,
    pub cycle: Duration,
    /// On PROFIBUS, when each station was last heard.
    pub stations: BTreeMap<u8, Instant>,
    errors: [u64; 5],
    pub state: BusState,
    /// Whether the last frame to be sent found no room.
    pub is_blocked: bool,
}

impl Counts {
    pub fn errors(&self, kind: BusError) -> u64 {
        self.errors[kind as usize]
    }

    /// Goes up whenever a frame on the bus may not have reached a driver.
    pub fn losses(&self) -> u64 {
        [BusError::Dropped, BusError::Invalid, BusError::BusOff]
            .map(|kind| self.errors(kind))
            .iter()
            .sum()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Meter(Arc<Mutex<Counts>>);

impl Meter {
    pub fn counts(&self) -> MutexGuard<'_, Counts> {
        self.0.lock()
    }

    pub fn count_error(&self, kind: BusError) {
        self.counts().errors[kind as usize] += 1;
    }

    pub fn set_state(&self, state: BusState) {
        let before = std::mem::replace(&mut self.counts().state, state);
        if state == BusState::BusOff && before != state {
            self.count_error(BusError::BusOff);
        }
    }
}
