//! An Ethernet in memory, with simulated nodes and fieldspan on it.

use std::future::{pending, ready};
use std::io;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::time::Duration;

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc};
use tokio::time::{Instant, sleep, timeout_at};

use super::node::{LanNode, Packet};
use crate::link::HostPort;
use crate::link::datagram::Datagrams;
use crate::link::ethernet::frame::{Frame, Mac, Udp};
use crate::link::ethernet::{Frames, Network, Wanted};

/// A station's addresses.
#[derive(Clone, Copy)]
pub(crate) struct Host {
    pub ip: Ipv4Addr,
    pub mac: Mac,
}

pub(crate) const OURSELVES: Host = Host::numbered(1);
pub(crate) const PLC: Host = Host::numbered(2);
/// Every address leads to it.
pub(crate) const DEVICE: Host = Host::numbered(10);

/// Our ports are open by then, so that a listener hears the nodes' first words.
const POWER_UP: Duration = Duration::from_millis(200);
const FIRST_FREE_PORT: u16 = 49_152;
const QUEUE: usize = 1024;

impl Host {
    /// From the ranges that RFC 5737 and RFC 7042 keep for examples.
    const fn numbered(number: u8) -> Self {
        Self { ip: Ipv4Addr::new(192, 0, 2, number), mac: [0, 0, 0x5E, 0, 0x53, number] }
    }
}

/// What a test does to the cable between fieldspan and the nodes. It gets the bytes and whether
/// they are ours, and gives when they arrive and as what.
pub(crate) type Cable = Box<dyn Fn(&[u8], bool) -> (Instant, Vec<Vec<u8>>) + Send>;

#[derive(Clone, Default)]
pub(crate) struct Lan(Arc<Shared>);

#[derive(Default)]
struct Shared {
    nodes: Mutex<Vec<Arc<Mutex<dyn LanNode>>>>,
    ports: Mutex<Vec<(Kind, mpsc::Sender<Packet>)>>,
    /// Each with its time of arrival, and whether it is ours.
    on_cable: Mutex<Vec<(Instant, bool, Packet)>>,
    cable: Mutex<Option<Cable>>,
    poked: Notify,
    ports_taken: AtomicU16,
}

#[derive(Clone, Copy)]
enum Kind {
    Udp(u16),
    Frames(Wanted),
}

impl Lan {
    pub fn add(&self, node: Arc<Mutex<dyn LanNode>>) {
        self.0.nodes.lock().push(node);
    }

    /// Call it after changing a node from outside.
    pub fn poke(&self) {
        self.0.poked.notify_one();
    }

    #[cfg(test)]
    pub fn set_cable(&self, cable: Cable) {
        *self.0.cable.lock() = Some(cable);
    }

    /// As the network of every address and interface.
    #[cfg(test)]
    pub fn everywhere(&self) -> crate::link::ethernet::Networks {
        let network: Arc<dyn Network> = Arc::new(self.clone());
        Arc::new(move |_| network.clone())
    }

    pub async fn serve(self) {
        sleep(POWER_UP).await;
        loop {
            let nodes = self.0.nodes.lock().clone();
            while self.pass_due_packets(&nodes) {}

            let wakes = nodes.iter().filter_map(|node| node.lock().next_wake());
            let arrival = self.0.on_cable.lock().iter().map(|(due, ..)| *due).min();
            match wakes.chain(arrival).min() {
                Some(wake) => _ = timeout_at(wake, self.0.poked.notified()).await,
                None => self.0.poked.notified().await,
            }
        }
    }

    /// Returns whether there were any.
    fn pass_due_packets(&self, nodes: &[Arc<Mutex<dyn LanNode>>]) -> bool {
        let now = Instant::now();
        let arrived: Vec<_> = self.0.on_cable.lock().extract_if(.., |it| it.0 <= now).collect();
        let mut has_passed = !arrived.is_empty();
        for (_, is_ours, packet) in arrived {
            if is_ours {
                for node in nodes {
                    node.lock().receive(&packet);
                }
            } else {
                self.deliver(&packet);
            }
        }

        for sender in nodes {
            let sent: Vec<_> = std::iter::from_fn(|| sender.lock().transmit()).collect();
            for packet in sent {
                has_passed = true;
                for node in nodes.iter().filter(|node| !Arc::ptr_eq(node, sender)) {
                    node.lock().receive(&packet);
                }
                self.put_on_cable(packet, false);
            }
        }
        has_passed
    }

    fn put_on_cable(&self, packet: Packet, is_ours: bool) {
        let mut on_cable = self.0.on_cable.lock();
        let Some(cable) = &*self.0.cable.lock() else {
            return on_cable.push((Instant::now(), is_ours, packet));
        };
        let (Packet::Frame(bytes) | Packet::Udp(Udp { bytes, .. })) = &packet;
        let (due, copies) = cable(bytes, is_ours);
        for bytes in copies {
            let copy = match &packet {
                Packet::Frame(_) => Packet::Frame(bytes),
                Packet::Udp(udp) => Packet::Udp(Udp { bytes, ..*udp }),
            };
            on_cable.push((due, is_ours, copy));
        }
    }

