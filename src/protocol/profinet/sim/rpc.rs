//! Connectionless DCE/RPC (The Open Group's C706, chapter 12), and the arguments of PROFINET's calls.

use super::wire::Reader;

pub(super) const PORT: u16 = 34964;
pub(super) const DEVICE_INTERFACE: u128 = 0xDEA00001_6C97_11D1_8271_00A02442DF7D;
pub(super) const CONTROLLER_INTERFACE: u128 = 0xDEA00002_6C97_11D1_8271_00A02442DF7D;
/// The last six bytes are the instance, the device id and the vendor id.
const OBJECTS: u128 = 0xDEA00000_6C97_11D1_8271_000000000000;

pub(super) const REQUEST: u8 = 0;
pub(super) const PING: u8 = 1;
pub(super) const RESPONSE: u8 = 2;
pub(super) const WORKING: u8 = 4;
pub(super) const NO_CALL: u8 = 5;
pub(super) const REJECT: u8 = 6;
pub(super) const FACK: u8 = 9;

pub(super) const CONNECT: u16 = 0;
pub(super) const RELEASE: u16 = 1;
pub(super) const READ: u16 = 2;
pub(super) const WRITE: u16 = 3;
pub(super) const CONTROL: u16 = 4;
pub(super) const READ_IMPLICIT: u16 = 5;

const LAST_FRAGMENT: u8 = 0x02;
const FRAGMENT: u8 = 0x04;
const NO_FACK: u8 = 0x08;
const IDEMPOTENT: u8 = 0x20;

/// The most that fits in an Ethernet frame.
pub(super) const FRAGMENT_SIZE: usize = 1392;
const LONGEST_CALL: usize = 0x1_0000;

pub(super) fn object((vendor, device): (u16, u16)) -> u128 {
    OBJECTS | 1 << 32 | u128::from(device) << 16 | u128::from(vendor)
}

pub(super) fn is_object(uuid: u128) -> bool {
    uuid >> 48 == OBJECTS >> 48
}

/// Each packet says in which order its header and its arguments' lengths are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Big = 0x00,
    Little = 0x10,
}

impl Order {
    /// From big-endian to this order, or back.
    fn turn<const N: usize>(self, mut bytes: [u8; N]) -> [u8; N] {
        if self == Self::Little {
            bytes.reverse();
        }
        bytes
    }

    /// Only the first three fields of a UUID are numbers.
    fn turn_uuid(self, mut bytes: [u8; 16]) -> [u8; 16] {
        if self == Self::Little {
            [0..4, 4..6, 6..8].into_iter().for_each(|field| bytes[field].reverse());
        }
        bytes
    }

    pub fn uuid(self, uuid: u128) -> [u8; 16] {
        self.turn_uuid(uuid.to_be_bytes())
    }

    pub fn shorts(self, values: &[u16]) -> Vec<u8> {
        values.iter().flat_map(|value| self.turn(value.to_be_bytes())).collect()
    }

    pub fn longs(self, values: &[u32]) -> Vec<u8> {
        values.iter().flat_map(|value| self.turn(value.to_be_bytes())).collect()
    }

    fn read_short(self, reader: &mut Reader<'_>) -> Option<u16> {
        Some(u16::from_be_bytes(self.turn(reader.array()?)))
    }

    fn read_long(self, reader: &mut Reader<'_>) -> Option<u32> {
        Some(u32::from_be_bytes(self.turn(reader.array()?)))
    }

