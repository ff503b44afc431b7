//! The blocks that open, start and close a connection, which the standard calls an AR.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::BufMut;

use super::ETHER_TYPE;
use super::block::{self, RESPONSE, Reader};
use super::cyclic::{Layout, Place};
use super::record::Address;
use super::rpc::{ObjectId, Uuid};
use crate::link::ethernet::frame::Mac;

const CONNECTION: u16 = 0x0101;
const CYCLIC_DATA: u16 = 0x0102;
const ALARMS: u16 = 0x0103;
const EXPECTED_MODULES: u16 = 0x0104;
const DIFFERING_MODULES: u16 = 0x8104;

const INPUT: u16 = 1;
const OUTPUT: u16 = 2;
const APPLICATION_PROCESS: u32 = 0;
const CONTROLLER_NAME: &[u8] = b"fieldspan";
/// In ticks of the cycle counter. Every device has this clock of 1 ms.
const SEND_CLOCK: u16 = 32;
/// Asks the device to choose.
const ANY_FRAME_ID: u16 = 0xFFFF;
/// By which the device addresses its alarms to us.
pub(super) const OUR_ALARM_ENDPOINT: u16 = 1;

/// What a controller expects of a device, and sets in it.
#[derive(Clone, Debug)]
pub(crate) struct Project {
    pub modules: Vec<Module>,
    /// A power of two, in milliseconds.
    pub cycle: Duration,
    /// How many cycles either side may miss.
    pub watchdog: u16,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Module {
    pub slot: u16,
    pub ident: u32,
    pub submodules: Vec<Submodule>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Submodule {
    pub subslot: u16,
    pub ident: u32,
    /// In bytes.
    pub inputs: usize,
    pub outputs: usize,
    /// The parameter records, by their index.
    pub records: BTreeMap<u16, Vec<u8>>,
}

impl Submodule {
    /// One without any data counts as an input of no bytes.
    fn sizes(&self) -> [(u16, Option<usize>); 2] {
        let inputs = (self.inputs > 0 || self.outputs == 0).then_some(self.inputs);
        [(INPUT, inputs), (OUTPUT, (self.outputs > 0).then_some(self.outputs))]
    }
}

impl Project {
    pub(super) fn submodules(&self) -> impl Iterator<Item = (Address, &Submodule)> {
        self.modules.iter().flat_map(|module| {
            module
                .submodules
                .iter()
                .map(|it| (Address { slot: module.slot, subslot: it.subslot }, it))
        })
    }

    fn senders(&self, direction: u16) -> Vec<(Address, usize)> {
        let size = |it: &Submodule| it.sizes().into_iter().find(|(way, _)| *way == direction)?.1;
        self.submodules().filter_map(|(address, it)| Some((address, size(it)?))).collect()
    }
}

/// Both mean unsynchronised frames, and differ in their ids. Old devices have only the first, and
/// some new ones only the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    One = 1,
    Two = 2,
}

/// What a Connect says, as far as cyclic data depends on it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Request {
    pub connection: Uuid,
    pub controller: Mac,
    pub inputs: Layout,
    pub outputs: Layout,
    /// Each slot's ident number.
    pub modules: BTreeMap<u16, u32>,
}

impl Request {
    pub fn new(project: &Project, connection: Uuid, controller: Mac, class: Class) -> Self {
        let (inputs, outputs) = (project.senders(INPUT), project.senders(OUTPUT));
        let frame_id = if class == Class::One { 0xC000 } else { 0x8000 };
        Self {
            connection,
            controller,
            inputs: Layout::packed(frame_id, &inputs, &outputs),
            outputs: Layout::packed(ANY_FRAME_ID, &outputs, &inputs),
            modules: project.modules.iter().map(|module| (module.slot, module.ident)).collect(),
        }
    }

    pub fn encode(&self, project: &Project, class: Class) -> Vec<u8> {
        let mut blocks = self.connection_block();
        blocks.extend(cyclic_block(INPUT, &self.inputs, project, class));
        blocks.extend(cyclic_block(OUTPUT, &self.outputs, project, class));
        blocks.extend(project.modules.iter().flat_map(module_block));
        blocks.extend(alarm_block());
        blocks
    }

