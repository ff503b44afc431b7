//! Finds telegrams in a stream of bytes. Adapters and device servers do not keep the pauses that
//! part them on the wire.

use super::telegram::Start;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Piece {
    Whole(Vec<u8>),
    /// Once for each run of bytes that are dropped.
    Damage,
}

#[derive(Default)]
pub(crate) struct Splitter {
    bytes: Vec<u8>,
    /// How many of them have been dealt with.
    used: usize,
    /// Whether bytes have been dropped since the last telegram with a checksum.
    is_lost: bool,
    has_untold_damage: bool,
    drops_next_byte: bool,
}

impl Splitter {
    /// Call [`Self::next`] until it gives nothing, before the next bytes.
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.used));
        let dropped = usize::from(std::mem::take(&mut self.drops_next_byte));
        self.bytes.extend(bytes.iter().skip(dropped));
    }

    /// The next byte has the wrong parity, which spoils the telegram that it is in.
    pub fn expect_damaged_byte(&mut self) {
        self.used = self.bytes.len();
        self.drops_next_byte = true;
        self.lose_track();
    }

    /// The next byte starts a telegram.
    pub fn start_afresh(&mut self) {
        self.has_untold_damage |= self.used < self.bytes.len() && !self.is_lost;
        self.used = self.bytes.len();
        self.is_lost = false;
    }

    pub fn next(&mut self) -> Option<Piece> {
        while !std::mem::take(&mut self.has_untold_damage) {
            let rest = &self.bytes[self.used..];
            let size = match Start::of(rest) {
                Start::Incomplete => return None,
                Start::Checked(size) => size,
                Start::Unchecked(size) if !self.is_lost => size,
                Start::Unchecked(_) | Start::Invalid => {
                    self.used += 1;
                    self.lose_track();
                    continue;
                }
            };
            self.used += size;
            self.is_lost = false;
            return Some(Piece::Whole(rest[..size].to_vec()));
        }
        Some(Piece::Damage)
    }

    fn lose_track(&mut self) {
        self.has_untold_damage |= !std::mem::replace(&mut self.is_lost, true);
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    /// A reply from station 12 to station 2.
    fn reply(data: &[u8]) -> Vec<u8> {
        let body = [&[2, 12, 0x08], data].concat();
        let sum = body.iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte));
        let start = match data.len() {
            0 => vec![0x10],
            8 => vec![0xA2],
            _ => vec![0x68, body.len() as u8, body.len() as u8, 0x68],
        };
        [start, body, vec![sum, 0x16]].concat()
    }

    fn pieces(splitter: &mut Splitter, bytes: &[u8]) -> Vec<Piece> {
        splitter.push(bytes);
        std::iter::from_fn(|| splitter.next()).collect()
    }

    #[test]
    fn a_byte_with_the_wrong_parity_spoils_its_telegram_even_if_the_sum_is_right() {
        let (mut splitter, sound) = (Splitter::default(), reply(&[0xE5, 0xDC, 1, 2]));
        assert_eq!(pieces(&mut splitter, &sound[..6]), []);
        splitter.expect_damaged_byte();
        let rest = [&sound[6..], &sound].concat();
        assert_eq!(pieces(&mut splitter, &rest), [Piece::Damage, Piece::Whole(sound)]);
    }

    #[test]
    fn what_has_waited_behind_a_cut_telegram_does_not_outlast_a_fresh_start() {
        let mut splitter = Splitter::default();
        let held_up = [&reply(&[0; 100])[..9], &reply(&[1])].concat();
        assert_eq!(pieces(&mut splitter, &held_up), []);
        splitter.start_afresh();
        assert_eq!(pieces(&mut splitter, &[0xE5]), [Piece::Damage, Piece::Whole(vec![0xE5])]);
    }

    fn telegram() -> impl Strategy<Value = Vec<u8>> {
        let with_data = vec(any::<u8>(), 0..12).prop_map(|data| reply(&data));
        prop_oneof![4 => with_data, 1 => Just(vec![0xE5]), 1 => Just(vec![0xDC, 2, 2])]
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn telegrams_are_found_however_the_stream_is_cut(sent in vec(telegram(), 0..9), size in 1usize..40) {
            let mut splitter = Splitter::default();
            let stream = sent.concat();
            let found: Vec<_> = stream.chunks(size).flat_map(|bytes| pieces(&mut splitter, bytes)).collect();
            prop_assert_eq!(found, sent.into_iter().map(Piece::Whole).collect::<Vec<_>>());
        }

        #[test]
        fn a_flipped_bit_loses_its_own_telegram_alone(data in vec(0u8..16, 1..12), place: usize, bit in 0u8..8) {
            let mut damaged = reply(&data);
            let place = place % damaged.len();
            damaged[place] ^= 1 << bit;
            let sound = reply(&[7; 240]);
            let found = pieces(&mut Splitter::default(), &[damaged, sound.clone()].concat());
            prop_assert_eq!(found, [Piece::Damage, Piece::Whole(sound)]);
        }

        #[test]
        fn no_bytes_pile_up(noise in vec(vec(prop_oneof![Just(0x68), any::<u8>()], 0..40), 0..60)) {
            let mut splitter = Splitter::default();
            for bytes in noise {
                pieces(&mut splitter, &bytes);
                prop_assert!(splitter.bytes.len() - splitter.used < 255);
            }
        }
    }
}
