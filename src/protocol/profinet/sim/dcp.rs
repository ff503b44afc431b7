//! DCP's Identify, by which a controller finds a station. Nothing can be set this way.

use std::net::Ipv4Addr;

use super::wire::{ETHER_TYPE, Ends, Reader, words};
use crate::link::ethernet::frame::{Frame, Mac};
use crate::link::sim::node::Packet;

const MULTICAST: Mac = [0x01, 0x0E, 0xCF, 0, 0, 0];
/// The frame id, the service and its type.
const IDENTIFY_REQUEST: [u8; 4] = [0xFE, 0xFE, 5, 0];
const RESPONSE_FRAME: u16 = 0xFEFF;
const IDENTIFY_SUCCESS: u16 = 0x0501;

// Each is an option and a suboption.
const IP: u16 = 0x0102;
const PRODUCT: u16 = 0x0201;
const NAME: u16 = 0x0202;
const IDS: u16 = 0x0203;
const ROLE: u16 = 0x0204;
const OPTIONS: u16 = 0x0205;
const ALL: u16 = 0xFFFF;

pub(super) struct Station<'a> {
    pub mac: Mac,
    pub ip: Ipv4Addr,
    pub name: &'a str,
    pub product: &'a str,
    pub ids: (u16, u16),
}

impl Station<'_> {
    /// Answers at once, if the frame is an Identify whose filters all match.
    pub fn identify(&self, bytes: &[u8]) -> Option<Packet> {
        let frame = Frame::decode(bytes)?;
        if frame.ether_type != ETHER_TYPE || ![MULTICAST, self.mac].contains(&frame.to) {
            return None;
        }
        let mut request = Reader(frame.payload.strip_prefix(&IDENTIFY_REQUEST)?);
        let (transaction, _delay, length) = (request.bytes(4)?, request.u16()?, request.u16()?);
        let mut filters = Reader(request.bytes(length.into()).filter(|it| !it.is_empty())?);
        let properties = self.properties();
        while !filters.0.is_empty() {
            let (option, length) = (filters.u16()?, usize::from(filters.u16()?));
            let wanted = (option, filters.bytes(length)?.to_vec());
            if option != ALL && !properties.contains(&wanted) {
                return None;
            }
            filters.bytes(length % 2);
        }

        let mut blocks = vec![];
        for (option, value) in properties {
            // The third word says of the address that it is set.
            blocks.extend(words(&[option, value.len() as u16 + 2, (option == IP).into()]));
            blocks.extend(value);
            blocks.resize(blocks.len().next_multiple_of(2), 0);
        }
        let length = words(&[0, blocks.len() as u16]);
        let response = [&words(&[IDENTIFY_SUCCESS]), transaction, &length, &blocks].concat();
        Some(Ends { own: self.mac, peer: frame.from }.frame(RESPONSE_FRAME, None, &response))
    }

    fn properties(&self) -> [(u16, Vec<u8>); 6] {
        [
            (OPTIONS, words(&[IP, PRODUCT, NAME, IDS, ROLE, OPTIONS])),
            (PRODUCT, self.product.into()),
            (NAME, self.name.into()),
            (IDS, words(&[self.ids.0, self.ids.1])),
            (ROLE, vec![1, 0]),
            (IP, [self.ip.octets(), [255, 255, 255, 0], [0; 4]].concat()),
        ]
    }
}
