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

#[derive(Clone, Copy, Debug)]
pub(super) struct Datagram<'a> {
    command: u8,
    pub index: u8,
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

    pub fn writes_mailbox(&self) -> bool {
        self.command == WRITE && self.offset >= PROCESS_MEMORY
    }

    pub fn reads_mailbox(&self) -> bool {
        self.command == READ && self.offset >= PROCESS_MEMORY
    }

    /// For the read of a mailbox: whether that was empty, or held something that nobody asked for.
    pub fn has_no_reply(&self) -> bool {
        match *self.data {
            _ if self.working_counter == 0 => true,
            [_, _, _, _, _, kind, _, service, ..] => {
                kind & 0x0F != COE || service >> 4 == EMERGENCY
            }
            _ => true,
        }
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
    fn an_emergency_is_no_reply() {
        let read_of = |service: u8| {
            let mailbox = [10, 0, 0, 0, 0, 0x13, 0, service << 4];
            frame(
                &[&[20, 0x10, 4, 7, 0, 0x10, 0x80, 0x10, 8, 0, 0, 0], &mailbox[..], &[1, 0]]
                    .concat(),
            )
        };
        for (service, is_unasked) in [(1, true), (3, false)] {
            let frame = read_of(service);
            let [only] = Datagram::all_in(&frame).unwrap()[..] else { panic!("not one datagram") };
            assert!(only.reads_mailbox());
            assert_eq!(only.has_no_reply(), is_unasked);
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
