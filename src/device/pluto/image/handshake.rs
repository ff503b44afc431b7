//! Local reads through cyclic data: the request is in the outputs, and the answer comes in the inputs.

use std::time::Duration;

use tokio::time::Instant;

use crate::device::pluto::data::LocalError;
use crate::device::pluto::local::LocalRead;

/// For the answer, on top of the cycles that the handshake takes.
const PATIENCE: Duration = Duration::from_secs(1);
const MOST_CYCLES: u32 = 8;

/// In PROFIBUS's first word (§5.4.3.1 and §5.4.3.2).
const REQUESTED: u16 = 0x8000;
const RESULT_BITS: u16 = 0x0F00;
const BAD_PARAMETER: u16 = 0x0200;
const TIMED_OUT: u16 = 0x0400;
const DONE: u16 = 0x0800;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::device::pluto) enum Handshake {
    /// PROFINET. A new sequence number starts a request, and the answer repeats all four words.
    /// That is inferred from their names in appendix E.
    Numbered,
    /// PROFIBUS. A flag is set, acknowledged and cleared (§5.4.3.3).
    Flagged,
}

type Outcome = Result<u32, LocalError>;

pub(super) struct Mailbox {
    handshake: Handshake,
    pub cycle: Duration,
    /// The words to send.
    pub request: Vec<u16>,
    /// With the time at which it is given up.
    asked: Option<(LocalRead, Instant)>,
    sequence: u16,
}

impl Mailbox {
    pub fn new(handshake: Handshake, cycle: Duration) -> Self {
        // The gateway may still show the answer to an earlier connection's request.
        Self { handshake, cycle, request: vec![], asked: None, sequence: fastrand::u16(..) }
    }

    /// Takes a cycle's response. `next` is asked for a read when the mailbox is free.
    pub fn advance(
        &mut self,
        response: &[u16],
        next: impl FnOnce() -> Option<LocalRead>,
    ) -> Option<(LocalRead, Outcome)> {
        let Some((read, give_up)) = self.asked.take() else {
            let is_acknowledging = self.handshake == Handshake::Flagged
                && response.first().is_some_and(|id| id & REQUESTED != 0);
            if !is_acknowledging && let Some(read) = next() {
                self.ask(read);
            }
            return None;
        };
        let outcome = match self.handshake {
            Handshake::Numbered => self.numbered_answer(response),
            Handshake::Flagged => self.flagged_answer(response),
        };
        if outcome.is_none() && Instant::now() < give_up {
            self.asked = Some((read, give_up));
            return None;
        }
        if self.handshake == Handshake::Flagged {
            self.request[0] &= !REQUESTED;
        }
        Some((read, outcome.unwrap_or(Err(LocalError::Failed))))
    }

    fn ask(&mut self, read: LocalRead) {
        let unit = u16::from(read.unit);
        let kind = read.address.kind as u16;
        self.request = match self.handshake {
            Handshake::Numbered => {
                self.sequence = self.sequence.checked_add(1).unwrap_or(1);
                vec![self.sequence, unit, kind, read.address.address]
            }
            Handshake::Flagged => vec![REQUESTED | unit, kind << 14 | read.address.address],
        };
        self.asked = Some((read, Instant::now() + PATIENCE + self.cycle * MOST_CYCLES));
    }

    fn numbered_answer(&self, response: &[u16]) -> Option<Outcome> {
        let &[code, high, low] = response.strip_prefix(&self.request[..])? else { return None };
        (code != 0).then(|| LocalError::outcome(code, [high, low]))
    }

    fn flagged_answer(&mut self, response: &[u16]) -> Option<Outcome> {
        let &[id, high, low] = response else { return None };
        // Until the flag has gone both ways, the result is that of the request before.
        if self.request[0] & REQUESTED != 0 {
            if id & REQUESTED != 0 {
                self.request[0] &= !REQUESTED;
            }
            return None;
        }
        if id & !RESULT_BITS != self.request[0] {
            return None;
        }
        match id & RESULT_BITS {
            DONE => Some(Ok(u32::from(high) << 16 | u32::from(low))),
            BAD_PARAMETER => Some(Err(LocalError::BadAddress)),
            TIMED_OUT => Some(Err(LocalError::UnitSilent)),
            _ => None,
        }
    }
}
