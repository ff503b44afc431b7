//! A DP-V0 slave without Sync, Freeze or the services that only class 2 masters use.

use std::time::Duration;

use tokio::time::Instant;

use super::Application;
use super::dp::{CLEAR_DATA, NO_MASTER, WATCHDOG_STEP_MS, prm, sap, status_1, status_2};
use super::telegram::{BROADCAST, Decoder, SHORT_ACK, Telegram, control};
use crate::link::sim::node::SerialNode;

/// A real slave drops half a telegram after 33 idle bits. Bytes come here in lumps, so this is the
/// time of the longest telegram on the slowest line.
const IDLE: Duration = Duration::from_millis(300);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Quirks {
    /// It hears nothing and answers nothing. Its watchdog runs on.
    pub is_silent: bool,
    /// It sets Stat_Diag, and answers Data_Exchange with zeros and high priority.
    pub has_static_diagnosis: bool,
    pub refuses_parameters: bool,
}

/// What the slave has from the master whose parameters it took. No other master may change it.
struct Lock {
    master: u8,
    groups: u8,
    watchdog: Option<Duration>,
    heard_at: Instant,
    is_exchanging: bool,
    is_in_clear: bool,
}

/// The last reply, for a master that missed it.
struct Stored {
    master: u8,
    count_bit: u8,
    reply: Vec<u8>,
}

pub(crate) struct Slave<A: Application> {
    pub application: A,
    pub quirks: Quirks,
    address: u8,
    lock: Option<Lock>,
    /// The bits of the diagnosis that say why the last start-up failed.
    faults: u8,
    /// The diagnosis as its master last fetched it.
    fetched: Vec<u8>,
    stored: Option<Stored>,
    restarts_seen: u64,
    decoder: Decoder,
    last_byte_at: Instant,
    reply: Vec<u8>,
}

impl<A: Application> Slave<A> {
    pub(crate) fn new(application: A, address: u8) -> Self {
        Self {
            restarts_seen: application.restarts(),
            application,
            quirks: Quirks::default(),
            address,
            lock: None,
            faults: 0,
            fetched: vec![],
            stored: None,
            decoder: Decoder::default(),
            last_byte_at: Instant::now(),
            reply: vec![],
        }
    }

    /// Forgets its master, and waits for parameters.
    pub(crate) fn reboot(&mut self) {
        self.release(0);
        self.stored = None;
        self.decoder = Decoder::default();
        self.reply.clear();
    }

    fn release(&mut self, faults: u8) {
        if self.lock.take().is_some_and(|lock| lock.is_exchanging) {
            self.application.stop();
        }
        self.faults = faults;
    }

    fn watchdog_end(&self) -> Option<Instant> {
        self.lock.as_ref().and_then(|lock| Some(lock.heard_at + lock.watchdog?))
    }

    /// Nothing runs in the background, so this precedes all else.
    fn catch_up(&mut self) {
        if self.restarts_seen != self.application.restarts() {
            self.restarts_seen = self.application.restarts();
            self.reboot();
        }
        if self.watchdog_end().is_some_and(|end| end <= Instant::now()) {
            self.release(0);
        }
    }

    fn lock_of(&mut self, master: u8) -> Option<&mut Lock> {
        self.lock.as_mut().filter(|lock| lock.master == master)
    }

    fn hear(&mut self, request: &Telegram) {
        let is_own = request.to == self.address;
        if request.control & control::REQUEST == 0 || !(is_own || request.to == BROADCAST) {
            return;
        }
        match request.function() {
            control::SEND_LOW | control::SEND_HIGH => self.global_control(request),
            control::FDL_STATUS if is_own => self.reply = bare_reply(request, control::OK),
            control::SEND_AND_REQUEST_LOW | control::SEND_AND_REQUEST_HIGH if is_own => {
                if let Some(lock) = self.lock_of(request.from) {
                    lock.heard_at = Instant::now();
                }
                self.reply = self.serve_once(request);
            }
            _ => {}
        }
    }

    /// A request whose frame count bit has not changed is a repetition.
    fn serve_once(&mut self, request: &Telegram) -> Vec<u8> {
        let (master, count_bit) = (request.from, request.control & control::COUNT_BIT);
        let is_counted = request.control & control::COUNT_IS_VALID != 0;
        if let Some(stored) = &self.stored
            && is_counted
            && (stored.master, stored.count_bit) == (master, count_bit)
        {
            return stored.reply.clone();
        }
        let reply = self.serve(request).unwrap_or_else(|| bare_reply(request, control::NO_SERVICE));
        // The bit alone begins a count. With neither, the master does not count.
        self.stored = (is_counted || count_bit != 0).then(|| Stored {
            master,
            count_bit,
            reply: reply.clone(),
        });
        reply
    }

    /// `None` if that service is not open to that master now.
    fn serve(&mut self, request: &Telegram) -> Option<Vec<u8>> {
        let Some(service) = request.to_sap else { return self.exchange(request) };
        let data = match service {
            sap::SLAVE_DIAG => {
                let diagnosis = self.diagnosis();
                if self.lock_of(request.from).is_some() {
                    self.fetched.clone_from(&diagnosis);
                }
                diagnosis
            }
            sap::GET_CFG => self.application.configuration(),
            // These two are always acknowledged. Only the diagnosis tells what came of them.
            sap::SET_PRM => {
                self.set_parameters(request.from, &request.data);
                vec![]
            }
            sap::CHK_CFG => {
                self.check_configuration(request.from, &request.data);
                vec![]
            }
            _ => return None,
        };
        Some(data_reply(request, control::DATA_LOW, data))
    }

