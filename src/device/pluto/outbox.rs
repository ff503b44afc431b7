//! What is known of the data to Pluto, and how the gateway should forward it, on any transport.
//!
//! A packet becomes ours when a client first writes to it, or by having start values. From then on
//! it is sent again before the gateway's time-out clears it. The others may be a PLC's.

use std::time::Duration;

use tokio::time::Instant;

use super::Pluto;
use super::data::PACKETS;
use super::data::Packet;
use crate::driver::Context;
use crate::driver::image::KeptImage;
use crate::plant::{Quality, Scan};

/// How often to look whether another master has changed the gateway's settings.
pub(super) const CHECK_SETTINGS_EVERY: Duration = Duration::from_secs(5);
pub(super) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(3);
const SHORTEST_REFRESH: Duration = Duration::from_millis(50);
const LONGEST_REFRESH: Duration = Duration::from_secs(1);
const ZEROS: Packet = [0; 3];

/// The gateway's settings for data to Pluto, which all of its masters share (§4.4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Forwarding {
    /// One bit a packet.
    pub enabled: u8,
    /// Zero for none.
    pub timeout_ms: u16,
}

impl Forwarding {
    fn timeout(self) -> Option<Duration> {
        (self.timeout_ms != 0).then(|| Duration::from_millis(self.timeout_ms.into()))
    }
}

#[derive(Clone, Copy)]
enum Held {
    Ours(Packet),
    /// With the time at which it was read or overheard.
    Foreign(Packet, Instant),
}

pub(super) struct Outbox<'a> {
    pluto: &'a Pluto,
    images: [KeptImage<Held>; PACKETS],
    /// As last read or written. Nothing if the gateway does not show it.
    forwarding: Option<Forwarding>,
}

impl<'a> Outbox<'a> {
    pub fn new(pluto: &'a Pluto, gateway: &str, context: &Context) -> Self {
        let config = &pluto.config;
        let images = std::array::from_fn(|number| {
            let place = format!("{gateway}, packet {number} of {}", context.as_client().name);
            let image = KeptImage::new(context, &place, config.initial[number].map(Held::Ours));
            let may_send = config.is_control && config.is_writable(number);
            if !may_send && matches!(image.known(), Some(Held::Ours(_))) {
                image.forget();
            }
            image
        });
        Self { pluto, images, forwarding: None }
    }

    fn mask(&self, is_set: impl Fn(usize) -> bool) -> u8 {
        (0..PACKETS).fold(0, |mask, number| mask | u8::from(is_set(number)) << number)
    }

    fn has_been_sent(&self, number: usize) -> bool {
        matches!(self.images[number].known(), Some(Held::Ours(_)))
    }

    pub fn is_ours(&self, number: usize) -> bool {
        self.has_been_sent(number) || self.pluto.config.initial[number].is_some()
    }

    /// One bit a packet.
    pub fn ours(&self) -> u8 {
        self.mask(|number| self.is_ours(number))
    }

    /// Whether what is sent next of this packet depends on what the gateway holds.
    pub fn needs_reading(&self, number: usize) -> bool {
        !self.has_been_sent(number)
    }

    /// What the packet should hold, and so what a write starts from.
    pub fn packet(&self, number: usize) -> Packet {
        let (Held::Ours(words) | Held::Foreign(words, _)) =
            self.images[number].base_of_write(Held::Ours(ZEROS));
        words
    }

    pub fn packets(&self) -> [Packet; PACKETS] {
        std::array::from_fn(|number| self.packet(number))
    }

    /// As [`Self::packets`], for sending ours. Start values count no more after that.
    pub fn packets_to_send(&mut self) -> [Packet; PACKETS] {
        let packets = self.packets();
        for (number, &words) in packets.iter().enumerate() {
            if self.is_ours(number) {
                self.images[number].note(Held::Ours(words));
            }
        }
        packets
    }

    /// The gateway has confirmed a client's write.
    pub fn note_written(&mut self, number: usize, words: Packet) {
        self.images[number].note(Held::Ours(words));
    }

