//! An IO controller with one device, that stands for the machine's PLC.

mod exchange;
pub(super) mod requests;

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddrV4;
use std::time::Duration;

use tokio::time::Instant;

use self::exchange::Exchange;
use super::alarms::Abort;
use super::project::Project;
use super::rpc::{self, Arguments, Header, Incoming, Order, Outgoing};
use super::wire::{Control, Ends};
use crate::link::ethernet::frame::{Mac, Udp};
use crate::link::sim::node::{LanNode, Packet};

const REPEAT_INTERVAL: Duration = Duration::from_millis(300);
const LONGEST_START: Duration = Duration::from_millis(1200);
const PAUSE_AFTER_LOSS: Duration = Duration::from_millis(400);
const LONGEST_RESPONSE: u32 = 0x8000;

/// A request that waits for its response.
struct Call {
    request: Outgoing,
    response: Incoming,
    due: Instant,
}

#[derive(Clone, Copy)]
enum Stage {
    /// Each with the time at which it ends, if nothing else happens.
    Pausing(Instant),
    Starting(Instant),
    Releasing(Instant),
    /// With the time at which it began.
    Running(Instant),
}

pub(crate) struct Plc {
    /// While this is off it is silent, and it forgets its AR.
    pub is_running: bool,
    /// It keeps the AR, but says Stop and marks its outputs bad.
    pub is_in_stop: bool,
    /// So that a listener that has missed the Connect gets another.
    pub reconnects_every: Option<Duration>,
    own: SocketAddrV4,
    device: SocketAddrV4,
    ends: Ends,
    project: Project,
    outputs: BTreeMap<u16, Vec<u8>>,
    stage: Stage,
    session_key: u16,
    sequence: u32,
    call: Option<Call>,
    exchange: Option<Exchange>,
    outbox: VecDeque<Packet>,
}

impl Plc {
    pub fn new(
        own: SocketAddrV4,
        own_mac: Mac,
        device: SocketAddrV4,
        device_mac: Mac,
        project: Project,
    ) -> Self {
        Self {
            is_running: true,
            is_in_stop: false,
            reconnects_every: None,
            own,
            device,
            ends: Ends { own: own_mac, peer: device_mac },
            project,
            outputs: BTreeMap::new(),
            stage: Stage::Pausing(Instant::now()),
            session_key: 0,
            sequence: 0,
            call: None,
            exchange: None,
            outbox: VecDeque::new(),
        }
    }

    /// They are zeros until then.
    #[cfg(test)]
    pub fn set_outputs(&mut self, slot: u16, data: &[u8]) {
        self.outputs.insert(slot, data.to_vec());
    }

    /// The slot's inputs, if they are good.
    #[cfg(test)]
    pub fn inputs(&self, slot: u16) -> Option<Vec<u8>> {
        let (place, submodule) =
            super::project::submodules(&self.project.modules).find(|(place, _)| place.0 == slot)?;
        let (data, state) = self.exchange.as_ref()?.inputs.get(place, submodule.inputs)?;
        (state & super::cyclic::GOOD != 0).then(|| data.to_vec())
    }

    #[cfg(test)]
    pub fn is_connected(&self) -> bool {
        self.is_running && matches!(self.stage, Stage::Running(_))
    }

    /// Releases the AR, and connects again.
    pub fn reconnect(&mut self) {
        if self.exchange.take().is_some() {
            self.stage = Stage::Releasing(Instant::now() + REPEAT_INTERVAL * 2);
            self.call(rpc::RELEASE, &self.control(Control::RELEASE).encode());
        }
    }

    /// Differs from one AR to the next, and from that of any other PLC.
    fn ar(&self) -> u128 {
        let node = self.ends.own.iter().fold(0, |node, &byte| node << 8 | u128::from(byte));
        0x5EED0000_B133_4B4D_B187_000000000000 | u128::from(self.session_key) << 96 | node
    }

    fn control(&self, step: (u16, u16)) -> Control {
        Control::new(step, self.ar(), self.session_key)
    }

    fn call(&mut self, operation: u16, blocks: &[u8]) {
        let (object, activity) = (rpc::object(self.project.ids), self.ar() ^ 1 << 127);
        let header = Header::request(Order::Little, object, rpc::DEVICE_INTERFACE, activity);
        let header = Header { operation, sequence: self.sequence, ..header };
        self.sequence = self.sequence.wrapping_add(1);
        let body =
            Arguments { lead: LONGEST_RESPONSE, blocks }.encode(header.order, LONGEST_RESPONSE);
        let request = Outgoing { header, body, fragment_size: rpc::FRAGMENT_SIZE };
        self.call = Some(Call { request, response: Incoming::default(), due: Instant::now() });
    }

    fn pause(&mut self, time: Duration) {
        (self.call, self.exchange) = (None, None);
        self.stage = Stage::Pausing(Instant::now() + time);
    }

    fn abort(&mut self, reason: Abort) {
        self.outbox.extend(self.exchange.as_ref().map(|exchange| exchange.alarms.error(reason)));
        self.pause(PAUSE_AFTER_LOSS);
    }

