//! The headers of Ethernet (IEEE 802.3), and of UDP as a mirror port shows it (RFC 791, RFC 768).

use std::net::{Ipv4Addr, SocketAddrV4};

use bytes::BufMut;

pub(crate) type Mac = [u8; 6];

/// With a VLAN tag, and without the check sequence.
pub(crate) const LONGEST_FRAME: usize = 1518;
const SHORTEST_FRAME: usize = 60;
const VLAN: u16 = 0x8100;
const IPV4: u16 = 0x0800;
const UDP: u8 = 17;
const IP_HEADER: usize = 20;
const UDP_HEADER: usize = 8;
/// The flag that more fragments follow, and the offset of this one.
const FRAGMENT_BITS: u16 = 0x3FFF;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Frame<'a> {
    pub to: Mac,
    pub from: Mac,
    pub ether_type: u16,
    /// With any padding.
    pub payload: &'a [u8],
}

impl<'a> Frame<'a> {
    /// Linux takes a VLAN tag off before the socket, and a capture keeps it. Both forms are read.
    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        let (&to, rest) = bytes.split_first_chunk()?;
        let (&from, mut rest) = rest.split_first_chunk()?;
        if rest.starts_with(&VLAN.to_be_bytes()) {
            rest = rest.get(4..)?;
        }
        let (&ether_type, payload) = rest.split_first_chunk()?;
        Some(Self { to, from, ether_type: u16::from_be_bytes(ether_type), payload })
    }

    /// With a `priority`, it gets a VLAN tag.
    pub fn encode(&self, priority: Option<u8>) -> Vec<u8> {
        let mut bytes = [self.to, self.from].concat();
        if let Some(priority) = priority {
            bytes.put_u16(VLAN);
            bytes.put_u16(u16::from(priority) << 13);
        }
        bytes.put_u16(self.ether_type);
        bytes.extend(self.payload);
        bytes.resize(bytes.len().max(SHORTEST_FRAME), 0);
        bytes
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Udp {
    pub from: SocketAddrV4,
    pub to: SocketAddrV4,
    pub bytes: Vec<u8>,
}

impl Udp {
    /// Nothing for another protocol, or for a datagram that IP has cut into fragments.
    pub fn in_frame(frame: &Frame<'_>) -> Option<Self> {
        let header = frame.payload.first_chunk::<IP_HEADER>()?;
        let is_whole = u16::from_be_bytes([header[6], header[7]]) & FRAGMENT_BITS == 0;
        if frame.ether_type != IPV4 || header[0] >> 4 != 4 || header[9] != UDP || !is_whole {
            return None;
        }
        let ip =
            |at: usize| Ipv4Addr::new(header[at], header[at + 1], header[at + 2], header[at + 3]);

        let datagram = frame.payload.get(usize::from(header[0] & 0xF) * 4..)?;
        let header = datagram.first_chunk::<UDP_HEADER>()?;
        let field = |at: usize| u16::from_be_bytes([header[at], header[at + 1]]);
        Some(Self {
            from: SocketAddrV4::new(ip(12), field(0)),
            to: SocketAddrV4::new(ip(16), field(2)),
            bytes: datagram.get(UDP_HEADER..field(4).into())?.to_vec(),
        })
    }

    /// For a simulated mirror port. Its checksums are left at zero.
    pub fn to_frame(&self, to: Mac, from: Mac) -> Vec<u8> {
        let length = (UDP_HEADER + self.bytes.len()) as u16;
        let mut packet = vec![0x45, 0];
        packet.put_u16(IP_HEADER as u16 + length);
        packet.extend([0, 0, 0, 0, 64, UDP, 0, 0]);
        packet.extend([self.from.ip().octets(), self.to.ip().octets()].as_flattened());
        for field in [self.from.port(), self.to.port(), length, 0] {
            packet.put_u16(field);
        }
        packet.extend(&self.bytes);
        Frame { to, from, ether_type: IPV4, payload: &packet }.encode(None)
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn a_frame_reads_back_with_and_without_a_tag(
            payload in vec(any::<u8>(), 46..99),
            priority in prop::option::of(0u8..8),
        ) {
            let frame = Frame { to: [1; 6], from: [2; 6], ether_type: 0x8892, payload: &payload };
            let bytes = frame.encode(priority);
            prop_assert_eq!(Frame::decode(&bytes), Some(frame));
        }

        #[test]
        fn a_datagram_loses_its_padding_and_is_never_taken_in_part(
            bytes in vec(any::<u8>(), 0..60),
            cut in 0usize..110,
        ) {
            let udp = Udp { from: "10.0.0.1:7".parse()?, to: "10.0.0.2:9".parse()?, bytes };
            let frame = udp.to_frame([1; 6], [2; 6]);
            let found = Frame::decode(&frame[..cut.min(frame.len())]).as_ref().and_then(Udp::in_frame);
            let is_whole = cut >= 42 + udp.bytes.len();
            prop_assert_eq!(found, is_whole.then_some(udp));
        }
    }
}