    fn read_uuid(self, reader: &mut Reader<'_>) -> Option<u128> {
        Some(u128::from_be_bytes(self.turn_uuid(reader.array()?)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub kind: u8,
    pub flags: u8,
    pub order: Order,
    pub object: u128,
    pub interface: u128,
    pub activity: u128,
    pub boot_time: u32,
    pub version: u32,
    pub sequence: u32,
    pub operation: u16,
    pub fragment: u16,
}

impl Header {
    pub fn request(order: Order, object: u128, interface: u128, activity: u128) -> Self {
        Self {
            kind: REQUEST,
            flags: IDEMPOTENT,
            order,
            object,
            interface,
            activity,
            boot_time: 0,
            version: 1,
            sequence: 0,
            operation: CONNECT,
            fragment: 0,
        }
    }

    pub fn answer(self, kind: u8) -> Self {
        Self { kind, flags: NO_FACK, fragment: 0, ..self }
    }

    pub fn is_of_call(&self, other: &Self) -> bool {
        (self.activity, self.sequence) == (other.activity, other.sequence)
    }

    pub fn ends_message(&self) -> bool {
        self.flags & FRAGMENT == 0 || self.flags & LAST_FRAGMENT != 0
    }

    pub fn decode(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let reader = &mut Reader(bytes);
        let [4, kind, flags, _, representation, _, _, _] = reader.array()? else { return None };
        let order = if representation & 0xF0 == 0 { Order::Big } else { Order::Little };
        let mut header = Self {
            kind,
            flags,
            order,
            object: order.read_uuid(reader)?,
            interface: order.read_uuid(reader)?,
            activity: order.read_uuid(reader)?,
            boot_time: order.read_long(reader)?,
            version: order.read_long(reader)?,
            sequence: order.read_long(reader)?,
            operation: order.read_short(reader)?,
            fragment: 0,
        };
        let (_hints, length) = (reader.u32()?, order.read_short(reader)?);
        header.fragment = order.read_short(reader)?;
        let _authentication_and_serial = reader.u16()?;
        Some((header, reader.bytes(length.into())?))
    }

    pub fn encode(&self, body: &[u8]) -> Vec<u8> {
        let order = self.order;
        [
            &[4, self.kind, self.flags, 0, order as u8, 0, 0, 0],
            [self.object, self.interface, self.activity].map(|it| order.uuid(it)).as_flattened(),
            &order.longs(&[self.boot_time, self.version, self.sequence]),
            &order.shorts(&[self.operation, 0xFFFF, 0xFFFF, body.len() as u16, self.fragment, 0]),
            body,
        ]
        .concat()
    }
}

/// A request or a response that is being sent. Each fragment waits for the fack of the one before.
pub(super) struct Outgoing {
    pub header: Header,
    pub body: Vec<u8>,
    pub fragment_size: usize,
}

impl Outgoing {
    pub fn first(&self) -> Vec<u8> {
        self.fragment(0).unwrap_or_else(|| self.header.encode(&self.body))
    }

    /// A fack names the last fragment that came in order, or 0xFFFF for none.
    pub fn after(&self, fack: &Header) -> Option<Vec<u8>> {
        self.fragment(fack.fragment.wrapping_add(1))
    }

    fn fragment(&self, number: u16) -> Option<Vec<u8>> {
        let mut parts = self.body.chunks(self.fragment_size);
        let count = Some(parts.len()).filter(|&count| count > 1)?;
        let end = if usize::from(number) + 1 == count { LAST_FRAGMENT | NO_FACK } else { 0 };
        let flags = self.header.flags & !NO_FACK | FRAGMENT | end;
        Some(Header { flags, fragment: number, ..self.header }.encode(parts.nth(number.into())?))
    }
}

/// A request or a response that is being received. Fragments out of order are dropped.
#[derive(Default)]
pub(super) struct Incoming {
    body: Vec<u8>,
    next: u16,
}

impl Incoming {
    /// The whole body, once it is there.
    pub fn take(&mut self, header: &Header, part: &[u8]) -> Option<Vec<u8>> {
        if header.flags & FRAGMENT == 0 {
            return Some(part.to_vec());
        }
        if header.fragment != self.next || self.body.len() + part.len() > LONGEST_CALL {
            return None;
        }
        self.body.extend(part);
        self.next = self.next.wrapping_add(1);
        header.ends_message().then(|| std::mem::take(&mut self.body))
    }

    /// For the packet that was just taken, if it asks for one.
    pub fn fack(&self, header: &Header) -> Option<Vec<u8>> {
        (header.flags & (FRAGMENT | NO_FACK) == FRAGMENT).then(|| {
            let order = header.order;
            let (window, sizes) = (order.shorts(&[1]), order.longs(&[LONGEST_CALL as u32, 1472]));
            let body = [vec![0, 0], window, sizes, vec![0; 4]].concat();
            Header { fragment: self.next.wrapping_sub(1), ..header.answer(FACK) }.encode(&body)
        })
    }
}

/// The body of each of PROFINET's calls.
pub(super) struct Arguments<'a> {
    /// In a request, the most bytes of blocks that the response may have. In that, the status.
    pub lead: u32,
    pub blocks: &'a [u8],
}

impl<'a> Arguments<'a> {
    pub fn decode(order: Order, body: &'a [u8]) -> Option<Self> {
        let mut reader = Reader(body);
        let mut long = || order.read_long(&mut reader);
        let (lead, length, capacity, offset, count) = (long()?, long()?, long()?, long()?, long()?);
        (offset == 0 && count == length && count <= capacity && reader.0.len() == count as usize)
            .then_some(Self { lead, blocks: reader.0 })
    }

    pub fn encode(&self, order: Order, capacity: u32) -> Vec<u8> {
        let length = self.blocks.len() as u32;
        let lengths = order.longs(&[self.lead, length, capacity.max(length), 0, length]);
        [&lengths, self.blocks].concat()
    }
}
