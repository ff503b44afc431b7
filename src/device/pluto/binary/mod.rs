//! GATE-E1 and GATE-E2 over binary TCP (§9.4.6), which the manual advises against.
//!
//! The gateway pushes its data when that changes, so silence is no sign of life. The driver keeps
//! asking for local data. An answer shows that the connection lives and that no push is waiting.
//! It asks for bits that are pushed too, which also shows that the pushes work.

mod frame;

use std::collections::VecDeque;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, timeout, timeout_at};

use self::frame::{Answer, Frame, Question, Splitter};
use super::Pluto;
use super::allocation::Allocation;
use super::bus::PlutoBus;
use super::cycle::{self, Next, Transport};
use super::data::{AREAS, Areas, PACKETS, Packet, UNITS};
use super::modbus::{Configuration, DataTable, packet_words};
use super::outbox::Outbox;
use super::packets::PacketWrite;
use crate::driver::failure::Failure;
use crate::driver::{Backoff, Context};
use crate::link::traffic::Protocol;
use crate::link::{HostPort, Stream};
use crate::plant::{CommandError, Completion, Outcome, Quality};

pub(super) const PORT: u16 = 50_200;

/// The shortest time from one sign of life to the next. Each costs a request on the Pluto bus.
const SHORTEST_BEAT: Duration = Duration::from_millis(500);
const STATUS_DELAY: Duration = Duration::from_millis(300);
const TIME_PER_LOCAL_READ: Duration = Duration::from_millis(100);
/// A register of the gateway itself (appendix D, 4.4).
const ABOUT_THE_GATEWAY: Question = [0xFF, 2, 0];
const GLOBAL_BIT: u16 = 0;
/// Most models have their safety outputs here (§4.2), so every other question is about them.
const OUTPUT_BITS: std::ops::Range<usize> = 16..20;
const NO_PUSHES: &str =
    "the gateway does not send its data when that changes: use via = \"modbus-tcp\"";
const NO_DATA_YET: &str =
    "the gateway has not sent its data yet; it may do so only when that changes";

struct Session<'a> {
    pluto: &'a Pluto,
    address: &'a HostPort,
    context: &'a Context,
    outbox: Outbox<'a>,
    backoff: Backoff,
    pushing: Pushing,
    splitter: Splitter,
}

/// Whether the gateway sends its data at a change. The manual could also mean the node status alone.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pushing {
    Presumed,
    Seen,
    /// Until it is seen. A new connection's first data would only go stale again.
    Disproved,
}

struct Link {
    stream: Box<dyn Stream>,
    frames: VecDeque<Frame>,
    /// The words of the last push, and how many there have been.
    data: Option<Vec<u16>>,
    pushes: u64,
    pushed_at: Instant,
    /// The gateway stores it in its EEPROM (§4.3.1), so it is not sent again.
    sent_configuration: Vec<u16>,
    beats: usize,
    beat_due: Instant,
    refresh_due: Instant,
}

pub(super) async fn run(pluto: &Pluto, address: &HostPort, context: &Context) {
    let place = address.to_string();
    let outbox = Outbox::new(pluto, &place, context);
    let session = Session {
        pluto,
        address,
        context,
        outbox,
        backoff: Backoff::default(),
        pushing: Pushing::Presumed,
        splitter: Splitter::default(),
    };
    cycle::run(session, PlutoBus::new(pluto, &place, context)).await;
}

impl Link {
    /// Safe to cancel.
    async fn next_frame(&mut self, splitter: &mut Splitter) -> Result<Frame, Failure> {
        loop {
            if let Some(frame) = self.frames.pop_front() {
                return Ok(frame);
            }
            let mut buffer = [0; 1024];
            let count = match self.stream.read(&mut buffer).await {
                Ok(0) | Err(_) => return Err(Failure::offline("the connection was closed")),
                Ok(count) => count,
            };
            self.frames.extend(splitter.push(&buffer[..count]).map_err(Failure::offline)?);
        }
    }
}

