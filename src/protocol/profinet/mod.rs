//! PROFINET IO (IEC 61158-6-10): reading records, being a device's controller, and overhearing one.

mod alarm;
mod block;
mod client;
mod connect;
mod controller;
mod cyclic;
mod dcp;
mod error;
pub(crate) mod gsdml;
mod mirror;
mod record;
mod rpc;
pub(crate) mod sim;

pub(crate) use client::{Client, Patience};
pub(crate) use connect::{Module, Project, Submodule};
pub(crate) use controller::{Controller, Plug};
pub(crate) use cyclic::Image;
pub(crate) use cyclic::SlotData;
pub(crate) use error::Error;
pub(crate) use mirror::{Mirror, Overheard};
pub(crate) use record::{Address, Identification, RealSlot};
pub(crate) use rpc::ObjectId;

pub(crate) const UDP_PORT: u16 = 34_964;
const ETHER_TYPE: u16 = 0x8892;

/// For the log of a device's calls. That keeps only the start of each.
pub(crate) fn meaning(start: &[u8]) -> Option<String> {
    let mut bytes = start.to_vec();
    bytes.resize(usize::from(u16::MAX), 0);
    let packet = rpc::Packet::decode(&bytes)?;
    let call = match packet.operation {
        _ if packet.interface == rpc::ENDPOINT_MAPPER => "look-up",
        rpc::CONNECT => "connect",
        rpc::RELEASE => "release",
        rpc::READ | rpc::READ_IMPLICIT => "read",
        rpc::WRITE => "write",
        rpc::CONTROL => "control",
        _ => return None,
    };
    let header =
        packet.blocks().ok().and_then(|it| record::Header::decode(it, record::READ_HEADER));
    Some(match (packet.kind, header) {
        (rpc::REQUEST, Some((read, _))) => {
            format!("read 0x{:04X} of slot {}", read.index, read.address.slot)
        }
        (rpc::REQUEST, None) => call.into(),
        _ => format!("reply to {call}"),
    })
}

/// Gives `bytes` to every decoder, and says how many of them took it.
#[cfg(test)]
pub(crate) fn decode_as_anything(bytes: &[u8]) -> usize {
    let taken = [
        rpc::Packet::decode(bytes).is_some(),
        rpc::first_endpoint(bytes, true).is_some(),
        record::parse_slots(bytes).is_some(),
        record::parse_data(bytes).is_some(),
        Identification::parse(bytes).is_some(),
        connect::Request::overhear(bytes).is_some(),
        connect::Response::decode(bytes).is_some(),
        dcp::Station::decode(bytes, 0).is_some(),
        alarm::Channel::new(1, 1).receive(bytes).is_ok(),
    ];
    taken.into_iter().filter(|&is_taken| is_taken).count()
}

#[cfg(test)]
mod tests;