    fn deliver(&self, packet: &Packet) {
        for (kind, port) in &*self.0.ports.lock() {
            if let Some(packet) = kind.view_of(packet) {
                let _ = port.try_send(packet);
            }
        }
    }

    fn port(&self, kind: Kind) -> Arc<Port> {
        let (sender, arrivals) = mpsc::channel(QUEUE);
        let mut ports = self.0.ports.lock();
        ports.retain(|(_, port)| !port.is_closed());
        ports.push((kind, sender));
        Arc::new(Port { lan: self.clone(), kind, arrivals: arrivals.into() })
    }
}

impl Kind {
    /// What such a port receives of `packet`.
    fn view_of(self, packet: &Packet) -> Option<Packet> {
        let mac_of = |address: SocketAddrV4| Host::numbered(address.ip().octets()[3]).mac;
        let is_for_port = match (self, packet) {
            (Self::Frames(Wanted::Everything), Packet::Udp(udp)) => {
                return Some(Packet::Frame(udp.to_frame(mac_of(udp.to), mac_of(udp.from))));
            }
            (Self::Frames(Wanted::Everything), Packet::Frame(_)) => true,
            (Self::Frames(Wanted::EtherType(wanted)), Packet::Frame(bytes)) => {
                Frame::decode(bytes).is_some_and(|frame| frame.ether_type == wanted)
            }
            (Self::Udp(port), Packet::Udp(udp)) => udp.to == SocketAddrV4::new(OURSELVES.ip, port),
            _ => false,
        };
        is_for_port.then(|| packet.clone())
    }
}

impl Network for Lan {
    fn resolve<'a>(&'a self, address: &'a HostPort) -> BoxFuture<'a, io::Result<SocketAddrV4>> {
        Box::pin(ready(Ok(SocketAddrV4::new(DEVICE.ip, address.port))))
    }

    fn bind(&self, port: u16) -> io::Result<Arc<dyn Datagrams>> {
        let free = || FIRST_FREE_PORT | self.0.ports_taken.fetch_add(1, Relaxed);
        Ok(self.port(Kind::Udp(if port == 0 { free() } else { port })))
    }

    fn open(&self, _: &str, wanted: Wanted) -> io::Result<Arc<dyn Frames>> {
        Ok(self.port(Kind::Frames(wanted)))
    }
}

struct Port {
    lan: Lan,
    kind: Kind,
    arrivals: tokio::sync::Mutex<mpsc::Receiver<Packet>>,
}

impl Port {
    fn transmit(&self, packet: Packet) -> io::Result<()> {
        self.lan.put_on_cable(packet, true);
        self.lan.poke();
        Ok(())
    }

    /// Gives the size, and the sender of a datagram.
    async fn next(&self, buffer: &mut [u8]) -> (usize, SocketAddr) {
        let (bytes, from) = match self.arrivals.lock().await.recv().await {
            Some(Packet::Udp(udp)) => (udp.bytes, udp.from),
            Some(Packet::Frame(bytes)) => (bytes, SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 0)),
            None => pending().await,
        };
        let size = bytes.len().min(buffer.len());
        buffer[..size].copy_from_slice(&bytes[..size]);
        (size, from.into())
    }
}

impl Datagrams for Port {
    fn port(&self) -> u16 {
        if let Kind::Udp(port) = self.kind { port } else { 0 }
    }

    fn send(&self, bytes: &[u8], to: SocketAddr) -> io::Result<()> {
        let SocketAddr::V4(to) = to else { return Err(io::ErrorKind::Unsupported.into()) };
        let from = SocketAddrV4::new(OURSELVES.ip, self.port());
        self.transmit(Packet::Udp(Udp { from, to, bytes: bytes.to_vec() }))
    }

    fn receive<'a>(
        &'a self,
        buffer: &'a mut [u8],
    ) -> BoxFuture<'a, io::Result<(usize, SocketAddr)>> {
        Box::pin(async { Ok(self.next(buffer).await) })
    }
}

impl Frames for Port {
    fn mac(&self) -> Mac {
        OURSELVES.mac
    }

    fn mask_for(&self, _: Ipv4Addr) -> Option<Ipv4Addr> {
        Some(Ipv4Addr::new(255, 255, 255, 0))
    }

    fn send(&self, frame: &[u8]) -> io::Result<()> {
        self.transmit(Packet::Frame(frame.to_vec()))
    }

    fn receive<'a>(&'a self, buffer: &'a mut [u8]) -> BoxFuture<'a, io::Result<usize>> {
        Box::pin(async { Ok(self.next(buffer).await.0) })
    }
}