    /// Another master has sent it.
    pub fn note_overheard(&mut self, number: usize, words: Packet) {
        if !self.has_been_sent(number) {
            self.images[number].note(Held::Foreign(words, Instant::now()));
        }
    }

    /// Zeros are also what the gateway shows if nobody has written the packet.
    pub fn note_read(&mut self, number: usize, words: Packet) {
        if words == ZEROS {
            self.forget_foreign(number);
        } else {
            self.note_overheard(number, words);
        }
    }

    /// What was last read of a packet that is not ours.
    fn foreign(&self, number: usize) -> Option<Packet> {
        match self.images[number].known()? {
            Held::Foreign(words, _) => Some(words),
            Held::Ours(_) => None,
        }
    }

    fn forget_foreign(&mut self, number: usize) {
        if !self.has_been_sent(number) {
            self.images[number].forget();
        }
    }

    /// The gateway has lost everything. Our own packets are sent again.
    pub fn note_restart(&mut self) {
        for number in 0..PACKETS {
            self.forget_foreign(number);
        }
    }

    /// After which the gateway clears a packet, if it is known to.
    pub fn timeout(&self) -> Option<Duration> {
        self.forwarding?.timeout()
    }

    /// Forgets what was overheard longer ago than the gateway's time-out (§4.4.3).
    pub fn forget_lapsed(&mut self) {
        let Some(timeout) = self.timeout() else { return };
        for image in &self.images {
            if matches!(image.known(), Some(Held::Foreign(_, at)) if at.elapsed() >= timeout) {
                image.forget();
            }
        }
    }

    pub fn note_forwarding(&mut self, forwarding: Option<Forwarding>) {
        self.forwarding = forwarding;
    }

    /// The settings that control needs. `claimed` has a bit for a packet that is about to be written.
    ///
    /// What the configuration leaves open stays as it is, as far as our packets allow.
    pub fn wanted(&self, claimed: u8) -> Forwarding {
        let config = &self.pluto.config;
        let found = self.forwarding.unwrap_or_default();
        let listed = config.packets.unwrap_or(0);
        let ours = self.ours();
        let enabled =
            if config.lists_packets { listed } else { found.enabled | listed | ours | claimed };

        // One time-out holds for all packets, and would clear those that a PLC sends only on a
        // change. That includes a claimed one, until the write has refreshed it.
        let with_foreign_data = self.mask(|number| self.foreign(number).is_some());
        let of_others = found.enabled & !ours & (!listed | with_foreign_data);
        let is_ours_to_set = config.lists_packets || ours | claimed != 0 && of_others == 0;
        let timeout = config.to_pluto_timeout.or(is_ours_to_set.then_some(DEFAULT_TIMEOUT));
        let timeout_ms = timeout.map_or(found.timeout_ms, |timeout| timeout.as_millis() as u16);
        Forwarding { enabled, timeout_ms }
    }

    /// Whether control finds the settings, as last seen, to its liking.
    pub fn is_settled(&self) -> bool {
        self.forwarding == Some(self.wanted(0))
    }

    /// How often our packets are sent again.
    pub fn refresh_period(&self) -> Duration {
        let period = self.wanted(0).timeout().map_or(LONGEST_REFRESH, |timeout| timeout / 3);
        period.clamp(SHORTEST_REFRESH, LONGEST_REFRESH)
    }

    /// Pluto gets nothing of a disabled packet (§4.4.1), so only its zeros are Good.
    pub fn show(&self, number: usize, packet: Result<Packet, Quality>, scan: &mut Scan) {
        let is_disabled = self.forwarding.is_some_and(|found| found.enabled >> number & 1 == 0);
        let is_doubted = is_disabled && packet.is_ok_and(|words| words != ZEROS);
        self.pluto.packets.decode(number, packet, is_doubted, scan);
    }

    pub fn show_in_doubt(&self, number: usize, words: Packet, scan: &mut Scan) {
        self.pluto.packets.decode(number, Ok(words), true, scan);
    }
}
