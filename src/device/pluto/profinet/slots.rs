//! The gateway's slots, each of which has one fixed module (appendix E).

use std::collections::{BTreeMap, BTreeSet};

use crate::device::pluto::allocation::Allocation;
use crate::device::pluto::config::PlutoConfig;
use crate::device::pluto::data::{AREAS, Data, PACKETS, words_of};
use crate::device::pluto::image::Image;
use crate::device::pluto::outbox::Forwarding;
use crate::driver::failure::Failure;
use crate::plant::Quality;
use crate::protocol::profinet::gsdml::Gsdml;
use crate::protocol::profinet::{Module, RealSlot, SlotData, Submodule};

/// Units and areas come eight to a slot.
const GROUP: usize = 8;

/// The indices of the parameter records.
const TIMEOUT: u16 = 1;
const CYCLE: u16 = 2;
const STATUS_USE: u16 = 3;
const UNITS_USE: u16 = 4;
const FIRST_AREA: u16 = 8;
const PACKETS_USE: u16 = 40;
const LOCAL_USE: u16 = 41;
const NODE: u16 = 42;
const USUAL_CYCLE_MS: u8 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    AccessPoint,
    Status,
    /// With the number of the group.
    Units(usize),
    Areas(usize),
    Packet(usize),
    LocalRequest,
    LocalResponse,
}

impl Slot {
    pub fn at(number: u16) -> Option<Self> {
        let from = |first: u16| usize::from(number - first);
        Some(match number {
            0 => Self::AccessPoint,
            1 => Self::Status,
            2..=5 => Self::Units(from(2)),
            6..=9 => Self::Areas(from(6)),
            10..=13 => Self::Packet(from(10)),
            14 => Self::LocalRequest,
            15 => Self::LocalResponse,
            _ => return None,
        })
    }

    pub fn number(self) -> u16 {
        (0..).find(|&number| Self::at(number) == Some(self)).unwrap_or_default()
    }

    pub fn ident(self) -> u32 {
        match self {
            Self::AccessPoint => 0x100,
            Self::Status => 0x101,
            Self::Units(group) => 0x201 + group as u32,
            Self::Areas(group) => 0x301 + group as u32,
            Self::Packet(packet) => 0x401 + packet as u32,
            Self::LocalRequest => 0x501,
            Self::LocalResponse => 0x502,
        }
    }

    /// The bytes of its inputs and of its outputs.
    fn sizes(self) -> (usize, usize) {
        match self {
            Self::AccessPoint => (0, 0),
            Self::Status => (4, 0),
            Self::Units(_) | Self::Areas(_) => (4 * GROUP, 0),
            Self::Packet(_) => (0, 6),
            Self::LocalRequest => (0, 8),
            Self::LocalResponse => (14, 0),
        }
    }

    /// Whether the configuration has a use for it. Only a controller decides about the packets.
    pub fn is_wanted(self, config: &PlutoConfig) -> bool {
        match self {
            Self::AccessPoint | Self::Status => true,
            Self::Units(group) => config.expected_units() >> (GROUP * group) & 0xFF != 0,
            Self::Areas(group) => config.areas.iter().any(|area| area.area / GROUP == group),
            Self::Packet(packet) => !config.is_control || config.is_writable(packet),
            Self::LocalRequest | Self::LocalResponse => config.local_data,
        }
    }

    fn records(self, config: &PlutoConfig, forwarding: Forwarding) -> Vec<(u16, Vec<u8>)> {
        match self {
            Self::AccessPoint => vec![
                (TIMEOUT, forwarding.timeout_ms.to_be_bytes().into()),
                (
                    CYCLE,
                    vec![
                        config
                            .to_pluto_cycle
                            .map_or(USUAL_CYCLE_MS, |cycle| cycle.as_millis() as u8),
                    ],
                ),
                (NODE, vec![config.node_setting().unwrap_or(0)]),
            ],
            Self::Status => vec![(STATUS_USE, vec![1])],
            Self::Units(group) => vec![(UNITS_USE + group as u16, vec![1])],
            Self::Areas(group) => {
                let areas =
                    (0..).zip(Allocation::configured(config).0).skip(GROUP * group).take(GROUP);
                areas
                    .map(|(area, carried)| {
                        (FIRST_AREA + area, <[u8; 2]>::from(carried.unwrap_or_default()).into())
                    })
                    .collect()
            }
            // Several slots share these two. With every bit in each, it does not matter whether the
            // gateway keeps one record or one for each slot.
            Self::Packet(_) => vec![(PACKETS_USE, vec![forwarding.enabled])],
            Self::LocalRequest | Self::LocalResponse => vec![(LOCAL_USE, vec![0b11])],
        }
    }
}

fn wanted(config: &PlutoConfig) -> impl Iterator<Item = Slot> {
    (0..).map_while(Slot::at).filter(|slot| slot.is_wanted(config))
}

/// The numbers of the slots that a PLC needs for this configuration.
pub(in crate::device::pluto) fn slots_for(config: &PlutoConfig) -> Vec<u16> {
    wanted(config).map(Slot::number).collect()
}

/// The manual lacks the subslots and the submodules' ident numbers. This takes them from the file.
pub(super) fn from_gsdml(gsdml: &Gsdml, config: &PlutoConfig) -> Result<Vec<Module>, String> {
    let module = |slot: Slot| {
        let mut all = [&gsdml.access_point].into_iter().chain(&gsdml.modules);
        let found = all.find(|it| it.ident == slot.ident() && it.sizes() == slot.sizes());
        let missing = || {
            format!(
                "has no module 0x{:X} of the manual's size, for slot {}",
                slot.ident(),
                slot.number()
            )
        };
        Ok(found.ok_or_else(missing)?.in_slot(slot.number()))
    };
    wanted(config).map(module).collect()
}

