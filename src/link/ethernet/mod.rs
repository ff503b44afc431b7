//! Ethernet for protocols that need more than TCP: whole frames, and UDP beside them.

pub(crate) mod frame;
mod raw;

use std::io;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::sync::Arc;

use futures_util::future::BoxFuture;

use self::frame::Mac;
use super::HostPort;
use super::datagram::{self, Datagrams};

/// Which frames a port receives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wanted {
    EtherType(u16),
    /// All that a switch copies to a mirror port.
    Everything,
}

/// One network interface. It does not receive what it sends.
pub(crate) trait Frames: Send + Sync {
    fn mac(&self) -> Mac;
    /// The mask of the interface's own subnet that has `address`, if there is one.
    fn mask_for(&self, address: Ipv4Addr) -> Option<Ipv4Addr>;
    /// Never waits: a frame that cannot go now is out of date by the time that it could.
    fn send(&self, frame: &[u8]) -> io::Result<()>;
    /// Gives the frame's size. Safe to cancel.
    fn receive<'a>(&'a self, buffer: &'a mut [u8]) -> BoxFuture<'a, io::Result<usize>>;
}

/// The machine's networks, or a simulated one.
pub(crate) trait Network: Send + Sync {
    fn resolve<'a>(&'a self, address: &'a HostPort) -> BoxFuture<'a, io::Result<SocketAddrV4>>;
    /// A UDP socket. Port 0 takes any that is free.
    fn bind(&self, port: u16) -> io::Result<Arc<dyn Datagrams>>;
    /// An error says what to do about it.
    fn open(&self, interface: &str, wanted: Wanted) -> io::Result<Arc<dyn Frames>>;
}

/// Gives the network of a place, which is a device's address or a bus's name. A simulation has one
/// for each.
pub(crate) type Networks = Arc<dyn Fn(&str) -> Arc<dyn Network> + Send + Sync>;

pub(crate) fn parse_interface(text: &str) -> Result<String, &'static str> {
    let is_name = (1..16).contains(&text.len()) && !text.contains(['/', ':', ' ']);
    is_name.then(|| text.to_owned()).ok_or("must be a network interface, such as \"eth1\"")
}

pub(crate) struct RealNetwork;

impl Network for RealNetwork {
    fn resolve<'a>(&'a self, address: &'a HostPort) -> BoxFuture<'a, io::Result<SocketAddrV4>> {
        Box::pin(async move {
            for found in tokio::net::lookup_host((address.host.as_str(), address.port)).await? {
                if let SocketAddr::V4(found) = found {
                    return Ok(found);
                }
            }
            Err(io::Error::other("it has no IPv4 address"))
        })
    }

    fn bind(&self, port: u16) -> io::Result<Arc<dyn Datagrams>> {
        datagram::bind((Ipv4Addr::UNSPECIFIED, port).into())
    }

    fn open(&self, interface: &str, wanted: Wanted) -> io::Result<Arc<dyn Frames>> {
        Ok(Arc::new(raw::RawSocket::open(interface, wanted)?))
    }
}
