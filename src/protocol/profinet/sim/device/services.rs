//! Carries out the calls of a controller or a supervisor.

use std::net::Ipv4Addr;
use std::time::Duration;

use tokio::time::Instant;

use super::IoDevice;
use super::relation::{Relation, Stage};
use crate::protocol::profinet::sim::application::{Answer, Application};
use crate::protocol::profinet::sim::connect::Connect;
use crate::protocol::profinet::sim::mapper;
use crate::protocol::profinet::sim::rpc::{self, Arguments, Header, Order, Outgoing};
use crate::protocol::profinet::sim::wire::{Control, RESPONSE, Reader, RecordHeader, Status};

// Why DCE/RPC rejects a call.
const UNKNOWN_OPERATION: u32 = 0x1C01_0002;
const UNKNOWN_INTERFACE: u32 = 0x1C01_0003;

/// The first byte of a status, by the number of the operation.
const SERVICES: [u8; 6] = [0xDB, 0xDC, 0xDE, 0xDF, 0xDD, 0xDE];
const FAULTY_RECORD: u8 = 0x08;
const FAULTY_CONTROL: u8 = 0x14;
const FAULTY_RELEASE: u8 = 0x28;
const SMALL_FRAGMENT: usize = 64;
const FIRST_ACTIVITY: u128 = 0x00000000_1234_1056_8079_000000000000;

/// A failed read or write has its blocks too.
#[derive(Default)]
struct Outcome {
    error: Option<Status>,
    blocks: Vec<u8>,
    delay: Duration,
}

impl From<Result<Vec<u8>, Status>> for Outcome {
    fn from(result: Result<Vec<u8>, Status>) -> Self {
        let error = result.as_ref().err().copied();
        Self { error, blocks: result.unwrap_or_default(), delay: Duration::ZERO }
    }
}

impl<A: Application> IoDevice<A> {
    /// The reply, and how long it takes.
    pub(super) fn serve(
        &mut self,
        caller: Ipv4Addr,
        request: Header,
        body: &[u8],
    ) -> Option<(Outgoing, Duration)> {
        let order = if self.quirks.answers_big_endian { Order::Big } else { request.order };
        let header = Header { order, boot_time: self.boots, ..request };
        let fragment_size =
            if self.quirks.fragments_replies { SMALL_FRAGMENT } else { rpc::FRAGMENT_SIZE };
        let reply = |kind, body| Outgoing { header: header.answer(kind), body, fragment_size };
        let reject = |reason| Some((reply(rpc::REJECT, order.longs(&[reason])), Duration::ZERO));

        let object = rpc::object(self.ids);
        if request.interface == mapper::INTERFACE {
            let identity = self.application.identity();
            let entry = mapper::Entry { object, address: self.address, identity };
            return match entry.answer(request.operation, body, order) {
                Some(body) => Some((reply(rpc::RESPONSE, body), Duration::ZERO)),
                None => reject(UNKNOWN_OPERATION),
            };
        }
        let is_strict = self.quirks.is_strict_about_object && !self.application.takes_any_idents();
        if request.interface != rpc::DEVICE_INTERFACE || is_strict && request.object != object {
            return reject(UNKNOWN_INTERFACE);
        }
        let Some(&service) = SERVICES.get(usize::from(request.operation)) else {
            return reject(UNKNOWN_OPERATION);
        };

        let arguments = Arguments::decode(request.order, body);
        let capacity = arguments.as_ref().map_or(0, |arguments| arguments.lead);
        let mut outcome = match arguments {
            Some(arguments) => self.carry_out(caller, request.operation, &arguments)?,
            None => Err(Status::BAD_ARGUMENTS).into(),
        };
        if outcome.blocks.len() > capacity as usize {
            outcome = Err(Status::BAD_ARGUMENTS).into();
        }
        let lead = outcome.error.map_or(0, |error| error.of_service(service));
        let body = Arguments { lead, blocks: &outcome.blocks }.encode(order, capacity);
        Some((reply(rpc::RESPONSE, body), outcome.delay))
    }

    fn carry_out(
        &mut self,
        caller: Ipv4Addr,
        operation: u16,
        arguments: &Arguments<'_>,
    ) -> Option<Outcome> {
        let blocks = arguments.blocks;
        Some(match operation {
            rpc::CONNECT => self.connect(caller, blocks).into(),
            rpc::RELEASE => self.release(blocks).into(),
            rpc::CONTROL => self.end_parameters(blocks).into(),
            rpc::WRITE => self.write(blocks).unwrap_or_else(|error| Err(error).into()),
            rpc::READ | rpc::READ_IMPLICIT => return self.read(blocks, operation != rpc::READ),
            _ => return None,
        })
    }

    fn connect(&mut self, caller: Ipv4Addr, blocks: &[u8]) -> Result<Vec<u8>, Status> {
        let connect = Connect::decode(blocks, self.application.identity().shortest_cycle)?;
        if self.relation.is_some() {
            return Err(Status::OUT_OF_AR_RESOURCES);
        }
        self.connects = self.connects.wrapping_add(1);
        let node = self.mac.iter().fold(0, |node, &byte| node << 8 | u128::from(byte));
        let activity = FIRST_ACTIVITY | u128::from(self.connects) << 96 | node;
        self.application.begin_parameters();
        let relation = Relation::new(connect, &self.application, self.mac, caller, activity);
        Ok(self.relation.insert(relation).connect_response())
    }