/// As [`from_gsdml`], from what the gateway lists. Nothing if that lacks a slot.
pub(super) fn from_device(real: &[RealSlot], config: &PlutoConfig) -> Option<Vec<Module>> {
    let module = |slot: Slot| {
        let found =
            real.iter().find(|it| (it.number, it.module) == (slot.number(), slot.ident()))?;
        let with_data = found.address()?.subslot;
        let submodule = |&(subslot, ident): &(u16, u32)| {
            let (inputs, outputs) = if subslot == with_data { slot.sizes() } else { (0, 0) };
            Submodule { subslot, ident, inputs, outputs, records: BTreeMap::new() }
        };
        let submodules =
            found.submodules.iter().filter(|(subslot, _)| *subslot != 0).map(submodule).collect();
        Some(Module { slot: found.number, ident: found.module, submodules })
    };
    wanted(config).map(module).collect()
}

pub(super) fn set_parameters(modules: &mut [Module], config: &PlutoConfig, forwarding: Forwarding) {
    for module in modules {
        let first = module.submodules.iter_mut().min_by_key(|it| it.subslot);
        if let Some((slot, submodule)) = Slot::at(module.slot).zip(first) {
            submodule.records.extend(slot.records(config, forwarding));
        }
    }
}

/// By the slot and the index, what a PLC has been heard to write.
type Records = BTreeMap<(u16, u16), Vec<u8>>;

/// Nothing if no area's record has been heard.
pub(super) fn overheard_allocation(records: &Records) -> Option<Allocation> {
    let mut allocation = None;
    for area in 0..AREAS {
        let key = (Slot::Areas(area / GROUP).number(), FIRST_AREA + area as u16);
        if let Some(&[unit, io_type]) = records.get(&key).map(Vec::as_slice) {
            allocation.get_or_insert(Allocation::EMPTY).0[area] = Allocation::entry(unit, io_type);
        }
    }
    allocation
}

/// Whether the PLC has enabled the module in this slot. Nothing if that has not been heard.
pub(super) fn overheard_use(number: u16, records: &Records) -> Option<bool> {
    let (index, bit) = match Slot::at(number)? {
        Slot::Status => (STATUS_USE, 0),
        Slot::Units(group) => (UNITS_USE + group as u16, 0),
        Slot::Packet(packet) => (PACKETS_USE, packet),
        _ => return None,
    };
    Some(records.get(&(number, index))?.last()? >> bit & 1 == 1)
}

/// Puts the slots' data into `image`.
pub(super) fn decode(
    inputs: &SlotData,
    outputs: &SlotData,
    image: &mut Image,
) -> Result<(), Failure> {
    const DISOWNED: &str = "the gateway marks its inputs as not valid";
    if inputs.values().all(Option::is_none) {
        return Err(Failure::disowned(DISOWNED));
    }
    for (&number, data) in inputs {
        let Some(slot) = Slot::at(number) else { continue };
        if data.as_ref().is_some_and(|data| data.len() != slot.sizes().0) {
            return Err(Failure::mismatch(format_args!(
                "slot {number} is not of the manual's size"
            )));
        }
        // They are Unsigned32, so byte 0 of the manual's tables comes last.
        let value = |place: usize| -> Data {
            Ok(u32::from_be_bytes(
                data.as_ref().ok_or(Quality::DeviceFailure)?.as_chunks().0[place],
            ))
        };
        let fill = |values: &mut [Data], group: usize| {
            for (place, slot) in values[GROUP * group..][..GROUP].iter_mut().enumerate() {
                *slot = value(place);
            }
        };
        match slot {
            Slot::Status => image.status = Some(value(0).or(Err(Failure::disowned(DISOWNED)))?),
            Slot::Units(group) => fill(&mut image.global, group),
            Slot::Areas(group) => fill(&mut image.areas, group),
            Slot::LocalResponse => image.local = words_of(data.as_deref().unwrap_or_default()),
            Slot::AccessPoint | Slot::Packet(_) | Slot::LocalRequest => {}
        }
    }
    for packet in 0..PACKETS {
        if let Some(data) = outputs.get(&Slot::Packet(packet).number()) {
            let words = words_of(data.as_deref().unwrap_or_default());
            image.packets[packet] = words.try_into().or(Err(Quality::NoCommunication));
        }
    }
    Ok(())
}

/// A PLC can disable a module by a parameter, and it is then zeros that pass for valid. So beside
/// a PLC, a module counts only once it has shown a bit.
#[derive(Default)]
pub(super) struct Proven(BTreeSet<u16>);

impl Proven {
    pub fn add(&mut self, slot: u16) {
        self.0.insert(slot);
    }

    pub fn withhold_the_others(&mut self, image: &mut Image) {
        let mut is_proven = |slot: Slot, has_bit: bool| {
            if has_bit {
                self.0.insert(slot.number());
            }
            self.0.contains(&slot.number())
        };
        if !is_proven(Slot::Status, image.status.is_some_and(|bits| bits != 0)) {
            image.status = None;
        }
        for (group, units) in image.global.chunks_mut(GROUP).enumerate() {
            let has_bit = units.iter().any(|data| data.is_ok_and(|bits| bits != 0));
            if !is_proven(Slot::Units(group), has_bit) && units[0].is_ok() {
                units.fill(Err(Quality::Waiting));
            }
        }
    }
}
