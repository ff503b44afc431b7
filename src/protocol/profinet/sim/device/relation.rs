//! An AR at the device, from the Connect on: its start, its cyclic data and its alarms.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use bytes::BufMut;
use tokio::time::Instant;

use super::quirks::Quirks;
use super::slots::Slots;
use crate::link::ethernet::frame::{Mac, Udp};
use crate::link::sim::node::Packet;
use crate::protocol::profinet::sim::alarms::{ALARM_ACK, Abort, Channel, Event, NOTIFICATION};
use crate::protocol::profinet::sim::application::Application;
use crate::protocol::profinet::sim::connect::{self, Connect, Initiator};
use crate::protocol::profinet::sim::cyclic::{BAD, GOOD, NO_PROBLEM, PRIMARY, RUN, Stream, VALID};
use crate::protocol::profinet::sim::project::{Place, Submodule};
use crate::protocol::profinet::sim::rpc::{self, Arguments, Header, Order};
use crate::protocol::profinet::sim::wire::{
    Control, ETHER_TYPE, Ends, RESPONSE, Reader, block, words,
};

pub(super) const ALARM_REFERENCE: u16 = 0x0007;
/// The format of a diagnosis, and the number of a channel that stands for the whole submodule.
pub(super) const CHANNEL_DIAGNOSIS: u16 = 0x8000;
pub(super) const WHOLE_SUBMODULE: u16 = 0x8000;
pub(super) const APPEARS: u16 = 0x0800;
const DISAPPEARS: u16 = 0x1000;

const READY_INTERVAL: Duration = Duration::from_millis(500);
/// The least that a controller has for its first frame, after it has confirmed ApplicationReady.
const FIRST_FRAME_TIME: Duration = Duration::from_secs(1);
const LONGEST_ALARM: u16 = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Parameters,
    /// ApplicationReady goes next at that time.
    Ready(Instant),
    Running,
}

pub(super) struct Relation {
    pub initiator: Initiator,
    pub slots: Slots,
    pub inputs: Stream,
    pub outputs: Stream,
    pub alarms: Channel,
    pub stage: Stage,
    ends: Ends,
    controller: Ipv4Addr,
    /// That of ApplicationReady.
    activity: u128,
    start_deadline: Instant,
    watchdog: Option<Instant>,
    reported_diagnosis: Option<u16>,
    alarms_sent: u16,
    /// What the AlarmAck must hold that the next alarm waits for.
    awaited_ack: Option<Vec<u8>>,
}

impl Relation {
    pub fn new(
        connect: Connect,
        application: &impl Application,
        own: Mac,
        controller: Ipv4Addr,
        activity: u128,
    ) -> Self {
        let Connect { initiator, inputs, mut outputs, alarms, expected } = connect;
        let frame_ids = connect::frame_ids(outputs.class);
        if !frame_ids.contains(&outputs.frame_id) {
            outputs.frame_id = frame_ids.start() + 0x11;
        }
        let ends = Ends { own, peer: initiator.mac };
        Self {
            slots: Slots::plug(application, expected),
            inputs: Stream::new(inputs),
            outputs: Stream::new(outputs),
            alarms: Channel::new(ends, ALARM_REFERENCE, alarms),
            stage: Stage::Parameters,
            ends,
            controller,
            activity,
            start_deadline: Instant::now() + initiator.timeout,
            watchdog: None,
            reported_diagnosis: None,
            alarms_sent: 0,
            awaited_ack: None,
            initiator,
        }
    }

    pub fn connect_response(&self) -> Vec<u8> {
        let mut ar = words(&[connect::CONTROLLER_AR]);
        ar.put_u128(self.initiator.ar);
        ar.put_u16(self.initiator.session_key);
        ar.extend(self.ends.own);
        ar.put_u16(ETHER_TYPE);
        let mut blocks = block(connect::AR_BLOCK | RESPONSE, &ar);
        for iocr in [&self.inputs.iocr, &self.outputs.iocr] {
            let content = words(&[iocr.direction as u16, iocr.reference, iocr.frame_id]);
            blocks.extend(block(connect::IOCR_BLOCK | RESPONSE, &content));
        }
        let alarms = words(&[1, ALARM_REFERENCE, LONGEST_ALARM]);
        blocks.extend(block(connect::ALARM_BLOCK | RESPONSE, &alarms));
        blocks.extend(self.slots.differences());
        blocks
    }

