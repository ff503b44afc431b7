//! The real-time side of a PLC's AR: cyclic data and alarms.

use std::collections::BTreeMap;

use tokio::time::Instant;

use super::requests::{ALARMS, lay_out};
use crate::link::sim::node::Packet;
use crate::protocol::profinet::sim::alarms::{
    ALARM_ACK, Abort, Channel, Event, NOTIFICATION, Terms,
};
use crate::protocol::profinet::sim::connect::{ALARM_BLOCK, IOCR_BLOCK};
use crate::protocol::profinet::sim::cyclic::{
    Direction, GOOD, NO_PROBLEM, PRIMARY, RUN, Stream, VALID,
};
use crate::protocol::profinet::sim::project::{Project, submodules};
use crate::protocol::profinet::sim::wire::{Ends, RESPONSE, Reader, block};

const BAD_BY_CONTROLLER: u8 = 0x60;

pub(super) struct Exchange {
    pub inputs: Stream,
    outputs: Stream,
    pub alarms: Channel,
    ends: Ends,
    pub watchdog: Instant,
}

impl Exchange {
    pub fn new(project: &Project, ends: Ends, connect_response: &[u8]) -> Option<Self> {
        let inputs = lay_out(project, Direction::Input);
        let mut outputs = lay_out(project, Direction::Output);
        let (mut blocks, mut reference) = (Reader(connect_response), None);
        while let Some((kind, mut fields)) = blocks.block() {
            match (kind ^ RESPONSE, fields.u16()?, fields.u16()?, fields.u16()?) {
                (IOCR_BLOCK, 2, _, frame_id) => outputs.frame_id = frame_id,
                (ALARM_BLOCK, _, theirs, _) => reference = Some(theirs),
                _ => {}
            }
        }
        Some(Self {
            watchdog: Instant::now() + inputs.hold_time(),
            inputs: Stream::new(inputs),
            outputs: Stream::new(outputs),
            alarms: Channel::new(ends, ALARMS.reference, Terms { reference: reference?, ..ALARMS }),
            ends,
        })
    }

    /// Whether the AR goes on.
    pub fn receive(&mut self, bytes: &[u8]) -> bool {
        let Some((frame_id, content)) = self.ends.open(bytes) else { return true };
        if self.inputs.consume(frame_id, content) {
            self.watchdog = Instant::now() + self.inputs.iocr.hold_time();
        }
        match self.alarms.receive(frame_id, content) {
            Some(Event::Aborted) => return false,
            Some(Event::Data(data)) => {
                acknowledgement(data).into_iter().for_each(|ack| self.alarms.send(ack))
            }
            None => {}
        }
        true
    }

    /// Without `outputs`, the PLC is in Stop.
    pub fn transmit(
        &mut self,
        project: &Project,
        outputs: Option<&BTreeMap<u16, Vec<u8>>>,
    ) -> Result<Option<Packet>, Abort> {
        if self.watchdog <= Instant::now() {
            return Err(Abort::Watchdog);
        }
        if self.outputs.due > Instant::now() {
            return self.alarms.transmit();
        }
        let (state, run) = if outputs.is_some() { (GOOD, RUN) } else { (BAD_BY_CONTROLLER, 0) };
        for (place, submodule) in submodules(&project.modules) {
            let mut data = outputs.and_then(|it| it.get(&place.0)).cloned().unwrap_or_default();
            data.resize(submodule.outputs.into(), 0);
            self.outputs.set(place, &data, state);
            self.outputs.set_consumer_state(place, GOOD);
        }
        Ok(Some(self.outputs.provide(self.ends, PRIMARY | VALID | NO_PROBLEM | run)))
    }

    pub fn next_wake(&self) -> Instant {
        let next = self.watchdog.min(self.outputs.due);
        self.alarms.next_wake().map_or(next, |due| due.min(next))
    }
}

fn acknowledgement(alarm: &[u8]) -> Option<Vec<u8>> {
    let (NOTIFICATION, mut fields) = Reader(alarm).block()? else { return None };
    let (source, _idents, specifier) = (fields.bytes(10)?, fields.bytes(8)?, fields.bytes(2)?);
    Some(block(ALARM_ACK, &[source, specifier, &[0; 4]].concat()))
}