    fn stage_end(&self) -> Option<Instant> {
        match self.stage {
            Stage::Pausing(end) | Stage::Starting(end) | Stage::Releasing(end) => Some(end),
            Stage::Running(since) => self.reconnects_every.map(|interval| since + interval),
        }
    }

    fn end_stage(&mut self) {
        match self.stage {
            Stage::Pausing(_) | Stage::Releasing(_) => {
                self.session_key = self.session_key.wrapping_add(1);
                self.stage = Stage::Starting(Instant::now() + LONGEST_START);
                let connect =
                    requests::connect(&self.project, self.ends.own, self.ar(), self.session_key);
                self.call(rpc::CONNECT, &connect);
            }
            Stage::Starting(_) => self.abort(Abort::StartTimedOut),
            Stage::Running(_) => self.reconnect(),
        }
    }

    fn receive_datagram(&mut self, udp: &Udp) -> Option<()> {
        let (header, part) = Header::decode(&udp.bytes)?;
        let answer = |bytes| Packet::Udp(Udp { from: udp.to, to: udp.from, bytes });
        if header.kind == rpc::REQUEST {
            let response = self.confirm_ready(header, part)?;
            self.outbox.push_back(answer(response));
            return Some(());
        }
        let call = self.call.as_mut().filter(|call| call.request.header.is_of_call(&header))?;
        match header.kind {
            rpc::FACK => self.outbox.extend(call.request.after(&header).map(answer)),
            rpc::RESPONSE => {
                let body = call.response.take(&header, part);
                self.outbox.extend(call.response.fack(&header).map(answer));
                let (operation, body) = (call.request.header.operation, body?);
                self.go_on(operation, &Arguments::decode(header.order, &body)?);
            }
            _ => {}
        }
        Some(())
    }

    fn go_on(&mut self, operation: u16, response: &Arguments<'_>) {
        self.call = None;
        match operation {
            rpc::RELEASE => self.pause(Duration::ZERO),
            rpc::CONNECT if response.lead == 0 => {
                self.exchange = Exchange::new(&self.project, self.ends, response.blocks);
                self.call(rpc::WRITE, &requests::parameters(&self.project, self.ar()));
            }
            // A refused parameter leaves the other modules at work.
            rpc::WRITE => self.call(rpc::CONTROL, &self.control(Control::PARAMETERS_END).encode()),
            rpc::CONTROL if response.lead == 0 => {}
            _ => self.abort(Abort::StartTimedOut),
        }
    }

    fn confirm_ready(&mut self, header: Header, body: &[u8]) -> Option<Vec<u8>> {
        let request = Arguments::decode(header.order, body)?;
        let ready = self.control(Control::APPLICATION_READY);
        if Control::decode(request.blocks)? != ready || self.exchange.is_none() {
            return None;
        }
        if let Stage::Starting(_) = self.stage {
            self.stage = Stage::Running(Instant::now());
        }
        let response = Arguments { lead: 0, blocks: &ready.done().encode() };
        Some(header.answer(rpc::RESPONSE).encode(&response.encode(header.order, request.lead)))
    }
}

impl LanNode for Plc {
    fn receive(&mut self, packet: &Packet) {
        match packet {
            _ if !self.is_running => {}
            Packet::Frame(bytes) => {
                if self.exchange.as_mut().is_some_and(|exchange| !exchange.receive(bytes)) {
                    self.pause(PAUSE_AFTER_LOSS);
                }
            }
            Packet::Udp(udp) => {
                let is_our_port = [self.own.port(), rpc::PORT].contains(&udp.to.port());
                if (udp.from.ip(), udp.to.ip()) == (self.device.ip(), self.own.ip()) && is_our_port
                {
                    self.receive_datagram(udp);
                }
            }
        }
    }

    fn transmit(&mut self) -> Option<Packet> {
        if !self.is_running {
            self.outbox.clear();
            self.pause(Duration::ZERO);
            return None;
        }
        if self.stage_end().is_some_and(|end| end <= Instant::now()) {
            self.end_stage();
        }
        if let Some(call) = self.call.as_mut().filter(|call| call.due <= Instant::now()) {
            (call.due, call.response) = (Instant::now() + REPEAT_INTERVAL, Incoming::default());
            let bytes = call.request.first();
            self.outbox.push_back(Packet::Udp(Udp { from: self.own, to: self.device, bytes }));
        }
        let outputs = (!self.is_in_stop).then_some(&self.outputs);
        match self.exchange.as_mut().map(|exchange| exchange.transmit(&self.project, outputs)) {
            Some(Ok(packet)) => self.outbox.extend(packet),
            Some(Err(reason)) => self.abort(reason),
            None => {}
        }
        self.outbox.pop_front()
    }

    fn next_wake(&self) -> Option<Instant> {
        let of_call = self.call.as_ref().map(|call| call.due);
        let times = [self.stage_end(), of_call, self.exchange.as_ref().map(Exchange::next_wake)];
        times.into_iter().flatten().min().filter(|_| self.is_running)
    }
}
