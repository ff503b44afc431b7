//! Blocks, of which every request and record is made: a type, a length, a version and big-endian
//! fields.

use bytes::BufMut;

const VERSION: [u8; 2] = [1, 0];
/// Added to the type of a request's block, it gives that of the response's.
pub(super) const RESPONSE: u16 = 0x8000;

pub(super) fn encode(kind: u16, fields: &[u8]) -> Vec<u8> {
    let mut bytes = vec![];
    bytes.put_u16(kind);
    bytes.put_u16((VERSION.len() + fields.len()) as u16);
    bytes.extend(VERSION);
    bytes.extend(fields);
    bytes
}

pub(super) struct Block<'a> {
    pub kind: u16,
    pub minor_version: u8,
    pub fields: Reader<'a>,
}

/// What is left to read. Each step gives nothing if that is too short.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn take(&mut self, size: usize) -> Option<&'a [u8]> {
        self.0.split_off(..size)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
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

    /// A 16-bit count, and that many items.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.u16()?).map(|_| item(self)).collect()
    }

    /// The same for items that are grouped by their application process, which we have no use for.
    pub fn list_by_process<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Option<T>,
    ) -> Option<Vec<T>> {
        let groups = self.list(|group| {
            group.u32()?;
            group.list(&mut item)
        })?;
        Some(groups.into_iter().flatten().collect())
    }

    pub fn block(&mut self) -> Option<Block<'a>> {
        let kind = self.u16()?;
        let length = self.u16()?;
        let mut fields = Self(self.take(length.into())?);
        let [_major, minor_version] = fields.array()?;
        Some(Block { kind, minor_version, fields })
    }

    /// The fields of the next block, if that is of this kind.
    pub fn block_of(&mut self, kind: u16) -> Option<Self> {
        self.block().filter(|block| block.kind == kind).map(|block| block.fields)
    }
}
