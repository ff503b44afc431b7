//! A driver's part in `fieldspan probe`. It tries a device's table at read access, and gives back
//! one that works.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use futures_util::future::LocalBoxFuture;

use crate::plant::Value;

/// How a driver finds out whether a target is one of its devices.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Prober {
    /// When it is asked. Within a turn, drivers from outside are asked before the built-in ones.
    pub turn: Turn,
    /// Gives the device's table in TOML, without that of its bus.
    pub find: for<'a> fn(&'a Probe<'a>) -> LocalBoxFuture<'a, Result<String, Miss>>,
}

impl Prober {
    /// For a driver that knows its devices when it meets them.
    pub const fn new(
        find: for<'a> fn(&'a Probe<'a>) -> LocalBoxFuture<'a, Result<String, Miss>>,
    ) -> Self {
        Self { turn: Turn::Usual, find }
    }
}

/// A driver's place among those that are asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Turn {
    /// It can tell a target that is away from one of another kind, which spares the others a try.
    First,
    /// It knows its devices when it meets them.
    Usual,
    /// It takes whatever speaks the protocol.
    Last,
}

/// Why a driver gives no table.
#[derive(Debug)]
#[non_exhaustive]
pub enum Miss {
    /// It is not this driver's, so the next is asked.
    NotMine,
    /// As `NotMine`, with what the device says that it is.
    Stranger(String),
    /// The user's options make no valid configuration.
    BadInput(String),
    /// It cannot be read, and no other driver would do better.
    Failed(String),
}

/// How the target is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Via {
    /// At a host and port.
    ModbusTcp,
    /// On a serial bus.
    ModbusRtu,
    /// At a host and port.
    EthernetIp,
    /// A node that has answered on a CAN bus.
    Canopen {
        /// Its number.
        node: u8,
        /// From its identity, if it tells.
        vendor: Option<u32>,
    },
    /// Alone on a serial line.
    Rs232,
    /// At a host, beside its PLC.
    Profinet,
    /// A slave that has been heard to exchange data with its master.
    Profibus {
        /// Its address.
        node: u8,
        /// How many bytes it gives in each cycle.
        inputs: usize,
        /// How many bytes it gets.
        outputs: usize,
    },
    /// A device's own text terminal.
    Terminal,
}

/// Some Modbus registers.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Registers {
    /// `holding` or `input`.
    pub table: &'static str,
    /// As on the wire.
    pub range: RangeInclusive<u16>,
}

/// One target, as it is offered to each driver.
pub struct Probe<'a> {
    /// How it is reached.
    pub via: Via,
    /// The user's `--unit-id`.
    pub unit_id: Option<u8>,
    /// The user's `--registers`.
    pub registers: Option<Registers>,
    /// The user's `--search`.
    pub search_time: Option<Duration>,
    /// As the user has given them.
    pub(crate) target: String,
    pub(crate) bitrate: Option<u32>,
    /// The lines of a device's table that lead to it.
    pub(crate) keys: String,
    pub(crate) runner: &'a dyn Runner,
}

/// Runs devices for a probe.
pub(crate) trait Runner {
    fn connect<'a>(&'a self, table: &'a str) -> LocalBoxFuture<'a, Result<Box<dyn Trial>, Miss>>;

    fn show_progress(&self, text: fmt::Arguments<'_>, is_milestone: bool);
}

/// A device that runs until this is dropped.
pub trait Trial {
    /// Whether the driver has added this node.
    fn has_node(&self, path: &str) -> bool;

    /// A point's value, if it is Good.
    fn value(&self, path: &str) -> Option<Value>;

    /// A point's value on one line, so that it can be a comment.
    fn text(&self, path: &str) -> String {
        let text = self.value(path).map(|value| value.to_string()).unwrap_or_default();
        text.replace(char::is_control, " ")
    }

    /// The numbers of the objects such as `Module7` that it has.
    fn numbers(&self, kind: &str) -> Vec<u8> {
        (0..=255).filter(|number| self.has_node(&format!("{kind}{number}"))).collect()
    }
}

impl Probe<'_> {
    /// The start of a table for the target. On CAN and PROFIBUS, `name` gets the node's number. For
    /// Modbus, add a line with [`Probe::unit_id`], or with your devices' usual one.
    pub fn table(&self, name: &str, driver: &str) -> String {
        let name = match self.via {
            Via::Canopen { node, .. } | Via::Profibus { node, .. } => format!("{name}{node}"),
            _ => name.into(),
        };
        format!("[devices.{name}]\ndriver = \"{driver}\"\n{}", self.keys)
    }

    /// Runs the device in `table`, and returns once it is connected. If it does not connect, the
    /// error ends the whole search. To let the next driver try, write
    /// `probe.connect(&table).await.or(Err(Miss::NotMine))?`.
    pub async fn connect(&self, table: &str) -> Result<Box<dyn Trial>, Miss> {
        self.runner.connect(table).await
    }

    /// [`Trial::numbers`] after `wait`, during which the user sees how many there are so far.
    pub async fn search(&self, trial: &dyn Trial, kind: &str, wait: Duration) -> Vec<u8> {
        let seconds = wait.as_secs();
        for second in 0..seconds {
            let found = trial.numbers(kind).len();
            self.runner.show_progress(
                format_args!("searching: {second} s of {seconds}; {found} found"),
                second % 5 == 4,
            );
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        trial.numbers(kind)
    }
}
