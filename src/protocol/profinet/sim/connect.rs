//! Reads a Connect, and finds fault with it as a device's stack does.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::alarms::Terms;
use super::cyclic::{Direction, Iocr, SHORTEST_DATA};
use super::project::{Module, Place, Submodule, submodules};
use super::rpc;
use super::wire::{ETHER_TYPE, Reader, Status};
use crate::link::ethernet::frame::Mac;

pub(super) const AR_BLOCK: u16 = 0x0101;
pub(super) const IOCR_BLOCK: u16 = 0x0102;
pub(super) const ALARM_BLOCK: u16 = 0x0103;
pub(super) const MODULES_BLOCK: u16 = 0x0104;
/// The AR of a controller that exchanges data. There is none for a supervisor here.
pub(super) const CONTROLLER_AR: u16 = 1;

const LONGEST_DATA: u16 = 1440;
const LONGEST_HOLD: Duration = Duration::from_millis(1920);
const TIMEOUT_UNIT: Duration = Duration::from_millis(100);

pub(super) struct Initiator {
    pub ar: u128,
    pub session_key: u16,
    pub mac: Mac,
    pub object: u128,
    pub properties: u32,
    /// How long it may pause during the start.
    pub timeout: Duration,
    pub name: Vec<u8>,
}

pub(super) struct Connect {
    pub initiator: Initiator,
    pub inputs: Iocr,
    pub outputs: Iocr,
    pub alarms: Terms,
    pub expected: Vec<Module>,
}

/// The position of the wrong field in its block. The header's fields are 0 to 3.
struct Field(u8);

const BLOCK_LENGTH: Field = Field(1);

fn check(is_right: bool, field: u8) -> Result<(), Field> {
    if is_right { Ok(()) } else { Err(Field(field)) }
}

/// The content of a block. To run out of it is a fault of the block's length.
struct Fields<'a>(Reader<'a>);

impl Fields<'_> {
    fn array<const N: usize>(&mut self) -> Result<[u8; N], Field> {
        self.0.array().ok_or(BLOCK_LENGTH)
    }

    fn u16(&mut self) -> Result<u16, Field> {
        self.array().map(u16::from_be_bytes)
    }

    fn u32(&mut self) -> Result<u32, Field> {
        self.array().map(u32::from_be_bytes)
    }

    fn within(&mut self, range: RangeInclusive<u16>, field: u8) -> Result<u16, Field> {
        Some(self.u16()?).filter(|value| range.contains(value)).ok_or(Field(field))
    }

    fn offsets(&mut self) -> Result<Vec<(Place, u16)>, Field> {
        (0..self.u16()?).map(|_| Ok(((self.u16()?, self.u16()?), self.u16()?))).collect()
    }
}

/// The lower byte of a block's type is also its number in a status.
fn fault_in(block: u16) -> impl Fn(Field) -> Status {
    move |Field(field)| Status::faulty(block as u8, field)
}

pub(super) fn frame_ids(class: u32) -> RangeInclusive<u16> {
    if class == 1 { 0xC000..=0xF7FF } else { 0x8000..=0xBFFF }
}