    fn relation_named(&mut self, ar: u128) -> Result<&mut Relation, Status> {
        let relation = self.relation.as_mut().filter(|relation| relation.initiator.ar == ar);
        let relation = relation.ok_or(Status::UNKNOWN_AR)?;
        relation.note_request();
        Ok(relation)
    }

    /// The AR, and the response to a request for that step.
    fn control(
        &mut self,
        blocks: &[u8],
        step: (u16, u16),
        faulty_block: u8,
    ) -> Result<(&mut Relation, Vec<u8>), Status> {
        let control = Control::decode(blocks).ok_or(Status::faulty(faulty_block, 1))?;
        let relation = self.relation_named(control.ar)?;
        if control != relation.control(step) {
            let is_same_session = control.session_key == relation.initiator.session_key;
            return Err(Status::faulty(faulty_block, if is_same_session { 8 } else { 6 }));
        }
        Ok((relation, control.done().encode()))
    }

    fn end_parameters(&mut self, blocks: &[u8]) -> Result<Vec<u8>, Status> {
        let (relation, done) = self.control(blocks, Control::PARAMETERS_END, FAULTY_CONTROL)?;
        if relation.stage != Stage::Parameters {
            return Err(Status::STATE_CONFLICT);
        }
        // A cycle later, so that a frame with good inputs has gone before.
        relation.stage = Stage::Ready(Instant::now() + relation.inputs.iocr.cycle());
        self.application.end_parameters();
        Ok(done)
    }

    fn release(&mut self, blocks: &[u8]) -> Result<Vec<u8>, Status> {
        let (_, done) = self.control(blocks, Control::RELEASE, FAULTY_RELEASE)?;
        self.relation = None;
        Ok(done)
    }

    fn write(&mut self, blocks: &[u8]) -> Result<Outcome, Status> {
        let mut request = Reader(blocks);
        let (header, data) = record_to_write(&mut request)?;
        self.relation_named(header.ar)?;
        if !request.0.is_empty() {
            return Err(Status::faulty(FAULTY_RECORD, 11));
        }
        let response = |header: RecordHeader, error: Option<Status>| {
            let status = error.map_or(0, |it| it.of_service(SERVICES[usize::from(rpc::WRITE)]));
            RecordHeader { length: 0, ..header }.encode(RecordHeader::WRITE | RESPONSE, status)
        };
        let (mut first_error, mut responses) = (None, vec![]);
        if header.index == RecordHeader::MULTIPLE {
            let mut rest = Reader(data);
            while !rest.0.is_empty() {
                let (header, data) = record_to_write(&mut rest)?;
                rest.bytes(data.len().next_multiple_of(4) - data.len());
                let error = self.write_record(header, data).err();
                responses.extend(response(header, error));
                first_error = first_error.or(error);
            }
        } else {
            first_error = self.write_record(header, data).err();
        }
        let blocks = [response(header, first_error), responses].concat();
        Ok(Outcome { error: first_error, blocks, ..Outcome::default() })
    }

    fn write_record(&mut self, header: RecordHeader, data: &[u8]) -> Result<(), Status> {
        let relation = self.relation_named(header.ar)?;
        if header.api != 0 {
            return Err(Status::INVALID_API);
        }
        relation.slots.proper((header.slot, header.subslot)).ok_or(Status::INVALID_SLOT)?;
        match (header.subslot, header.index) {
            (..0x8000, ..0x8000) => self.application.write_record(header.slot, header.index, data),
            // PLCs set up the interface and its ports, which have nothing to set here.
            (0x8000.., 0x802B..=0x8090) => Ok(()),
            _ => Err(Status::INVALID_INDEX),
        }
    }

    fn read(&mut self, blocks: &[u8], is_implicit: bool) -> Option<Outcome> {
        let header = RecordHeader::decode(&mut Reader(blocks), RecordHeader::READ);
        let Some(header) = header.filter(|_| blocks.len() == RecordHeader::SIZE) else {
            return Some(Err(Status::faulty(FAULTY_RECORD, 1)).into());
        };
        let is_allowed =
            if is_implicit { header.ar == 0 } else { self.relation_named(header.ar).is_ok() };
        self.reads += 1;
        let Answer { result, delay } = if !is_allowed {
            Err(Status::UNKNOWN_AR).into()
        } else if self.quirks.is_often_busy && self.reads.is_multiple_of(5) {
            Err(Status::BUSY).into()
        } else {
            self.read_record(header)?
        };
        let Outcome { error, blocks: mut data, .. } = result.into();
        data.truncate(header.length as usize);
        let header = RecordHeader { length: data.len() as u32, ..header };
        let blocks = [header.encode(RecordHeader::READ | RESPONSE, 0), data].concat();
        Some(Outcome { error, blocks, delay })
    }
}

fn record_to_write<'a>(reader: &mut Reader<'a>) -> Result<(RecordHeader, &'a [u8]), Status> {
    let header = RecordHeader::decode(reader, RecordHeader::WRITE);
    let header = header.ok_or(Status::faulty(FAULTY_RECORD, 1))?;
    let data = reader.bytes(header.length as usize).ok_or(Status::faulty(FAULTY_RECORD, 11))?;
    Ok((header, data))
}
