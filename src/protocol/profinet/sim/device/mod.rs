//! The stack of an IO device, which has room for one AR.

mod quirks;
mod records;
mod relation;
mod services;
mod slots;

use std::net::SocketAddrV4;

use tokio::time::Instant;

use self::quirks::Quirks;
use self::relation::Relation;
use super::alarms::Abort;
use super::application::Application;
use super::dcp::Station;
use super::rpc::{self, Header};
use super::server::Server;
use crate::link::ethernet::frame::{Mac, Udp};
use crate::link::sim::node::{LanNode, Packet};

const OTHER_PORT: u16 = 49153;

pub(crate) struct IoDevice<A: Application> {
    pub application: A,
    pub quirks: Quirks,
    /// The vendor id and the device id that it shows. They start as the application's.
    pub ids: (u16, u16),
    /// How often a vendor's record was read with no AR, which crashes p-net 0.2.0.
    pub crashes: u32,
    name: String,
    address: SocketAddrV4,
    mac: Mac,
    server: Server,
    relation: Option<Relation>,
    /// An answer of DCP, and the last words of an AR.
    identified: Option<Packet>,
    farewell: Option<Packet>,
    known_restarts: u64,
    boots: u32,
    connects: u32,
    reads: u64,
}

impl<A: Application> IoDevice<A> {
    pub fn new(application: A, station_name: &str, address: SocketAddrV4, mac: Mac) -> Self {
        Self {
            quirks: Quirks::default(),
            ids: application.identity().ids,
            crashes: 0,
            name: station_name.into(),
            address,
            mac,
            server: Server::default(),
            relation: None,
            identified: None,
            farewell: None,
            known_restarts: application.restarts(),
            boots: 1,
            connects: 0,
            reads: 0,
            application,
        }
    }

    /// Forgets the AR and all calls, and tells nobody. The application runs on.
    pub fn reboot(&mut self) {
        (self.relation, self.identified, self.farewell) = (None, None, None);
        self.server = Server::default();
        self.known_restarts = self.application.restarts();
        self.boots += 1;
    }

    /// The controller that has the AR.
    #[cfg(test)]
    pub fn owner(&self) -> Option<Mac> {
        let relation = self.relation.as_ref()?;
        (self.known_restarts == self.application.restarts() && relation.lapse().is_none())
            .then_some(relation.initiator.mac)
    }

    fn catch_up(&mut self) {
        if self.known_restarts != self.application.restarts() {
            self.reboot();
        }
        if let Some(reason) = self.relation.as_ref().and_then(Relation::lapse) {
            self.abort(reason);
        }
    }

    fn abort(&mut self, reason: Abort) {
        self.farewell = self.relation.take().map(|relation| relation.alarms.error(reason));
    }

    fn sending_address(&self) -> SocketAddrV4 {
        let port =
            if self.quirks.answers_from_another_port { OTHER_PORT } else { self.address.port() };
        SocketAddrV4::new(*self.address.ip(), port)
    }

    fn receive_frame(&mut self, bytes: &[u8]) {
        let station = Station {
            mac: self.mac,
            ip: *self.address.ip(),
            name: &self.name,
            product: self.application.identity().product,
            ids: self.ids,
        };
        self.identified = station.identify(bytes).or(self.identified.take());
        self.relation.take_if(|it| !it.receive_frame(bytes, &mut self.application, self.quirks));
    }

    fn receive_datagram(&mut self, udp: &Udp) {
        let Some((header, part)) = Header::decode(&udp.bytes) else { return };
        if header.kind == rpc::RESPONSE {
            self.relation.iter_mut().for_each(|relation| relation.receive_response(&header, part));
            return;
        }
        if let Some(body) = self.server.receive(udp.from, header, part)
            && let Some((reply, delay)) = self.serve(*udp.from.ip(), header, &body)
        {
            self.server.answer(reply, Instant::now() + delay);
        }
    }
}

impl<A: Application> LanNode for IoDevice<A> {
    fn receive(&mut self, packet: &Packet) {
        self.catch_up();
        match packet {
            Packet::Frame(bytes) => self.receive_frame(bytes),
            Packet::Udp(udp) if [self.address, self.sending_address()].contains(&udp.to) => {
                self.receive_datagram(udp);
            }
            Packet::Udp(_) => {}
        }
    }

    fn transmit(&mut self) -> Option<Packet> {
        self.catch_up();
        if let Some(packet) = self.farewell.take().or_else(|| self.identified.take()) {
            return Some(packet);
        }
        let from = self.sending_address();
        if let Some((to, bytes)) = self.server.transmit() {
            return Some(Packet::Udp(Udp { from, to, bytes }));
        }
        let sent = self.relation.as_mut()?.transmit(from, &mut self.application, self.quirks);
        sent.unwrap_or_else(|reason| {
            self.abort(reason);
            self.farewell.take()
        })
    }

    fn next_wake(&self) -> Option<Instant> {
        let of_relation = self.relation.as_ref().and_then(Relation::next_wake);
        of_relation.into_iter().chain(self.server.next_wake()).min()
    }
}
