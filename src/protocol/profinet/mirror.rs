//! Follows a PLC's connection to one device, in the frames that a switch copies to us.
//!
//! A cyclic frame does not say what is in it. Only the PLC's Connect does.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use tokio::time::Instant;

use super::ETHER_TYPE;
use super::connect::{Difference, Request, Response, connection_in_control};
use super::cyclic::{Image, Order, SlotData};
use super::record::{self, Header};
use super::rpc::{self, Assembler, Packet};
use crate::link::ethernet::frame::{Frame, Mac, Udp};

/// The most parameter records that are kept, and the longest.
const MOST_RECORDS: usize = 1024;
const LONGEST_RECORD: usize = 256;
/// A write to this index holds several others.
const MANY_RECORDS: u16 = 0xE040;
/// Outputs are forgotten after so many frames of inputs without them.
const INPUTS_WITHOUT_OUTPUTS: u32 = 8;

/// What has been learnt of a connection.
#[derive(Clone, Debug)]
pub(crate) struct Overheard {
    request: Request,
    device: Mac,
    /// The slots whose module is not the one that the PLC expects.
    wrong: Vec<u16>,
    /// The vendor that the PLC takes the device for.
    pub vendor: Option<u16>,
    /// The parameters that the PLC has written, by slot and index.
    pub records: BTreeMap<(u16, u16), Vec<u8>>,
}

impl Overheard {
    /// It is another for each connection.
    pub fn id(&self) -> [u8; 16] {
        self.request.connection
    }

    /// Each slot's ident number.
    pub fn modules(&self) -> &BTreeMap<u16, u32> {
        &self.request.modules
    }
}

#[derive(Default)]
pub(crate) struct Mirror {
    pub connection: Option<Overheard>,
    /// A Connect that has no answer yet.
    asked: Option<(Request, Option<u16>)>,
    from_plc: Assembler,
    from_device: Assembler,
    order: Order,
    outputs: SlotData,
    inputs_since_outputs: u32,
}

impl Mirror {
    /// Takes any frame. Gives an image for each frame of the inputs of the device at `ip`.
    pub fn take(&mut self, bytes: &[u8], ip: Ipv4Addr) -> Option<Image> {
        let frame = Frame::decode(bytes)?;
        if frame.ether_type == ETHER_TYPE {
            return self.take_cyclic(&frame);
        }
        let udp = Udp::in_frame(&frame)?;
        let packet =
            Packet::decode(&udp.bytes).filter(|it| it.interface == rpc::DEVICE_INTERFACE)?;
        if packet.kind == rpc::REQUEST && *udp.to.ip() == ip {
            let whole = self.from_plc.take(packet)?;
            self.take_request(&whole);
        } else if packet.kind == rpc::RESPONSE
            && *udp.from.ip() == ip
            && packet.operation == rpc::CONNECT
        {
            let whole = self.from_device.take(packet)?;
            self.take_response(Response::decode(whole.blocks().ok()?)?);
        }
        None
    }

    fn take_request(&mut self, packet: &Packet) {
        let Ok(blocks) = packet.blocks() else { return };
        if packet.operation == rpc::WRITE {
            self.take_records(blocks);
        } else if let Some(named) = connection_in_control(blocks) {
            // After a release, or the start of a connection whose Connect we have missed, frames
            // can have another layout and look the same.
            let is_release = packet.operation == rpc::RELEASE;
            self.connection.take_if(|known| (known.id() == named) == is_release);
        } else if packet.operation == rpc::CONNECT
            && let Some(request) = Request::overhear(blocks)
        {
            self.asked =
                Some((request, rpc::ObjectId::of(packet.object).map(|object| object.vendor)));
        }
    }

    fn take_response(&mut self, response: Response) {
        let Some((mut request, vendor)) =
            self.asked.take_if(|(it, _)| it.connection == response.connection)
        else {
            return;
        };
        if self
            .connection
            .as_ref()
            .is_some_and(|known| known.request.connection == response.connection)
        {
            return;
        }
        request.complete(&response);
        let slot_of = |difference: &Difference| match *difference {
            Difference::Wrong(slot) | Difference::Locked(slot) => Some(slot),
            Difference::Faulty(_) => None,
        };
        let wrong = response.differences.iter().filter_map(slot_of).collect();
        let overheard =
            Overheard { request, device: response.device, wrong, vendor, records: BTreeMap::new() };
        *self = Self { connection: Some(overheard), ..Self::default() };
    }

    fn take_records(&mut self, mut blocks: &[u8]) {
        let Some(known) = &mut self.connection else { return };
        while let Some((header, rest)) = Header::decode(blocks, record::WRITE_HEADER) {
            if header.index == MANY_RECORDS {
                blocks = rest;
                continue;
            }
            let Some(data) = rest.get(..header.length) else { return };
            let has_room = known.records.len() < MOST_RECORDS && data.len() <= LONGEST_RECORD;
            if header.connection == known.request.connection && has_room {
                known.records.insert((header.address.slot, header.index), data.to_vec());
            }
            blocks = rest.get(header.length.next_multiple_of(4)..).unwrap_or_default();
        }
    }

    fn take_cyclic(&mut self, frame: &Frame<'_>) -> Option<Image> {
        let Overheard { request, device, wrong, .. } = self.connection.as_ref()?;
        if (frame.from, frame.to) == (request.controller, *device) {
            let content =
                request.outputs.content(frame.payload).filter(|it| request.outputs.fits(it))?;
            self.outputs = request.outputs.unpack(&content);
            self.inputs_since_outputs = 0;
            return None;
        }
        if (frame.from, frame.to) != (*device, request.controller) {
            return None;
        }

        // We may have missed a Connect with another layout.
        let content = request.inputs.content(frame.payload).filter(|it| request.inputs.fits(it))?;
        if !self.order.is_next(content.counter) {
            return None;
        }
        self.inputs_since_outputs = self.inputs_since_outputs.saturating_add(1);
        if self.inputs_since_outputs > INPUTS_WITHOUT_OUTPUTS {
            self.outputs.values_mut().for_each(|data| *data = None);
        }
        let mut inputs = request.inputs.unpack(&content);
        inputs.retain(|slot, _| !wrong.contains(slot));
        Some(Image { inputs, outputs: self.outputs.clone(), at: Instant::now() })
    }
}
