//! The configuration for a gateway that its terminal has described.

use std::collections::BTreeMap;

use super::report::{Network, Report, block_of};
use crate::device::pluto::family::MODELS;

/// A value that the user has to replace has a comment that says so.
pub(super) fn of(report: &Report) -> String {
    let mut lines = vec![];
    if let Some(name) = &report.name {
        lines.push(format!(
            "# {name}, serial number {}",
            report.serial_number.as_deref().unwrap_or("unknown")
        ));
    }
    lines.extend(bus_table(report));
    lines.extend(["[devices.safety]".into(), "driver = \"pluto\"".into()]);
    lines.extend(route(report));
    lines.extend(units(report));
    lines.extend(areas(report));
    lines.join("\n") + "\n\n"
}

fn or_ask(value: Option<impl ToString>, key: &str, example: &str) -> String {
    match value {
        Some(value) => format!("{key} = {}", value.to_string()),
        None => format!("{key} = {example} # the terminal does not tell: put yours here"),
    }
}

fn bus_table(report: &Report) -> Vec<String> {
    let (kind, port, bitrate) = match report.network {
        Network::Ethernet => return vec![],
        Network::Profibus => ("profibus", "/dev/ttyUSB0", "1500000"),
        Network::DeviceNet | Network::Canopen => ("socketcan", "can0", "250000"),
    };
    vec![
        "[buses.bus1]".into(),
        format!("kind = \"{kind}\""),
        format!("port = \"{port}\" # put your adapter on the gateway's bus here"),
        or_ask(report.bitrate.filter(|&bitrate| bitrate > 0), "bitrate", bitrate),
        String::new(),
    ]
}

fn route(report: &Report) -> Vec<String> {
    let on_bus = |via| {
        vec![format!("via = \"{via}\""), "bus = \"bus1\"".into(), or_ask(report.node, "node", "1")]
    };
    match report.network {
        // It runs beside every other protocol (chapter 9).
        Network::Ethernet => {
            let address = report.ip.map(|ip| format!("\"{ip}\""));
            vec!["via = \"modbus-tcp\"".into(), or_ask(address, "address", "\"192.168.0.100\"")]
        }
        Network::DeviceNet => on_bus("devicenet"),
        Network::Canopen => on_bus("canopen"),
        Network::Profibus => {
            let modules = report.modules.as_ref().filter(|modules| !modules.is_empty());
            let names = modules.map(|modules| {
                format!("{:?}", modules.iter().map(ToString::to_string).collect::<Vec<_>>())
            });
            [on_bus("profibus"), vec![or_ask(names, "modules", "[\"status\", \"pluto0\"]")]]
                .concat()
        }
    }
}

fn list(key: &str, entries: Vec<String>) -> Vec<String> {
    if entries.is_empty() {
        return vec![];
    }
    let entries = entries.into_iter().map(|entry| format!("    {entry}"));
    [format!("{key} = [")].into_iter().chain(entries).chain(["]".into()]).collect()
}

fn units(report: &Report) -> Vec<String> {
    let letters = |name: &str| name.to_lowercase().replace(['-', ' '], "");
    let unit = |(number, printed): (&u8, &String)| match MODELS
        .iter()
        .find(|it| letters(it.0) == letters(printed))
    {
        Some((model, _)) => format!("{{ number = {number}, model = \"{model}\" }},"),
        None => {
            format!("{{ number = {number} }}, # add its model, which the terminal calls {printed}")
        }
    };
    list("units", report.units.iter().map(unit).collect())
}

fn areas(report: &Report) -> Vec<String> {
    // Only the first area with a block gets its data (§4.3).
    let mut first_with = BTreeMap::new();
    let mut entries = vec![];
    for (area, carried @ (unit, io_type)) in &report.areas {
        let start = format!("{{ area = {area}, pluto = {unit}, block =");
        entries.push(match (block_of(io_type), *first_with.entry(carried).or_insert(area)) {
            (_, first) if first != area => format!("# Area {area} has the same block as area {first}, and so gets no data."),
            (Some(block @ ..100), _) => {
                format!("{start} {block}, layout = \"user-a\" }}, # the unit's program decides the layout")
            }
            (Some(block), _) => format!("{start} {block} }},"),
            (None, _) => format!("# {start} ? }}, is the block that the terminal calls {io_type}"),
        });
    }
    list("areas", entries)
}
