//! A simulated ABB Pluto gateway with the safety PLCs behind it.
//!
//! [`Gateway`] knows no network; each protocol is a face on it. Nothing runs in the background:
//! delays and time-outs are worked out when somebody asks. Section numbers refer to the Pluto
//! Gateway User Manual, revision 10E.

pub(crate) mod binary;
mod blocks;
pub(crate) mod canopen;
pub(crate) mod cip;
mod configuration;
mod gateway;
pub(crate) mod modbus;
mod model;
pub(crate) mod profibus;
pub(crate) mod profinet;
#[cfg(test)]
pub(crate) mod terminal;
#[cfg(test)]
mod tests;
mod to_pluto;
mod unit;
mod variable;
#[cfg(test)]
mod write_log;

pub(crate) use gateway::Gateway;
#[cfg(test)]
pub(crate) use gateway::local_data::LocalError;
pub(crate) use unit::UserBlock;
