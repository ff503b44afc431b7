//! A simulated PROFIBUS DP-V0 slave, and a PLC that runs such slaves (IEC 61158, type 3).
//!
//! They share no code with the master and the tap, so that a mistake in those is not mirrored here.

mod dp;
mod plc;
mod slave;
mod telegram;
#[cfg(test)]
mod tests;

pub(crate) use plc::{Plc, Project};
#[cfg(test)]
pub(crate) use slave::Quirks;
pub(crate) use slave::Slave;

/// The device behind a [`Slave`].
pub(crate) trait Application: Send + 'static {
    fn ident(&self) -> u16;
    /// Whether it takes Set_Prm's ident number and the bytes after the seven standard ones.
    fn set_parameters(&mut self, ident: u16, parameters: &[u8]) -> bool;
    /// Whether it takes the bytes of Chk_Cfg. Data exchange begins if it does.
    fn check_configuration(&mut self, configuration: &[u8]) -> bool;
    /// The answer to Get_Cfg.
    fn configuration(&self) -> Vec<u8>;
    fn output_size(&self) -> usize;
    /// Gets exactly `output_size` bytes.
    fn take_outputs(&mut self, outputs: &[u8]);
    fn inputs(&mut self) -> Vec<u8>;
    /// Data exchange has ended, so the outputs go to their safe state.
    fn stop(&mut self);
    fn diagnosis(&self) -> Diagnosis;
    /// The slave reboots when this changes.
    fn restarts(&self) -> u64;
}

/// The device's own part of a diagnosis.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Diagnosis {
    /// Sets Ext_Diag. Without it the blocks are only a status.
    pub is_fault: bool,
    /// What follows the six standard bytes, with the blocks' headers.
    pub blocks: Vec<u8>,
}
