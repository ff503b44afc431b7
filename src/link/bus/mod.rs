//! Buses that devices share: what they are, and the hub through which their one port is used.

mod hub;
mod spell;

use std::sync::Arc;

pub(crate) use hub::{Hub, SendError, Tap};

use self::spell::Closing;
use super::can::{CanFrame, Slcan, SocketCan};
use super::ethercat::{EthercatBus, Expected};
use super::meter::Meter;
use super::profibus::ProfibusPort;
use super::serial::{self, Line, SerialPort, StreamPort};
use super::traffic::Protocol;
use super::{HostPort, Links};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum CanAdapter {
    SocketCan(String),
    /// With the speed of the line to the adapter.
    Slcan(StreamPort, u32),
}

pub(crate) struct CanBus {
    pub name: String,
    pub adapter: CanAdapter,
    pub bitrate: u32,
    /// Whether an slcan adapter should not even acknowledge. By default, if no device transmits.
    pub listen_only: Option<bool>,
    /// Ours, should the bus have DeviceNet slaves.
    pub devicenet_mac: u8,
    pub hub: Hub<CanFrame>,
}

pub(crate) struct SerialBus {
    pub name: String,
    pub port: StreamPort,
    pub line: Line,
    pub direction: serial::Direction,
    /// Whether the port receives what it sends.
    pub has_echo: bool,
    /// Between frames.
    pub silence: std::time::Duration,
    /// How long the line rests after a time-out, if not for the time-out again.
    pub drain: Option<std::time::Duration>,
    /// If so, the hub carries whole telegrams in place of bytes as they come.
    pub is_profibus: bool,
    pub hub: Hub<Vec<u8>>,
}

#[derive(Clone)]
pub(crate) enum Bus {
    Can(Arc<CanBus>),
    Serial(Arc<SerialBus>),
    Ethercat(Arc<EthercatBus>),
}

/// What a bus's devices need of it.
#[derive(Clone, Debug, Default, Hash)]
pub(crate) struct Needs {
    /// Whether any of them may transmit.
    pub has_senders: bool,
    /// On EtherCAT, the slaves that are to run.
    pub slaves: Vec<Expected>,
}

/// Where a simulation puts the bus with this name. No real host can be called so.
pub(crate) fn simulated_address(bus: &str) -> HostPort {
    HostPort { host: format!("simulated bus {bus}"), port: 1 }
}

impl Bus {
    pub fn name(&self) -> &str {
        match self {
            Self::Can(bus) => &bus.name,
            Self::Serial(bus) => &bus.name,
            Self::Ethercat(bus) => &bus.name,
        }
    }

    pub fn meter(&self) -> &Meter {
        match self {
            Self::Can(bus) => &bus.hub.meter,
            Self::Serial(bus) => &bus.hub.meter,
            Self::Ethercat(bus) => &bus.meter,
        }
    }

    pub fn is_over_tcp(&self) -> bool {
        match self {
            Self::Can(bus) => matches!(bus.adapter, CanAdapter::Slcan(StreamPort::Tcp(_), _)),
            Self::Serial(bus) => matches!(bus.port, StreamPort::Tcp(_)),
            Self::Ethercat(_) => false,
        }
    }

    /// Opens the port and carries traffic, until that fails. Returns why.
    pub async fn run(&self, links: &Links, needs: &Needs) -> String {
        let log = match self {
            Self::Can(bus) => &bus.hub.log,
            Self::Serial(bus) => &bus.hub.log,
            Self::Ethercat(bus) => &bus.log,
        };
        links.traffic.0.lock().insert(self.name().into(), log.clone());
        let simulated = links.is_simulated.then(|| StreamPort::Tcp(simulated_address(self.name())));
        match self {
            Self::Can(bus) => bus.run(simulated, links, needs.has_senders).await,
            Self::Serial(bus) => bus.run(simulated.as_ref().unwrap_or(&bus.port), links).await,
            Self::Ethercat(bus) => bus.run(&*(links.networks)(&bus.name), &needs.slaves).await,
        }
    }
}

impl SerialBus {
    async fn run(&self, port: &StreamPort, links: &Links) -> String {
        let open = || async {
            let stream = serial::open(port, self.line, self.direction, links).await?;
            Ok(SerialPort::new(stream, port, self.line, self.has_echo))
        };
        let closing = match port {
            StreamPort::Tcp(_) => Closing::Routine,
            StreamPort::Device(_) => Closing::Failure,
        };
        if !self.is_profibus {
            return self.hub.run(port, closing, open).await;
        }
        self.hub.log.set_protocol(Protocol::Profibus);
        self.hub.run(port, closing, || async { open().await.map(ProfibusPort::new) }).await
    }
}

impl CanBus {
    async fn run(&self, simulated: Option<StreamPort>, links: &Links, has_senders: bool) -> String {
        match simulated.map_or(self.adapter.clone(), |port| CanAdapter::Slcan(port, 0)) {
            CanAdapter::SocketCan(interface) => {
                let open = || async { SocketCan::open(&interface, self.bitrate) };
                self.hub.run(&interface, Closing::Failure, open).await
            }
            CanAdapter::Slcan(port, baud) => {
                let open = || async {
                    let line = Line::plain(baud);
                    let stream =
                        serial::open(&port, line, serial::Direction::Automatic, links).await?;
                    Slcan::open(stream, self.bitrate, self.listen_only.unwrap_or(!has_senders))
                        .await
                };
                // Frames that pass meanwhile are lost, which the drivers must be told.
                self.hub.run(&port, Closing::Failure, open).await
            }
        }
    }
}
