//! Just enough of a frame's datagrams (ETG.1000.4, §5.4) to tell what it asks, and what answers it.

use crate::link::ethernet::frame::Frame;

/// The commands that read from and write to one addressed slave, and read from all.
const READ: u8 = 4;
const WRITE: u8 = 5;
const READ_ALL: u8 = 7;
const FRAME_HEADER: usize = 2;
const HEADER: usize = 10;
const LENGTH_BITS: u16 = 0x07FF;
const MORE_FOLLOW: u16 = 0x8000;
/// Registers lie below this, and mailboxes from it on.
const PROCESS_MEMORY: u16 = 0x1000;
/// In a mailbox (ETG.1000.6, §5.6): the protocol CoE, and its service of emergencies.
const COE: u8 = 3;
const EMERGENCY: u8 = 1;
/// Where an SDO has its index and its sub-index, and the least length that its mailbox can state.
const OBJECT: std::ops::Range<usize> = 9..12;
const SHORTEST_SDO: u16 = 10;

/// Registers (ETG.1000.4, §6.1 and §6.7).
const FEATURES: u16 = 0x0008;
const LINKS: u16 = 0x0110;
const STATE: u16 = 0x0130;
const SYNC_MANAGERS: std::ops::Range<u16> = 0x0800..0x0880;
const HAS_ERROR: u8 = 0x10;
const MAILBOX_MODE: u8 = 2;

/// An entry of the object dictionary, as it stands in a mailbox.
pub(super) type Object = [u8; 3];

#[derive(Clone, Copy, Debug)]
pub(super) struct Datagram<'a> {
    command: u8,
    pub index: u8,
    /// Of the slave, if the command is for one.
    pub address: u16,
    offset: u16,
    data: &'a [u8],
    /// How many slaves have carried it out.
    working_counter: u16,
}

impl<'a> Datagram<'a> {
    /// Nothing unless all of them are whole.
    pub fn all_in(frame: &'a [u8]) -> Option<Vec<Self>> {
        let (&header, rest) = Frame::decode(frame)?.payload.split_first_chunk::<FRAME_HEADER>()?;
        let mut rest = rest.get(..usize::from(u16::from_le_bytes(header) & LENGTH_BITS))?;
        let mut datagrams = vec![];
        loop {
            let header: &[u8] = rest.split_off(..HEADER)?;
            let length = u16::from_le_bytes([header[6], header[7]]);
            let data = rest.split_off(..usize::from(length & LENGTH_BITS))?;
            let counter = rest.split_off(..2)?;
            datagrams.push(Self {
                command: header[0],
                index: header[1],
                address: u16::from_le_bytes([header[2], header[3]]),
                offset: u16::from_le_bytes([header[4], header[5]]),
                data,
                working_counter: u16::from_le_bytes([counter[0], counter[1]]),
            });
            if length & MORE_FOLLOW == 0 {
                return rest.is_empty().then_some(datagrams);
            }
        }
    }

    /// Whether it is `sent`, back from the slaves.
    pub fn answers(&self, sent: &Self) -> bool {
        (self.command, self.index, self.offset, self.data.len())
            == (sent.command, sent.index, sent.offset, sent.data.len())
    }

    /// The register that it reads.
    pub fn polled_register(&self) -> Option<u16> {
        let is_read = matches!(self.command, READ | READ_ALL);
        (is_read && self.offset < PROCESS_MEMORY).then_some(self.offset)
    }

    pub fn is_addressed_write(&self) -> bool {
        self.command == WRITE
    }

    /// For the write of a mailbox: what it asks for.
    pub fn requested_object(&self) -> Option<Object> {
        let writes_mailbox = self.command == WRITE && self.offset >= PROCESS_MEMORY;
        self.data.get(OBJECT).filter(|_| writes_mailbox)?.try_into().ok()
    }

    /// Whether it sets up a mailbox where only registers can be, as a slave's EEPROM may ask for.
    pub fn misplaces_mailbox(&self) -> bool {
        let &[low, high, _, _, control, ..] = self.data else { return false };
        self.command == WRITE
            && SYNC_MANAGERS.contains(&self.offset)
            && control & 0x03 == MAILBOX_MODE
            && u16::from_le_bytes([low, high]) < PROCESS_MEMORY
    }

    /// For the read of one slave's state: whether that shows an error.
    pub fn shows_error(&self) -> Option<bool> {
        let reads_state = (self.command, self.offset) == (READ, STATE);
        self.data.first().filter(|_| reads_state).map(|state| state & HAS_ERROR != 0)
    }

    pub fn reads_mailbox(&self) -> bool {
        self.command == READ && self.offset >= PROCESS_MEMORY
    }

    /// For the read of a mailbox. It may be empty, or hold an emergency or an earlier request's reply.
    pub fn has_reply_about(&self, object: Object) -> bool {
        let &[low, high, _, _, _, kind, _, service, ..] = self.data else { return false };
        self.working_counter > 0
            && u16::from_le_bytes([low, high]) >= SHORTEST_SDO
            && kind & 0x0F == COE
            && service >> 4 != EMERGENCY
            && self.data.get(OBJECT) == Some(&object)
    }
}

/// Has a slave's reply say that it is in a plain line, and has no clock. We use neither fact, and
/// `ethercrab` panics at a topology that cannot be.
pub(super) fn hide_topology(frame: &mut [u8]) {
    const PORTS_0_AND_1: u8 = 0x30;
    let Some([only]) = Datagram::all_in(frame).and_then(|all| <[_; 1]>::try_from(all).ok()) else {
        return;
    };
    let (command, offset) = (only.command, only.offset);
    let Some(first) = only.data.first().and_then(|first| frame.element_offset(first)) else {
        return;
    };
    match (command, offset) {
        (READ, LINKS) => frame[first] = frame[first] & 0x0F | PORTS_0_AND_1,
        (READ, FEATURES) => frame[first] = 0,
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn frame(payload: &[u8]) -> Vec<u8> {
        [&[0; 12][..], &[0x88, 0xA4], payload].concat()
    }

    #[test]
    fn an_emergency_or_the_reply_about_another_object_is_no_reply() {
        for (service, module, is_reply) in [(1, 7, false), (3, 6, false), (3, 7, true)] {
            let mailbox = [10, 0, 0, 0, 0, 0x13, 0, service << 4, 0x4F, 0x10, 0x20, module];
            let header = [24, 0x10, 4, 7, 0, 0x10, 0x80, 0x10, 12, 0, 0, 0];
            let frame = frame(&[&header[..], &mailbox, &[1, 0]].concat());
            let [only] = Datagram::all_in(&frame).unwrap()[..] else { panic!("not one datagram") };
            assert!(only.reads_mailbox());
            assert_eq!(only.has_reply_about([0x10, 0x20, 7]), is_reply);
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn datagrams_lie_within_their_frame(rest in vec(prop_oneof![4 => Just(0), 1 => 0u8..4, 1 => Just(0x80)], 12..40)) {
            let frame = frame(&[&[rest.len() as u8, 0x10], &rest[..]].concat());
            if let Some(found) = Datagram::all_in(&frame) {
                prop_assert_eq!(found.iter().map(|it| it.data.len() + 12).sum::<usize>(), rest.len());
            }
        }
    }
}