impl Transport for Session<'_> {
    type Link = Link;
    type Trouble = Failure;

    async fn set_up(&mut self, bus: &mut PlutoBus<'_>) -> Result<Link, Failure> {
        let dial = self.context.links().logged_dialer(self.address, Protocol::Plain);
        let stream = timeout(self.context.settings().timeout, dial(self.address)).await;
        let stream = stream.unwrap_or_else(|_| Err(std::io::ErrorKind::TimedOut.into()));
        self.splitter.start_afresh();
        let now = Instant::now();
        let mut link = Link {
            stream: stream
                .map_err(|error| Failure::offline(format_args!("{}: {error}", self.address)))?,
            frames: VecDeque::new(),
            data: None,
            pushes: 0,
            pushed_at: now,
            sent_configuration: vec![],
            beats: 0,
            beat_due: now,
            refresh_due: now,
        };
        bus.distrust_areas();
        // Nothing is written to a device that does not answer as the gateway does.
        self.ask(&mut link, ABOUT_THE_GATEWAY, bus).await.map(drop)?;
        self.configure(&mut link, 0, bus).await?;
        Ok(link)
    }

    async fn step(&mut self, link: &mut Link, bus: &mut PlutoBus<'_>) -> Result<Next, Failure> {
        let refresh_due = (self.outbox.ours() != 0).then_some(link.refresh_due);
        let due = [refresh_due, bus.local_read_due()]
            .into_iter()
            .flatten()
            .fold(link.beat_due, Instant::min);
        tokio::select! {
            biased;
            frame = link.next_frame(&mut self.splitter) => self.take(frame?, link, bus),
            command = self.context.next_command(due) => if let Some(command) = command {
                return Ok(Next::Command(command));
            },
        }

        let now = Instant::now();
        if refresh_due.is_some_and(|due| due <= now) {
            let packets = self.outbox.packets_to_send();
            self.send_packets(link, &packets, self.outbox.ours()).await?;
        }
        if link.beat_due <= now {
            self.beat(link, bus).await?;
        } else if let Some(read) = bus.next_local_read() {
            let question = [read.unit.into(), read.address.kind as u16, read.address.address];
            let answer = self.ask(link, question, bus).await?;
            bus.finish_local_read(read, answer, TIME_PER_LOCAL_READ);
        }
        Ok(Next::Step)
    }

    /// The gateway confirms nothing, and shows nothing of the packets. The answer to a question
    /// that follows them shows only that they have reached it.
    async fn write(
        &mut self,
        link: &mut Link,
        bus: &mut PlutoBus<'_>,
        write: PacketWrite,
    ) -> Result<(), Failure> {
        if Instant::now() >= write.deadline {
            write.finish(Err(CommandError::NoCommunication));
            return Ok(());
        }
        let number = write.packet;
        let mut packets = self.outbox.packets();
        packets[number] = write.applied_to(packets[number]);
        let has_arrived = async {
            self.configure(link, 1 << number, bus).await?;
            self.send_packets(link, &packets, self.outbox.ours() | 1 << number).await?;
            self.ask(link, ABOUT_THE_GATEWAY, bus).await.map(drop)
        };
        let result = has_arrived.await;
        if result.is_ok() {
            self.outbox.note_written(number, packets[number]);
            self.show(link, bus);
            write.finish_as(Completion::Pending);
        } else {
            write.finish(Err(CommandError::Timeout));
        }
        result
    }

    async fn recover(&mut self, failure: Failure) {
        failure.sit_out(self.context, self.backoff.next_delay()).await;
    }
}

