//! What all of PROFINET's messages are made of: numbers, blocks and status codes.

use bytes::BufMut;

use crate::link::ethernet::frame::{Frame, Mac};
use crate::link::sim::node::Packet;

pub(super) const ETHER_TYPE: u16 = 0x8892;
/// A response's block has the type of the request's, with this bit.
pub(super) const RESPONSE: u16 = 0x8000;

/// PNIOStatus: the service, the layer that found the error, and two codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Status(pub u32);

impl Status {
    // The errors of records. The service's byte is added when they are sent.
    pub const READ_FAILED: Self = Self(0x80_A000);
    pub const INVALID_INDEX: Self = Self(0x80_B000);
    pub const WRONG_LENGTH: Self = Self(0x80_B100);
    pub const INVALID_SLOT: Self = Self(0x80_B200);
    pub const INVALID_API: Self = Self(0x80_B400);
    pub const INVALID_PARAMETER: Self = Self(0x80_B800);
    pub const BUSY: Self = Self(0x80_C200);

    // The errors of the connection manager.
    pub const BAD_ARGUMENTS: Self = Self(0x81_4000);
    pub const UNKNOWN_BLOCKS: Self = Self(0x81_4001);
    pub const IOCR_MISSING: Self = Self(0x81_4002);
    pub const WRONG_ALARM_CR_COUNT: Self = Self(0x81_4003);
    pub const OUT_OF_AR_RESOURCES: Self = Self(0x81_4004);
    pub const UNKNOWN_AR: Self = Self(0x81_4005);
    pub const STATE_CONFLICT: Self = Self(0x81_4006);

    /// Names a block of a request, and the wrong field by its position in that.
    pub const fn faulty(block: u8, field: u8) -> Self {
        Self(u32::from_be_bytes([0, 0x81, block, field]))
    }

    pub fn of_service(self, service: u8) -> u32 {
        u32::from(service) << 24 | self.0
    }
}

/// Big-endian, as all is but the headers of DCE/RPC.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    pub fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_be_bytes)
    }

    pub fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn uuid(&mut self) -> Option<u128> {
        self.array().map(u128::from_be_bytes)
    }

    /// The type and the content of a block of version 1.0.
    pub fn block(&mut self) -> Option<(u16, Self)> {
        let (kind, length) = (self.u16()?, self.u16()?);
        let content = self.bytes(length.into())?.strip_prefix(&[1, 0])?;
        Some((kind, Self(content)))
    }
}

pub(super) fn block(kind: u16, content: &[u8]) -> Vec<u8> {
    block_of_version(kind, 0, content)
}

pub(super) fn block_of_version(kind: u16, minor: u8, content: &[u8]) -> Vec<u8> {
    [&words(&[kind, content.len() as u16 + 2])[..], &[1, minor], content].concat()
}

pub(super) fn words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// The stations at the two ends of real-time frames.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ends {
    pub own: Mac,
    pub peer: Mac,
}

impl Ends {
    pub fn frame(self, id: u16, priority: Option<u8>, content: &[u8]) -> Packet {
        let payload = &[&id.to_be_bytes(), content].concat();
        let frame = Frame { to: self.peer, from: self.own, ether_type: ETHER_TYPE, payload };
        Packet::Frame(frame.encode(priority))
    }

    /// The id and the content of a frame from the peer to us.
    pub fn open(self, bytes: &[u8]) -> Option<(u16, &[u8])> {
        let frame = Frame::decode(bytes)?;
        let mut payload = Reader(frame.payload);
        let id = payload.u16()?;
        ((frame.from, frame.to, frame.ether_type) == (self.peer, self.own, ETHER_TYPE))
            .then_some((id, payload.0))
    }
}

/// The block with which one side tells the other of a step in an AR's life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Control {
    pub kind: u16,
    pub ar: u128,
    pub session_key: u16,
    pub command: u16,
}

impl Control {
    /// Each is a block type and its command.
    pub const PARAMETERS_END: (u16, u16) = (0x0110, 1);
    pub const APPLICATION_READY: (u16, u16) = (0x0112, 2);
    pub const RELEASE: (u16, u16) = (0x0114, 4);

    pub fn new((kind, command): (u16, u16), ar: u128, session_key: u16) -> Self {
        Self { kind, ar, session_key, command }
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (kind, mut fields) = Reader(bytes).block()?;
        let (_, ar, session_key) = (fields.u16()?, fields.uuid()?, fields.u16()?);
        let (_, command, _properties) = (fields.u16()?, fields.u16()?, fields.u16()?);
        fields.0.is_empty().then_some(Self { kind, ar, session_key, command })
    }

    pub fn encode(self) -> Vec<u8> {
        let mut content = vec![0, 0];
        content.put_u128(self.ar);
        content.extend(words(&[self.session_key, 0, self.command, 0]));
        block(self.kind, &content)
    }

    pub fn done(self) -> Self {
        Self { kind: self.kind | RESPONSE, command: 8, ..self }
    }
}

/// The 64 bytes before a record that is read or written.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RecordHeader {
    pub sequence: u16,
    pub ar: u128,
    pub api: u32,
    pub slot: u16,
    pub subslot: u16,
    pub index: u16,
    pub length: u32,
}

impl RecordHeader {
    pub const SIZE: usize = 64;
    pub const WRITE: u16 = 0x0008;
    pub const READ: u16 = 0x0009;
    /// The index of a record that holds other writes, each padded to four bytes.
    pub const MULTIPLE: u16 = 0xE040;

    pub fn decode(reader: &mut Reader<'_>, kind: u16) -> Option<Self> {
        let (found, mut fields) = reader.block()?;
        let (sequence, ar, api) = (fields.u16()?, fields.uuid()?, fields.u32()?);
        let (slot, subslot, _) = (fields.u16()?, fields.u16()?, fields.u16()?);
        let header =
            Self { sequence, ar, api, slot, subslot, index: fields.u16()?, length: fields.u32()? };
        (found == kind && fields.0.len() == 24).then_some(header)
    }

    /// Only the response to a write has a status here. The others have padding.
    pub fn encode(self, kind: u16, status: u32) -> Vec<u8> {
        let mut content = words(&[self.sequence]);
        content.put_u128(self.ar);
        content.put_u32(self.api);
        content.extend(words(&[self.slot, self.subslot, 0, self.index]));
        [self.length, 0, status, 0, 0, 0, 0].into_iter().for_each(|field| content.put_u32(field));
        block(kind, &content)
    }
}
