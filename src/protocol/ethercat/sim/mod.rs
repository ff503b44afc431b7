//! Simulated EtherCAT slaves, and the segment that passes frames through them.
//!
//! A [`Slave`] is a controller chip, the firmware that every slave has, and an [`Application`].
//! Nothing runs in the background. There are no distributed clocks and no bootstrap state.

mod application;
mod coe;
mod controller;
mod datagram;
mod dictionary;
mod eeprom;
mod fmmu;
mod layout;
mod mailbox;
mod quirks;
mod segment;
mod slave;
mod state;
mod station;
mod stranger;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use application::{Abort, Application, Description, Emergency, Pdo, Reply, State};
pub(crate) use segment::Segment;
pub(crate) use slave::Slave;
#[cfg(test)]
pub(crate) use stranger::Stranger;
