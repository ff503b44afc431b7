//! What the drivers of PROFINET devices share: the keys for reaching one, and the three ways to it.

mod listener;

use std::collections::BTreeMap;
use std::net::SocketAddrV4;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

pub(crate) use self::listener::Listener;
use super::failure::Failure;
use super::probe::Miss;
use super::simulation::Simulation;
use super::{Access, Context, Settings};
use crate::config::Section;
use crate::link::HostPort;
use crate::link::ethernet::{Network, parse_interface};
use crate::link::sim::lan::{DEVICE, PLC};
use crate::link::traffic::Protocol;
use crate::protocol::profinet::gsdml::Gsdml;
use crate::protocol::profinet::sim::{self, Application, IoDevice, Plc};
use crate::protocol::profinet::{
    Client, Controller, Error, Identification, Module, ObjectId, Patience, Plug, Project, UDP_PORT,
};

const MAX_GSDML_BYTES: u64 = 16 << 20;
const LONGEST_CYCLE: Duration = Duration::from_millis(512);
/// The standard's limits: three cycles, and 1.92 s.
const FEWEST_CYCLES: u32 = 3;
const LONGEST_WATCHDOG: Duration = Duration::from_millis(1920);
/// How the reason begins, if another kind of device has answered.
const STRANGER: &str = "it is not";
const TAKEN: &str = "another controller has had the device, so fieldspan leaves it alone until it is \
                     restarted: use access = \"read\" beside a PLC";
const OCCUPIED: &str =
    "the device has a connection already, so fieldspan leaves it alone for some seconds";
/// A connection that we have abandoned has ended by then.
const OWN_CONNECTIONS_END: Duration = Duration::from_secs(4);
/// With read access. The PLC may have got another project.
pub(crate) const LIST_SLOTS_EVERY: Duration = Duration::from_secs(5);
pub(crate) const NO_PLC: &str = "no PLC runs the device, so it has no data: start the PLC, or if there is \
                                 none, use access = \"control\"";

/// What a driver knows about its kind of device.
pub(crate) struct Product {
    pub name: &'static str,
    /// Unless a GSDML file says otherwise.
    pub vendor: u16,
    pub device: u16,
    /// If its order number has one of these, it is the product whatever its vendor is.
    pub order_numbers: &'static [&'static str],
    pub shortest_cycle: Duration,
}

pub(crate) struct ProfinetConfig {
    product: Product,
    address: HostPort,
    /// Empty with read access.
    interface: String,
    station_name: Option<String>,
    pub gsdml: Option<Gsdml>,
    access: Access,
    cycle: Duration,
    timeout: Duration,
}

impl ProfinetConfig {
    pub fn read(section: &Section<'_>, settings: &Settings, product: Product) -> Option<Self> {
        let address = section
            .require("address", "\"192.168.0.100\"")
            .parse(|text| HostPort::parse(text, UDP_PORT));
        let interface = if settings.access == Access::Read {
            let field = section.get("interface");
            if field.is_given() {
                field.warning("has no effect with access = \"read\", which needs only the address");
            }
            Some(String::new())
        } else {
            section.require("interface", "\"eth1\"").parse(parse_interface)
        };
        let station_name = settings.for_control(section.get("station_name")).parse(|name| {
            let is_name = (1..=240).contains(&name.len())
                && name.bytes().all(|it| it.is_ascii_alphanumeric() || b"-.".contains(&it));
            is_name.then(|| name.to_owned()).ok_or("must be letters, digits, dashes and dots")
        });
        let file = section.get("gsdml_file");
        let gsdml =
            file.file_text(MAX_GSDML_BYTES).and_then(|text| file.check(Gsdml::parse(&text)));
        if file.is_given() && gsdml.is_none() {
            return None;
        }

        let shortest = product
            .shortest_cycle
            .max(gsdml.as_ref().map_or(Duration::ZERO, |it| it.shortest_cycle));
        Some(Self {
            product,
            address: address?,
            interface: interface?,
            station_name,
            gsdml,
            access: settings.access,
            cycle: cycle_for(settings.poll, shortest),
            timeout: settings.timeout,
        })
    }

    /// Tells it from every other device.
    pub fn place(&self) -> String {
        self.address.to_string()
    }

