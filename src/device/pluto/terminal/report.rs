//! Reads the terminal's answers. The manual prints examples of them (§4.3, §5.4.4, §8.1 and §9.6),
//! and defines no grammar, so what is not understood is passed over.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use crate::device::pluto::block::GLOBAL_BLOCK;
use crate::device::pluto::data::{AREAS, UNITS};
use crate::device::pluto::profibus::Module;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Network {
    Ethernet,
    Profibus,
    DeviceNet,
    Canopen,
}

impl Network {
    /// Nothing unless `text` ends with a gateway's prompt.
    pub fn of_prompt(text: &str) -> Option<Self> {
        let prompts = [
            ("e_gw>", Self::Ethernet),
            // As §9.4.5 prints it.
            ("e_qw>", Self::Ethernet),
            ("pb_gw>", Self::Profibus),
            ("dnet_gw>", Self::DeviceNet),
            ("co_gw>", Self::Canopen),
        ];
        let last = text.split_whitespace().next_back()?;
        prompts.into_iter().find(|(prompt, _)| last == *prompt).map(|(_, network)| network)
    }
}

#[derive(Debug)]
pub(super) struct Report {
    pub network: Network,
    pub name: Option<String>,
    pub serial_number: Option<String>,
    pub ip: Option<Ipv4Addr>,
    pub node: Option<u8>,
    pub bitrate: Option<u32>,
    /// By the unit's number, its model as it is printed.
    pub units: BTreeMap<u8, String>,
    /// By the area's number, its unit and its IO type as it is printed.
    pub areas: BTreeMap<u8, (u8, String)>,
    /// On PROFIBUS, in the master's order. Nothing if one is not understood.
    pub modules: Option<Vec<Module>>,
}

impl Report {
    pub fn parse(network: Network, version: &str, network_status: &str, bus_status: &str) -> Self {
        let first_word = |key| value(network_status, key)?.split(' ').next();
        let kilobits = first_word("Bus speed").and_then(|it| it.parse::<f64>().ok());
        Self {
            network,
            name: value(version, "Name").map(String::from),
            serial_number: value(version, "Serial number").map(String::from),
            ip: first_word("IP Address").and_then(|it| it.parse().ok()),
            node: first_word("Node number").and_then(|it| it.parse().ok()),
            bitrate: kilobits.map(|it| (it * 1000.0).round() as u32),
            units: units(bus_status),
            areas: areas(network_status),
            modules: modules(network_status),
        }
    }
}

/// Of the first line such as `Bus speed : 125 kbits`.
fn value<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    let mut pairs = text.lines().filter_map(|line| line.split_once(':'));
    pairs.find(|(found, _)| found.trim().eq_ignore_ascii_case(key)).map(|(_, value)| value.trim())
}

/// From entries such as `PLUTO 24 : A20 2 BRIDGE`, of which a line has two.
fn units(text: &str) -> BTreeMap<u8, String> {
    let unit = |entry: &str| {
        let (number, rest) = entry.split_once(':')?;
        let number = number.trim().parse().ok().filter(|&number| number < UNITS)?;
        // The number of the unit's bus follows the model in bridge mode.
        let is_model = |word: &&str| *word != "BRIDGE" && word.starts_with(char::is_alphabetic);
        let model: Vec<_> = rest.split_whitespace().take_while(is_model).collect();
        (!model.is_empty()).then(|| (number, model.join(" ")))
    };
    text.lines().flat_map(|line| line.split("PLUTO")).filter_map(unit).collect()
}

/// From entries such as `02 *10 ASIsafe`, of which a line has up to four.
fn areas(text: &str) -> BTreeMap<u8, (u8, String)> {
    let area = |entry: &str| {
        let entry = entry.replace('*', " ");
        let [area, unit, ref io_type @ ..] = entry.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let area = area.parse().ok().filter(|&area: &u8| usize::from(area) < AREAS)?;
        let unit = unit.parse().ok().filter(|&unit| unit < UNITS)?;
        (!io_type.is_empty()).then(|| (area, (unit, io_type.join(" "))))
    };
    let table = text.lines().skip_while(|line| !line.contains("IO-type"));
    table.flat_map(|line| line.split('|')).filter_map(area).collect()
}

/// The block of an IO type whose name the manual prints.
pub(super) fn block_of(io_type: &str) -> Option<u8> {
    match io_type {
        "ErrCode" => Some(100),
        "ASIsafe" => Some(102),
        "GLOBAL" => Some(GLOBAL_BLOCK),
        _ => io_type.strip_prefix("USER:")?.parse().ok().filter(|block| (1..=99).contains(block)),
    }
}

/// The inputs and the outputs are listed apart, and local data is among both.
fn modules(text: &str) -> Option<Vec<Module>> {
    let listed = |heading: &str| -> Option<Vec<Module>> {
        let mut lines = text.lines().skip_while(|line| !line.contains(heading));
        lines.next()?;
        let lines = lines.take_while(|line| !line.contains(':') && !line.contains("--"));
        lines.flat_map(str::split_whitespace).map(module).collect()
    };
    let (inputs, outputs) = (listed("PLC INPUT DATA")?, listed("PLC OUTPUT DATA")?);
    let before_local =
        |list: &[Module]| list.iter().position(|&it| it == Module::Local).unwrap_or(list.len());
    let (early_inputs, late_inputs) = inputs.split_at(before_local(&inputs));
    let (early_outputs, late_outputs) = outputs.split_at(before_local(&outputs));
    Some(
        [early_inputs, early_outputs, late_inputs, late_outputs.get(1..).unwrap_or_default()]
            .concat(),
    )
}

fn module(word: &str) -> Option<Module> {
    let name = match word.split_at_checked(1)? {
        _ if word == "RESP" || word == "REQ" => "local".into(),
        // The manual does not print this one.
        _ if word.starts_with("STAT") => "status".into(),
        ("P", number) => format!("pluto{number}"),
        ("A", number) => format!("area{number}"),
        ("T", number) => format!("packet{number}"),
        _ => return None,
    };
    Module::parse(&name).ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_manuals_entries() {
        let found = units(
            "PLUTO 01 : A20 1         PLUTO 17 : - BRIDGE\nPLUTO 10 : - BRIDGE PLUTO 26 : B16 2",
        );
        assert_eq!(found, [(1, "A20".into()), (26, "B16".into())].into());
        let found = areas("Area Pluto IO-type\n00 *24 GLOBAL | 01 24 ErrCode | 03 05 USER:01");
        let blocks: Vec<_> =
            found.iter().map(|(area, (unit, name))| (*area, *unit, block_of(name))).collect();
        assert_eq!(blocks, [(0, 24, Some(111)), (1, 24, Some(100)), (3, 5, Some(1))]);
        let found = modules(
            "PLC INPUT DATA (P=PLUTO) :\n RESP P00 A00\nPLC OUTPUT DATA (T=To PLUTO) :\n T0 REQ\nEnabled :",
        );
        assert_eq!(
            found.unwrap(),
            [Module::Packet(0), Module::Local, Module::Unit(0), Module::Area(0)]
        );
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn any_answer_gives_toml(text in "((PLUTO|IO-type|Name|Bus speed|PLC INPUT DATA|USER:|[0-9]{1,2}|[:|*\"\\\\\n]|[A-Z]) ?){0,40}") {
            super::super::describe_anything(text.as_bytes());
        }
    }
}