    /// It is another for each connection.
    fn session_key(&self) -> u16 {
        u16::from_be_bytes([self.connection[0], self.connection[1]]).max(1)
    }

    fn connection_block(&self) -> Vec<u8> {
        const OF_A_CONTROLLER: u16 = 1;
        /// It is active, and we give the parameters ourselves.
        const PROPERTIES: u32 = 0x11;
        /// In 100 ms. A start that we abandon keeps the device for this long.
        const PATIENCE: u16 = 30;
        // We have no vendor id. 0xF000 is the one that the standard leaves for such use.
        let ourselves = ObjectId { vendor: 0xF000, device: 1, instance: 1 };
        let mut fields = vec![];
        fields.put_u16(OF_A_CONTROLLER);
        fields.extend(self.connection);
        fields.put_u16(self.session_key());
        fields.extend(self.controller);
        fields.extend(ourselves.uuid());
        fields.put_u32(PROPERTIES);
        put_all(&mut fields, &[PATIENCE, ETHER_TYPE, CONTROLLER_NAME.len() as u16]);
        fields.extend(CONTROLLER_NAME);
        block::encode(CONNECTION, &fields)
    }

    pub fn control_block(&self, control: Control) -> Vec<u8> {
        let (kind, command) = match control {
            Control::EndOfParameters => (END_OF_PARAMETERS, 1),
            Control::ReadyConfirmed => (APPLICATION_READY | RESPONSE, 8),
            Control::Release => (RELEASE, 4),
        };
        let mut fields = vec![0, 0];
        fields.extend(self.connection);
        put_all(&mut fields, &[self.session_key(), 0, command, 0]);
        block::encode(kind, &fields)
    }

    /// Nothing unless `blocks` say that the device is ready for this connection. If so, they may
    /// name modules that differ.
    pub fn ready_in(&self, blocks: &[u8]) -> Option<Vec<Difference>> {
        let mut rest = Reader(blocks);
        let mut fields = rest.block_of(APPLICATION_READY)?;
        fields.u16()?;
        fields.array().filter(|connection| *connection == self.connection)?;
        Some(rest.block_of(DIFFERING_MODULES).and_then(read_differences).unwrap_or_default())
    }

    /// Reads another controller's Connect. Nothing if that has no cyclic data, as a tool's has not.
    pub fn overhear(blocks: &[u8]) -> Option<Self> {
        let mut rest = Reader(blocks);
        let mut fields = rest.block_of(CONNECTION)?;
        let _kind = fields.u16()?;
        let connection = fields.array()?;
        let _session_key = fields.u16()?;
        let controller = fields.array()?;

        let mut layouts = BTreeMap::new();
        let mut modules = BTreeMap::new();
        let mut sizes = BTreeMap::new();
        while !rest.0.is_empty() {
            let mut block = rest.block()?;
            if block.kind == CYCLIC_DATA {
                layouts.insert(block.fields.u16()?, read_layout(block.fields)?);
            } else if block.kind == EXPECTED_MODULES {
                modules.extend(block.fields.list(|fields| read_module(fields, &mut sizes))?);
            }
        }
        let mut sized = |direction| {
            let mut layout: Layout = layouts.remove(&direction)?;
            for place in &mut layout.data {
                place.size = *sizes.get(&(place.address, direction))?;
            }
            Some(layout)
        };
        Some(Self {
            connection,
            controller,
            inputs: sized(INPUT)?,
            outputs: sized(OUTPUT)?,
            modules,
        })
    }

    /// Takes the frame ids that the device has chosen.
    pub fn complete(&mut self, response: &Response) {
        self.inputs.frame_id = response.input_frame_id;
        self.outputs.frame_id = response.output_frame_id;
    }
}

const APPLICATION_READY: u16 = 0x0112;
const END_OF_PARAMETERS: u16 = 0x0110;
const RELEASE: u16 = 0x0114;

