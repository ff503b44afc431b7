//! Cyclic frames, and where each submodule's data lies in them.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::BufMut;
use tokio::time::Instant;

use super::record::{Address, is_good};

/// A frame has at least this much data, so Ethernet never pads it.
pub(super) const LEAST_DATA: usize = 40;
pub(super) const MOST_DATA: usize = 1440;
const GOOD: u8 = 0x80;
/// In a frame's status: it is the primary one, its data is valid, and its provider runs.
const TRUSTED: u8 = 0x15;
const NO_PROBLEM: u8 = 0x20;
/// The cycle counter counts in these.
pub(super) const TICK: Duration = Duration::from_nanos(31_250);
/// A counter that is further ahead than this has gone back.
const FURTHEST_AHEAD: u16 = 61_440;

/// By the slot, the data of its first submodule that has any. Nothing where the provider does not
/// vouch for it.
pub(crate) type SlotData = BTreeMap<u16, Option<Vec<u8>>>;

/// A device's cyclic data at one moment.
#[derive(Clone, Debug)]
pub(crate) struct Image {
    pub inputs: SlotData,
    pub outputs: SlotData,
    pub at: Instant,
}

/// A submodule's data. Its provider status follows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub address: Address,
    pub offset: usize,
    pub size: usize,
}

/// The frames of one direction.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Layout {
    pub frame_id: u16,
    pub size: usize,
    pub data: Vec<Place>,
    /// The consumer status for each submodule of the other direction.
    pub receipts: Vec<(Address, usize)>,
}

/// A frame's data, with what follows it.
pub(super) struct Content<'a> {
    data: &'a [u8],
    pub counter: u16,
    is_trusted: bool,
}

impl Layout {
    /// `own` has the size of each submodule that sends in this direction.
    pub fn packed(frame_id: u16, own: &[(Address, usize)], others: &[(Address, usize)]) -> Self {
        let mut layout = Self { frame_id, ..Self::default() };
        for &(address, size) in own {
            layout.data.push(Place { address, offset: layout.size, size });
            layout.size += size + 1;
        }
        for &(address, _) in others {
            layout.receipts.push((address, layout.size));
            layout.size += 1;
        }
        layout.size = layout.size.max(LEAST_DATA);
        layout
    }

    /// Nothing unless `payload` is one of these frames, and whole. Some interfaces leave the check
    /// sequence on it.
    pub fn content<'a>(&self, payload: &'a [u8]) -> Option<Content<'a>> {
        let rest = payload.strip_prefix(&self.frame_id.to_be_bytes())?;
        let (data, after) = rest.split_at_checked(self.size)?;
        let (&[high, low, status, 0], [] | [_, _, _, _]) = after.split_first_chunk()? else {
            return None;
        };
        let counter = u16::from_be_bytes([high, low]);
        Some(Content { data, counter, is_trusted: status & TRUSTED == TRUSTED })
    }

    /// Whether each status byte is one. If not, the frame has another layout.
    pub fn fits(&self, content: &Content<'_>) -> bool {
        const RESERVED_BITS: u8 = 0x1F;
        let providers = self.data.iter().map(|place| place.offset + place.size);
        let mut offsets = providers.chain(self.receipts.iter().map(|&(_, offset)| offset));
        offsets.all(|offset| {
            content.data.get(offset).is_some_and(|status| status & RESERVED_BITS == 0)
        })
    }

    pub fn unpack(&self, content: &Content<'_>) -> SlotData {
        let mut places: Vec<_> = self.data.iter().filter(|place| place.size > 0).collect();
        places.sort_by_key(|place| std::cmp::Reverse(place.address));
        let vouched = |place: &Place| {
            let (&status, data) =
                content.data.get(place.offset..=place.offset + place.size)?.split_last()?;
            (content.is_trusted && is_good(status)).then(|| data.to_vec())
        };
        places.into_iter().map(|place| (place.address.slot, vouched(place))).collect()
    }

    /// The slots whose consumer status is good.
    pub fn takers(&self, content: &Content<'_>) -> Vec<u16> {
        let takes = |offset| {
            content.is_trusted && content.data.get(offset).is_some_and(|&status| is_good(status))
        };
        self.receipts
            .iter()
            .filter(|&&(_, offset)| takes(offset))
            .map(|(address, _)| address.slot)
            .collect()
    }

    /// A slot that `outputs` lacks gets zeros.
    pub fn pack(&self, outputs: &BTreeMap<u16, Vec<u8>>, counter: u16) -> Vec<u8> {
        let mut data = vec![0; self.size];
        for place in &self.data {
            let given = outputs.get(&place.address.slot).filter(|given| given.len() == place.size);
            if let Some(given) = given {
                data[place.offset..][..place.size].copy_from_slice(given);
            }
            data[place.offset + place.size] = GOOD;
        }
        for &(_, offset) in &self.receipts {
            data[offset] = GOOD;
        }

        let mut payload = self.frame_id.to_be_bytes().to_vec();
        payload.extend(data);
        payload.put_u16(counter);
        payload.extend([TRUSTED | NO_PROBLEM, 0]);
        payload
    }
}

/// Drops frames that come twice, or after a later one.
#[derive(Default)]
pub(super) struct Order {
    last: Option<(u16, Instant)>,
}

impl Order {
    pub fn is_next(&mut self, counter: u16) -> bool {
        if let Some((last, at)) = self.last {
            let step = counter.wrapping_sub(last);
            // The counter comes round every 2 s, so the clock tells a late frame from an early one.
            let most = ((at.elapsed() + Duration::from_secs(1)).div_duration_f64(TICK) as u16)
                .min(FURTHEST_AHEAD);
            if at.elapsed() < TICK * u32::from(FURTHEST_AHEAD) && !(1..=most).contains(&step) {
                return false;
            }
        }
        self.last = Some((counter, Instant::now()));
        true
    }
}
