//! The `pluto` driver's keys that do not depend on the transport.

mod functions;
mod project;

use std::time::Duration;

use self::project::{Project, Symbol};
use super::block::{self, Bits, Content, USER_LAYOUTS, UserLayout};
use super::data::{AREAS, PACKETS, Packet, UNITS};
use super::family::{Family, MODELS};
use super::functions::FunctionConfig;
use super::variable::Variable;
use crate::config::{Field, Section};
use crate::driver::settings::POLL_RANGE;
use crate::driver::{Access, Settings};

const MAX_PROJECT_BYTES: u64 = 32 << 20;

#[derive(Clone, Debug)]
pub(super) struct UnitConfig {
    pub number: u8,
    /// Empty if it is not known.
    pub model: &'static str,
    pub family: Family,
    pub watch: Vec<Variable>,
    pub ordinary_outputs: Vec<Variable>,
    pub symbols: Vec<SymbolConfig>,
}

#[derive(Clone, Debug)]
pub(super) struct SymbolConfig {
    pub symbol: Symbol,
    /// The packet, the word and the bit that drive it.
    pub written_by: Option<(usize, usize, Option<u16>)>,
}

impl SymbolConfig {
    pub fn path(&self) -> String {
        format!("Pluto{}/Symbols/{}", self.symbol.address.unit, self.symbol.name)
    }
}