/// The connection that a controller starts or releases with `blocks`.
pub(super) fn connection_in_control(blocks: &[u8]) -> Option<Uuid> {
    let mut block =
        Reader(blocks).block().filter(|it| [END_OF_PARAMETERS, RELEASE].contains(&it.kind))?;
    let _reserved = block.fields.u16()?;
    block.fields.array()
}

#[derive(Clone, Copy)]
pub(super) enum Control {
    EndOfParameters,
    ReadyConfirmed,
    Release,
}

fn put_all(fields: &mut Vec<u8>, words: &[u16]) {
    fields.extend(words.iter().flat_map(|word| word.to_be_bytes()));
}

fn cyclic_block(direction: u16, layout: &Layout, project: &Project, class: Class) -> Vec<u8> {
    const PHASE: u16 = 1;
    const AS_SOON_AS_POSSIBLE: u32 = u32::MAX;
    /// Priority 6, and no VLAN.
    const TAG: u16 = 0xC000;
    let reduction = project.cycle.as_millis() as u16;
    let mut fields = vec![];
    put_all(&mut fields, &[direction, direction, ETHER_TYPE]);
    fields.put_u32(class as u32);
    put_all(&mut fields, &[layout.size as u16, layout.frame_id, SEND_CLOCK, reduction, PHASE, 0]);
    fields.put_u32(AS_SOON_AS_POSSIBLE);
    put_all(&mut fields, &[project.watchdog, project.watchdog, TAG]);
    fields.extend(Mac::default());

    fields.put_u16(1);
    fields.put_u32(APPLICATION_PROCESS);
    let data: Vec<_> = layout.data.iter().map(|place| (place.address, place.offset)).collect();
    for list in [&data, &layout.receipts] {
        fields.put_u16(list.len() as u16);
        for &(address, offset) in list {
            put_all(&mut fields, &[address.slot, address.subslot, offset as u16]);
        }
    }
    block::encode(CYCLIC_DATA, &fields)
}

/// From after the direction. The sizes are in other blocks.
fn read_layout(mut fields: Reader<'_>) -> Option<Layout> {
    let _reference_type_and_class = fields.take(8)?;
    let size = fields.u16()?.into();
    let mut layout = Layout { size, frame_id: fields.u16()?, ..Layout::default() };
    let _timing_and_addressing = fields.take(24)?;
    let entry =
        |fields: &mut Reader<'_>| Some((Address::read(fields)?, usize::from(fields.u16()?)));
    fields.list(|fields| {
        let _application_process = fields.u32()?;
        let data = fields.list(entry)?.into_iter();
        layout.data.extend(data.map(|(address, offset)| Place { address, offset, size: 0 }));
        layout.receipts.extend(fields.list(entry)?);
        Some(())
    })?;
    Some(layout)
}

fn module_block(module: &Module) -> Vec<u8> {
    let mut fields = vec![0, 1];
    fields.put_u32(APPLICATION_PROCESS);
    fields.put_u16(module.slot);
    fields.put_u32(module.ident);
    put_all(&mut fields, &[0, module.submodules.len() as u16]);
    for submodule in &module.submodules {
        fields.put_u16(submodule.subslot);
        fields.put_u32(submodule.ident);
        fields.put_u16(
            INPUT * u16::from(submodule.inputs > 0) + OUTPUT * u16::from(submodule.outputs > 0),
        );
        for (direction, size) in submodule.sizes() {
            if let Some(size) = size {
                put_all(&mut fields, &[direction, size as u16]);
                // Each of the two statuses has one byte.
                fields.extend([1, 1]);
            }
        }
    }
    block::encode(EXPECTED_MODULES, &fields)
}

/// Gives the slot and its ident number, and notes the size of each submodule's data.
fn read_module(
    fields: &mut Reader<'_>,
    sizes: &mut BTreeMap<(Address, u16), usize>,
) -> Option<(u16, u32)> {
    let _application_process = fields.u32()?;
    let slot = fields.u16()?;
    let ident = fields.u32()?;
    let _properties = fields.u16()?;
    fields.list(|fields| {
        let address = Address { slot, subslot: fields.u16()? };
        let _ident = fields.u32()?;
        let has_both = fields.u16()? & (INPUT | OUTPUT) == INPUT | OUTPUT;
        for _ in 0..1 + u8::from(has_both) {
            sizes.insert((address, fields.u16()? & (INPUT | OUTPUT)), fields.u16()?.into());
            let _status_sizes = fields.u16()?;
        }
        Some(())
    })?;
    Some((slot, ident))
}

