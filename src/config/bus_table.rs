//! One `[buses.…]` table.

use std::sync::Arc;
use std::time::Duration;

use super::{Field, Section};
use crate::link::bus::{Bus, CanAdapter, CanBus, Hub, SerialBus};
use crate::link::can::slcan;
use crate::link::ethercat::EthercatBus;
use crate::link::ethernet::parse_interface;
use crate::link::serial::{Direction, Line, Parity, StreamPort};
use crate::link::{HostPort, profibus};

/// PROFIBUS parts telegrams by 33 bits of silence, which is three characters.
const PROFIBUS_SILENCE: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    SocketCan,
    Slcan,
    Serial,
    Profibus,
    Ethercat,
}

const KINDS: [(&str, Kind); 5] = [
    ("socketcan", Kind::SocketCan),
    ("slcan", Kind::Slcan),
    ("serial", Kind::Serial),
    ("profibus", Kind::Profibus),
    ("ethercat", Kind::Ethercat),
];

/// `ports` has those of the buses before it.
pub(super) fn read_bus<'a>(
    name: &'a str,
    section: &Section<'_>,
    ports: &mut Vec<(&'a str, String)>,
) -> Option<Bus> {
    let Some(kind) = section.require("kind", "\"socketcan\"").choice(&KINDS) else {
        section.ignore_other_keys();
        return None;
    };
    let example = match kind {
        Kind::SocketCan => "\"can0\"",
        Kind::Ethercat => "\"eth1\"",
        _ => "\"/dev/ttyUSB0\"",
    };
    let port = section.require("port", example);
    if let Some(text) = port.text() {
        if let Some((other, _)) = ports.iter().find(|(_, taken)| taken == text) {
            port.error(format_args!(
                "the bus {other} has this port already: put the devices on one bus"
            ));
        }
        ports.push((name, text.into()));
    }

    let name = name.to_owned();
    Some(match kind {
        Kind::SocketCan | Kind::Slcan => Bus::Can(Arc::new(read_can(name, section, &port, kind)?)),
        Kind::Serial | Kind::Profibus => {
            Bus::Serial(Arc::new(read_serial(name, section, &port, kind == Kind::Profibus)?))
        }
        Kind::Ethercat => {
            Bus::Ethercat(Arc::new(EthercatBus::new(name, port.parse(parse_interface)?)))
        }
    })
}

fn read_can(name: String, section: &Section<'_>, port: &Field<'_>, kind: Kind) -> Option<CanBus> {
    let bitrate_field = section.require("bitrate", "250000");
    let bitrate = bitrate_field.integer(5000..=1_000_000);
    let mut listen_only = None;
    let adapter = if kind == Kind::Slcan {
        if bitrate.is_some_and(|bitrate| !slcan::BITRATES.contains(&bitrate)) {
            bitrate_field.error(format_args!("slcan has only these: {:?}", slcan::BITRATES));
        }
        listen_only = section.get("listen_only").boolean();
        let baud = section.get("baud").integer(50..=12_000_000).unwrap_or(115_200);
        CanAdapter::Slcan(stream_port(port)?, baud)
    } else {
        let parse =
            |text| parse_interface(text).or(Err("must be a network interface, such as \"can0\""));
        CanAdapter::SocketCan(port.parse(parse)?)
    };
    // PLCs are usually 0, and new slaves 63.
    let devicenet_mac = section.get("devicenet_mac").integer(0..=63).unwrap_or(62);
    Some(CanBus {
        devicenet_mac,
        name,
        adapter,
        bitrate: bitrate?,
        listen_only,
        hub: Hub::default(),
    })
}

fn read_serial(
    name: String,
    section: &Section<'_>,
    port: &Field<'_>,
    is_profibus: bool,
) -> Option<SerialBus> {
    let line = if is_profibus { read_profibus_line(section) } else { read_line(section) };
    let Some((port, line)) = stream_port(port).zip(line) else {
        section.ignore_other_keys();
        return None;
    };
    let directions = [
        ("auto", Direction::Automatic),
        ("rts", Direction::Rts),
        ("rts-inverted", Direction::InvertedRts),
    ];
    let direction = section.get("direction").choice(&directions).unwrap_or(Direction::Automatic);
    if direction != Direction::Automatic && matches!(port, StreamPort::Tcp(_)) {
        section.get("direction").error("is for local ports: set it in the device server instead");
    }
    let pause = |key| section.get(key).duration(Duration::ZERO..=Duration::from_secs(60));
    let silence = if is_profibus { line.wire_time(PROFIBUS_SILENCE) } else { line.usual_silence() };
    Some(SerialBus {
        direction,
        has_echo: section.get("echo").boolean() == Some(true),
        silence: pause("silence").unwrap_or(silence),
        drain: pause("drain"),
        name,
        port,
        line,
        is_profibus,
        hub: Hub::default(),
    })
}

fn read_line(section: &Section<'_>) -> Option<Line> {
    let bitrate = section.require("bitrate", "19200").integer(50..=4_000_000);
    let parities = [("none", Parity::None), ("even", Parity::Even), ("odd", Parity::Odd)];
    let parity = section.get("parity").choice(&parities).unwrap_or(Parity::None);
    let data_bits = section.get("data_bits").integer(7..=8).unwrap_or(8);
    let stop_bits = section.get("stop_bits").integer(1..=2).unwrap_or(1);
    Some(Line { bitrate: bitrate?, data_bits, parity, stop_bits })
}

fn read_profibus_line(section: &Section<'_>) -> Option<Line> {
    let field = section.require("bitrate", "187500");
    let bitrate = field.integer(0..=u32::MAX)?;
    if !profibus::BITRATES.contains(&bitrate) {
        return field.check(Err(format!("PROFIBUS has only these: {:?}", profibus::BITRATES)));
    }
    Some(Line { parity: Parity::Even, ..Line::plain(bitrate) })
}

fn stream_port(field: &Field<'_>) -> Option<StreamPort> {
    match field.text()?.split_once("://") {
        None => field.path().map(StreamPort::Device),
        Some((scheme, address)) => {
            let address = HostPort::parse(address, 0)
                .ok()
                .filter(|address| scheme == "tcp" && address.port != 0);
            field.check(
                address
                    .map(StreamPort::Tcp)
                    .ok_or("must be a device's path, or \"tcp://host:port\""),
            )
        }
    }
}
