//! The gateway's Modbus tables. The unit id selects the table.

use std::time::Duration;

use crate::device::pluto::data::Packet;
use crate::device::pluto::data::{AREAS, PACKETS, UNITS};
use crate::device::pluto::data::{Data, Status};
use crate::protocol::modbus::{Operation, Span};

pub(super) const TO_PLUTO: u8 = 1;
pub(super) const LOCAL_REQUEST: u8 = 2;
pub(super) const LOCAL_RESPONSE: u8 = 34;

pub(super) const REQUEST_PAUSE: Duration = Duration::from_millis(50);

const FIRST_AREA_REGISTER: u16 = 67;
/// As many as fit behind the status and the global data in one request of 100 registers.
const AREAS_WITH_STATUS: usize = 17;
const PACKET_WORDS: u16 = 14;

/// The table with the data from Pluto.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::device::pluto) enum DataTable {
    HighWordFirst = 33,
    LowWordFirst = 36,
}

impl DataTable {
    pub fn unit(self) -> u8 {
        self as u8
    }

    pub(super) fn double_words(self, words: &[u16]) -> impl Iterator<Item = u32> {
        words.chunks_exact(2).map(move |pair| match self {
            Self::HighWordFirst => u32::from(pair[0]) << 16 | u32::from(pair[1]),
            Self::LowWordFirst => u32::from(pair[1]) << 16 | u32::from(pair[0]),
        })
    }

    /// Decodes a reply to `Reads::status`, and puts the areas that it carries into `areas`.
    pub fn status(self, words: &[u16], areas: &mut [Data; AREAS]) -> Status {
        let mut numbers = self.double_words(words);
        let present = numbers.next().unwrap_or_default();
        let global = [(); UNITS as usize].map(|()| Ok(numbers.next().unwrap_or_default()));
        areas.iter_mut().zip(numbers).for_each(|(area, number)| *area = Ok(number));
        Status { present, unconfirmed: 0, is_absence_guessed: false, global }
    }
}

/// The one or two requests of a cycle.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reads {
    pub status: Span,
    /// The areas that do not fit into `status`, with the number of the first.
    pub further: Option<(usize, Span)>,
}

impl Reads {
    pub fn for_areas(count: usize) -> Self {
        let with_status = count.min(AREAS_WITH_STATUS) as u16;
        let further_start = FIRST_AREA_REGISTER + 2 * with_status;
        let further = Span::holding(further_start, 2 * (count as u16 - with_status));
        Self {
            status: Span::holding(1, further_start - 1),
            further: (further.count > 0).then_some((AREAS_WITH_STATUS, further)),
        }
    }
}

pub(super) fn write(words: Vec<u16>) -> Operation {
    Operation::WriteRegisters { start: 0, words, multiple: true }
}

pub(super) fn packets_span() -> Span {
    Span::holding(0, PACKET_WORDS)
}

/// Each packet, and whether the last write to the table has marked it valid.
pub(super) fn decode_packets(words: &[u16]) -> [(Packet, bool); PACKETS] {
    std::array::from_fn(|packet| {
        let is_valid = words.get(1).is_some_and(|valid| valid >> packet & 1 == 1);
        let data = words.get(2 + 3 * packet..5 + 3 * packet);
        (data.and_then(|data| data.try_into().ok()).unwrap_or_default(), is_valid)
    })
}

pub(in crate::device::pluto) fn packet_words(packets: &[Packet; PACKETS], valid: u8) -> Vec<u16> {
    [PACKET_WORDS - 1, valid.into()].into_iter().chain(packets.concat()).collect()
}

pub(super) fn encode_packets(packets: &[Packet; PACKETS], valid: u8) -> Operation {
    write(packet_words(packets, valid))
}
