//! The gateway and its Pluto bus, apart from any network.
//!
//! The crate-wide methods stand for the machine and the gateway's terminal, and panic on a unit,
//! name or value that cannot exist. The others are for the faces.

mod animation;
mod faults;
pub(super) mod local_data;

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::Instant;

use self::faults::Faults;
use super::blocks::{self, USER_BLOCKS};
use super::configuration::{AREAS, Allocation, Configuration, InvalidConfiguration, UNITS};
use super::model::Model;
use super::to_pluto::{Packet, ToPluto};
use super::unit::Unit;
use super::unit::UserBlock;
#[cfg(test)]
use super::variable::Variable;
#[cfg(test)]
use super::write_log::WriteLog;

/// The longest that a unit's program may wait between two sendings of a block (§4.3.4.2).
const BLOCK_INTERVAL: Duration = Duration::from_millis(250);

pub(crate) struct Gateway {
    pub faults: Faults,
    pub(super) units: BTreeMap<u8, Unit>,
    configuration: Configuration,
    /// What was set from the terminal, which outlasts a restart.
    eeprom: Configuration,
    allocated_at: [Instant; AREAS as usize],
    to_pluto: ToPluto,
    restarts: u64,
    #[cfg(test)]
    pub writes: WriteLog,
    /// What Pluto had of each packet when another master last changed the enabled ones.
    #[cfg(test)]
    left_in_pluto: [Option<Packet>; 4],
}

impl Gateway {
    pub(crate) fn new() -> Self {
        Self {
            faults: Faults::default(),
            units: BTreeMap::new(),
            configuration: Configuration::default(),
            eeprom: Configuration::default(),
            allocated_at: [Instant::now(); AREAS as usize],
            to_pluto: ToPluto::default(),
            restarts: 0,
            #[cfg(test)]
            writes: WriteLog::default(),
            #[cfg(test)]
            left_in_pluto: [None; 4],
        }
    }

    /// The unit is present at once, with every variable zero. It replaces one of that number.
    pub(crate) fn add_unit(&mut self, number: u8, model: &str) {
        assert!(number < UNITS, "there is no Pluto number {number}");
        let model = Model::parse(model).unwrap_or_else(|| panic!("{model} is no Pluto model"));
        self.units.insert(number, Unit::new(model));
    }

    /// A unit keeps its variables while it is away.
    #[cfg(test)]
    pub(crate) fn set_present(&mut self, number: u8, present: bool) {
        self.unit_mut(number).set_present(present);
    }

    #[cfg(test)]
    pub(crate) fn has(&self, number: u8, name: &str) -> bool {
        self.units.get(&number).is_some_and(|unit| unit.variable_named(name).is_some())
    }

    #[cfg(test)]
    pub(crate) fn set(&mut self, number: u8, name: &str, value: i64) {
        let variable = self.variable(number, name);
        self.unit_mut(number).set(variable, value);
    }

    /// The value inside the unit, present or not. Registers are signed.
    #[cfg(test)]
    pub(crate) fn get(&self, number: u8, name: &str) -> i64 {
        let variable = self.variable(number, name);
        variable.decode(self.units[&number].stored(variable))
    }

    pub(crate) fn set_user_block(&mut self, number: u8, block: u8, content: UserBlock) {
        assert!(USER_BLOCKS.contains(&block), "{block} is no user block number");
        self.unit_mut(number).user_blocks.insert(block, content);
    }

    /// As from the terminal, so it outlasts a restart.
    pub(crate) fn allocate(&mut self, area: u8, pluto: u8, io_type: u8) {
        let allocation = Allocation { pluto, io_type };
        let mut configuration = self.configuration;
        configuration.areas[usize::from(area)] = allocation;
        self.configure(configuration).unwrap_or_else(|_| panic!("{allocation:?} is out of range"));
        self.eeprom.areas[usize::from(area)] = allocation;
    }

    /// The unit number and the IO type.
    #[cfg(test)]
    pub(crate) fn allocation(&self, area: u8) -> (u8, u8) {
        let Allocation { pluto, io_type } = self.configuration.areas[usize::from(area)];
        (pluto, io_type)
    }

    #[cfg(test)]
    pub(crate) fn enabled_packets(&self) -> u8 {
        self.configuration.enabled_packets
    }

    pub(crate) fn to_pluto_timeout(&self) -> Duration {
        self.configuration.to_pluto_timeout
    }

    /// As written: 0 follows the DIP switch, and 1-16 are the node addresses 0-15.
    #[cfg(test)]
    pub(crate) fn gateway_node(&self) -> u16 {
        self.configuration.gateway_node
    }

    /// What goes on the Pluto bus now, or `None` if the packet is not enabled.
    #[cfg(test)]
    pub(crate) fn to_pluto(&self, packet: u8) -> Option<[u16; 3]> {
        let words = self.held_packet(packet);
        (self.enabled_packets() >> packet & 1 == 1).then_some(words)
    }

    /// As another master does it, unseen by us.
    #[cfg(test)]
    pub(crate) fn enable_packets(&mut self, packets: u8) {
        self.left_in_pluto = [0, 1, 2, 3].map(|packet| self.in_pluto(packet));
        self.configuration.enabled_packets = packets;
    }

