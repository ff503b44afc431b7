//! A simulated PROFINET IO device, and a controller that stands for the machine's PLC.
//!
//! Both are written from IEC 61158-6-10 as public stacks and Wireshark show it, and share no code
//! with the driver. An AR (application relation) is a controller's connection to a device.

mod alarms;
mod application;
mod connect;
mod cyclic;
mod dcp;
mod device;
mod mapper;
mod plc;
mod project;
mod rpc;
mod server;
#[cfg(test)]
pub(crate) mod tests;
mod wire;

pub(crate) use application::{Answer, Application, Identity};
pub(crate) use device::IoDevice;
pub(crate) use plc::Plc;
pub(crate) use project::{Module, Project, Record, Submodule};
pub(crate) use wire::Status;
