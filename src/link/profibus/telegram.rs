//! The telegrams of PROFIBUS's data link layer (IEC 61158-4-3).

/// The start delimiters: no data, any length, eight bytes, and the token.
const NO_DATA: u8 = 0x10;
const ANY_LENGTH: u8 = 0x68;
const EIGHT_BYTES: u8 = 0xA2;
const TOKEN: u8 = 0xDC;
pub(crate) const SHORT_ACKNOWLEDGEMENT: u8 = 0xE5;
const END: u8 = 0x16;
/// The length field counts two addresses, the control byte and the data.
const LENGTHS: std::ops::RangeInclusive<u8> = 3..=249;

pub(crate) const BROADCAST: u8 = 127;
/// In an address: a service access point comes before the data.
const EXTENDED: u8 = 0x80;
const REQUEST: u8 = 0x40;

/// What the bytes at the start of a stream are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Start {
    /// A telegram of this size, with a right checksum.
    Checked(usize),
    /// A token or a short acknowledgement. Any other telegram's data may look like one.
    Unchecked(usize),
    Incomplete,
    Invalid,
}

impl Start {
    pub fn of(bytes: &[u8]) -> Self {
        match *bytes {
            [SHORT_ACKNOWLEDGEMENT, ..] => Self::Unchecked(1),
            [TOKEN, 0..BROADCAST, 0..BROADCAST, ..] => Self::Unchecked(3),
            [] | [TOKEN] | [TOKEN, 0..BROADCAST] => Self::Incomplete,
            [ANY_LENGTH, ..] if bytes.len() < 4 => Self::Incomplete,
            _ => match body_range(bytes) {
                Some(body) => Self::of_checked(bytes, body),
                None => Self::Invalid,
            },
        }
    }

    fn of_checked(bytes: &[u8], body: std::ops::Range<usize>) -> Self {
        let Some(&[sum, end]) = bytes.get(body.end..body.end + 2) else { return Self::Incomplete };
        let size = body.end + 2;
        let expected = bytes[body].iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte));
        if sum == expected && end == END { Self::Checked(size) } else { Self::Invalid }
    }
}

/// Where the bytes are that the checksum covers.
fn body_range(bytes: &[u8]) -> Option<std::ops::Range<usize>> {
    match *bytes {
        [NO_DATA, ..] => Some(1..4),
        [EIGHT_BYTES, ..] => Some(1..12),
        [ANY_LENGTH, length, again, ANY_LENGTH, ..] if length == again => {
            LENGTHS.contains(&length).then_some(4..4 + usize::from(length))
        }
        _ => None,
    }
}

/// A request or a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Telegram<'a> {
    pub to: u8,
    pub from: u8,
    pub control: u8,
    /// The service access points. Data exchange has none.
    pub to_service: Option<u8>,
    pub from_service: Option<u8>,
    pub data: &'a [u8],
}

impl<'a> Telegram<'a> {
    /// Takes what a port has passed on, so the checksum is not looked at again. Nothing for a
    /// token or a short acknowledgement.
    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        let (&[to, from, control], mut data) =
            bytes.get(body_range(bytes)?)?.split_first_chunk()?;
        let mut service_of = |address: u8| match address & EXTENDED {
            0 => Some(None),
            _ => data.split_off_first().map(|&service| Some(service)),
        };
        let to_service = service_of(to)?;
        let from_service = service_of(from)?;
        Some(Self {
            to: to & !EXTENDED,
            from: from & !EXTENDED,
            control,
            to_service,
            from_service,
            data,
        })
    }

    pub fn is_request(&self) -> bool {
        self.control & REQUEST != 0
    }

    /// What a request asks for, or how a reply has turned out.
    pub fn function(&self) -> u8 {
        self.control & 0x0F
    }
}
