//! The `[buses.…]` tables, and which device uses which bus how.

use crate::link::serial::Direction;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::{Field, Section};
use crate::link::HostPort;
use crate::link::bus::{Bus, CanAdapter, CanBus, Hub, SerialBus};
use crate::link::can::slcan;
use crate::link::serial::StreamPort;
use crate::link::serial::{Line, Parity};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    SocketCan,
    Slcan,
    Serial,
}

/// A device's use of a bus.
#[derive(Clone, Debug)]
pub(crate) struct Claim {
    bus: String,
    /// The device's key in the configuration.
    pub device: String,
    transmits: bool,
    pub canopen_node: Option<u8>,
    devicenet_node: Option<u8>,
    is_exclusive: bool,
    /// The share of a serial bus's time that its schedule needs.
    load: f64,
    /// The identifiers of its PDOs.
    pub ids: Vec<u16>,
}

#[derive(Default)]
pub(crate) struct Buses {
    /// Nothing for one whose table has a mistake.
    by_name: BTreeMap<String, Option<Bus>>,
    claims: Mutex<Vec<Claim>>,
    pub fingerprints: BTreeMap<String, u64>,
    /// Whether a bus that is missing may be in a file that could not be read.
    pub may_lack_some: bool,
    /// Where class 1 inputs arrive, if not at the usual port.
    pub ethernet_ip: Option<std::net::SocketAddr>,
}

impl Buses {
    /// A bus that is as in `running` is that very one, so that its devices can come and go while it stays open.
    pub fn read(section: &Section<'_>, running: &Self) -> Self {
        let fingerprints: BTreeMap<_, _> = section
            .named()
            .iter()
            .map(|(name, field)| ((*name).to_owned(), field.fingerprint()))
            .collect();
        let mut ports: Vec<(&str, String)> = vec![];
        let read = |(name, field): (_, Field<'_>)| {
            field.check_name(name);
            let bus = field.section().and_then(|bus| read_bus(name, &bus, &mut ports));
            let is_same = running.fingerprints.get(name) == fingerprints.get(name);
            (
                name.to_owned(),
                running
                    .by_name
                    .get(name)
                    .filter(|_| is_same && bus.is_some())
                    .cloned()
                    .unwrap_or(bus),
            )
        };
        Self {
            by_name: section.named().into_iter().map(read).collect(),
            fingerprints,
            ..Self::default()
        }
    }

    pub fn all(&self) -> impl Iterator<Item = &Bus> {
        self.by_name.values().flatten()
    }

