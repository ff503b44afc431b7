//! Reads one item of a module until its value can be believed.
//!
//! RS232 has neither parity nor a checksum (§4.3). And what the gateway answers for a module that
//! misses a request is not documented, so it may be zeros.

use tokio::time::Instant;

use super::Session;
use crate::device::locc::gateway::{Gateway, Haste, ReadError};
use crate::device::locc::item::{FULL_SCALE, Item, State, Status};
use crate::device::locc::module::Module;
use crate::device::locc::schedule;
use crate::driver::failure::Failure;
use crate::driver::second_reading::{Readings, Verdict};

/// A measurement that moves this far may have a wrong digit other than its last.
const LEAP: u32 = 0x10;

enum Answer {
    Value(u32),
    /// The module answers, but this item has no value.
    Refused(String),
    Unavailable,
    Absent,
    Interrupted,
}

impl<G: Gateway> Session<'_, G> {
    /// Reads and publishes one item of a present module. Gives nothing if it has no value.
    pub(super) async fn read(
        &mut self,
        number: u8,
        item: Item,
        haste: Haste,
    ) -> Result<Option<u32>, Failure> {
        let last = match self.rack.modules.get(&number) {
            Some(module) if module.is_present => module.last(item),
            _ => return Ok(None),
        };
        let started = Instant::now();
        let answer = self.read_until_sure(number, item, last, haste).await?;

        let valid_for = self.validity(item);
        let Some(module) = self.rack.modules.get_mut(&number) else { return Ok(None) };
        if !matches!(answer, Answer::Interrupted) {
            module.due[item as usize] =
                started + schedule::period(item, self.context.settings().poll);
        }
        let mut value = None;
        match answer {
            Answer::Value(raw) => {
                value = module.take(item, raw, self.context, &mut self.scan).then_some(raw);
            }
            Answer::Refused(reason) => module.refuse(item, reason, self.context, &mut self.scan),
            Answer::Unavailable => module.do_without(item, &mut self.scan),
            Answer::Absent => module.mark_absent(self.context, &mut self.scan),
            Answer::Interrupted => return Ok(None),
        }
        self.context.publish(&mut self.scan, valid_for);
        Ok(value)
    }

    async fn read_until_sure(
        &mut self,
        number: u8,
        item: Item,
        last: Option<u32>,
        mut haste: Haste,
    ) -> Result<Answer, Failure> {
        // A command depends on it, or the gateway has told of a change.
        let is_decisive = item == Item::Status && haste == Haste::Urgent;
        let mut is_known_there = false;
        let mut readings = Readings::default();
        let reason = loop {
            let started = Instant::now();
            let raw = match self.gateway.read(number, item, haste).await {
                Ok(raw) => raw,
                Err(ReadError::Refused(reason)) => break reason,
                Err(ReadError::Silent) => break "the gateway does not answer for it".into(),
                Err(ReadError::Unavailable) => return Ok(Answer::Unavailable),
                Err(ReadError::Interrupted) => return Ok(Answer::Interrupted),
                Err(ReadError::Link(failure)) => return Err(failure),
            };
            self.time_per_read = self.time_per_read.mul_f64(0.9) + started.elapsed().mul_f64(0.1);

            let is_suspect_zero = raw == 0 && (last != Some(0) || is_decisive);
            if is_suspect_zero && !is_known_there {
                if !self.is_there(number).await? {
                    return Ok(Answer::Absent);
                }
                is_known_there = true;
            }
            // A restless load never gives two that agree, so the reading after a leap is taken as it is.
            let has_leapt = !G::HAS_CHECKSUM
                && item.is_measurement()
                && readings.is_first()
                && last.is_none_or(|last| last.abs_diff(raw) >= LEAP);
            let is_news = is_suspect_zero || has_leapt || self.is_news(number, item, last, raw);
            match readings.judge(raw, is_news) {
                Verdict::Believe => return Ok(Answer::Value(raw)),
                Verdict::GiveUp(reason) => return Ok(Answer::Refused(reason)),
                // It may be a trip, which does not wait for its share of the bus.
                Verdict::ReadAgain if item == Item::Status && last.is_some() => {
                    haste = Haste::Urgent;
                }
                Verdict::ReadAgain => {}
            }
        };
        Ok(if self.is_there(number).await? { Answer::Refused(reason) } else { Answer::Absent })
    }

    fn is_news(&self, number: u8, item: Item, last: Option<u32>, raw: u32) -> bool {
        match last {
            // No two of these need be equal, so only what is impossible stands out.
            _ if item.is_measurement() => {
                raw > FULL_SCALE && last.is_none_or(|it| it <= FULL_SCALE)
            }
            None => item.is_evidence(),
            Some(last) if item == Item::Status => {
                self.is_status_news(number, Status(last as u8), Status(raw as u8))
            }
            Some(last) => raw != last,
        }
    }

    /// The outputs and the counter are witnesses too, for the status or against it.
    fn is_status_news(&self, number: u8, last: Status, status: Status) -> bool {
        let shows_off = self.gateway.shows_off(number);
        if shows_off && status.is_trip_after(last) {
            return false;
        }
        // A wrong "as before" would have the trip counted now as unseen, and again when it is seen.
        let has_counted = self.rack.modules.get(&number).is_some_and(Module::has_unexplained_trips);
        status != last || has_counted || shows_off && status.state() == State::On
    }

    async fn is_there(&mut self, number: u8) -> Result<bool, Failure> {
        if let Some(is_there) = self.gateway.presence(number).await? {
            return Ok(is_there);
        }
        let mut kind = self.gateway.read(number, Item::Type, Haste::Urgent).await;
        if matches!(kind, Ok(0)) {
            kind = self.gateway.read(number, Item::Type, Haste::Urgent).await;
        }
        match kind {
            Ok(kind) => Ok(kind != 0),
            Err(ReadError::Refused(_) | ReadError::Unavailable | ReadError::Interrupted) => {
                Ok(false)
            }
            Err(ReadError::Link(failure)) => Err(failure),
            Err(ReadError::Silent) => {
                let others: Vec<u8> =
                    self.rack.present().into_iter().filter(|&other| other != number).collect();
                self.gateway.check_alive(&others).await.map(|()| false)
            }
        }
    }
}