impl Session<'_> {
    fn beat_period(&self) -> Duration {
        self.context.settings().poll.max(SHORTEST_BEAT)
    }

    async fn send(&self, link: &mut Link, bytes: &[u8]) -> Result<(), Failure> {
        match timeout(self.context.settings().timeout, link.stream.write_all(bytes)).await {
            Ok(Ok(())) => Ok(()),
            _ => Err(Failure::offline("the connection was closed")),
        }
    }

    /// `claimed` has a bit for a packet that is about to be written.
    async fn configure(
        &mut self,
        link: &mut Link,
        claimed: u8,
        bus: &mut PlutoBus<'_>,
    ) -> Result<(), Failure> {
        let config = &self.pluto.config;
        let wanted = Configuration::wanted(config, self.outbox.wanted(claimed), None);
        let words = wanted.encode(config);
        if config.is_control && !wanted.is_blank() && words[..] != link.sent_configuration {
            self.send(link, &frame::encode(frame::CONFIGURATION, &words)).await?;
            link.sent_configuration = words.to_vec();
            bus.distrust_areas();
            self.outbox.note_forwarding(Some(wanted.forwarding));
        }
        Ok(())
    }

    async fn send_packets(
        &self,
        link: &mut Link,
        packets: &[Packet; PACKETS],
        valid: u8,
    ) -> Result<(), Failure> {
        link.refresh_due = Instant::now() + self.outbox.refresh_period();
        self.send(link, &frame::encode(frame::TO_PLUTO, &packet_words(packets, valid))).await
    }

    /// Serves the pushes that come before the answer.
    async fn ask(
        &mut self,
        link: &mut Link,
        question: Question,
        bus: &mut PlutoBus<'_>,
    ) -> Result<Answer, Failure> {
        self.send(link, &frame::request(question)).await?;
        let sent = Instant::now();
        // Answers have no numbers, so a request is never repeated on the same connection.
        let deadline = sent + self.context.settings().request_budget();
        while Instant::now() <= deadline
            && let Ok(frame) = timeout_at(deadline, link.next_frame(&mut self.splitter)).await
        {
            match frame? {
                Frame::Answer(asked, answer) if asked == question => {
                    self.context.count_request(Outcome::Ok, sent.elapsed());
                    return Ok(answer);
                }
                other => self.take(other, link, bus),
            }
        }
        self.context.count_request(Outcome::Timeout, sent.elapsed());
        Err(Failure::offline("no answer in time"))
    }

    fn take(&mut self, frame: Frame, link: &mut Link, bus: &mut PlutoBus<'_>) {
        if let Frame::Data(words) = frame {
            let present =
                |words| DataTable::HighWordFirst.status(words, &mut [Ok(0); AREAS]).present;
            if link
                .data
                .as_deref()
                .is_some_and(|before| before != words && present(before) == present(&words))
            {
                self.pushing = Pushing::Seen;
            }
            link.data = Some(words);
            link.pushes += 1;
            link.pushed_at = Instant::now();
            self.show(link, bus);
        }
    }

    async fn beat(&mut self, link: &mut Link, bus: &mut PlutoBus<'_>) -> Result<(), Failure> {
        link.beat_due = Instant::now() + self.beat_period();
        link.beats += 1;
        let units: Vec<u8> = (0..UNITS).filter(|&unit| bus.is_present(unit)).collect();
        if units.is_empty() || link.data.is_none() {
            self.ask(link, ABOUT_THE_GATEWAY, bus).await.map(drop)?;
        } else {
            let (unit, bit) = bit_to_check(link.beats, &units);
            // One answer may only be ahead of its push.
            if self.contradicts(link, unit, bit, bus).await?
                && self.contradicts(link, unit, bit, bus).await?
            {
                if self.pushing == Pushing::Seen {
                    return Err(Failure::disowned(NO_PUSHES));
                }
                self.pushing = Pushing::Disproved;
            }
        }
        self.backoff.reset();
        // Shown again, a unit's zeros would pass for a trip. The push of its absence may yet come.
        if link.data.is_none() || link.pushed_at.elapsed() >= STATUS_DELAY {
            self.show(link, bus);
        }
        Ok(())
    }

    /// Whether the unit has a bit otherwise than the gateway has pushed it, with no push meanwhile.
    async fn contradicts(
        &mut self,
        link: &mut Link,
        unit: u8,
        bit: u16,
        bus: &mut PlutoBus<'_>,
    ) -> Result<bool, Failure> {
        let pushes = link.pushes;
        let answer = self.ask(link, [unit.into(), GLOBAL_BIT, bit], bus).await?;
        let words = link.data.as_deref().unwrap_or_default();
        let pushed =
            DataTable::HighWordFirst.status(words, &mut [Ok(0); AREAS]).global[usize::from(unit)];
        Ok(link.pushes == pushes
            && matches!((answer, pushed), (Ok(asked), Ok(bits)) if asked != bits >> bit & 1))
    }

    fn show(&self, link: &Link, bus: &mut PlutoBus<'_>) {
        let config = &self.pluto.config;
        for number in 0..PACKETS {
            match self.outbox.is_ours(number) {
                true => {
                    self.outbox.show_in_doubt(number, self.outbox.packet(number), &mut bus.scan)
                }
                false => self.outbox.show(number, Err(Quality::Waiting), &mut bus.scan),
            }
        }
        // A beat may wait for a local read, and then take two questions.
        let valid_for =
            STATUS_DELAY + self.beat_period() + self.context.settings().request_budget() * 3;
        let Some(words) = &link.data else {
            self.context.publish(&mut bus.scan, valid_for);
            return self.context.raise_fault("data", NO_DATA_YET);
        };

        let mut data = [Err(Quality::Waiting); AREAS];
        let mut status = DataTable::HighWordFirst.status(words, &mut data);
        if self.pushing == Pushing::Disproved {
            status.global.fill(Err(Quality::DeviceFailure));
            data.fill(Err(Quality::DeviceFailure));
            self.context.raise_fault("data", NO_PUSHES);
        } else {
            self.context.clear_fault("data");
        }
        let areas = Areas {
            data: Allocation::presumed(config).arrange(config, &data),
            asked_at: Instant::now(),
        };
        bus.show(&status, &areas, valid_for);
    }
}

/// The unit and its global bit.
fn bit_to_check(beat: usize, units: &[u8]) -> (u8, u16) {
    let bits = if beat.is_multiple_of(2) { OUTPUT_BITS } else { 0..32 };
    let turn = beat / 2;
    (units[turn / bits.len() % units.len()], (bits.start + turn % bits.len()) as u16)
}
