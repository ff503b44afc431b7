//! Alarms. A device ends the connection unless each is confirmed twice: as a frame, and as an alarm.

use bytes::BufMut;

use super::block::{self, RESPONSE, Reader};
use super::connect::OUR_ALARM_ENDPOINT;
use super::error::{Error, Status};

/// The frame ids, each with the priority of its frames.
pub(super) const HIGH: (u16, u8) = (0xFC01, 6);
pub(super) const LOW: (u16, u8) = (0xFE01, 5);

/// With the protocol's version 1 in the high half.
const DATA: u8 = 0x11;
const ACK: u8 = 0x13;
const ERROR: u8 = 0x14;
const WINDOW: u8 = 0x01;
const WANTS_ACK: u8 = 0x10;
/// Numbers start at 0xFFFF, and then run from 0 to 0x7FFF.
const BEFORE_FIRST: u16 = 0xFFFE;

const PLUG: u16 = 0x0004;
const HAS_DIAGNOSIS: u16 = 0x2000;
const CHANNEL_DIAGNOSES: [u16; 2] = [0x8000, 0x8002];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Alarm {
    pub slot: u16,
    /// Whether the slot has any diagnosis now.
    pub has_diagnosis: bool,
    /// The error number of a channel's diagnosis.
    pub error: Option<u16>,
    /// Whether a module has been plugged in, and waits for its parameters.
    pub(super) is_plug: bool,
}

/// The alarms of one priority.
pub(super) struct Channel {
    frame_id: u16,
    device_endpoint: u16,
    last_sent: u16,
    last_received: u16,
    /// Our confirmation of an alarm, until the device has acknowledged it.
    unacknowledged: Option<Vec<u8>>,
}

fn after(number: u16) -> u16 {
    if number == BEFORE_FIRST { u16::MAX } else { number.wrapping_add(1) & 0x7FFF }
}

impl Channel {
    pub fn new(frame_id: u16, device_endpoint: u16) -> Self {
        Self {
            frame_id,
            device_endpoint,
            last_sent: BEFORE_FIRST,
            last_received: BEFORE_FIRST,
            unacknowledged: None,
        }
    }

    /// Takes any frame from the device. Gives the frames to send back, and a new alarm.
    pub fn receive(&mut self, payload: &[u8]) -> Result<(Vec<Vec<u8>>, Option<Alarm>), Error> {
        let Some((kind, number, acknowledged, data)) = self.decode(payload) else {
            return Ok((vec![], None));
        };
        if kind == ERROR {
            let status = Status(Reader(data).array().unwrap_or_default());
            return Err(Error::Ended(format!("the device has closed it: {status}")));
        }
        if acknowledged == self.last_sent {
            self.unacknowledged = None;
        }
        if kind != DATA {
            return Ok((vec![], None));
        }
        if number == self.last_received {
            return Ok((vec![self.encode(ACK, WINDOW, &[])], None));
        }
        let Some((alarm, confirmation)) =
            decode_alarm(data).filter(|_| number == after(self.last_received))
        else {
            return Ok((vec![], None));
        };

        self.last_received = number;
        let ack = self.encode(ACK, WINDOW, &[]);
        self.last_sent = after(self.last_sent);
        let confirmation = self.encode(DATA, WINDOW | WANTS_ACK, &confirmation);
        self.unacknowledged = Some(confirmation.clone());
        Ok((vec![ack, confirmation], Some(alarm)))
    }

    /// What has to be sent again.
    pub fn unacknowledged(&self) -> Option<&[u8]> {
        self.unacknowledged.as_deref()
    }

    /// The kind, its number, the last of ours that it acknowledges, and its data.
    fn decode<'a>(&self, payload: &'a [u8]) -> Option<(u8, u16, u16, &'a [u8])> {
        let mut fields = Reader(payload);
        if [fields.u16()?, fields.u16()?, fields.u16()?]
            != [self.frame_id, OUR_ALARM_ENDPOINT, self.device_endpoint]
        {
            return None;
        }
        let [kind, _flags] = fields.array()?;
        let number = fields.u16()?;
        let acknowledged = fields.u16()?;
        let size = fields.u16()?;
        Some((kind, number, acknowledged, fields.take(size.into())?))
    }

    fn encode(&self, kind: u8, flags: u8, data: &[u8]) -> Vec<u8> {
        let mut payload = vec![];
        for field in [self.frame_id, self.device_endpoint, OUR_ALARM_ENDPOINT] {
            payload.put_u16(field);
        }
        payload.extend([kind, flags]);
        for field in [self.last_sent, self.last_received, data.len() as u16] {
            payload.put_u16(field);
        }
        payload.extend(data);
        payload
    }
}

/// Also gives the block that confirms it.
fn decode_alarm(data: &[u8]) -> Option<(Alarm, Vec<u8>)> {
    let block::Block { kind: block_kind, mut fields, .. } = Reader(data).block()?;
    let kind = fields.u16()?;
    let application_process = fields.u32()?;
    let slot = fields.u16()?;
    let subslot = fields.u16()?;
    let _ident_numbers = fields.take(8)?;
    let specifier = fields.u16()?;
    let mut channel_error = || {
        fields.u16().filter(|format| CHANNEL_DIAGNOSES.contains(format))?;
        let _channel_and_properties = fields.u32()?;
        fields.u16()
    };
    let alarm = Alarm {
        slot,
        has_diagnosis: specifier & HAS_DIAGNOSIS != 0,
        error: channel_error(),
        is_plug: kind == PLUG,
    };

    let mut confirmation = vec![];
    confirmation.put_u16(kind);
    confirmation.put_u32(application_process);
    for field in [slot, subslot, specifier, 0, 0] {
        confirmation.put_u16(field);
    }
    Some((alarm, block::encode(block_kind | RESPONSE, &confirmation)))
}
