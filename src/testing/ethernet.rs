//! The raw Ethernet of a rig.

use std::net::SocketAddrV4;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use tokio::time::Instant;

use super::Rig;
use crate::link::sim::lan::{DEVICE, Host, Lan, PLC};
use crate::link::sim::node::LanNode;
use crate::protocol::profinet::UDP_PORT;
use crate::protocol::profinet::sim::{Application, IoDevice, Plc, Project};

type Filter = fn(&[u8]) -> bool;

/// Every address and every interface leads to it.
pub struct LanBench {
    lan: Lan,
    is_lost: Arc<Mutex<Filter>>,
    sent: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl LanBench {
    pub fn new() -> Self {
        let is_lost = Arc::new(Mutex::<Filter>::new(|_| false));
        let bench = Self { lan: Lan::default(), is_lost, sent: Arc::default() };
        let (is_lost, sent) = (bench.is_lost.clone(), bench.sent.clone());
        bench.lan.set_cable(Box::new(move |bytes, is_ours| {
            if is_ours {
                sent.lock().push(bytes.to_vec());
            }
            (Instant::now(), if is_lost.lock()(bytes) { vec![] } else { vec![bytes.to_vec()] })
        }));
        tokio::spawn(bench.lan.clone().serve());
        bench
    }

    pub fn attach<N: LanNode>(&self, node: N) -> Arc<Mutex<N>> {
        let node = Arc::new(Mutex::new(node));
        self.lan.add(node.clone());
        self.lan.poke();
        node
    }

    pub fn attach_device<A: Application>(&self, application: A) -> Arc<Mutex<IoDevice<A>>> {
        self.attach(profinet_device(application))
    }

    pub fn attach_plc(&self, project: Project) -> Arc<Mutex<Plc>> {
        self.attach(profinet_plc(project))
    }

    /// For changing a node: the network looks at it again afterwards.
    pub fn touch<'a, N>(&self, node: &'a Mutex<N>) -> MutexGuard<'a, N> {
        self.lan.poke();
        node.lock()
    }

    /// Our own cable. The nodes still hear each other.
    pub fn set_plugged_in(&self, is_in: bool) {
        self.lose(if is_in { |_| false } else { |_| true });
    }

    /// Has our cable lose these frames and datagrams.
    pub fn lose(&self, is_lost: Filter) {
        *self.is_lost.lock() = is_lost;
    }

    /// Our frames and datagrams since the last call.
    pub fn sent(&self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.sent.lock())
    }

    pub fn rig(&self, toml: &str) -> Rig {
        let nothing = Box::new(|_, _| Box::pin(std::future::pending()) as _);
        Rig::with_links(toml, nothing, |links| links.networks = self.lan.everywhere())
    }
}

pub fn profinet_device<A: Application>(application: A) -> IoDevice<A> {
    IoDevice::new(application, "gateway", address_of(DEVICE), DEVICE.mac)
}

/// The PLC of [`profinet_device`].
pub fn profinet_plc(project: Project) -> Plc {
    Plc::new(address_of(PLC), PLC.mac, address_of(DEVICE), DEVICE.mac, project)
}

fn address_of(host: Host) -> SocketAddrV4 {
    SocketAddrV4::new(host.ip, UDP_PORT)
}
