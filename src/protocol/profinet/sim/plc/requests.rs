//! The blocks that a PLC makes of its project.

use std::time::Duration;

use bytes::BufMut;

use crate::link::ethernet::frame::Mac;
use crate::protocol::profinet::sim::alarms::Terms;
use crate::protocol::profinet::sim::connect::{
    ALARM_BLOCK, AR_BLOCK, CONTROLLER_AR, IOCR_BLOCK, MODULES_BLOCK,
};
use crate::protocol::profinet::sim::cyclic::{Direction, Iocr, SHORTEST_DATA};
use crate::protocol::profinet::sim::project::{Module, Project, submodules};
use crate::protocol::profinet::sim::rpc;
use crate::protocol::profinet::sim::wire::{ETHER_TYPE, RecordHeader, block, words};

pub(super) const ALARMS: Terms =
    Terms { timeout: Duration::from_millis(100), retries: 3, reference: 0x0002 };
const NAME: &str = "machine-plc";
const OWN_IDS: (u16, u16) = (0x002A, 0x010E);
/// In tenths of a second. So soon is a device free again after a start that broke off.
const START_TIMEOUT: u16 = 10;
/// VLAN tags of priority 6 and 5.
const HIGH_TAG: u16 = 0xC000;
const LOW_TAG: u16 = 0xA000;

/// The states come first and the last slot's data next, so that nobody can guess the offsets.
pub(super) fn lay_out(project: &Project, direction: Direction) -> Iocr {
    let mut all: Vec<_> = submodules(&project.modules).collect();
    all.sort_by_key(|&(place, _)| std::cmp::Reverse(place));
    let (mut data, mut consumer_states, mut length) = (vec![], vec![], 0);
    for &(place, _) in all.iter().filter(|(_, it)| direction.opposite().size(it).is_some()) {
        consumer_states.push((place, length));
        length += 1;
    }
    for (place, submodule) in all {
        if let Some(size) = direction.size(submodule) {
            data.push((place, length));
            length += size + 1;
        }
    }
    data.sort();
    Iocr {
        direction,
        reference: direction as u16,
        class: 2,
        length: length.max(SHORTEST_DATA),
        // The device chooses that of the outputs.
        frame_id: if direction == Direction::Input { 0x8004 } else { 0xFFFF },
        send_clock: 32,
        reduction: project.cycle.as_millis() as u16,
        hold_factor: 3,
        data,
        consumer_states,
    }
}

pub(in crate::protocol::profinet::sim) fn connect(
    project: &Project,
    mac: Mac,
    ar: u128,
    session_key: u16,
) -> Vec<u8> {
    let mut initiator = words(&[CONTROLLER_AR]);
    initiator.put_u128(ar);
    initiator.put_u16(session_key);
    initiator.extend(mac);
    initiator.put_u128(rpc::object(OWN_IDS));
    initiator.put_u32(0x11);
    initiator.extend(words(&[START_TIMEOUT, ETHER_TYPE, NAME.len() as u16]));
    initiator.extend(NAME.bytes());

    let mut blocks = block(AR_BLOCK, &initiator);
    for direction in [Direction::Input, Direction::Output] {
        blocks.extend(iocr_block(&lay_out(project, direction)));
    }
    blocks.extend(project.modules.iter().flat_map(module_block));
    let Terms { retries, reference, .. } = ALARMS;
    let alarms = words(&[1, ETHER_TYPE, 0, 0, 1, retries, reference, 256, HIGH_TAG, LOW_TAG]);
    blocks.extend(block(ALARM_BLOCK, &alarms));
    blocks
}

fn iocr_block(iocr: &Iocr) -> Vec<u8> {
    let mut content = words(&[iocr.direction as u16, iocr.reference, ETHER_TYPE]);
    content.put_u32(iocr.class);
    content.extend(words(&[iocr.length, iocr.frame_id, iocr.send_clock, iocr.reduction]));
    // The first phase, no sequence, and any time within the cycle.
    content.extend(words(&[1, 0, 0xFFFF, 0xFFFF]));
    content.extend(words(&[iocr.hold_factor, iocr.hold_factor, HIGH_TAG]));
    // No multicast address, and the one API.
    content.extend(words(&[0, 0, 0, 1, 0, 0]));
    for offsets in [&iocr.data, &iocr.consumer_states] {
        content.put_u16(offsets.len() as u16);
        content.extend(offsets.iter().flat_map(|&((slot, sub), at)| words(&[slot, sub, at])));
    }
    block(IOCR_BLOCK, &content)
}

fn module_block(module: &Module) -> Vec<u8> {
    let mut content = words(&[1, 0, 0, module.slot]);
    content.put_u32(module.ident);
    content.extend(words(&[0, module.submodules.len() as u16]));
    for submodule in &module.submodules {
        content.put_u16(submodule.subslot);
        content.put_u32(submodule.ident);
        content.put_u16(u16::from(submodule.inputs > 0) | u16::from(submodule.outputs > 0) << 1);
        for direction in [Direction::Input, Direction::Output] {
            if let Some(size) = direction.size(submodule) {
                content.extend(words(&[direction as u16, size, 0x0101]));
            }
        }
    }
    block(MODULES_BLOCK, &content)
}

/// All the records in one multiple write.
pub(super) fn parameters(project: &Project, ar: u128) -> Vec<u8> {
    let mut writes = vec![];
    for (record, sequence) in project.records.iter().zip(1..) {
        let (slot, subslot, index) = (record.slot, record.subslot, record.index);
        let length = record.data.len() as u32;
        let header = RecordHeader { sequence, ar, api: 0, slot, subslot, index, length };
        writes.resize(writes.len().next_multiple_of(4), 0);
        writes.extend(header.encode(RecordHeader::WRITE, 0));
        writes.extend(&record.data);
    }
    let header = RecordHeader {
        sequence: 0,
        ar,
        api: u32::MAX,
        slot: u16::MAX,
        subslot: u16::MAX,
        index: RecordHeader::MULTIPLE,
        length: writes.len() as u32,
    };
    [header.encode(RecordHeader::WRITE, 0), writes].concat()
}
