//! The firmware's side of the two mailboxes: turns, counters and repeats (ETG.1000.4).

use std::collections::VecDeque;

use tokio::time::Instant;

use super::application::{Abort, Application, Emergency};
use super::coe::{self, Sdo, TYPE_AND_COUNTER};
use super::controller::Controller;
use super::layout::Channel;
use super::quirks::Quirks;

/// Later ones are lost while the master does not fetch these.
const MOST_EMERGENCIES: usize = 128;
const TURNS_TO_A_QUIRK: u64 = 5;
/// Mains undervoltage, with the register's bits for "generic" and "voltage" (CiA 301, CiA 401).
const STRAY: Emergency = Emergency { code: 0x3120, register: 0x05, data: [0; 5] };

#[derive(Default)]
pub(super) struct Mailbox {
    emergencies: VecDeque<Emergency>,
    /// When the request in hand is done, and its reply.
    work: Option<(Instant, Option<Vec<u8>>)>,
    /// Messages whose turn has come. At most a reply, a stray emergency and a repeat.
    ready: VecDeque<Vec<u8>>,
    offered: Option<Vec<u8>>,
    fetched: Option<Vec<u8>>,
    own_counter: u8,
    masters_counter: u8,
    uploads: u64,
    replies: u64,
}

impl Mailbox {
    pub fn report(&mut self, emergencies: Vec<Emergency>) {
        self.emergencies.extend(emergencies);
        self.emergencies.truncate(MOST_EMERGENCIES);
    }

    pub fn run(
        &mut self,
        controller: &mut Controller,
        [requests, replies]: [Channel; 2],
        application: &mut impl Application,
        quirks: Quirks,
    ) {
        if !controller.is_full(replies) && self.offered.is_some() {
            self.fetched = self.offered.take();
        }
        // The frame with the last message was lost, so that goes before the one now on offer.
        if controller.take_repeat_request(replies)
            && let Some(lost) = self.fetched.take()
        {
            if let Some(displaced) = self.offered.take() {
                self.ready.push_front(displaced);
            }
            self.ready.push_front(lost);
        }
        if self.work.is_none()
            && self.ready.is_empty()
            && let Some(request) = controller.take(requests)
        {
            self.start(request, application, quirks);
        }
        if self.offered.is_none() {
            if self.ready.is_empty() {
                self.choose_next(quirks);
            }
            self.offered = self.ready.pop_front();
            if let Some(message) = &self.offered {
                controller.put(replies, message);
            }
        }
    }

    fn start(&mut self, request: &[u8], application: &mut impl Application, quirks: Quirks) {
        // The same counter again marks a request that was sent twice. 0 is from a master that
        // does not count.
        let counter = request[TYPE_AND_COUNTER] >> 4 & 7;
        if std::mem::replace(&mut self.masters_counter, counter) == counter && counter != 0 {
            return;
        }
        let now = Instant::now();
        self.work = Some(match Sdo::decode(request) {
            Err(error) => (now, Some(error)),
            Ok(sdo) if quirks.is_often_busy && sdo.is_upload() && is_turn(&mut self.uploads) => {
                (now, Some(sdo.abort(Abort::WRONG_STATE)))
            }
            Ok(sdo) => {
                let (delay, reply) = sdo.serve(application);
                (now + delay, reply)
            }
        });
    }

    fn choose_next(&mut self, quirks: Quirks) {
        if let Some(emergency) = self.emergencies.pop_front() {
            self.send(coe::emergency(emergency));
        } else if let Some((_, Some(reply))) = self.work.take_if(|work| work.0 <= Instant::now()) {
            if quirks.sends_stray_emergencies && is_turn(&mut self.replies) {
                self.send(coe::emergency(STRAY));
            }
            self.send(reply);
        }
    }

    fn send(&mut self, mut message: Vec<u8>) {
        self.own_counter = self.own_counter % 7 + 1;
        message[TYPE_AND_COUNTER] |= self.own_counter << 4;
        self.ready.push_back(message);
    }
}

fn is_turn(count: &mut u64) -> bool {
    *count += 1;
    count.is_multiple_of(TURNS_TO_A_QUIRK)
}
