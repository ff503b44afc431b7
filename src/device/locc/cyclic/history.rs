//! The states that one module has been through, where its cyclic status byte is all there is.
//!
//! Without its counter, a trip that is over before the session looks would be lost.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use crate::device::locc::item::{State, Status};

/// The session reads each change twice.
const READINGS: u8 = 2;
const MOST_STATES: usize = 64;
/// The gateway may show a zero for a module that misses a request, until its next round. After a
/// trip, the state that follows such a zero would pass for another trip.
const STRAY_ZERO_TIME: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct History {
    /// The oldest first.
    states: VecDeque<Status>,
    /// Of the oldest.
    readings: u8,
    zero_since: Option<Instant>,
}

impl History {
    pub fn note(&mut self, status: Status) {
        let last = self.states.back().copied();
        if status != Status(0) {
            self.zero_since = None;
        } else if last.is_some_and(|last| last.state() == State::Tripped)
            && self.zero_since.get_or_insert_with(Instant::now).elapsed() < STRAY_ZERO_TIME
        {
            return;
        }
        if last != Some(status) {
            // A module that is not being read must not take ever more memory.
            if self.states.len() == MOST_STATES {
                self.states.pop_front();
            }
            self.states.push_back(status);
        }
    }

    /// Whether a later state waits to be read.
    pub fn has_news(&self) -> bool {
        self.states.len() > 1
    }

    pub fn read(&mut self) -> Status {
        if self.readings >= READINGS && self.has_news() {
            self.states.pop_front();
            self.readings = 0;
        }
        self.readings = self.readings.saturating_add(1);
        self.states.front().copied().unwrap_or(Status(0))
    }
}
