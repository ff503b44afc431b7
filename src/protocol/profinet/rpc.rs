//! Connectionless DCE/RPC (DCE 1.1, chapter 12), which carries all that is not cyclic.
//!
//! We send little-endian. A device answers in either order, and says which in each packet.

use std::collections::BTreeMap;

use bytes::BufMut;

use super::block::Reader;
use super::error::{Error, Status};

/// In the order in which it is written as text.
pub(super) type Uuid = [u8; 16];

pub(super) const DEVICE_INTERFACE: Uuid = 0xDEA00001_6C97_11D1_8271_00A02442DF7D_u128.to_be_bytes();
pub(super) const ENDPOINT_MAPPER: Uuid = 0xE1AF8308_5D1F_11C9_91A4_08002B14A0FA_u128.to_be_bytes();
/// The instance, the device and the vendor follow.
const OBJECT_PREFIX: [u8; 10] = [0xDE, 0xA0, 0, 0, 0x6C, 0x97, 0x11, 0xD1, 0x82, 0x71];

pub(super) const REQUEST: u8 = 0;
pub(super) const RESPONSE: u8 = 2;
pub(super) const FAULT: u8 = 3;
pub(super) const REJECT: u8 = 6;
pub(super) const FRAGMENT_ACK: u8 = 9;

pub(super) const LAST_FRAGMENT: u8 = 0x02;
pub(super) const FRAGMENT: u8 = 0x04;
pub(super) const NO_FRAGMENT_ACK: u8 = 0x08;
pub(super) const IDEMPOTENT: u8 = 0x20;

pub(super) const CONNECT: u16 = 0;
pub(super) const RELEASE: u16 = 1;
pub(super) const READ: u16 = 2;
pub(super) const WRITE: u16 = 3;
pub(super) const CONTROL: u16 = 4;
pub(super) const READ_IMPLICIT: u16 = 5;
/// Of the endpoint mapper.
pub(super) const LOOK_UP: u16 = 2;

const VERSION: u8 = 4;
const LITTLE_ENDIAN: u8 = 0x10;
/// What fits into one Ethernet frame, after the headers.
pub(super) const FRAGMENT_SIZE: usize = 1384;
/// The most that we take of a call or its reply. A Connect for 254 slots has some 16,000 bytes.
const LONGEST_BODY: usize = 32_768;

/// Which device a call is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ObjectId {
    pub vendor: u16,
    pub device: u16,
    pub instance: u16,
}

impl ObjectId {
    pub(super) fn uuid(self) -> Uuid {
        let mut uuid = [0; 16];
        uuid[..10].copy_from_slice(&OBJECT_PREFIX);
        uuid[10..].copy_from_slice(
            [self.instance, self.device, self.vendor].map(u16::to_be_bytes).as_flattened(),
        );
        uuid
    }

    pub(super) fn of(uuid: Uuid) -> Option<Self> {
        let mut rest = Reader(uuid.strip_prefix(&OBJECT_PREFIX)?);
        Some(Self { instance: rest.u16()?, device: rest.u16()?, vendor: rest.u16()? })
    }
}

/// A random one, of version 4.
pub(super) fn new_uuid() -> Uuid {
    let mut uuid = fastrand::u128(..).to_be_bytes();
    uuid[6] = uuid[6] & 0x0F | 0x40;
    uuid[8] = uuid[8] & 0x3F | 0x80;
    uuid
}

/// A UUID's first three fields are numbers, and so follow the packet's byte order.
fn swapped(mut uuid: Uuid) -> Uuid {
    uuid[..4].reverse();
    uuid[4..6].reverse();
    uuid[6..8].reverse();
    uuid
}

/// Reads the fields that follow a packet's byte order.
struct Ordered<'a> {
    rest: Reader<'a>,
    is_little_endian: bool,
}