    pub fn has(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    /// The CAN bus in the device's `bus` key.
    pub fn can(&self, device: &Section<'_>, transmits: bool) -> Option<Arc<CanBus>> {
        let field = device.require("bus", "\"cabinet\"");
        let Bus::Can(bus) = self.find(&field)? else {
            return field.check(Err(
                "is a serial bus, but this device needs one of kind socketcan or slcan",
            ));
        };
        if transmits && bus.listen_only == Some(true) {
            field.error("has listen_only = true, so its devices need access = \"listen\"");
        }
        self.claim(&bus.name, device, transmits);
        Some(bus)
    }

    /// The serial bus in the device's `bus` key. One that talks unasked, or RS232, needs it for itself.
    pub fn serial(&self, device: &Section<'_>, is_exclusive: bool) -> Option<Arc<SerialBus>> {
        let field = device.require("bus", if is_exclusive { "\"rs232\"" } else { "\"rs485\"" });
        let Bus::Serial(bus) = self.find(&field)? else {
            return field.check(Err("is a CAN bus, but this device needs one of kind serial"));
        };
        if let Some(other) =
            self.claims_on(&bus.name).iter().find(|other| is_exclusive || other.is_exclusive)
        {
            field.error(format_args!(
                "{} uses it already, and one of the two needs a line of its own",
                other.device
            ));
        }
        self.claim(&bus.name, device, true);
        self.claims.lock().last_mut()?.is_exclusive = is_exclusive;
        Some(bus)
    }

    /// Completes the claim that `serial` has just made, with the bytes, frames and period of each transaction.
    pub fn claim_time(
        &self,
        bus: &SerialBus,
        device: &Section<'_>,
        schedule: impl Iterator<Item = (usize, u32, Duration)>,
    ) {
        let own: f64 = schedule
            .map(|(bytes, frames, period)| {
                (bus.line.wire_time(bytes) + bus.silence * frames).div_duration_f64(period)
            })
            .sum();
        let others: f64 = self.claims_on(&bus.name).iter().map(|claim| claim.load).sum();
        if others <= 1.0 && others + own > 1.0 {
            device.get("bus").warning(format_args!(
                "with this device, the schedule needs {:.0}% of the time at {} baud, so polls will be late: poll less often, or raise the bit rate",
                (others + own) * 100.0, bus.line.bitrate
            ));
        }
        self.claims.lock().last_mut().into_iter().for_each(|claim| claim.load = own);
    }

    /// Completes the claim that `can` has just made, and reports what it clashes with.
    pub fn claim_canopen(&self, bus: &str, field: &Field<'_>, node: u8, ids: Vec<u16>) {
        for other in self.claims_on(bus) {
            if other.canopen_node == Some(node) {
                field.error(format_args!("{} is node {node} on this bus already", other.device));
            } else if let Some(id) = ids.iter().find(|id| other.ids.contains(id)) {
                field.warning(format_args!(
                    "this node and {} both have a PDO with the identifier 0x{id:03X}, so Pluto's is polled instead: \
                     choose node numbers that do not differ by 32, 64 or 96",
                    other.device
                ));
            }
        }
        if let Some(own) = self.claims.lock().last_mut() {
            (own.canopen_node, own.ids) = (Some(node), ids);
        }
    }

    /// The bus and the MAC id of a DeviceNet slave.
    pub fn devicenet(&self, device: &Section<'_>) -> Option<(Arc<CanBus>, u8)> {
        let field = device.require("node", "5");
        let (node, bus) = (field.integer(0..=63), self.can(device, true)?);
        if !crate::protocol::cip::devicenet::BITRATES.contains(&bus.bitrate) {
            device.get("bus").error(
                "DeviceNet runs at 125000, 250000 or 500000 bit/s: correct the bus's bitrate",
            );
        }
        let node = node?;
        if node == bus.devicenet_mac {
            field.error("is fieldspan's own MAC id: set the bus's devicenet_mac to another");
        } else if let Some(other) =
            self.claims_on(&bus.name).iter().find(|other| other.devicenet_node == Some(node))
        {
            field.error(format_args!("{} is node {node} on this bus already", other.device));
        }
        self.claims.lock().last_mut()?.devicenet_node = Some(node);
        Some((bus, node))
    }

    pub fn claims_on(&self, bus: &str) -> Vec<Claim> {
        self.claims.lock().iter().filter(|claim| claim.bus == bus).cloned().collect()
    }

    /// The name of the bus that the device with this key uses.
    pub fn used_by(&self, device: &str) -> Option<String> {
        self.claims
            .lock()
            .iter()
            .find(|claim| claim.device == device)
            .map(|claim| claim.bus.clone())
    }

    pub fn has_senders(&self, bus: &str) -> bool {
        self.claims_on(bus).iter().any(|claim| claim.transmits)
    }

    fn claim(&self, bus: &str, device: &Section<'_>, transmits: bool) {
        self.claims.lock().push(Claim {
            bus: bus.into(),
            device: device.path().into(),
            transmits,
            canopen_node: None,
            devicenet_node: None,
            is_exclusive: false,
            load: 0.0,
            ids: vec![],
        });
    }

    fn find(&self, field: &Field<'_>) -> Option<Bus> {
        let name = field.text()?;
        if self.may_lack_some && !self.has(name) {
            return None;
        }
        let advice = super::problem::suggestion(name, self.by_name.keys().map(String::as_str));
        let advice = advice.unwrap_or_else(|| format!("add a table [buses.{name}]"));
        field
            .check(self.by_name.get(name).ok_or(format!("there is no bus {name:?}; {advice}")))?
            .clone()
    }
}

/// `ports` has those of the buses before it.
fn read_bus<'a>(
    name: &'a str,
    section: &Section<'_>,
    ports: &mut Vec<(&'a str, String)>,
) -> Option<Bus> {
    let kinds = [("socketcan", Kind::SocketCan), ("slcan", Kind::Slcan), ("serial", Kind::Serial)];
    let Some(kind) = section.require("kind", "\"socketcan\"").choice(&kinds) else {
        section.ignore_other_keys();
        return None;
    };
    let port = section
        .require("port", if kind == Kind::SocketCan { "\"can0\"" } else { "\"/dev/ttyUSB0\"" });
    if let Some(text) = port.text() {
        if let Some((other, _)) = ports.iter().find(|(_, taken)| taken == text) {
            port.error(format_args!(
                "the bus {other} has this port already: put the devices on one bus"
            ));
        }
        ports.push((name, text.into()));
    }
    let bitrate_field =
        section.require("bitrate", if kind == Kind::Serial { "19200" } else { "250000" });
    let bitrate =
        bitrate_field.integer(if kind == Kind::Serial { 50..=4_000_000 } else { 5000..=1_000_000 });
    let (name, mut listen_only) = (name.to_owned(), None);
    let adapter = match kind {
        Kind::Serial => {
            let parities = [("none", Parity::None), ("even", Parity::Even), ("odd", Parity::Odd)];
            let parity = section.get("parity").choice(&parities).unwrap_or(Parity::None);
            let data_bits = section.get("data_bits").integer(7..=8).unwrap_or(8);
            let stop_bits = section.get("stop_bits").integer(1..=2).unwrap_or(1);
            let Some((port, bitrate)) = stream_port(&port).zip(bitrate) else {
                section.ignore_other_keys();
                return None;
            };
            let line = Line { bitrate, data_bits, parity, stop_bits };
            let directions = [
                ("auto", Direction::Automatic),
                ("rts", Direction::Rts),
                ("rts-inverted", Direction::InvertedRts),
            ];
            let direction =
                section.get("direction").choice(&directions).unwrap_or(Direction::Automatic);
            if direction != Direction::Automatic && matches!(port, StreamPort::Tcp(_)) {
                section
                    .get("direction")
                    .error("is for local ports: set it in the device server instead");
            }
            let pause = |key| section.get(key).duration(Duration::ZERO..=Duration::from_secs(60));
            return Some(Bus::Serial(Arc::new(SerialBus {
                direction,
                has_echo: section.get("echo").boolean() == Some(true),
                silence: pause("silence").unwrap_or(line.usual_silence()),
                drain: pause("drain"),
                name,
                port,
                line,
                hub: Hub::default(),
            })));
        }
        Kind::Slcan => {
            if bitrate.is_some_and(|bitrate| !slcan::BITRATES.contains(&bitrate)) {
                bitrate_field.error(format_args!("slcan has only these: {:?}", slcan::BITRATES));
            }
            listen_only = section.get("listen_only").boolean();
            let baud = section.get("baud").integer(50..=12_000_000).unwrap_or(115_200);
            CanAdapter::Slcan(stream_port(&port)?, baud)
        }
        Kind::SocketCan => CanAdapter::SocketCan(port.parse(|text| {
            let is_name = (1..16).contains(&text.len()) && !text.contains(['/', ':', ' ']);
            is_name.then(|| text.to_owned()).ok_or("must be a network interface, such as \"can0\"")
        })?),
    };
    // PLCs are usually 0, and new slaves 63.
    let devicenet_mac = section.get("devicenet_mac").integer(0..=63).unwrap_or(62);
    Some(Bus::Can(Arc::new(CanBus {
        devicenet_mac,
        name,
        adapter,
        bitrate: bitrate?,
        listen_only,
        hub: Hub::default(),
    })))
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
