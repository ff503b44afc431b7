//! A PROFIBUS line as a bus's port. It passes on whole telegrams, one at a time.

mod splitter;
mod telegram;

use std::io;
use std::time::Duration;

use tokio::time::Instant;

pub(crate) use self::splitter::{Piece, Splitter};
pub(crate) use self::telegram::{BROADCAST, SHORT_ACKNOWLEDGEMENT, Telegram};
use super::meter::{BusError, Meter};
use super::port::Port;
use super::serial::{SerialPort, announces_damage};

pub(crate) const BITRATES: [u32; 10] =
    [9600, 19_200, 45_450, 93_750, 187_500, 500_000, 1_500_000, 3_000_000, 6_000_000, 12_000_000];
/// The start of a telegram whose rest has not come for this long is dropped. Telegrams that wait
/// behind it would otherwise pass for fresh when the bus wakes up.
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

pub(super) struct ProfibusPort {
    line: SerialPort,
    splitter: Splitter,
    last_bytes: Instant,
    /// Who has been asked last. A short acknowledgement names nobody.
    asked: Option<u8>,
    is_damage: bool,
}

impl ProfibusPort {
    pub fn new(line: SerialPort) -> Self {
        let splitter = Splitter::default();
        Self { line, splitter, last_bytes: Instant::now(), asked: None, is_damage: false }
    }

    /// Returns who has sent it, if that is sure.
    fn follow(&mut self, bytes: &[u8]) -> Option<u8> {
        let asked = self.asked.take();
        let Some(telegram) = Telegram::decode(bytes) else {
            return asked.filter(|_| bytes == [SHORT_ACKNOWLEDGEMENT]);
        };
        if telegram.is_request() && telegram.to != BROADCAST {
            self.asked = Some(telegram.to);
        }
        Some(telegram.from)
    }
}

impl Port for ProfibusPort {
    type Data = Vec<u8>;

    /// As on any serial line, an empty piece announces damage.
    async fn receive(&mut self, meter: &Meter) -> io::Result<Vec<u8>> {
        loop {
            match self.splitter.next() {
                Some(Piece::Whole(bytes)) => {
                    self.is_damage = false;
                    if let Some(sender) = self.follow(&bytes) {
                        meter.counts().stations.insert(sender, self.last_bytes);
                    }
                    return Ok(bytes);
                }
                Some(Piece::Damage) => {
                    self.is_damage = true;
                    self.asked = None;
                    meter.count_error(BusError::Invalid);
                    return Ok(vec![]);
                }
                None => {}
            }

            let bytes = self.line.receive(meter).await?;
            let now = Instant::now();
            if now - std::mem::replace(&mut self.last_bytes, now) > LONGEST_PAUSE {
                self.splitter.start_afresh();
            }
            if announces_damage(&bytes) {
                self.splitter.expect_damaged_byte();
            } else {
                self.splitter.push(&bytes);
            }
        }
    }

    async fn send(&mut self, bytes: &Vec<u8>) -> io::Result<bool> {
        self.splitter.start_afresh();
        self.follow(bytes);
        self.line.send(bytes).await
    }

    fn wire_time(&self, bytes: &Vec<u8>) -> Duration {
        self.line.wire_time(bytes)
    }

    fn is_continuation(&self) -> bool {
        self.is_damage
    }
}