    /// With control, the time from one frame to the next.
    pub fn cycle(&self) -> Duration {
        self.cycle
    }

    fn object(&self) -> ObjectId {
        // Nearly every device is instance 1. One that is not is asked for its number.
        let usual =
            ObjectId { vendor: self.product.vendor, device: self.product.device, instance: 1 };
        self.gsdml.as_ref().map_or(usual, |gsdml| gsdml.object)
    }

    fn network(&self, context: &Context) -> Arc<dyn Network> {
        (context.links().networks)(&self.place())
    }

    async fn resolve(&self, network: &dyn Network) -> Result<SocketAddrV4, Error> {
        let found = tokio::time::timeout(
            self.timeout.max(Duration::from_secs(3)),
            network.resolve(&self.address),
        )
        .await;
        let found = found.unwrap_or_else(|_| Err(std::io::ErrorKind::TimedOut.into()));
        found.map_err(|error| Error::Link(format!("{}: {error}", self.address)))
    }

    async fn client(&self, network: &dyn Network, context: &Context) -> Result<Client, Error> {
        let patience = Patience {
            timeout: self.timeout,
            retries: context.settings().retries,
            stats: context.stats(),
            log: context.links().traffic.of(self.place(), Protocol::Profinet),
        };
        Client::open(network, self.resolve(network).await?, self.object(), patience)
    }

    /// For reading beside the PLC. It has made sure that the device is the product.
    pub async fn reader(&self, context: &Context) -> Result<Client, Error> {
        let mut client = self.client(&*self.network(context), context).await?;
        self.identify(&mut client, context).await?;
        Ok(client)
    }

    /// A device answers whatever ids it is called by, so only its own word counts.
    async fn identify(&self, client: &mut Client, context: &Context) -> Result<(), Error> {
        let Identification { vendor, order_number, serial_number, hardware, software } =
            client.identify().await?;
        let expected = self.object();
        let has_ids = (vendor, client.object.device) == (expected.vendor, expected.device);
        if !has_ids && !self.product.order_numbers.iter().any(|it| order_number.contains(it)) {
            return Err(
                self.stranger(format_args!("it is {order_number:?} of vendor 0x{vendor:04X}"))
            );
        }
        context.set_identity("SerialNumber", &serial_number);
        context.set_identity("HardwareRevision", &hardware);
        context.set_identity("SoftwareRevision", &software);
        Ok(())
    }

    pub fn stranger(&self, evidence: impl std::fmt::Display) -> Error {
        Error::Mismatch(format!("{STRANGER} {}: {evidence}", self.product.name))
    }

    /// Adds the device, and unless we control it, a PLC with `project`.
    pub fn simulate<A: Application>(
        &self,
        simulation: &mut Simulation,
        application: A,
        mut project: sim::Project,
    ) -> Arc<Mutex<IoDevice<A>>> {
        let address = SocketAddrV4::new(DEVICE.ip, self.address.port);
        let name = self.station_name.as_deref().unwrap_or("simulated");
        let mut device = IoDevice::new(application, name, address, DEVICE.mac);
        device.ids = (self.object().vendor, self.object().device);
        project.ids = device.ids;
        let device = Arc::new(Mutex::new(device));

        let lan = simulation.lan(&self.place());
        lan.add(device.clone());
        if self.access != Access::Control {
            let plc = Plc::new(
                SocketAddrV4::new(PLC.ip, UDP_PORT),
                PLC.mac,
                address,
                DEVICE.mac,
                project,
            );
            lan.add(Arc::new(Mutex::new(plc)));
        }
        device
    }
}

/// A cycle is a power of two, in milliseconds.
fn cycle_for(poll: Duration, shortest: Duration) -> Duration {
    let within_poll = 1 << poll.as_millis().max(1).ilog2();
    let milliseconds = shortest.as_millis().next_power_of_two().max(within_poll);
    Duration::from_millis(milliseconds.min(LONGEST_CYCLE.as_millis()) as u64)
}

/// Makes connections to a device, for as long as that has no other controller.
pub(crate) struct Connector<'a> {
    config: &'a ProfinetConfig,
    context: &'a Context,
    /// A PLC that restarts lets go of its device for a moment, and must find it free again.
    has_met_other: bool,
    /// When the last Connect met a connection, which may be one that we have left behind.
    found_occupied: Option<Instant>,
}

