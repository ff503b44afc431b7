//! The endpoint mapper, which tells a stranger the device's object UUID (C706, appendices L and O).

use std::net::SocketAddrV4;

use super::application::Identity;
use super::rpc::{DEVICE_INTERFACE, Order};

pub(super) const INTERFACE: u128 = 0xE1AF8308_5D1F_11C9_91A4_08002B14A0FA;
const LOOKUP: u16 = 2;
const FREE_HANDLE: u16 = 4;
const NDR: u128 = 0x8A885D04_1CEB_11C9_9FE8_08002B104860;
const NO_MORE_ENTRIES: u32 = 0x16C9_A0D6;
const HANDLE_SIZE: usize = 20;

pub(super) struct Entry {
    pub object: u128,
    pub address: SocketAddrV4,
    pub identity: Identity,
}

impl Entry {
    /// The body of the response, if there is such an operation.
    pub fn answer(&self, operation: u16, request: &[u8], order: Order) -> Option<Vec<u8>> {
        match operation {
            LOOKUP => {}
            FREE_HANDLE => return Some(vec![0; HANDLE_SIZE + 4]),
            _ => return None,
        }
        // A lookup ends with the handle of the one before, and the number of entries wanted.
        let handle = &request.last_chunk::<{ HANDLE_SIZE + 4 }>()?[..HANDLE_SIZE];
        if handle != [0; HANDLE_SIZE] {
            let none = order.longs(&[0, 1, 0, 0, NO_MORE_ENTRIES]);
            return Some([vec![0; HANDLE_SIZE], none].concat());
        }
        let (annotation, tower) = (self.annotation(), self.tower());
        let mut body = order.longs(&[0, 1, 0, 0, 0]);
        body.extend(order.longs(&[1, 1, 0, 1]));
        body.extend(order.uuid(self.object));
        body.extend(order.longs(&[3, 0, annotation.len() as u32]));
        body.extend(annotation.bytes());
        body.extend(order.longs(&[tower.len() as u32; 2]));
        body.extend(tower);
        // Padding, and a status of zero.
        body.resize(body.len().next_multiple_of(4) + 4, 0);
        Some(body)
    }

    /// 64 bytes in fixed columns.
    fn annotation(&self) -> String {
        let Identity { product, order_number, software_version: [a, b, c], .. } = self.identity;
        format!("{product:25.25} {order_number:20.20} {:5} V{a:3}{b:3}{c:3}\0", 1)
    }

    /// The interface, the encoding, connectionless RPC, the port and the address.
    fn tower(&self) -> Vec<u8> {
        let order = Order::Little;
        let named = |uuid, version| [&[0x0D], &order.uuid(uuid)[..], &[version, 0]].concat();
        let floors = [
            [named(DEVICE_INTERFACE, 1), vec![0, 0]],
            [named(NDR, 2), vec![0, 0]],
            [vec![0x0A], vec![0, 0]],
            [vec![0x08], self.address.port().to_be_bytes().into()],
            [vec![0x09], self.address.ip().octets().into()],
        ];
        let mut tower = order.shorts(&[floors.len() as u16]);
        for side in floors.as_flattened() {
            tower.extend(order.shorts(&[side.len() as u16]));
            tower.extend(side);
        }
        tower
    }
}
