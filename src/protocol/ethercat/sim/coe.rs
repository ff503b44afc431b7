//! The messages in a mailbox: CANopen over EtherCAT, and the mailbox's own errors (ETG.1000.6).
//!
//! Every value fits in one message, so there are no segmented transfers.

use std::time::Duration;

use super::application::{Abort, Application, Emergency, Reply};
use super::dictionary;
use super::layout::MAILBOX_BYTES;

const HEADER_BYTES: usize = 6;
/// The counter is in the upper half of this byte, and the protocol in the lower.
pub(super) const TYPE_AND_COUNTER: usize = 5;
const ERROR: u8 = 0;
const COE: u8 = 3;

const UNSUPPORTED_PROTOCOL: u8 = 2;
const UNSUPPORTED_SERVICE: u8 = 4;
const TOO_SHORT: u8 = 6;
const INVALID_SIZE: u8 = 8;

const EMERGENCY: u8 = 1;
const SDO_REQUEST: u8 = 2;
const SDO_RESPONSE: u8 = 3;

const DOWNLOAD: u8 = 0x20;
const UPLOAD: u8 = 0x40;
const DOWNLOADED: u8 = 0x60;
const ABORT: u8 = 0x80;
const SPECIFIER_BITS: u8 = 0xE0;
const COMPLETE_ACCESS: u8 = 0x10;
const EXPEDITED: u8 = 0x02;
const HAS_SIZE: u8 = 0x01;
const LONGEST_VALUE: usize = MAILBOX_BYTES as usize - HEADER_BYTES - 10;

pub(super) struct Sdo<'a> {
    command: u8,
    index: u16,
    sub: u8,
    /// The value if it is expedited, or else its size.
    field: [u8; 4],
    rest: &'a [u8],
}

impl<'a> Sdo<'a> {
    /// The error is the message to answer with.
    pub fn decode(mailbox: &'a [u8]) -> Result<Self, Vec<u8>> {
        let error = |detail| message(ERROR, &[1, 0, detail, 0]);
        let (header, body) =
            mailbox.split_first_chunk::<HEADER_BYTES>().ok_or_else(|| error(TOO_SHORT))?;
        let length = u16::from_le_bytes([header[0], header[1]]);
        match *body.get(..length.into()).ok_or_else(|| error(INVALID_SIZE))? {
            _ if header[TYPE_AND_COUNTER] & 0x0F != COE => Err(error(UNSUPPORTED_PROTOCOL)),
            [_, service, ..] if service >> 4 != SDO_REQUEST => Err(error(UNSUPPORTED_SERVICE)),
            [_, _, command, low, high, sub, a, b, c, d, ref rest @ ..] => {
                let index = u16::from_le_bytes([low, high]);
                Ok(Self { command, index, sub, field: [a, b, c, d], rest })
            }
            _ => Err(error(TOO_SHORT)),
        }
    }

    pub fn is_upload(&self) -> bool {
        self.command & SPECIFIER_BITS == UPLOAD
    }

    /// The time that it takes, and the message that follows, if any.
    pub fn serve(&self, application: &mut impl Application) -> (Duration, Option<Vec<u8>>) {
        let standard = dictionary::read(&application.description(), self.index, self.sub);
        let refusal = match self.command & SPECIFIER_BITS {
            ABORT => return (Duration::ZERO, None),
            UPLOAD | DOWNLOAD if self.command & COMPLETE_ACCESS != 0 => Abort::UNSUPPORTED_ACCESS,
            UPLOAD => {
                let reply =
                    standard.map_or_else(|| application.upload(self.index, self.sub), Reply::from);
                return self.answer(reply, |value| self.uploaded(&value));
            }
            DOWNLOAD => match (standard, self.value()) {
                (Some(found), _) => found.err().unwrap_or(Abort::READ_ONLY),
                (None, None) => Abort::WRONG_LENGTH,
                (None, Some(value)) => {
                    let reply = application.download(self.index, self.sub, value);
                    return self.answer(reply, |()| self.reply(SDO_RESPONSE, DOWNLOADED, &[]));
                }
            },
            _ => Abort::UNKNOWN_COMMAND,
        };
        (Duration::ZERO, Some(self.abort(refusal)))
    }

    /// An abort is a request, whichever side sends it.
    pub fn abort(&self, abort: Abort) -> Vec<u8> {
        self.reply(SDO_REQUEST, ABORT, &abort.0.to_le_bytes())
    }

    fn answer<T>(
        &self,
        reply: Reply<T>,
        success: impl FnOnce(T) -> Vec<u8>,
    ) -> (Duration, Option<Vec<u8>>) {
        (reply.delay, reply.result.map(|it| it.map_or_else(|abort| self.abort(abort), success)))
    }

    fn value(&self) -> Option<&[u8]> {
        match (self.command & EXPEDITED != 0, self.command & HAS_SIZE != 0) {
            (true, true) => Some(&self.field[..4 - usize::from(self.command >> 2 & 3)]),
            (true, false) => Some(&self.field),
            (false, _) => self.rest.get(..u32::from_le_bytes(self.field) as usize),
        }
    }

    fn uploaded(&self, value: &[u8]) -> Vec<u8> {
        match value.len() {
            size @ 1..=4 => {
                let unused = (4 - size as u8) << 2;
                self.reply(SDO_RESPONSE, UPLOAD | unused | EXPEDITED | HAS_SIZE, value)
            }
            size @ ..=LONGEST_VALUE => {
                let data = [&(size as u32).to_le_bytes(), value].concat();
                self.reply(SDO_RESPONSE, UPLOAD | HAS_SIZE, &data)
            }
            _ => self.abort(Abort::OUT_OF_MEMORY),
        }
    }

    fn reply(&self, service: u8, command: u8, data: &[u8]) -> Vec<u8> {
        let [low, high] = self.index.to_le_bytes();
        let mut body = [&[0, service << 4, command, low, high, self.sub], data].concat();
        body.resize(body.len().max(10), 0);
        message(COE, &body)
    }
}

pub(super) fn emergency(emergency: Emergency) -> Vec<u8> {
    let [low, high] = emergency.code.to_le_bytes();
    let start = [0, EMERGENCY << 4, low, high, emergency.register];
    message(COE, [start, emergency.data].as_flattened())
}

/// Its counter is still 0.
fn message(protocol: u8, body: &[u8]) -> Vec<u8> {
    [&[body.len() as u8, 0, 0, 0, 0, protocol], body].concat()
}