fn alarm_block() -> Vec<u8> {
    /// In 100 ms.
    const TIMEOUT: u16 = 3;
    const RETRIES: u16 = 5;
    const LARGEST_ALARM: u16 = 200;
    /// Priorities 6 and 5.
    const TAGS: [u16; 2] = [0xC000, 0xA000];
    let mut fields = vec![];
    put_all(
        &mut fields,
        &[1, ETHER_TYPE, 0, 0, TIMEOUT, RETRIES, OUR_ALARM_ENDPOINT, LARGEST_ALARM],
    );
    put_all(&mut fields, &TAGS);
    block::encode(ALARMS, &fields)
}

/// A slot that is not as the controller expects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Difference {
    Wrong(u16),
    /// Another controller has it.
    Locked(u16),
    /// It has a diagnosis, for which no alarm will come.
    Faulty(u16),
}

fn read_differences(mut fields: Reader<'_>) -> Option<Vec<Difference>> {
    const WRONG_MODULE: u16 = 1;
    const WRONG_SUBMODULE: u16 = 2;
    const HAS_FAULT: u16 = 0x40;
    let slots = fields.list_by_process(|fields| {
        let slot = fields.u16()?;
        let _ident = fields.u32()?;
        let module_state = fields.u16()?;
        let states = fields.list(|fields| fields.take(6).and_then(|_| fields.u16()))?;
        // Bits 7 to 10 name the owner, and bits 11 to 14 judge the ident number.
        let is_locked = states.iter().any(|state| matches!(state >> 7 & 0xF, 3 | 4));
        let is_wrong = module_state == WRONG_MODULE
            || states.iter().any(|state| state >> 11 & 0xF == WRONG_SUBMODULE);
        Some(match (is_locked, is_wrong) {
            (true, _) => Some(Difference::Locked(slot)),
            (false, true) => Some(Difference::Wrong(slot)),
            (false, false) if states.iter().any(|state| state & HAS_FAULT != 0) => {
                Some(Difference::Faulty(slot))
            }
            // An empty slot shows in its provider status.
            (false, false) => None,
        })
    })?;
    Some(slots.into_iter().flatten().collect())
}

/// A device's answer to a Connect.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Response {
    pub connection: Uuid,
    pub device: Mac,
    input_frame_id: u16,
    output_frame_id: u16,
    pub alarm_endpoint: u16,
    pub differences: Vec<Difference>,
}

impl Response {
    pub fn decode(blocks: &[u8]) -> Option<Self> {
        let mut rest = Reader(blocks);
        let mut fields = rest.block_of(CONNECTION | RESPONSE)?;
        let _kind = fields.u16()?;
        let connection = fields.array()?;
        let _session_key = fields.u16()?;
        let device = fields.array()?;

        let mut frame_ids = BTreeMap::new();
        let mut alarm_endpoint = None;
        let mut differences = vec![];
        while !rest.0.is_empty() {
            let block::Block { kind, mut fields, .. } = rest.block()?;
            if kind == CYCLIC_DATA | RESPONSE {
                let direction = fields.u16()?;
                let _reference = fields.u16()?;
                frame_ids.insert(direction, fields.u16()?);
            } else if kind == ALARMS | RESPONSE {
                let _kind = fields.u16()?;
                alarm_endpoint = fields.u16();
            } else if kind == DIFFERING_MODULES {
                differences = read_differences(fields)?;
            }
        }
        Some(Self {
            connection,
            device,
            input_frame_id: *frame_ids.get(&INPUT)?,
            output_frame_id: *frame_ids.get(&OUTPUT)?,
            alarm_endpoint: alarm_endpoint?,
            differences,
        })
    }
}
