//! The acyclic real-time protocol (RTA), which carries alarms and the news of an abort.
//!
//! Only the channel of low priority has data, since diagnosis is all that the devices report.

use std::time::Duration;

use tokio::time::Instant;

use super::wire::{Ends, Reader, words};
use crate::link::sim::node::Packet;

pub(super) const NOTIFICATION: u16 = 0x0002;
pub(super) const ALARM_ACK: u16 = 0x8002;

const HIGH_FRAME: u16 = 0xFC01;
const LOW_FRAME: u16 = 0xFE01;
const PRIORITY: u8 = 5;

// With the version in the upper half.
const DATA: u8 = 0x11;
const ACK: u8 = 0x13;
const ERROR: u8 = 0x14;
const WINDOW_OF_ONE: u8 = 0x01;
const WANTS_ACK: u8 = 0x10;

/// Why an AR is aborted, as the last byte of an ERR PDU's status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Abort {
    AlarmNotSent = 3,
    Watchdog = 5,
    StartTimedOut = 6,
}

pub(super) enum Event<'a> {
    Data(&'a [u8]),
    Aborted,
}

/// What one side asks for in a Connect.
#[derive(Clone, Copy, Debug)]
pub(super) struct Terms {
    pub timeout: Duration,
    pub retries: u16,
    pub reference: u16,
}

struct Unacknowledged {
    data: Vec<u8>,
    due: Instant,
    sendings: u16,
}

pub(super) struct Channel {
    ends: Ends,
    own_reference: u16,
    /// With the peer's reference.
    pub terms: Terms,
    /// The numbers of the last data that the peer has acknowledged, and that we have taken.
    sent: u16,
    received: u16,
    unacknowledged: Option<Unacknowledged>,
    owes_ack: bool,
}

/// The numbers go 0xFFFE (none yet), 0xFFFF, and then round from 0 to 0x7FFF.
fn next(number: u16) -> u16 {
    if number == 0xFFFE { 0xFFFF } else { number.wrapping_add(1) & 0x7FFF }
}

impl Channel {
    pub fn new(ends: Ends, own_reference: u16, terms: Terms) -> Self {
        let (sent, received) = (0xFFFE, 0xFFFE);
        Self { ends, own_reference, terms, sent, received, unacknowledged: None, owes_ack: false }
    }

    pub fn is_idle(&self) -> bool {
        self.unacknowledged.is_none()
    }

    pub fn send(&mut self, data: Vec<u8>) {
        self.unacknowledged = Some(Unacknowledged { data, due: Instant::now(), sendings: 0 });
    }

    pub fn receive<'a>(&mut self, frame_id: u16, content: &'a [u8]) -> Option<Event<'a>> {
        let mut fields = Reader(content);
        let (to, from, kind, flags) = (fields.u16()?, fields.u16()?, fields.u8()?, fields.u8()?);
        let (number, acknowledged, length) = (fields.u16()?, fields.u16()?, fields.u16()?);
        let data = fields.bytes(length.into())?;
        if (to, from) != (self.own_reference, self.terms.reference) {
            return None;
        }
        match (frame_id, kind) {
            (LOW_FRAME | HIGH_FRAME, ERROR) => return Some(Event::Aborted),
            (LOW_FRAME, DATA | ACK) => {}
            _ => return None,
        }
        if acknowledged == next(self.sent) && self.unacknowledged.take().is_some() {
            self.sent = acknowledged;
        }
        if kind != DATA || flags & WANTS_ACK == 0 {
            return None;
        }
        let is_new = number == next(self.received);
        if is_new {
            self.received = number;
        }
        self.owes_ack |= number == self.received;
        is_new.then_some(Event::Data(data))
    }

    pub fn transmit(&mut self) -> Result<Option<Packet>, Abort> {
        if std::mem::take(&mut self.owes_ack) {
            return Ok(Some(self.packet(ACK, &[])));
        }
        let Some(waiting) = self.unacknowledged.as_mut().filter(|it| it.due <= Instant::now())
        else {
            return Ok(None);
        };
        if waiting.sendings > self.terms.retries {
            return Err(Abort::AlarmNotSent);
        }
        waiting.sendings += 1;
        waiting.due = Instant::now() + self.terms.timeout;
        let data = waiting.data.clone();
        Ok(Some(self.packet(DATA, &data)))
    }

    pub fn next_wake(&self) -> Option<Instant> {
        self.unacknowledged.as_ref().map(|waiting| waiting.due)
    }

    pub fn error(&self, reason: Abort) -> Packet {
        self.packet(ERROR, &[0xCF, 0x81, 0xFD, reason as u8])
    }

    fn packet(&self, kind: u8, data: &[u8]) -> Packet {
        let (flags, number) = match kind {
            DATA => (WINDOW_OF_ONE | WANTS_ACK, next(self.sent)),
            _ => (WINDOW_OF_ONE, self.sent),
        };
        let references = words(&[self.terms.reference, self.own_reference]);
        let numbers = words(&[number, self.received, data.len() as u16]);
        let content = [&references[..], &[kind, flags], &numbers, data].concat();
        self.ends.frame(LOW_FRAME, Some(PRIORITY), &content)
    }
}
