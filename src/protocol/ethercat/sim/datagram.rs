//! The datagrams of a frame, and what each command does in a slave (ETG.1000.4).

use super::controller::{Controller, STATION_ADDRESS};
use super::fmmu;

const HEADER_BYTES: usize = 10;
const LENGTH_BITS: u16 = 0x07FF;
const MORE_FOLLOW: u16 = 0x8000;
/// The frame's type that holds datagrams.
const COMMANDS: u16 = 1;

/// It is changed in place, as on the wire.
pub(crate) struct Datagram<'a> {
    header: &'a mut [u8; HEADER_BYTES],
    data: &'a mut [u8],
    working_counter: &'a mut [u8; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Addressing {
    Position,
    Station,
    Broadcast,
    Logical,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Read,
    Write,
    Both,
    /// The addressed slave reads, and all others write.
    Spread,
}

impl<'a> Datagram<'a> {
    /// Nothing if the frame is cut short. A frame of another type has no datagrams.
    pub(super) fn all_in(payload: &'a mut [u8]) -> Option<Vec<Self>> {
        let (frame_header, mut rest) = payload.split_first_chunk_mut()?;
        let mut datagrams = vec![];
        let mut has_more = u16::from_le_bytes(*frame_header) >> 12 == COMMANDS;
        while has_more {
            let (header, body) = rest.split_first_chunk_mut::<HEADER_BYTES>()?;
            let length = u16::from_le_bytes([header[6], header[7]]);
            let (data, tail) = body.split_at_mut_checked((length & LENGTH_BITS).into())?;
            let (working_counter, next) = tail.split_first_chunk_mut()?;
            datagrams.push(Self { header, data, working_counter });
            (has_more, rest) = (length & MORE_FOLLOW != 0, next);
        }
        Some(datagrams)
    }

    pub(super) fn pass_through(&mut self, controller: &mut Controller) {
        let Some((addressing, access)) = command(self.header[0]) else { return };
        let slave = u16::from_le_bytes([self.header[2], self.header[3]]);
        let offset = u16::from_le_bytes([self.header[4], self.header[5]]);
        let is_addressed = match addressing {
            Addressing::Position => slave == 0,
            Addressing::Station => slave == controller.word(STATION_ADDRESS),
            Addressing::Broadcast | Addressing::Logical => true,
        };
        if matches!(addressing, Addressing::Position | Addressing::Broadcast) {
            self.header[2..4].copy_from_slice(&slave.wrapping_add(1).to_le_bytes());
        }
        let (reads, writes) = match access {
            Access::Spread => (is_addressed, !is_addressed),
            _ if !is_addressed => return,
            _ => (access != Access::Write, access != Access::Read),
        };

        // The memory gets what came, and the frame gets what was in the memory.
        let incoming = self.data.to_vec();
        let (has_read, has_written);
        if addressing == Addressing::Logical {
            let address = u32::from(offset) << 16 | u32::from(slave);
            has_read = reads && fmmu::read(controller, address, self.data);
            has_written = writes && fmmu::write(controller, address, &incoming);
        } else {
            has_read = reads && controller.read(offset.into(), self.data);
            has_written = writes && controller.write(offset.into(), &incoming);
        }
        if addressing == Addressing::Broadcast {
            self.data.iter_mut().zip(incoming).for_each(|(own, earlier)| *own |= earlier);
        }

        let for_writing = if access == Access::Both { 2 } else { 1 };
        let count = u16::from(has_read) + for_writing * u16::from(has_written);
        let counter = u16::from_le_bytes(*self.working_counter);
        *self.working_counter = counter.wrapping_add(count).to_le_bytes();
    }
}

fn command(code: u8) -> Option<(Addressing, Access)> {
    use Addressing::*;
    match usize::from(code) {
        code @ 1..=12 => Some((
            [Position, Station, Broadcast, Logical][(code - 1) / 3],
            [Access::Read, Access::Write, Access::Both][(code - 1) % 3],
        )),
        13 => Some((Position, Access::Spread)),
        14 => Some((Station, Access::Spread)),
        _ => None,
    }
}