impl UnitConfig {
    pub fn unknown(number: u8) -> Self {
        Self {
            number,
            model: "",
            family: Family::Unknown,
            watch: vec![],
            ordinary_outputs: vec![],
            symbols: vec![],
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct AreaConfig {
    pub area: usize,
    pub unit: u8,
    pub block: u8,
    pub layout: Option<UserLayout>,
    pub contents: Vec<(Content, Bits)>,
    /// Whether the project wants the block, and nobody has said that an area carries it.
    pub is_assumed: bool,
}

#[derive(Clone, Debug)]
pub(super) struct PlutoConfig {
    pub units: Vec<UnitConfig>,
    /// Whether units that are not listed appear when they are found.
    pub discover: bool,
    pub areas: Vec<AreaConfig>,
    /// Whether the gateway's mailbox for local variables may be used.
    pub local_data: bool,
    /// Modbus allows only about two local reads a second.
    pub has_slow_mailbox: bool,
    pub watch_poll: Duration,
    /// One bit a packet. Without a list, each is enabled when it is first written.
    pub packets: Option<u8>,
    /// Whether `packets` is the user's own list, so that the others are to be disabled.
    pub lists_packets: bool,
    pub initial: [Option<Packet>; PACKETS],
    pub to_pluto_timeout: Option<Duration>,
    pub to_pluto_cycle: Option<Duration>,
    /// The gateway's address on the Pluto bus, if not that of its switches.
    pub gateway_node: Option<u8>,
    pub functions: Vec<FunctionConfig>,
    pub is_control: bool,
}

impl PlutoConfig {
    pub fn is_writable(&self, packet: usize) -> bool {
        self.packets.is_none_or(|listed| listed >> packet & 1 == 1)
    }

    /// `gateway_node` as the gateway has it, where 0 stands for its switches (§3.4.2).
    pub fn node_setting(&self) -> Option<u8> {
        self.gateway_node.map(|node| node + 1)
    }

    /// One bit a unit.
    pub fn expected_units(&self) -> u32 {
        let listed = self.units.iter().fold(0, |mask, unit| mask | 1 << unit.number);
        if self.discover { u32::MAX } else { listed }
    }

    pub fn read(section: &Section<'_>, settings: &Settings) -> Self {
        let via = section.get("via");
        let is_cyclic = via.is("profinet") || via.is("profibus");
        let lacks_mailbox = why_no_mailbox(section, settings, is_cyclic);
        let local_data = lacks_mailbox.is_none();
        let listed = section.get("units").list();
        let file = section.get("project");
        let mut project = file
            .file_text(MAX_PROJECT_BYTES)
            .and_then(|text| file.check(Project::parse(&text)))
            .unwrap_or_default();
        let mut units: Vec<UnitConfig> = vec![];
        for entry in &listed {
            let Some(unit) =
                entry.section().and_then(|unit| read_unit(&unit, lacks_mailbox, &project))
            else {
                continue;
            };
            if units.iter().any(|other| other.number == unit.number) {
                entry.error(format_args!("unit {} is listed twice: remove one", unit.number));
            } else {
                units.push(unit);
            }
        }
        project.add_units(&mut units);
        let blocks = project.blocks(&units);
        let areas = read_areas(&section.get("areas"), &mut units, &blocks);

        let [packets, timeout, cycle, node] =
            ["packets", "to_pluto_timeout", "to_pluto_cycle", "gateway_node"]
                .map(|key| settings.for_control(section.get(key)));
        let to_pluto_timeout = timeout.duration(Duration::ZERO..=Duration::from_secs(60));
        if to_pluto_timeout.is_some_and(|time| !time.is_zero() && time < Duration::from_secs(1)) {
            timeout.error("must be \"0s\" for none, or from 1s to 60s");
        }
        let is_on_can = via.is("canopen") || via.is("devicenet");
        let mut config = Self {
            functions: vec![],
            is_control: settings.access == Access::Control,
            units,
            discover: listed.is_empty() && !file.is_given(),
            areas,
            local_data,
            has_slow_mailbox: !is_on_can && !via.is("ethernet-ip"),
            watch_poll: section
                .get("watch_poll")
                .duration(POLL_RANGE)
                .unwrap_or(Duration::from_secs(1)),
            packets: packets.is_given().then(|| {
                let numbers =
                    packets.list().into_iter().filter_map(|packet| packet.integer(0..=PACKETS - 1));
                numbers.fold(0, |mask, number| mask | 1 << number)
            }),
            lists_packets: packets.is_given(),
            initial: [None; PACKETS],
            to_pluto_timeout,
            to_pluto_cycle: read_cycle(&cycle, is_on_can || is_cyclic),
            gateway_node: node.integer(0..=15),
        };
        let is_control = config.is_control;
        let reports_areas =
            (is_on_can || via.is("ethernet-ip")) && settings.access != Access::Listen;
        Project::place(&file, blocks, &mut config, is_control || reports_areas, is_on_can);
        let used = project.add_symbols(&mut config);
        config.packets = config.packets.or((used != 0 && is_control).then_some(used));
        config.read_initial(&settings.for_control(section.get("initial")));
        if is_cyclic && is_control {
            config.fix_packets(section, packets.is_given());
        }
        config.add_functions(section, &mut project);
        project.summarise(&file);
        config
    }

    /// A cyclic master enables its packets when it connects, and cannot add one later. Unless they
    /// are listed, they are those that the configuration shows a use for.
    fn fix_packets(&mut self, section: &Section<'_>, are_listed: bool) {
        let is_used = |packet: &usize| {
            self.initial[*packet].is_some() || lists_module(section, &format!("packet{packet}"))
        };
        let used = (0..PACKETS).filter(is_used).fold(0, |mask, packet| mask | 1 << packet);
        if !are_listed {
            self.packets = Some(self.packets.unwrap_or(0) | used);
        }
        self.lists_packets = true;
    }

    fn read_initial(&mut self, list: &Field<'_>) {
        for entry in list.list() {
            let Some(section) = entry.section() else { continue };
            let bits = section.get("bits").integer(0..=u16::MAX).unwrap_or(0);
            let [reg0, reg1] = ["reg0", "reg1"]
                .map(|key| section.get(key).integer(i16::MIN..=i16::MAX).unwrap_or(0) as u16);
            let field = section.require("packet", "0");
            let Some(packet) = field.integer(0..=PACKETS - 1) else { continue };
            if !self.is_writable(packet) {
                field.error(format_args!("packet {packet} is not enabled: add it to packets"));
            } else if self.initial[packet].replace([bits, reg0, reg1]).is_some() {
                field.error(format_args!("packet {packet} is listed twice: remove one"));
            }
        }
        if !self.is_control {
            self.initial = [None; PACKETS];
        }
    }

    pub fn unit(&mut self, number: u8) -> &mut UnitConfig {
        let index =
            self.units.iter().position(|unit| unit.number == number).unwrap_or(self.units.len());
        self.units.extend((index == self.units.len()).then(|| UnitConfig::unknown(number)));
        &mut self.units[index]
    }
}

fn lists_module(section: &Section<'_>, name: &str) -> bool {
    section.get("via").is("profibus") && section.get("modules").list().iter().any(|it| it.is(name))
}

/// Nothing if local reads can be made. On a cyclic network a request is part of the outputs.
fn why_no_mailbox(
    section: &Section<'_>,
    settings: &Settings,
    is_cyclic: bool,
) -> Option<&'static str> {
    let is_turned_off = section.get("local_data").boolean() == Some(false);
    if is_cyclic && settings.access != Access::Control {
        Some("on this network only a master can use it, so it needs access = \"control\"")
    } else if is_turned_off || settings.access == Access::Listen {
        Some("it cannot go with local_data = false or access = \"listen\"")
    } else if section.get("via").is("profibus") && !lists_module(section, "local") {
        Some("add \"local\" to modules")
    } else {
        None
    }
}

/// An Ethernet gateway counts the cycle in steps of 4 ms (appendix C, 3.8).
fn read_cycle(field: &Field<'_>, takes_any: bool) -> Option<Duration> {
    let cycle = field.duration(Duration::from_millis(4)..=Duration::from_millis(255))?;
    let rounded = Duration::from_millis(cycle.as_millis() as u64 / 4 * 4);
    if takes_any || rounded == cycle {
        return Some(cycle);
    }
    field.warning(format_args!("the gateway takes multiples of 4ms, so it gets {rounded:?}"));
    Some(rounded)
}

fn read_unit(
    section: &Section<'_>,
    lacks_mailbox: Option<&str>,
    project: &Project,
) -> Option<UnitConfig> {
    let number = section.require("number", "0").integer(0..=UNITS - 1);
    let (model, watch, ordinary) =
        (section.get("model"), section.get("watch"), section.get("ordinary_outputs"));
    let (model, family) = match model.is_given() {
        true => model.choice(&MODELS.map(|known| (known.0, known)))?,
        false => project.model_of(number).unwrap_or(("", Family::Unknown)),
    };
    if let Some(reason) = lacks_mailbox.filter(|_| watch.is_given()) {
        watch.error(format_args!("needs the gateway's mailbox: {reason}"));
    }
    let watch = watch.list().into_iter().filter_map(|name| name.parse(|name| family.resolve(name)));
    let has_six = family.local(Variable::Output(5)).is_some();
    let ordinary = ordinary.list().into_iter().filter_map(|name| {
        name.parse(|name| match Variable::parse(name) {
            Ok(output @ Variable::Output(0..=3)) => Ok(output),
            Ok(output @ Variable::Output(4..=5)) if has_six => Ok(output),
            _ if has_six => Err(format!("must be one of Q0 to Q5, not {name:?}")),
            _ => Err(format!("must be Q0, Q1, Q2 or Q3, not {name:?}")),
        })
    });
    let (watch, ordinary_outputs) =
        (watch.map(|(variable, _)| variable).collect(), ordinary.collect());
    Some(UnitConfig { number: number?, model, family, watch, ordinary_outputs, symbols: vec![] })
}

/// Adds to `units` those that only an area names.
fn read_areas(
    list: &Field<'_>,
    units: &mut Vec<UnitConfig>,
    blocks: &[AreaConfig],
) -> Vec<AreaConfig> {
    let mut areas: Vec<AreaConfig> = vec![];
    for entry in list.list() {
        let Some(area) = entry.section().and_then(|area| read_area(&area, units, blocks)) else {
            continue;
        };
        if areas.iter().any(|other| other.area == area.area) {
            entry.error(format_args!(
                "area {} is listed twice: give each block an area of its own",
                area.area
            ));
        } else if let Some(first) =
            areas.iter().find(|other| (other.unit, other.block) == (area.unit, area.block))
        {
            entry.error(format_args!(
                "area {} carries this block already, and the gateway fills only one of the two: remove one",
                first.area
            ));
        } else {
            if !units.iter().any(|unit| unit.number == area.unit) {
                units.push(UnitConfig::unknown(area.unit));
            }
            areas.push(area);
        }
    }
    areas
}

fn read_area(
    section: &Section<'_>,
    units: &[UnitConfig],
    blocks: &[AreaConfig],
) -> Option<AreaConfig> {
    let area = section.require("area", "0").integer(0..=AREAS - 1);
    let unit = section.require("pluto", "0").integer(0..=UNITS - 1);
    let (block_field, layout_field) = (section.require("block", "1"), section.get("layout"));
    let (block, layout) = (block_field.integer(1..=113)?, layout_field.choice(&USER_LAYOUTS));
    if let Some(sent) = blocks.iter().find(|sent| (Some(sent.unit), sent.block) == (unit, block)) {
        if layout.is_some() && layout != sent.layout {
            return layout_field
                .check(Err("the project sends this block with another layout: remove it"));
        }
        return Some(AreaConfig { area: area?, is_assumed: false, ..sent.clone() });
    }
    let contents = match (block, layout_field.is_given()) {
        (1..=99, true) => layout?.contents(),
        (1..=99, false) => {
            return layout_field
                .check(Err("is missing: a user block is \"user-a\", \"user-b\" or \"user-c\""));
        }
        (_, true) => {
            return layout_field.check(Err("a standard block has a fixed layout: remove it"));
        }
        (_, false) => {
            let owner = units.iter().find(|known| Some(known.number) == unit);
            block_field.check(block::standard_contents(
                block,
                owner.map_or(Family::Unknown, |owner| owner.family),
            ))?
        }
    };
    Some(AreaConfig { area: area?, unit: unit?, block, layout, contents, is_assumed: false })
}