    /// Each request gives the controller its time for the start anew.
    pub fn note_request(&mut self) {
        self.start_deadline = Instant::now() + self.initiator.timeout;
    }

    pub fn control(&self, step: (u16, u16)) -> Control {
        Control::new(step, self.initiator.ar, self.initiator.session_key)
    }

    /// Takes what may be the answer to ApplicationReady.
    pub fn receive_response(&mut self, header: &Header, body: &[u8]) {
        let done = self.control(Control::APPLICATION_READY).done();
        let is_done = Arguments::decode(header.order, body)
            .is_some_and(|it| it.lead == 0 && Control::decode(it.blocks) == Some(done));
        if is_done && header.is_of_call(&self.ready_header()) && self.stage != Stage::Parameters {
            self.stage = Stage::Running;
            let first_frame = self.outputs.iocr.hold_time().max(FIRST_FRAME_TIME);
            self.watchdog.get_or_insert(Instant::now() + first_frame);
        }
    }

    /// Whether the AR goes on.
    pub fn receive_frame(
        &mut self,
        bytes: &[u8],
        application: &mut impl Application,
        quirks: Quirks,
    ) -> bool {
        let Some((frame_id, content)) = self.ends.open(bytes) else { return true };
        if !quirks.loses_outputs && self.outputs.consume(frame_id, content) {
            self.watchdog = Some(Instant::now() + self.outputs.iocr.hold_time());
            for (place, _) in self.slots.all_expected() {
                if let Some(data) = self.good_outputs(place) {
                    application.take_outputs(place.0, data);
                }
            }
        }
        match self.alarms.receive(frame_id, content) {
            Some(Event::Aborted) => return false,
            Some(Event::Data(data)) => {
                if let Some((ALARM_ACK, fields)) = Reader(data).block() {
                    self.awaited_ack.take_if(|awaited| fields.0.starts_with(awaited));
                }
            }
            None => {}
        }
        true
    }

    pub fn good_outputs(&self, place: Place) -> Option<&[u8]> {
        let (data, state) = self.outputs.get(place, self.slots.proper(place)?.outputs)?;
        let is_running = self.outputs.status & (PRIMARY | RUN) == PRIMARY | RUN;
        (self.stage == Stage::Running && is_running && state & GOOD != 0).then_some(data)
    }

    /// The data of an expected submodule as it is now, and its IOPS.
    pub fn present_inputs(
        &self,
        (place, submodule): (Place, Submodule),
        application: &mut impl Application,
        quirks: Quirks,
    ) -> (Vec<u8>, u8) {
        let zeros = vec![0; submodule.inputs.into()];
        if self.own_state(place) == BAD || quirks.marks_inputs_bad {
            return (zeros, BAD);
        }
        if zeros.is_empty() || quirks.is_stopped {
            return (zeros, GOOD);
        }
        application.inputs(place.0).map_or((zeros, BAD), |data| (data, GOOD))
    }

    pub fn own_state(&self, place: Place) -> u8 {
        if self.stage != Stage::Parameters && self.slots.proper(place).is_some() {
            GOOD
        } else {
            BAD
        }
    }

    /// Why the AR must end now.
    pub fn lapse(&self) -> Option<Abort> {
        self.deadlines().find(|&(at, _)| at <= Instant::now()).map(|(_, reason)| reason)
    }

    fn deadlines(&self) -> impl Iterator<Item = (Instant, Abort)> {
        let start = (self.stage != Stage::Running).then_some(self.start_deadline);
        let watchdog = self.watchdog.map(|at| (at, Abort::Watchdog));
        watchdog.into_iter().chain(start.map(|at| (at, Abort::StartTimedOut)))
    }