impl Connect {
    pub fn decode(blocks: &[u8], shortest_cycle: Duration) -> Result<Self, Status> {
        let (mut initiators, mut iocrs, mut alarms, mut expected) =
            (vec![], vec![], vec![], vec![]);
        let mut blocks = Reader(blocks);
        while !blocks.0.is_empty() {
            let (kind, content) = blocks.block().ok_or(Status::BAD_ARGUMENTS)?;
            let fields = &mut Fields(content);
            match (kind, initiators.len()) {
                (AR_BLOCK, 0) => initiator(fields).map(|it| initiators.push(it)),
                (IOCR_BLOCK, 1) => iocr(fields, shortest_cycle).map(|it| iocrs.push(it)),
                (ALARM_BLOCK, 1) => alarm_terms(fields).map(|it| alarms.push(it)),
                (MODULES_BLOCK, 1) => add_modules(fields, &mut expected),
                _ => return Err(Status::UNKNOWN_BLOCKS),
            }
            .and_then(|()| check(fields.0.0.is_empty(), BLOCK_LENGTH.0))
            .map_err(fault_in(kind))?;
        }
        let initiator = initiators.pop().ok_or(Status::BAD_ARGUMENTS)?;
        iocrs.sort_by_key(|iocr| iocr.direction as u16);
        let [inputs, outputs] = iocrs.try_into().map_err(|_| Status::IOCR_MISSING)?;
        if inputs.direction == outputs.direction {
            return Err(Status::IOCR_MISSING);
        }
        let [alarms] = alarms[..] else { return Err(Status::WRONG_ALARM_CR_COUNT) };
        check(!expected.is_empty(), 4).map_err(fault_in(MODULES_BLOCK))?;
        check(inputs.reference != outputs.reference, 5)
            .and_then(|()| check_layout(&inputs, &expected))
            .and_then(|()| check_layout(&outputs, &expected))
            .map_err(fault_in(IOCR_BLOCK))?;
        Ok(Self { initiator, inputs, outputs, alarms, expected })
    }
}

fn initiator(fields: &mut Fields<'_>) -> Result<Initiator, Field> {
    check(fields.u16()? == CONTROLLER_AR, 4)?;
    let (ar, session_key) = (u128::from_be_bytes(fields.array()?), fields.u16()?);
    check(ar != 0, 5)?;
    let mac: Mac = fields.array()?;
    check(mac[0] & 1 == 0, 7)?;
    let object = u128::from_be_bytes(fields.array()?);
    check(rpc::is_object(object), 8)?;
    // It is active, it writes the parameters itself, and it wants more than access to records.
    let properties = fields.u32()?;
    check(properties & 0x117 == 0x011, 9)?;
    let timeout = TIMEOUT_UNIT * fields.within(1..=1000, 10)?.into();
    fields.within(0x0400..=0xFFFF, 11)?;
    let length = fields.within(1..=240, 12)?;
    let name = fields.0.bytes(length.into()).ok_or(BLOCK_LENGTH)?.to_vec();
    check(name.iter().all(u8::is_ascii_graphic), 13)?;
    Ok(Initiator { ar, session_key, mac, object, properties, timeout, name })
}

fn iocr(fields: &mut Fields<'_>, shortest_cycle: Duration) -> Result<Iocr, Field> {
    let direction =
        if fields.within(1..=2, 4)? == 1 { Direction::Input } else { Direction::Output };
    let reference = fields.u16()?;
    check(fields.u16()? == ETHER_TYPE, 6)?;
    // Unsynchronised class 2 is class 1 with other frame ids.
    let class = fields.u32()?;
    check(matches!(class, 1 | 2), 7)?;
    let (length, frame_id) = (fields.within(SHORTEST_DATA..=LONGEST_DATA, 8)?, fields.u16()?);
    // The consumer chooses the id, so that of the outputs is only a proposal.
    check(direction == Direction::Output || frame_ids(class).contains(&frame_id), 9)?;
    let (send_clock, reduction) = (fields.within(1..=128, 10)?, fields.within(1..=512, 11)?);
    check(send_clock.is_power_of_two(), 10)?;
    check(reduction.is_power_of_two(), 11)?;
    fields.within(1..=reduction, 12)?;
    let (_sequence, send_offset) = (fields.u16()?, fields.u32()?);
    check(send_offset == u32::MAX || send_offset < u32::from(send_clock) * 31_250, 14)?;
    let (_watchdog, hold_factor) = (fields.within(3..=0x1E00, 15)?, fields.within(3..=0x1E00, 16)?);
    check(fields.u16()? >> 13 == 6, 17)?;
    let _multicast: Mac = fields.array()?;
    check(fields.u16()? == 1, 19)?;
    check(fields.u32()? == 0, 20)?;
    let iocr = Iocr {
        direction,
        reference,
        class,
        length,
        frame_id,
        send_clock,
        reduction,
        hold_factor,
        data: fields.offsets()?,
        consumer_states: fields.offsets()?,
    };
    check(iocr.cycle() >= shortest_cycle, 11)?;
    check(iocr.hold_time() <= LONGEST_HOLD, 16)?;
    Ok(iocr)
}

