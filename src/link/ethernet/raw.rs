//! A packet socket on one interface.

use std::io;
use std::net::Ipv4Addr;
use std::os::fd::AsRawFd;

use futures_util::future::BoxFuture;
use nix::ifaddrs::getifaddrs;
use nix::net::if_::InterfaceFlags;
use nix::sys::socket::{LinkAddr, bind};
use socket2::{Domain, Protocol, Socket, Type};

use super::frame::Mac;
use super::{Frames, Wanted};

/// `ETH_P_ALL` of packet(7).
const ALL_TYPES: u16 = 3;

/// The standard library has no packet socket. Its UDP socket only calls `send` and `recv`.
pub(super) struct RawSocket {
    sender: std::net::UdpSocket,
    receiver: tokio::net::UdpSocket,
    interface: String,
    mac: Mac,
}

impl RawSocket {
    pub fn open(interface: &str, wanted: Wanted) -> io::Result<Self> {
        let address = address_of(interface)?;
        let ether_type = match wanted {
            Wanted::EtherType(ether_type) => ether_type,
            Wanted::Everything => ALL_TYPES,
        };
        let protocol = Protocol::from(i32::from(ether_type.to_be()));
        let socket = Socket::new(Domain::PACKET, Type::RAW, Some(protocol)).map_err(explain)?;
        bind(socket.as_raw_fd(), &address)?;
        socket.set_nonblocking(true)?;

        let sender = std::net::UdpSocket::from(socket);
        // Until it was bound, it took frames from every interface.
        for _ in 0..1000 {
            if sender.recv(&mut [0]).is_err() {
                break;
            }
        }
        let receiver = tokio::net::UdpSocket::from_std(sender.try_clone()?)?;
        let mac = address.addr().unwrap_or_default();
        Ok(Self { sender, receiver, interface: interface.into(), mac })
    }
}

fn address_of(interface: &str) -> io::Result<LinkAddr> {
    let mut names = vec![];
    for found in getifaddrs()? {
        let Some(&address) = found.address.as_ref().and_then(|any| any.as_link_addr()) else {
            continue;
        };
        if found.interface_name != interface {
            names.push(found.interface_name);
        } else if found.flags.contains(InterfaceFlags::IFF_UP) {
            return Ok(address);
        } else {
            return Err(io::Error::other(format!("it is down: run `ip link set {interface} up`")));
        }
    }
    Err(io::Error::other(format!("there is no such interface: use one of {}", names.join(", "))))
}

fn explain(error: io::Error) -> io::Error {
    if error.kind() != io::ErrorKind::PermissionDenied {
        return error;
    }
    io::Error::other(
        "raw Ethernet needs the privilege CAP_NET_RAW: run `setcap cap_net_raw+ep` on the \
         program, or grant it in the systemd unit or the pod",
    )
}

impl Frames for RawSocket {
    fn mac(&self) -> Mac {
        self.mac
    }

    fn mask_for(&self, address: Ipv4Addr) -> Option<Ipv4Addr> {
        let mut own = getifaddrs().ok()?.filter(|found| found.interface_name == self.interface);
        own.find_map(|found| {
            let ip = found.address?.as_sockaddr_in()?.ip();
            let mask = found.netmask?.as_sockaddr_in()?.ip();
            (ip & mask == address & mask).then_some(mask)
        })
    }

    fn send(&self, frame: &[u8]) -> io::Result<()> {
        self.sender.send(frame).map(drop)
    }

    fn receive<'a>(&'a self, buffer: &'a mut [u8]) -> BoxFuture<'a, io::Result<usize>> {
        Box::pin(self.receiver.recv(buffer))
    }
}
