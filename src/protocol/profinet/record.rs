//! Records: how one is asked for, and those that every device has.

use bytes::BufMut;

use super::block::{self, RESPONSE, Reader};
use super::rpc::Uuid;

pub(super) const WRITE_HEADER: u16 = 0x0008;
pub(super) const READ_HEADER: u16 = 0x0009;
/// Of the whole header, with its type and length.
pub(super) const HEADER_SIZE: usize = 64;

pub(super) const INPUTS: u16 = 0x8028;
pub(super) const OUTPUTS: u16 = 0x8029;
pub(super) const IDENTIFICATION: u16 = 0xAFF0;
pub(super) const REAL_SLOTS: u16 = 0xF000;
pub(super) const CONNECTIONS: u16 = 0xF820;

const SLOTS_BLOCK: u16 = 0x0013;
const INPUTS_BLOCK: u16 = 0x0015;
const OUTPUTS_BLOCK: u16 = 0x0016;
const IDENTIFICATION_BLOCK: u16 = 0x0020;

/// Where a submodule is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Address {
    pub slot: u16,
    pub subslot: u16,
}

impl Address {
    /// The device's own submodule, which every device has here.
    pub const DEVICE: Self = Self { slot: 0, subslot: 1 };

    pub(super) fn read(fields: &mut Reader<'_>) -> Option<Self> {
        Some(Self { slot: fields.u16()?, subslot: fields.u16()? })
    }
}

/// Whether a provider or consumer status says that the data is good.
pub(super) fn is_good(status: u8) -> bool {
    status & 0x80 != 0
}

/// What the header of a read or a write names. The response repeats it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub sequence: u16,
    /// Zeros for an implicit read.
    pub connection: Uuid,
    pub address: Address,
    pub index: u16,
    pub length: usize,
}

impl Header {
    pub fn encode(&self, kind: u16) -> Vec<u8> {
        const APPLICATION_PROCESS: u32 = 0;
        let mut fields = vec![];
        fields.put_u16(self.sequence);
        fields.extend(self.connection);
        fields.put_u32(APPLICATION_PROCESS);
        for field in [self.address.slot, self.address.subslot, 0, self.index] {
            fields.put_u16(field);
        }
        fields.put_u32(self.length as u32);
        fields.extend([0; 24]);
        block::encode(kind, &fields)
    }

    /// Also gives what follows it.
    pub fn decode(blocks: &[u8], kind: u16) -> Option<(Self, &[u8])> {
        let mut rest = Reader(blocks);
        let mut fields = rest.block_of(kind)?;
        let sequence = fields.u16()?;
        let connection = fields.array()?;
        let _application_process = fields.u32()?;
        let address = Address::read(&mut fields)?;
        let _padding = fields.u16()?;
        let index = fields.u16()?;
        Some((
            Self { sequence, connection, address, index, length: fields.u32()? as usize },
            rest.0,
        ))
    }

    /// The record in the response to this read.
    pub fn data_in<'a>(&self, blocks: &'a [u8]) -> Option<&'a [u8]> {
        let (answer, rest) = Self::decode(blocks, READ_HEADER | RESPONSE)?;
        // For a record of the whole device, the slot does not count.
        let is_same_place = answer.address == self.address || self.index >= REAL_SLOTS;
        if answer.index == self.index && is_same_place { rest.get(..answer.length) } else { None }
    }
}

/// The record I&M0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Identification {
    pub vendor: u16,
    pub order_number: String,
    pub serial_number: String,
    pub hardware: String,
    pub software: String,
}

impl Identification {
    pub(super) fn parse(record: &[u8]) -> Option<Self> {
        let text =
            |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_matches([' ', '\0']).to_owned();
        let mut fields = Reader(record).block_of(IDENTIFICATION_BLOCK)?;
        let vendor = fields.u16()?;
        let order_number = text(fields.take(20)?);
        let serial_number = text(fields.take(16)?);
        let hardware = fields.u16()?.to_string();
        let [prefix, major, minor, patch] = fields.array()?;
        let software = format!("{}{major}.{minor}.{patch}", text(&[prefix]));
        Some(Self { vendor, order_number, serial_number, hardware, software })
    }
}

/// A slot as the device says that it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RealSlot {
    pub number: u16,
    pub module: u32,
    /// Each subslot with its submodule's ident number.
    pub submodules: Vec<(u16, u32)>,
}

impl RealSlot {
    /// Of its first submodule.
    pub fn address(&self) -> Option<Address> {
        let subslot =
            self.submodules.iter().map(|&(subslot, _)| subslot).filter(|&it| it != 0).min()?;
        Some(Address { slot: self.number, subslot })
    }
}

pub(super) fn parse_slots(record: &[u8]) -> Option<Vec<RealSlot>> {
    let mut block = Reader(record).block().filter(|block| block.kind == SLOTS_BLOCK)?;
    let slot = |fields: &mut Reader<'_>| {
        Some(RealSlot {
            number: fields.u16()?,
            module: fields.u32()?,
            submodules: fields.list(|fields| Some((fields.u16()?, fields.u32()?)))?,
        })
    };
    if block.minor_version == 0 {
        block.fields.list(slot)
    } else {
        block.fields.list_by_process(slot)
    }
}

/// A submodule's inputs or outputs, and whether their provider vouches for them.
pub(super) fn parse_data(record: &[u8]) -> Option<(Vec<u8>, bool)> {
    let block::Block { kind, mut fields, .. } = Reader(record).block()?;
    match kind {
        INPUTS_BLOCK => {
            let consumer_size = fields.u8()?;
            fields.take(consumer_size.into())?;
            let provider_size = fields.u8()?;
            let provider = *fields.take(provider_size.into())?.first()?;
            let size = fields.u16()?;
            Some((fields.take(size.into())?.to_vec(), is_good(provider)))
        }
        // The sizes come first here, and the data lies between the two statuses.
        OUTPUTS_BLOCK => {
            let is_substituted = fields.u16()? != 0;
            let [consumer_size, provider_size] = fields.array()?;
            let size = fields.u16()?;
            fields.take(consumer_size.into())?;
            let data = fields.take(size.into())?.to_vec();
            let provider = *fields.take(provider_size.into())?.first()?;
            Some((data, is_good(provider) && !is_substituted))
        }
        _ => None,
    }
}

/// The entries of the record of connections, whose form differs with the version. Empty if the
/// device has no connection.
pub(super) fn connection_entries(record: &[u8]) -> &[u8] {
    let entries = || {
        let mut fields = Reader(record).block()?.fields;
        fields.u16().filter(|&count| count > 0).map(|_| fields.0)
    };
    entries().unwrap_or_default()
}