impl<'a> Connector<'a> {
    pub fn new(config: &'a ProfinetConfig, context: &'a Context) -> Self {
        Self { config, context, has_met_other: false, found_occupied: None }
    }

    /// The first half of connecting. The client can read the device, and changes nothing in it.
    pub async fn approach(&self) -> Result<(Plug, Client), Error> {
        if self.has_met_other {
            return Err(Error::Taken);
        }
        if self.found_occupied.is_some_and(|at| at.elapsed() < OWN_CONNECTIONS_END) {
            return Err(Error::Link(OCCUPIED.into()));
        }
        let Self { config, context, .. } = *self;
        let network = config.network(context);
        let plug = Plug::open(context.links(), &network, &config.interface)?;
        let mut client = config.client(&*network, context).await?;
        Controller::find(&plug, &client, config.station_name.as_deref()).await?;
        config.identify(&mut client, context).await?;
        Ok((plug, client))
    }

    pub async fn connect(
        &mut self,
        (plug, client): (Plug, Client),
        modules: Vec<Module>,
        outputs: BTreeMap<u16, Vec<u8>>,
    ) -> Result<Controller, Error> {
        let cycle = self.config.cycle;
        let cycles = self.config.timeout.min(LONGEST_WATCHDOG).div_duration_f64(cycle) as u32;
        let project = Project { modules, cycle, watchdog: cycles.max(FEWEST_CYCLES) as u16 };
        let mut controller = Controller::connect(plug, client, &project, outputs).await;
        let was_occupied = self.found_occupied.take().is_some();
        if matches!(controller, Err(Error::Refused(status)) if status.is_occupied()) {
            self.found_occupied = Some(Instant::now());
            controller =
                Err(if was_occupied { Error::Taken } else { Error::Link(OCCUPIED.into()) });
        }
        self.has_met_other |= matches!(controller, Err(Error::Taken));
        if controller.is_ok() {
            // The device has told again of those that last.
            self.context.clear_fault(DIAGNOSIS);
        }
        controller
    }
}

const DIAGNOSIS: &str = "diagnosis";

/// The slots that have a diagnosis, as a fault of the device.
#[derive(Default)]
pub(crate) struct Diagnoses(BTreeMap<u16, Option<u16>>);

impl Diagnoses {
    /// `explain` may know what an error number means.
    pub fn follow(
        &mut self,
        controller: &Controller,
        context: &Context,
        explain: fn(u16) -> Option<&'static str>,
    ) {
        for alarm in controller.take_alarms() {
            match alarm.has_diagnosis {
                true => self.0.insert(alarm.slot, alarm.error),
                false => self.0.remove(&alarm.slot),
            };
            context.clear_fault(DIAGNOSIS);
            if let Some((slot, error)) = self.0.first_key_value() {
                let what = match error.map(|number| (number, explain(number))) {
                    Some((_, Some(meaning))) => meaning.into(),
                    Some((number, None)) => format!("error 0x{number:02X}"),
                    None => "a diagnosis".into(),
                };
                context.raise_fault(DIAGNOSIS, format_args!("slot {slot} reports {what}"));
            }
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Mismatch(reason) => Self::mismatch(reason),
            Error::Taken => Self::mismatch(TAKEN),
            other => Self::offline(other),
        }
    }
}

/// Lets the next driver try, if a probe has met another kind of device.
pub(crate) fn pass_on_stranger(miss: Miss) -> Miss {
    match miss {
        Miss::Failed(reason) if reason.starts_with(STRANGER) => {
            Miss::Stranger(reason.split_once(": ").map_or("", |(_, evidence)| evidence).into())
        }
        other => other,
    }
}

#[test]
fn the_cycle_is_the_longest_within_the_poll_that_the_device_allows() {
    let cycle = |poll, shortest| {
        cycle_for(Duration::from_millis(poll), Duration::from_millis(shortest)).as_millis()
    };
    assert_eq!(
        [cycle(100, 64), cycle(10, 20), cycle(500, 20), cycle(60_000, 64)],
        [64, 32, 256, 512]
    );
}