    fn set_parameters(&mut self, master: u8, data: &[u8]) {
        if self.lock.as_ref().is_some_and(|lock| lock.master != master) {
            return;
        }
        let Some((&[flags, factor_1, factor_2, _delay, high, low, groups], parameters)) =
            data.split_first_chunk()
        else {
            return self.release(status_1::PRM_FAULT);
        };
        // With neither bit, only the reply delay is set, and that is not simulated.
        if flags & (prm::LOCK | prm::UNLOCK) == 0 {
            return;
        }
        self.release(0);
        if flags & prm::UNLOCK != 0 {
            return;
        }
        let steps = u64::from(factor_1) * u64::from(factor_2);
        let watchdog =
            (flags & prm::WD_ON != 0).then(|| Duration::from_millis(steps * WATCHDOG_STEP_MS));
        if flags & (prm::SYNC | prm::FREEZE | prm::RESERVED) != 0 {
            self.faults = status_1::NOT_SUPPORTED;
        } else if self.quirks.refuses_parameters
            || watchdog == Some(Duration::ZERO)
            || !self.application.set_parameters(u16::from_be_bytes([high, low]), parameters)
        {
            self.faults = status_1::PRM_FAULT;
        } else {
            self.lock = Some(Lock {
                master,
                groups,
                watchdog,
                heard_at: Instant::now(),
                is_exchanging: false,
                is_in_clear: false,
            });
        }
    }

    fn check_configuration(&mut self, master: u8, configuration: &[u8]) {
        let Some(lock) = self.lock.as_mut().filter(|lock| lock.master == master) else { return };
        if self.application.check_configuration(configuration) {
            lock.is_exchanging = true;
        } else {
            self.release(status_1::CFG_FAULT);
        }
    }

    fn exchange(&mut self, request: &Telegram) -> Option<Vec<u8>> {
        let is_in_clear = self.lock_of(request.from).filter(|lock| lock.is_exchanging)?.is_in_clear;
        if request.data.len() != self.application.output_size() {
            self.release(0);
            return None;
        }
        // The reply is ready before the request comes, so it cannot show what the outputs cause.
        let mut inputs = self.application.inputs();
        if is_in_clear {
            self.clear_outputs();
        } else {
            self.application.take_outputs(&request.data);
        }
        if self.quirks.has_static_diagnosis {
            inputs.fill(0);
        } else if self.diagnosis() == self.fetched {
            return Some(data_reply(request, control::DATA_LOW, inputs));
        }
        // A short acknowledgement has no priority, so a slave without inputs sends one byte.
        inputs.resize(inputs.len().max(1), 0);
        Some(data_reply(request, control::DATA_HIGH, inputs))
    }

    fn global_control(&mut self, request: &Telegram) {
        let (Some(sap::GLOBAL_CONTROL), &[command, groups]) = (request.to_sap, &request.data[..])
        else {
            return;
        };
        let Some(lock) = self.lock_of(request.from) else { return };
        if lock.is_exchanging && (groups == 0 || groups & lock.groups != 0) {
            lock.is_in_clear = command & CLEAR_DATA != 0;
            if lock.is_in_clear {
                self.clear_outputs();
            }
        }
    }

    fn clear_outputs(&mut self) {
        self.application.take_outputs(&vec![0; self.application.output_size()]);
    }

    fn diagnosis(&self) -> Vec<u8> {
        let (own, lock) = (self.application.diagnosis(), self.lock.as_ref());
        let bit = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
        let first = self.faults
            | bit(!lock.is_some_and(|lock| lock.is_exchanging), status_1::NOT_READY)
            | bit(own.is_fault, status_1::EXT_DIAG);
        let second = status_2::ALWAYS_SET
            | bit(lock.is_none(), status_2::PRM_REQ)
            | bit(self.quirks.has_static_diagnosis, status_2::STAT_DIAG)
            | bit(lock.is_some_and(|lock| lock.watchdog.is_some()), status_2::WD_ON);
        let master = lock.map_or(NO_MASTER, |lock| lock.master);
        let [high, low] = self.application.ident().to_be_bytes();
        [&[first, second, 0, master, high, low], &own.blocks[..]].concat()
    }
}

fn bare_reply(request: &Telegram, control: u8) -> Vec<u8> {
    Telegram { to: request.from, from: request.to, control, ..Telegram::default() }.encode()
}

fn data_reply(request: &Telegram, control: u8, data: Vec<u8>) -> Vec<u8> {
    if data.is_empty() {
        return vec![SHORT_ACK];
    }
    let (to_sap, from_sap) = (request.from_sap, request.to_sap);
    Telegram { to: request.from, from: request.to, control, to_sap, from_sap, data }.encode()
}

impl<A: Application> SerialNode for Slave<A> {
    fn receive(&mut self, bytes: &[u8]) {
        self.catch_up();
        if self.quirks.is_silent {
            return;
        }
        if std::mem::replace(&mut self.last_byte_at, Instant::now()).elapsed() > IDLE {
            self.decoder = Decoder::default();
        }
        for telegram in self.decoder.push(bytes) {
            self.hear(&telegram);
        }
    }

    fn transmit(&mut self) -> Vec<u8> {
        self.catch_up();
        std::mem::take(&mut self.reply)
    }

    fn next_wake(&self) -> Option<Instant> {
        if self.reply.is_empty() { self.watchdog_end() } else { Some(Instant::now()) }
    }
}