    /// What a unit has last received. Without a time-out of its own, it keeps that of a disabled packet.
    #[cfg(test)]
    pub(crate) fn in_pluto(&self, packet: u8) -> Option<Packet> {
        self.to_pluto(packet).or(self.left_in_pluto[usize::from(packet)])
    }

    /// As another master does it, unseen by us.
    #[cfg(test)]
    pub(crate) fn set_gateway_node(&mut self, node: u16) {
        self.configuration.gateway_node = node;
    }

    /// The cycle time in milliseconds, and the three settings of PROFINET.
    #[cfg(test)]
    pub(crate) fn later_settings(&self) -> (u16, [u16; 3]) {
        (self.configuration.to_pluto_cycle_ms, self.configuration.profinet_settings)
    }

    /// What the packet holds, unless the gateway has cleared some of that by itself.
    #[cfg(test)]
    pub(crate) fn uncleared_packet(&self, packet: u8) -> Option<Packet> {
        self.to_pluto.uncleared(packet, self.to_pluto_timeout())
    }

    /// Forgets everything that came over the network. The units run on.
    pub(crate) fn restart(&mut self) {
        self.configuration = self.eeprom;
        self.allocated_at.fill(Instant::now());
        self.to_pluto = ToPluto::default();
        self.restarts += 1;
        #[cfg(test)]
        self.left_in_pluto.fill(None);
    }

    /// Lets a face notice that it must drop its own state too.
    pub(super) fn restarts(&self) -> u64 {
        self.restarts
    }

    pub(super) fn configuration(&self) -> &Configuration {
        &self.configuration
    }

    /// Takes all of it or none. An area whose allocation stays the same is not disturbed.
    pub(super) fn configure(&mut self, new: Configuration) -> Result<(), InvalidConfiguration> {
        if !new.is_valid() {
            return Err(InvalidConfiguration);
        }
        for (area, allocated_at) in self.allocated_at.iter_mut().enumerate() {
            if new.areas[area] != self.configuration.areas[area] {
                *allocated_at = Instant::now();
            }
        }
        self.to_pluto.forget_lapsed(self.configuration.to_pluto_timeout);
        self.configuration = new;
        Ok(())
    }

    pub(super) fn write_packet(&mut self, packet: u8, words: Packet) {
        self.to_pluto.write(packet, words);
    }

    pub(super) fn clear_packets(&mut self) {
        self.to_pluto = ToPluto::default();
    }

    pub(super) fn write_word(&mut self, packet: u8, word: usize, value: u16) {
        #[cfg(test)]
        self.writes.note_word(value);
        self.to_pluto.write_word(packet, word, value, self.to_pluto_timeout());
    }

    /// What the packet holds, enabled or not.
    pub(super) fn held_packet(&self, packet: u8) -> Packet {
        self.to_pluto.held(packet, self.to_pluto_timeout())
    }

    pub(super) fn node_status(&self) -> u32 {
        self.units.iter().fold(0, |bits, (number, unit)| bits | u32::from(unit.present) << number)
    }

    pub(crate) fn global_data(&self, number: u8) -> u32 {
        self.present_unit(number).map_or(0, Unit::global_data)
    }

    pub(super) fn additional_data(&self, area: u8) -> u32 {
        let area = usize::from(area);
        let allocation = self.configuration.areas[area];
        let Some(unit) = self.present_unit(allocation.pluto) else { return 0 };
        let taken_by_earlier_area = self.configuration.areas[..area].contains(&allocation);
        let awaiting_first_block = [Some(self.allocated_at[area]), unit.returned_at]
            .into_iter()
            .flatten()
            .any(|since| since.elapsed() < BLOCK_INTERVAL);
        if taken_by_earlier_area || awaiting_first_block || self.faults.withholds_blocks {
            return 0;
        }
        blocks::block(unit, allocation.io_type).unwrap_or(0)
    }

    /// When an area that awaits its first block may next get it.
    pub(super) fn next_first_block(&self) -> Option<Instant> {
        let areas = self.configuration.areas.iter().zip(self.allocated_at);
        areas
            .filter(|(allocation, _)| allocation.io_type != 0)
            .filter_map(|(allocation, allocated_at)| {
                let returned_at = self.present_unit(allocation.pluto)?.returned_at;
                Some(allocated_at.max(returned_at.unwrap_or(allocated_at)) + BLOCK_INTERVAL)
            })
            .filter(|&due| due > Instant::now())
            .min()
    }

    pub(super) fn present_unit(&self, number: u8) -> Option<&Unit> {
        self.units.get(&number).filter(|unit| unit.present)
    }

    fn unit_mut(&mut self, number: u8) -> &mut Unit {
        self.units.get_mut(&number).unwrap_or_else(|| panic!("Pluto {number} was never added"))
    }

    #[cfg(test)]
    fn variable(&self, number: u8, name: &str) -> Variable {
        let variable = self.units.get(&number).and_then(|unit| unit.variable_named(name));
        variable.unwrap_or_else(|| panic!("Pluto {number} has no {name}"))
    }
}