fn alarm_terms(fields: &mut Fields<'_>) -> Result<Terms, Field> {
    check(fields.u16()? == 1, 4)?;
    check(fields.u16()? == ETHER_TYPE, 5)?;
    check(fields.u32()? <= 1, 6)?;
    let timeout = TIMEOUT_UNIT * fields.within(1..=100, 7)?.into();
    let (retries, reference) = (fields.within(3..=15, 8)?, fields.u16()?);
    fields.within(200..=1432, 10)?;
    check(fields.u16()? >> 13 == 6, 11)?;
    check(fields.u16()? >> 13 == 5, 12)?;
    Ok(Terms { timeout, retries, reference })
}

fn add_modules(fields: &mut Fields<'_>, modules: &mut Vec<Module>) -> Result<(), Field> {
    for _ in 0..fields.within(1..=u16::MAX, 4)? {
        check(fields.u32()? == 0, 5)?;
        let slot = fields.within(0..=0x7FFF, 6)?;
        check(modules.iter().all(|module| module.slot != slot), 6)?;
        let mut module = Module { slot, ident: fields.u32()?, submodules: vec![] };
        let _properties = fields.u16()?;
        for _ in 0..fields.within(1..=u16::MAX, 9)? {
            let submodule = submodule(fields)?;
            check(module.submodule(submodule.subslot).is_none(), 10)?;
            module.submodules.push(submodule);
        }
        modules.push(module);
    }
    Ok(())
}

fn submodule(fields: &mut Fields<'_>) -> Result<Submodule, Field> {
    let (subslot, ident) = (fields.within(1..=0x8FFF, 10)?, fields.u32()?);
    // No data, inputs, outputs or both. The higher bits ask for sharing, which is not offered.
    let kind = fields.within(0..=3, 12)?;
    let mut size = |direction: Direction| {
        check(fields.u16()? == direction as u16, 13)?;
        let size = fields.within(if kind == 0 { 0..=0 } else { 1..=LONGEST_DATA - 1 }, 14)?;
        check(fields.array()? == [1, 1], 15).map(|()| size)
    };
    let inputs = if kind == 2 { 0 } else { size(Direction::Input)? };
    let outputs = if kind < 2 { 0 } else { size(Direction::Output)? };
    Ok(Submodule { subslot, ident, inputs, outputs })
}

/// Each submodule has its data and its states once, within the frame and clear of the others.
fn check_layout(iocr: &Iocr, expected: &[Module]) -> Result<(), Field> {
    let mut is_used = vec![false; iocr.length.into()];
    // Each list has four fields: the count, the slot, the subslot and the offset.
    for (offsets, direction, count_field) in
        [(&iocr.data, iocr.direction, 21), (&iocr.consumer_states, iocr.direction.opposite(), 25)]
    {
        let mut seen = BTreeSet::new();
        for &(place, offset) in offsets {
            let module = expected.iter().find(|module| module.slot == place.0);
            let submodule = module.ok_or(Field(count_field + 1))?.submodule(place.1);
            let size = submodule.and_then(|it| direction.size(it)).filter(|_| seen.insert(place));
            let size = size.ok_or(Field(count_field + 2))?;
            let last =
                usize::from(offset) + if direction == iocr.direction { size.into() } else { 0 };
            let bytes = is_used.get_mut(offset.into()..=last).filter(|it| !it.contains(&true));
            bytes.ok_or(Field(count_field + 3))?.fill(true);
        }
        let wanted = submodules(expected).filter_map(|(_, it)| direction.size(it)).count();
        check(seen.len() == wanted, count_field)?;
    }
    Ok(())
}