impl Ordered<'_> {
    fn u16(&mut self) -> Option<u16> {
        self.rest.u16().map(|it| if self.is_little_endian { it.swap_bytes() } else { it })
    }

    fn u32(&mut self) -> Option<u32> {
        self.rest.u32().map(|it| if self.is_little_endian { it.swap_bytes() } else { it })
    }

    fn uuid(&mut self) -> Option<Uuid> {
        self.rest.array().map(|it| if self.is_little_endian { swapped(it) } else { it })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Packet {
    pub kind: u8,
    pub flags: u8,
    /// Of what was received.
    pub is_little_endian: bool,
    pub object: Uuid,
    pub interface: Uuid,
    /// With `sequence`, it tells a call from every other.
    pub activity: Uuid,
    pub sequence: u32,
    pub interface_version: u32,
    pub operation: u16,
    pub fragment: u16,
    pub serial: u16,
    pub body: Vec<u8>,
}

impl Packet {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut rest = Reader(bytes);
        let [VERSION, kind, flags, _, order, _, _, serial_high] = rest.array()? else {
            return None;
        };
        let is_little_endian = order & LITTLE_ENDIAN != 0;
        let mut fields = Ordered { rest, is_little_endian };
        let object = fields.uuid()?;
        let interface = fields.uuid()?;
        let activity = fields.uuid()?;
        let _boot_time = fields.u32()?;
        let interface_version = fields.u32()?;
        let sequence = fields.u32()?;
        let operation = fields.u16()?;
        let _hints = fields.u32()?;
        let length = fields.u16()?;
        let fragment = fields.u16()?;
        let [_authentication, serial_low] = fields.rest.array()?;
        Some(Self {
            kind,
            flags,
            is_little_endian,
            object,
            interface,
            activity,
            sequence,
            interface_version,
            operation,
            fragment,
            serial: u16::from_be_bytes([serial_high, serial_low]),
            body: fields.rest.take(length.into())?.to_vec(),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let [serial_high, serial_low] = self.serial.to_be_bytes();
        let mut bytes = vec![VERSION, self.kind, self.flags, 0, LITTLE_ENDIAN, 0, 0, serial_high];
        bytes.extend([self.object, self.interface, self.activity].map(swapped).as_flattened());
        for field in [0, self.interface_version, self.sequence] {
            bytes.put_u32_le(field);
        }
        for field in [self.operation, 0xFFFF, 0xFFFF, self.body.len() as u16, self.fragment] {
            bytes.put_u16_le(field);
        }
        bytes.extend([0, serial_low]);
        bytes.extend(&self.body);
        bytes
    }

    pub fn is_of_call(&self, other: &Self) -> bool {
        (self.activity, self.sequence) == (other.activity, other.sequence)
    }

    pub fn wants_fragment_ack(&self) -> bool {
        self.flags & (FRAGMENT | NO_FRAGMENT_ACK) == FRAGMENT
    }

    /// Confirms this fragment, and those before it.
    pub fn fragment_ack(&self) -> Self {
        const WINDOW: u16 = 1;
        let mut body = vec![0, 0];
        body.put_u16_le(WINDOW);
        body.put_u32_le(LONGEST_BODY as u32);
        body.put_u32_le(1464);
        body.put_u16_le(self.serial);
        body.put_u16_le(0);
        Self { kind: FRAGMENT_ACK, flags: 0, body, ..*self }
    }

    /// The code in a fault or a rejection.
    pub fn code(&self) -> u32 {
        self.fields().u32().unwrap_or_default()
    }

    /// The blocks of a request or a response, unless that has an error status.
    pub fn blocks(&self) -> Result<&[u8], Error> {
        const CUT_SHORT: Error = Error::BadReply("it was cut short");
        let mut fields = self.fields();
        // A request has the size of the largest reply here.
        let status = fields.u32().ok_or(CUT_SHORT)?;
        if self.kind == RESPONSE && status != 0 {
            return Err(Error::Refused(Status(status.to_be_bytes())));
        }
        let length = fields.u32().ok_or(CUT_SHORT)?;
        let _array_header = fields.rest.take(12).ok_or(CUT_SHORT)?;
        fields.rest.take(length as usize).ok_or(CUT_SHORT)
    }

    fn fields(&self) -> Ordered<'_> {
        Ordered { rest: Reader(&self.body), is_little_endian: self.is_little_endian }
    }
}

/// The body of a request. `largest_reply` counts the reply's blocks.
pub(super) fn request_body(blocks: &[u8], largest_reply: usize) -> Vec<u8> {
    let room = largest_reply.max(blocks.len()) as u32;
    body(room, room, blocks)
}

/// The body of a response that has no error.
pub(super) fn response_body(blocks: &[u8]) -> Vec<u8> {
    body(0, blocks.len() as u32, blocks)
}

fn body(first: u32, room: u32, blocks: &[u8]) -> Vec<u8> {
    let length = blocks.len() as u32;
    [[first, length, room, 0, length].map(u32::to_le_bytes).as_flattened(), blocks].concat()
}

/// Where the endpoint mapper goes on in its list. Zeros at the start and at the end.
pub(super) type Cursor = (u32, Uuid);

/// Asks the endpoint mapper for one entry (DCE 1.1, appendix O).
pub(super) fn look_up_body((attributes, handle): Cursor) -> Vec<u8> {
    const EVERY_ENTRY: u32 = 0;
    const EVERY_VERSION: u32 = 1;
    let mut body = vec![];
    body.put_u32_le(EVERY_ENTRY);
    // Two pointers, each with what it points to: any object, and the device's interface 1.0.
    body.put_u32_le(1);
    body.extend([0; 16]);
    body.put_u32_le(2);
    body.extend(swapped(DEVICE_INTERFACE));
    body.extend([1, 0, 0, 0]);
    body.put_u32_le(EVERY_VERSION);
    body.put_u32_le(attributes);
    body.extend(swapped(handle));
    body.put_u32_le(1);
    body
}

/// The object of the first entry in the endpoint mapper's answer, and where its list goes on.
pub(super) fn first_endpoint(body: &[u8], is_little_endian: bool) -> Option<(Uuid, Cursor)> {
    let mut fields = Ordered { rest: Reader(body), is_little_endian };
    let cursor = (fields.u32()?, fields.uuid()?);
    fields.u32().filter(|&entries| entries > 0)?;
    let _array_header = fields.rest.take(12)?;
    Some((fields.uuid()?, cursor))
}

/// Joins the fragments of one call or reply, in whatever order they come.
#[derive(Default)]
pub(super) struct Assembler {
    call: (Uuid, u32),
    bodies: BTreeMap<u16, Vec<u8>>,
    last: Option<u16>,
}

impl Assembler {
    /// Gives the packet once it is whole.
    pub fn take(&mut self, mut packet: Packet) -> Option<Packet> {
        if packet.flags & FRAGMENT == 0 {
            return Some(packet);
        }
        let call = (packet.activity, packet.sequence);
        let size: usize = self.bodies.values().map(|body| body.len().max(64)).sum();
        if call != self.call || size > LONGEST_BODY {
            *self = Self { call, ..Self::default() };
        }
        if packet.flags & LAST_FRAGMENT != 0 {
            self.last = Some(packet.fragment);
        }
        self.bodies.insert(packet.fragment, std::mem::take(&mut packet.body));
        if !self.bodies.keys().copied().eq(0..=self.last?) {
            return None;
        }
        let body = std::mem::take(self).bodies.into_values().flatten().collect();
        Some(Packet { body, ..packet })
    }

    /// Whether every fragment up to this one has come.
    pub fn has_all_before(&self, fragment: u16) -> bool {
        self.bodies.range(..fragment).count() == usize::from(fragment)
    }
}