    pub fn transmit(
        &mut self,
        from: SocketAddrV4,
        application: &mut impl Application,
        quirks: Quirks,
    ) -> Result<Option<Packet>, Abort> {
        if self.inputs.due <= Instant::now() {
            return Ok(Some(self.cyclic_frame(application, quirks)));
        }
        match self.stage {
            Stage::Ready(due) if due <= Instant::now() => {
                self.stage = Stage::Ready(Instant::now() + READY_INTERVAL);
                let to = SocketAddrV4::new(self.controller, rpc::PORT);
                return Ok(Some(Packet::Udp(Udp { from, to, bytes: self.application_ready() })));
            }
            Stage::Running if self.awaited_ack.is_none() && self.alarms.is_idle() => {
                self.report(application.diagnosis());
            }
            _ => {}
        }
        self.alarms.transmit()
    }

    pub fn next_wake(&self) -> Option<Instant> {
        let ready = if let Stage::Ready(due) = self.stage { Some(due) } else { None };
        let sendings = [Some(self.inputs.due), ready, self.alarms.next_wake()];
        sendings.into_iter().flatten().chain(self.deadlines().map(|(at, _)| at)).min()
    }

    fn cyclic_frame(&mut self, application: &mut impl Application, quirks: Quirks) -> Packet {
        for (place, submodule) in self.slots.all_expected() {
            let (data, state) = self.present_inputs((place, submodule), application, quirks);
            self.inputs.set(place, &data, state);
            self.inputs.set_consumer_state(place, self.own_state(place));
        }
        let activity = if quirks.is_stopped { 0 } else { VALID | RUN };
        let health = if application.diagnosis().is_some() { 0 } else { NO_PROBLEM };
        self.inputs.provide(self.ends, PRIMARY | activity | health)
    }

    /// Big-endian, so that a controller that sends the other order must know both.
    fn ready_header(&self) -> Header {
        let (object, interface) = (self.initiator.object, rpc::CONTROLLER_INTERFACE);
        let header = Header::request(Order::Big, object, interface, self.activity);
        Header { operation: rpc::CONTROL, ..header }
    }

    fn application_ready(&self) -> Vec<u8> {
        let control = self.control(Control::APPLICATION_READY).encode();
        let blocks = &[control, self.slots.differences()].concat();
        let (header, capacity) = (self.ready_header(), blocks.len().max(1340) as u32);
        header.encode(&Arguments { lead: capacity, blocks }.encode(header.order, capacity))
    }

    /// Sends an alarm if the controller's knowledge is out of date.
    fn report(&mut self, diagnosis: Option<u16>) {
        // The types are "diagnosis" and "diagnosis disappears". The flags say that a channel, the
        // submodule and the AR have one.
        let (kind, flags, change, error) = match (self.reported_diagnosis, diagnosis) {
            (None, Some(error)) => (0x0001, 0xA800, APPEARS, error),
            (Some(error), now) if now != Some(error) => (0x000C, 0, DISAPPEARS, error),
            _ => return,
        };
        let Some(module) = self.slots.real.iter().find(|module| module.slot == 0) else { return };
        let Some(submodule) = module.submodules.first() else { return };
        let source = words(&[kind, 0, 0, module.slot, submodule.subslot]);
        let specifier = words(&[flags | self.alarms_sent & 0x07FF]);
        let idents = [module.ident, submodule.ident].map(u32::to_be_bytes).concat();
        let item = words(&[CHANNEL_DIAGNOSIS, WHOLE_SUBMODULE, change, error]);
        self.alarms.send(block(NOTIFICATION, &[&source[..], &idents, &specifier, &item].concat()));
        self.awaited_ack = Some([source, specifier].concat());
        self.alarms_sent = self.alarms_sent.wrapping_add(1);
        self.reported_diagnosis = (change == APPEARS).then_some(error);
    }
}
