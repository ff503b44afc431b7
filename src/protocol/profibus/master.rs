//! The class 1 master of one slave. `profirust` starts the slave and says what to send next.
//!
//! The slaves of a bus take turns by our serial scheduler. No token is passed, so the bus can have
//! no other master: a computer's timing is too loose for a token ring.

use std::sync::Arc;
use std::time::Duration;

use profirust::dp::{DpMaster, Peripheral, PeripheralHandle, PeripheralOptions};
use profirust::fdl::{self, FdlActiveStation, FdlApplication, ParametersBuilder, TelegramTx};
use tokio::time::Instant;

use super::message::Heard;
use crate::link::profibus::{SHORT_ACKNOWLEDGEMENT, Telegram};
use crate::link::queue::Urgency;
use crate::link::scheduler::{Error, Seat, Verdict};
use crate::plant::{Outcome, RequestStats};

const LONGEST_TELEGRAM: usize = 256;
/// How often the slaves are told that the master runs.
const GLOBAL_CONTROL_EVERY: Duration = Duration::from_secs(1);

/// What a master sets in a slave.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Project {
    pub ident: u16,
    pub parameters: Vec<u8>,
    pub configuration: Vec<u8>,
    /// In bytes.
    pub inputs: usize,
    pub outputs: usize,
}

pub(crate) struct Master<'a> {
    machine: DpMaster<'a>,
    /// It only holds the parameters.
    station: FdlActiveStation,
    handle: PeripheralHandle,
    slave: u8,
    started: Instant,
    timeout: Duration,
    stats: Arc<RequestStats>,
}

impl<'a> Master<'a> {
    /// The slave clears its outputs when it has heard nothing for `watchdog`.
    pub fn new(
        project: &'a Project,
        [own, slave]: [u8; 2],
        watchdog: Duration,
        timeout: Duration,
        stats: Arc<RequestStats>,
    ) -> Self {
        let options = PeripheralOptions {
            ident_number: project.ident,
            user_parameters: Some(&project.parameters),
            config: Some(&project.configuration),
            ..PeripheralOptions::default()
        };
        let mut machine = DpMaster::new(vec![]);
        let handle = machine.add(Peripheral::new(
            slave,
            options,
            vec![0; project.inputs],
            vec![0; project.outputs],
        ));
        machine.enter_operate();

        // All that these two decide is the time between two Global_Controls: 50 slot times.
        let slot_bits = (GLOBAL_CONTROL_EVERY.as_secs() * 9600 / 50) as u16;
        let watchdog = watchdog.clamp(Duration::from_millis(10), Duration::from_secs(600));
        let parameters = ParametersBuilder::new(own, profirust::Baudrate::B9600)
            .slot_bits(slot_bits)
            .watchdog_timeout(profirust::time::Duration::from_millis(watchdog.as_millis() as u64))
            // Our caller gives up first, and starts afresh.
            .max_retry_limit(15)
            .build();
        Self {
            machine,
            station: FdlActiveStation::new(parameters),
            handle,
            slave,
            started: Instant::now(),
            timeout,
            stats,
        }
    }

    /// For the next request. They must have the project's size.
    pub fn set_outputs(&mut self, outputs: &[u8]) {
        self.machine.get_mut(self.handle).pi_q_mut().copy_from_slice(outputs);
    }

    /// As the next request, if the slave runs.
    pub fn fetch_diagnosis(&mut self) {
        self.machine.get_mut(self.handle).request_diagnostics();
    }

    pub fn is_running(&mut self) -> bool {
        self.machine.get_mut(self.handle).is_running()
    }

    /// One request to the slave. After a failure the next is the same again, and a slave that has
    /// had the first only repeats its reply.
    pub async fn step(&mut self, seat: &Seat, urgency: Urgency) -> Result<Option<Heard>, Error> {
        let mut turn = seat.turn(urgency).await?;
        let now = profirust::time::Instant::from_micros(self.started.elapsed().as_micros() as i64);
        let request = loop {
            let mut buffer = vec![0; LONGEST_TELEGRAM];
            // It gives nothing once at the end of each of its cycles.
            let Some(sent) = self.machine.transmit_telegram(
                now,
                &self.station,
                TelegramTx::new(&mut buffer),
                false,
            ) else {
                continue;
            };
            buffer.truncate(sent.bytes_sent());
            match sent.expects_reply() {
                Some(_) => break buffer,
                None => turn.send(&buffer).await?,
            }
        };

        let sent_at = Instant::now();
        let (own, slave) = (self.station.parameters().address, self.slave);
        let reply = turn.ask(&request, self.timeout, |bytes, _| judge(bytes, own, slave)).await;
        self.stats
            .record(reply.as_ref().map_or_else(Error::outcome, |_| Outcome::Ok), sent_at.elapsed());
        let reply = reply?;

        let Some(Ok((telegram, _))) = fdl::Telegram::deserialize(&reply) else {
            return Err(Error::Invalid("its control byte is unknown"));
        };
        self.machine.receive_reply(now, &self.station, slave, telegram);
        let pair = Telegram::decode(&request).zip(Telegram::decode(&reply));
        Ok(pair.and_then(|(request, reply)| Heard::of(&request, &reply)))
    }
}

/// The port passes on whole telegrams, so the first is all there is to judge.
fn judge(bytes: &[u8], own: u8, slave: u8) -> Verdict<Vec<u8>> {
    let is_reply = |it: Telegram<'_>| !it.is_request() && (it.to, it.from) == (own, slave);
    if bytes == [SHORT_ACKNOWLEDGEMENT] || Telegram::decode(bytes).is_some_and(is_reply) {
        Verdict::Whole(bytes.to_vec())
    } else {
        Verdict::Invalid("it is not the slave's")
    }
}
