//! The frames of binary TCP (§9.4.6): 0xFF, a unit of appendix D, and that unit's words.

use crate::device::pluto::data::{LocalError, bytes_of, words_of};

const START: u8 = 0xFF;
pub(super) const TO_PLUTO: u8 = 1;
const LOCAL_REQUEST: u8 = 2;
pub(super) const CONFIGURATION: u8 = 4;
const DATA: u8 = 33;
const LOCAL_RESPONSE: u8 = 34;

/// The first word counts those that follow. For the data that is inferred.
const REQUEST_WORDS: u16 = 3;
const RESPONSE_WORDS: u8 = 6;
const DATA_WORDS: u8 = 130;
const HEADER: usize = 4;
/// The most frames that wait for the end of one that has been cut.
const MOST_WAITING: usize = 256;

/// The unit, the kind of variable and its address.
pub(super) type Question = [u16; 3];
pub(super) type Answer = Result<u32, LocalError>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Frame {
    Data(Vec<u16>),
    Answer(Question, Answer),
}

pub(super) fn encode(unit: u8, words: &[u16]) -> Vec<u8> {
    [vec![START, unit], bytes_of(words)].concat()
}

pub(super) fn request([unit, kind, address]: Question) -> Vec<u8> {
    encode(LOCAL_REQUEST, &[REQUEST_WORDS, unit, kind, address])
}

#[derive(Default)]
pub(super) struct Splitter {
    bytes: Vec<u8>,
    whole: Vec<Frame>,
    /// Where a frame last had another's header within it. Outlasts the connection.
    inner_header: Option<usize>,
}

/// How many words follow, if `bytes` are a header.
fn words_after(bytes: &[u8]) -> Option<usize> {
    match *bytes {
        [START, DATA, 0, words @ DATA_WORDS]
        | [START, LOCAL_RESPONSE, 0, words @ RESPONSE_WORDS] => Some(words.into()),
        _ => None,
    }
}

impl Splitter {
    /// For a new connection.
    pub fn start_afresh(&mut self) {
        self.bytes.clear();
        self.whole.clear();
    }

    /// A frame has no checksum, and its length is inferred. So frames count only when what has come
    /// ends where one does. After an error, nothing more of the connection is of use.
    pub fn push(&mut self, bytes: &[u8]) -> Result<Vec<Frame>, String> {
        self.bytes.extend(bytes);
        while let Some(header) = self.bytes.first_chunk::<HEADER>() {
            let Some(words) = words_after(header) else {
                return Err(format!(
                    "a frame starts with {header:02X?}, which is not the gateway's binary protocol as we know it"
                ));
            };
            let size = HEADER + 2 * words;
            let Some(body) = self.bytes.get(HEADER..size) else { break };
            // Two cut frames can add up to one. Values that only look like a header come again.
            let inner = body.windows(HEADER).position(|bytes| words_after(bytes).is_some());
            if inner.is_some() && std::mem::replace(&mut self.inner_header, inner) != inner {
                return Err("a frame seems to be made of the parts of two".into());
            }
            let words = words_of(body);
            self.whole.push(match words[..] {
                [unit, kind, address, code, high, low] => {
                    Frame::Answer([unit, kind, address], LocalError::outcome(code, [high, low]))
                }
                _ => Frame::Data(words),
            });
            self.bytes.drain(..size);
        }
        let is_settled = self.bytes.is_empty() || self.whole.len() > MOST_WAITING;
        Ok(if is_settled { std::mem::take(&mut self.whole) } else { vec![] })
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_manuals_request() {
        assert_eq!(
            request([0, 1, 17]),
            [0xFF, 0x02, 0x00, 0x03, 0x00, 0x00, 0x00, 0x01, 0x00, 0x11]
        );
    }

    fn data(word: u16) -> Vec<u8> {
        encode(DATA, &[vec![130], vec![word; 130]].concat())
    }

    #[test]
    fn two_cut_frames_that_add_up_to_one_are_refused() {
        for cut in HEADER..=260 {
            let spliced = [&data(1)[..cut], &data(2)[..264 - cut]].concat();
            assert!(Splitter::default().push(&spliced).is_err(), "{cut}");
        }
    }

    #[test]
    fn values_that_look_like_a_header_pass_on_the_next_connection() {
        let mut frame = data(0);
        frame.copy_within(..HEADER, 200);
        let mut splitter = Splitter::default();
        assert!(splitter.push(&frame).is_err());
        splitter.start_afresh();
        assert_eq!(splitter.push(&frame.repeat(2)).unwrap().len(), 2);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn frames_are_found_however_the_stream_is_cut(words in vec(any::<u16>(), 1..5), size in 1usize..600) {
            let answer = encode(LOCAL_RESPONSE, &[6, 3, 2, 105, 1, 0, 7]);
            let stream: Vec<u8> = words.iter().flat_map(|&word| [data(word), answer.clone()].concat()).collect();
            let mut splitter = Splitter::default();
            let found: Vec<_> = stream.chunks(size).flat_map(|bytes| splitter.push(bytes).unwrap()).collect();
            let sent = words.iter().flat_map(|&word| [Frame::Data(vec![word; 130]), Frame::Answer([3, 2, 105], Ok(7))]);
            prop_assert_eq!(found, sent.collect::<Vec<_>>());
        }

        #[test]
        fn the_halves_of_two_frames_never_pass_for_one(cut in 1usize..264) {
            let found = Splitter::default().push(&[&data(1)[..cut], &data(2)].concat());
            prop_assert_eq!(found.unwrap_or_default(), []);
        }
    }
}
