//! The buses of a configuration, and which device uses which bus how.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::bus_table::read_bus;
use super::{Field, Section};
use crate::link::bus::{Bus, CanBus, Needs, SerialBus};
use crate::link::ethercat::{EthercatBus, Expected};

/// A device's use of a bus.
#[derive(Clone, Debug)]
pub(crate) struct Claim {
    bus: String,
    /// The device's key in the configuration.
    pub device: String,
    transmits: bool,
    pub canopen_node: Option<u8>,
    /// On DeviceNet or PROFIBUS.
    station: Option<u8>,
    slave: Option<Expected>,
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
        let bus = match self.find(&field)? {
            Bus::Can(bus) => bus,
            other => return wrong_kind(&field, &other, "socketcan or slcan"),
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
        let bus = match self.find(&field)? {
            Bus::Serial(bus) if !bus.is_profibus => bus,
            other => return wrong_kind(&field, &other, "serial"),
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
        }
        self.claim_station(&bus.name, &field, node)?;
        Some((bus, node))
    }

    /// The bus and the address of a PROFIBUS slave. `is_master` says that fieldspan runs it.
    pub fn profibus(&self, device: &Section<'_>, is_master: bool) -> Option<(Arc<SerialBus>, u8)> {
        let node_field = device.require("node", "12");
        let node = node_field.integer(0..=125);
        let field = device.require("bus", "\"dp\"");
        let bus = match self.find(&field)? {
            Bus::Serial(bus) if bus.is_profibus => bus,
            other => return wrong_kind(&field, &other, "profibus"),
        };
        if let Some(other) = self.claims_on(&bus.name).iter().find(|it| it.transmits != is_master) {
            field.error(format_args!(
                "{} is on it too, and the bus has one master: give all its devices \
                 access = \"control\", or none",
                other.device
            ));
        }
        self.claim(&bus.name, device, is_master);
        self.claim_station(&bus.name, &node_field, node?)?;
        Some((bus, node?))
    }

    /// The bus of an EtherCAT slave.
    pub fn ethercat(&self, device: &Section<'_>, slave: Expected) -> Option<Arc<EthercatBus>> {
        let field = device.require("bus", "\"ring\"");
        let bus = match self.find(&field)? {
            Bus::Ethercat(bus) => bus,
            other => return wrong_kind(&field, &other, "ethercat"),
        };
        let is_there =
            |other: &&Claim| other.slave.as_ref().is_some_and(|it| it.position == slave.position);
        if let Some(other) = self.claims_on(&bus.name).iter().find(is_there) {
            device.get("position").error(format_args!("{} is there already", other.device));
        }
        self.claim(&bus.name, device, true);
        self.claims.lock().last_mut()?.slave = Some(slave);
        Some(bus)
    }

    /// Completes the claim that has just been made.
    fn claim_station(&self, bus: &str, field: &Field<'_>, node: u8) -> Option<()> {
        if let Some(other) = self.claims_on(bus).iter().find(|other| other.station == Some(node)) {
            field.error(format_args!("{} is node {node} on this bus already", other.device));
        }
        self.claims.lock().last_mut()?.station = Some(node);
        Some(())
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

    pub fn needs_of(&self, bus: &str) -> Needs {
        let claims = self.claims_on(bus);
        Needs {
            has_senders: claims.iter().any(|claim| claim.transmits),
            slaves: claims.into_iter().filter_map(|claim| claim.slave).collect(),
        }
    }

    fn claim(&self, bus: &str, device: &Section<'_>, transmits: bool) {
        self.claims.lock().push(Claim {
            bus: bus.into(),
            device: device.path().into(),
            transmits,
            canopen_node: None,
            station: None,
            slave: None,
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

fn wrong_kind<T>(field: &Field<'_>, found: &Bus, wanted: &str) -> Option<T> {
    let found = match found {
        Bus::Can(_) => "a CAN bus",
        Bus::Serial(bus) if bus.is_profibus => "a PROFIBUS line",
        Bus::Serial(_) => "a serial bus",
        Bus::Ethercat(_) => "an EtherCAT segment",
    };
    field.check(Err(format!("is {found}, but this device needs one of kind {wanted}")))
}
