//! DCP, with which a controller finds a device on its own segment.

use std::net::Ipv4Addr;
use std::time::Duration;

use bytes::BufMut;
use tokio::time::timeout;

use super::ETHER_TYPE;
use super::block::Reader;
use super::error::Error;
use crate::link::ethernet::Frames;
use crate::link::ethernet::frame::{Frame, LONGEST_FRAME, Mac};

const EVERY_DEVICE: Mac = [0x01, 0x0E, 0xCF, 0, 0, 0];

/// Each is a frame id, a service, and whether it is a response.
type Kind = [u8; 4];
const IDENTIFY: Kind = [0xFE, 0xFE, 5, 0];
const IDENTITY: Kind = [0xFE, 0xFF, 5, 1];
const SET: Kind = [0xFE, 0xFD, 4, 0];
const SET_DONE: Kind = [0xFE, 0xFD, 4, 1];

/// Each is an option and a suboption.
const IP_ADDRESS: [u8; 2] = [1, 2];
const NAME: [u8; 2] = [2, 2];
const RESULT: [u8; 2] = [5, 4];
const EVERYTHING: [u8; 2] = [0xFF, 0xFF];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Station {
    name: String,
    ip: Ipv4Addr,
}

impl Station {
    pub fn decode(payload: &[u8], transaction: u32) -> Option<Self> {
        let mut station = Self { name: String::new(), ip: Ipv4Addr::UNSPECIFIED };
        for (option, mut data) in options(payload, IDENTITY, transaction)? {
            let _about_the_option = data.u16()?;
            match option {
                IP_ADDRESS => station.ip = data.array::<4>()?.into(),
                NAME => station.name = String::from_utf8_lossy(data.0).into(),
                _ => {}
            }
        }
        Some(station)
    }
}

/// Makes sure that the device is on this segment, and has this address. A device that is known by
/// its `name` and has no address gets it, until its next restart.
pub(super) async fn find(
    frames: &dyn Frames,
    name: Option<&str>,
    ip: Ipv4Addr,
    patience: Duration,
) -> Result<(), Error> {
    let filter = name.map_or((EVERYTHING, &[][..]), |name| (NAME, name.as_bytes()));
    let transaction = send(frames, EVERY_DEVICE, IDENTIFY, filter)?;
    let is_meant = |station: &Station| match name {
        Some(name) => station.name.eq_ignore_ascii_case(name),
        None => station.ip == ip,
    };
    let answer = wait_for(frames, |payload| Station::decode(payload, transaction).filter(is_meant));
    let Ok(answer) = timeout(patience, answer).await else {
        let what = name.map_or(format!("the address {ip}"), |name| format!("the name {name:?}"));
        return Err(Error::Link(format!("no device on the interface has {what}")));
    };

    let (mac, station) = answer?;
    if station.ip.is_unspecified() {
        return timeout(patience, set_address(frames, mac, ip)).await.or(Err(Error::Timeout))?;
    }
    if station.ip != ip {
        let Station { name, ip: found } = station;
        return Err(Error::Mismatch(format!("{name:?} has the address {found}, not {ip}")));
    }
    Ok(())
}

async fn set_address(frames: &dyn Frames, device: Mac, ip: Ipv4Addr) -> Result<(), Error> {
    const TEMPORARY: [u8; 2] = [0, 0];
    const NO_ROUTER: [u8; 4] = [0; 4];
    let mask = frames.mask_for(ip).ok_or_else(|| {
        Error::Link(format!("the interface needs an address of its own in the subnet of {ip}"))
    })?;
    let data = [&TEMPORARY[..], &ip.octets(), &mask.octets(), &NO_ROUTER].concat();
    let transaction = send(frames, device, SET, (IP_ADDRESS, &data))?;
    let result = |payload: &[u8]| {
        let mut options = options(payload, SET_DONE, transaction)?.into_iter();
        options.find(|(option, _)| *option == RESULT)?.1.array::<3>()
    };
    match wait_for(frames, result).await?.1 {
        [_, _, 0] => Ok(()),
        [_, _, code] => Err(Error::Mismatch(format!(
            "it has no address, and refuses {ip} with code {code}: set one in the device"
        ))),
    }
}

/// Gives the transaction's id.
fn send(
    frames: &dyn Frames,
    to: Mac,
    kind: Kind,
    (option, data): ([u8; 2], &[u8]),
) -> Result<u32, Error> {
    let transaction = fastrand::u32(..);
    let padding = data.len() % 2;
    let mut payload = kind.to_vec();
    payload.put_u32(transaction);
    // Devices spread their answers to an Identify by this factor. 1 is at once.
    payload.put_u16(u16::from(kind == IDENTIFY));
    payload.put_u16((4 + data.len() + padding) as u16);
    payload.extend(option);
    payload.put_u16(data.len() as u16);
    payload.extend(data);
    payload.put_bytes(0, padding);
    frames.send(
        &Frame { to, from: frames.mac(), ether_type: ETHER_TYPE, payload: &payload }.encode(None),
    )?;
    Ok(transaction)
}

fn options(payload: &[u8], kind: Kind, transaction: u32) -> Option<Vec<([u8; 2], Reader<'_>)>> {
    let mut rest = Reader(payload.strip_prefix(&kind)?.strip_prefix(&transaction.to_be_bytes())?);
    let _reserved = rest.u16()?;
    let length = rest.u16()?;
    let mut rest = Reader(rest.take(length.into())?);
    let mut options = vec![];
    while let Some(option) = rest.array() {
        let size = usize::from(rest.u16()?);
        options.push((option, Reader(rest.take(size)?)));
        rest.take(size % 2);
    }
    Some(options)
}

/// The first frame that `decode` takes, with its sender.
async fn wait_for<T>(
    frames: &dyn Frames,
    decode: impl Fn(&[u8]) -> Option<T>,
) -> Result<(Mac, T), Error> {
    let mut buffer = [0; LONGEST_FRAME];
    loop {
        let size = frames.receive(&mut buffer).await?;
        if let Some(frame) = Frame::decode(&buffer[..size])
            && let Some(found) = decode(frame.payload)
        {
            return Ok((frame.from, found));
        }
    }
}
