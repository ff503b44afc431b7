//! Maps the segment's logical addresses to a controller's memory, bit by bit.

use bytes::Buf;

use super::controller::{Controller, FMMUS};

const FMMU_BYTES: usize = 16;
const READS: u8 = 0x01;
const WRITES: u8 = 0x02;

/// What one FMMU maps of one datagram. All are counted in bits.
struct Window {
    in_data: usize,
    in_memory: usize,
    length: usize,
}

impl Window {
    fn of(mut fmmu: &[u8], direction: u8, address: u32, bytes: usize) -> Option<Self> {
        let (start, length) = (u64::from(fmmu.get_u32_le()), u64::from(fmmu.get_u16_le()));
        let first = 8 * start + u64::from(fmmu.get_u8() % 8);
        let last = 8 * (start + length.checked_sub(1)?) + u64::from(fmmu.get_u8() % 8);
        let physical = 8 * usize::from(fmmu.get_u16_le()) + usize::from(fmmu.get_u8() % 8);
        let is_used = fmmu.get_u8() & direction != 0 && fmmu.get_u8() & 1 != 0;

        let data = 8 * u64::from(address);
        let (from, to) = (first.max(data), (last + 1).min(data + 8 * bytes as u64));
        (is_used && from < to).then(|| Self {
            in_data: (from - data) as usize,
            in_memory: physical + (from - first) as usize,
            length: (to - from) as usize,
        })
    }

    /// The address of the bytes that it touches, and a copy of them.
    fn memory(&self, controller: &Controller) -> Option<(usize, Vec<u8>)> {
        let range = self.in_memory / 8..(self.in_memory + self.length).div_ceil(8);
        Some((range.start, controller.peek(range)?.to_vec()))
    }
}

/// Whether any FMMU has read something.
pub(super) fn read(controller: &mut Controller, address: u32, data: &mut [u8]) -> bool {
    let mut counts = false;
    for window in windows(controller, READS, address, data.len()) {
        if let Some((start, mut bytes)) = window.memory(controller)
            && controller.read(start, &mut bytes)
        {
            copy_bits(&bytes, window.in_memory % 8, data, window.in_data, window.length);
            counts = true;
        }
    }
    counts
}

/// Whether any FMMU has written something.
pub(super) fn write(controller: &mut Controller, address: u32, data: &[u8]) -> bool {
    let mut counts = false;
    for window in windows(controller, WRITES, address, data.len()) {
        if let Some((start, mut bytes)) = window.memory(controller) {
            copy_bits(data, window.in_data, &mut bytes, window.in_memory % 8, window.length);
            counts |= controller.write(start, &bytes);
        }
    }
    counts
}

fn windows(controller: &Controller, direction: u8, address: u32, bytes: usize) -> Vec<Window> {
    let fmmus = controller.peek(FMMUS).unwrap_or_default().chunks_exact(FMMU_BYTES);
    fmmus.filter_map(|fmmu| Window::of(fmmu, direction, address, bytes)).collect()
}

fn copy_bits(source: &[u8], from: usize, target: &mut [u8], to: usize, count: usize) {
    if (from | to | count).is_multiple_of(8) {
        target[to / 8..][..count / 8].copy_from_slice(&source[from / 8..][..count / 8]);
        return;
    }
    for (from, to) in (from..).zip(to..).take(count) {
        let bit = source[from / 8] >> (from % 8) & 1;
        target[to / 8] = target[to / 8] & !(1 << (to % 8)) | bit << (to % 8);
    }
}
