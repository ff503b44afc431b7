//! A simulated Lütze gateway with LOCC-Box-Net electronic fuses behind it.
//!
//! [`Rack`] knows no network; each network is a face on it. Nothing runs in the background.
//! Section numbers refer to the LOCC-Box-Net manual.

mod canopen;
mod ethercat;
mod module;
mod objects;
mod profinet;
#[cfg(test)]
mod quirks;
mod rack;
mod serial;
#[cfg(test)]
mod tests;

pub(crate) use canopen::CanopenGateway;
pub(crate) use ethercat::EthercatGateway;
#[cfg(test)]
pub(crate) use module::Quantity;
pub(crate) use profinet::ProfinetGateway;
pub(crate) use rack::Rack;
#[cfg(test)]
pub(crate) use rack::wire::AbsentAnswer;
pub(crate) use serial::SerialGateway;

#[cfg(test)]
pub(crate) const GSDML_FILE: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/src/device/locc/sim/made_up.gsdml.xml");
