//! FDL telegrams, to bytes and back.

const NO_DATA: u8 = 0x10;
const VARIABLE_DATA: u8 = 0x68;
const EIGHT_BYTES: u8 = 0xA2;
pub(super) const TOKEN: u8 = 0xDC;
pub(super) const SHORT_ACK: u8 = 0xE5;
const END: u8 = 0x16;

/// In an address, it says that a service access point precedes the data.
const HAS_SAP: u8 = 0x80;
/// The most that the length byte counts: the addresses, the control byte and 246 more.
const MAX_LENGTH: usize = 249;
pub(super) const BROADCAST: u8 = 127;

/// The parts of the frame control byte.
pub(super) mod control {
    pub const REQUEST: u8 = 0x40;
    pub const COUNT_BIT: u8 = 0x20;
    pub const COUNT_IS_VALID: u8 = 0x10;
    pub const FUNCTION: u8 = 0x0F;

    pub const SEND_LOW: u8 = 0x04;
    pub const SEND_HIGH: u8 = 0x06;
    pub const FDL_STATUS: u8 = 0x09;
    pub const SEND_AND_REQUEST_LOW: u8 = 0x0C;
    pub const SEND_AND_REQUEST_HIGH: u8 = 0x0D;

    pub const OK: u8 = 0x00;
    /// RS: the service is not activated.
    pub const NO_SERVICE: u8 = 0x03;
    pub const DATA_LOW: u8 = 0x08;
    pub const DATA_HIGH: u8 = 0x0A;
}

/// Any telegram but the token and the short acknowledgement.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Telegram {
    pub to: u8,
    pub from: u8,
    pub control: u8,
    pub to_sap: Option<u8>,
    pub from_sap: Option<u8>,
    pub data: Vec<u8>,
}

impl Telegram {
    /// In the shortest format. Data that no telegram could hold is cut off.
    pub fn encode(&self) -> Vec<u8> {
        let address = |address: u8, sap: Option<u8>| address | sap.map_or(0, |_| HAS_SAP);
        let mut body =
            vec![address(self.to, self.to_sap), address(self.from, self.from_sap), self.control];
        body.extend(self.to_sap.iter().chain(&self.from_sap).chain(&self.data));
        body.truncate(MAX_LENGTH);
        let start = match body.len() as u8 {
            3 => vec![NO_DATA],
            11 => vec![EIGHT_BYTES],
            length => vec![VARIABLE_DATA, length, length, VARIABLE_DATA],
        };
        [&start[..], &body, &[checksum(&body), END]].concat()
    }

    /// Takes the bytes that the checksum covers.
    fn decode(body: &[u8]) -> Option<Self> {
        let (&[to, from, control], mut data) = body.split_first_chunk()?;
        let mut sap = |address: u8| match address & HAS_SAP {
            0 => Some(None),
            _ => data.split_off_first().map(|&sap| Some(sap)),
        };
        let (to_sap, from_sap) = (sap(to)?, sap(from)?);
        let (to, from) = (to & !HAS_SAP, from & !HAS_SAP);
        Some(Self { to, from, control, to_sap, from_sap, data: data.into() })
    }

    pub fn function(&self) -> u8 {
        self.control & control::FUNCTION
    }
}

fn checksum(body: &[u8]) -> u8 {
    body.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// Finds the telegrams among bytes. It never keeps more than one unfinished telegram.
#[derive(Default)]
pub(super) struct Decoder {
    unfinished: Vec<u8>,
}

impl Decoder {
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Telegram> {
        self.unfinished.extend(bytes);
        let (mut telegrams, mut used) = (vec![], 0);
        while let Some((size, telegram)) = cut(&self.unfinished[used..]) {
            used += size;
            telegrams.extend(telegram);
        }
        self.unfinished.drain(..used);
        telegrams
    }
}

/// How many bytes to pass, and the telegram if they are one. `None` if it takes more to tell.
fn cut(bytes: &[u8]) -> Option<(usize, Option<Telegram>)> {
    const STRAY_BYTE: Option<(usize, Option<Telegram>)> = Some((1, None));
    let (start, length) = match *bytes.first()? {
        NO_DATA => (1, 3),
        EIGHT_BYTES => (1, 11),
        VARIABLE_DATA => match *bytes.first_chunk()? {
            [_, length, again, VARIABLE_DATA]
                if length == again && (3..=MAX_LENGTH).contains(&length.into()) =>
            {
                (4, length.into())
            }
            _ => return STRAY_BYTE,
        },
        // Passed whole, since an address in it may look like the start of a telegram.
        TOKEN => return (bytes.len() >= 3).then_some((3, None)),
        _ => return STRAY_BYTE,
    };
    let size = start + length + 2;
    let (body, end) = bytes.get(start..size)?.split_at(length);
    if end == [checksum(body), END] { Some((size, Telegram::decode(body))) } else { STRAY_BYTE }
}
