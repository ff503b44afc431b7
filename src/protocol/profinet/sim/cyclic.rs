//! Cyclic real-time frames. An IOCR is the agreement on those of one direction.
//!
//! A submodule's data is followed by its provider's status (IOPS). Its consumer's status (IOCS)
//! goes in the frames of the other direction.

use std::time::Duration;

use tokio::time::Instant;

use super::project::{Place, Submodule};
use super::wire::{Ends, Reader, words};
use crate::link::sim::node::Packet;

pub(super) const GOOD: u8 = 0x80;
/// Bad, as found by the device.
pub(super) const BAD: u8 = 0x40;

// The bits of a frame's data status.
pub(super) const PRIMARY: u8 = 0x01;
pub(super) const VALID: u8 = 0x04;
pub(super) const RUN: u8 = 0x10;
pub(super) const NO_PROBLEM: u8 = 0x20;

pub(super) const SHORTEST_DATA: u16 = 40;
/// The unit of the send clock and of the cycle counter.
const TICK: Duration = Duration::from_nanos(31_250);
const PRIORITY: u8 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    Input = 1,
    Output = 2,
}

impl Direction {
    /// Nothing if the submodule has no part in it. One without any data counts as an empty input.
    pub fn size(self, submodule: &Submodule) -> Option<u16> {
        match self {
            Self::Input => {
                (submodule.inputs > 0 || submodule.outputs == 0).then_some(submodule.inputs)
            }
            Self::Output => (submodule.outputs > 0).then_some(submodule.outputs),
        }
    }

    pub fn opposite(self) -> Self {
        if self == Self::Input { Self::Output } else { Self::Input }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Iocr {
    pub direction: Direction,
    pub reference: u16,
    pub class: u32,
    pub length: u16,
    pub frame_id: u16,
    pub send_clock: u16,
    pub reduction: u16,
    /// In cycles.
    pub hold_factor: u16,
    /// The offsets of the data, and of the IOCS.
    pub data: Vec<(Place, u16)>,
    pub consumer_states: Vec<(Place, u16)>,
}

impl Iocr {
    fn ticks(&self) -> u32 {
        u32::from(self.send_clock) * u32::from(self.reduction)
    }

    pub fn cycle(&self) -> Duration {
        TICK * self.ticks()
    }

    /// How long the consumer bears with silence.
    pub fn hold_time(&self) -> Duration {
        self.cycle() * self.hold_factor.into()
    }
}

pub(super) fn offset_of(offsets: &[(Place, u16)], place: Place) -> Option<usize> {
    offsets.iter().find(|(found, _)| *found == place).map(|&(_, offset)| offset.into())
}

/// The last frame of one direction, at its provider or at its consumer.
pub(super) struct Stream {
    pub iocr: Iocr,
    pub image: Vec<u8>,
    pub counter: Option<u16>,
    pub status: u8,
    /// When the provider sends next.
    pub due: Instant,
}

impl Stream {
    pub fn new(iocr: Iocr) -> Self {
        let image = vec![0; iocr.length.into()];
        Self { iocr, image, counter: None, status: 0, due: Instant::now() }
    }

    /// The data and its IOPS.
    pub fn get(&self, place: Place, size: u16) -> Option<(&[u8], u8)> {
        let mut rest = Reader(self.image.get(offset_of(&self.iocr.data, place)?..)?);
        Some((rest.bytes(size.into())?, rest.u8()?))
    }

    pub fn set(&mut self, place: Place, data: &[u8], state: u8) {
        if let Some(offset) = offset_of(&self.iocr.data, place) {
            self.image[offset..][..data.len()].copy_from_slice(data);
            self.image[offset + data.len()] = state;
        }
    }

    pub fn consumer_state(&self, place: Place) -> u8 {
        offset_of(&self.iocr.consumer_states, place).map_or(BAD, |offset| self.image[offset])
    }

    pub fn set_consumer_state(&mut self, place: Place, state: u8) {
        if let Some(offset) = offset_of(&self.iocr.consumer_states, place) {
            self.image[offset] = state;
        }
    }

    pub fn provide(&mut self, ends: Ends, status: u8) -> Packet {
        // The longest cycle is a whole turn of the counter, which would look like a repeat.
        let step = self.iocr.ticks().min(0x8000) as u16;
        let counter = self.counter.map_or(0, |counter| counter.wrapping_add(step));
        (self.counter, self.status) = (Some(counter), status);
        self.due += self.iocr.cycle();
        if self.due <= Instant::now() {
            self.due = Instant::now() + self.iocr.cycle();
        }
        let content = [&self.image[..], &words(&[counter]), &[status, 0]].concat();
        ends.frame(self.iocr.frame_id, Some(PRIORITY), &content)
    }

    /// Whether the frame is of this stream, newer than the last, and valid.
    pub fn consume(&mut self, frame_id: u16, content: &[u8]) -> bool {
        let Some((image, &[high, low, status, 0])) = content.split_last_chunk() else {
            return false;
        };
        let counter = u16::from_be_bytes([high, low]);
        let is_newer = |last| (1..=0xF000).contains(&counter.wrapping_sub(last));
        let is_taken = (frame_id, image.len()) == (self.iocr.frame_id, self.image.len())
            && self.counter.is_none_or(is_newer)
            && status & VALID != 0;
        if is_taken {
            self.image.copy_from_slice(image);
            (self.counter, self.status) = (Some(counter), status);
        }
        is_taken
    }
}
