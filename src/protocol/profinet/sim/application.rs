//! What a device is to the PROFINET stack that serves it.

use std::time::Duration;

use super::project::Module;
use super::wire::Status;

pub(crate) struct Identity {
    /// The vendor id and the device id.
    pub ids: (u16, u16),
    pub product: &'static str,
    pub order_number: &'static str,
    pub serial_number: &'static str,
    pub software_version: [u8; 3],
    /// A Connect with a shorter cycle is refused.
    pub shortest_cycle: Duration,
}

/// To a read of a record.
pub(crate) struct Answer {
    pub result: Result<Vec<u8>, Status>,
    pub delay: Duration,
}

impl From<Result<Vec<u8>, Status>> for Answer {
    fn from(result: Result<Vec<u8>, Status>) -> Self {
        Self { result, delay: Duration::ZERO }
    }
}

/// A slot has at most one submodule with data, so the stack deals with subslots by itself. It
/// names only slots that hold what the controller expects, and passes outputs of their size.
pub(crate) trait Application: Send + 'static {
    fn identity(&self) -> Identity;
    /// Whether any module with data of the right sizes will do, whatever its numbers.
    fn takes_any_idents(&self) -> bool;
    /// The modules that are there without a controller, from slot 0 on.
    fn fixed_modules(&self) -> Vec<Module>;
    /// The modules that a controller may ask for in the slot.
    fn modules_for(&self, slot: u16) -> Vec<Module>;

    /// A controller has connected. Its parameters follow.
    fn begin_parameters(&mut self);
    fn write_record(&mut self, slot: u16, index: u16, data: &[u8]) -> Result<(), Status>;
    fn end_parameters(&mut self) {}
    /// For an index below 0x8000. `None` is no answer at all.
    fn read_record(&mut self, slot: u16, index: u16) -> Option<Answer>;

    /// `None` marks them bad.
    fn inputs(&mut self, slot: u16) -> Option<Vec<u8>>;
    /// Called for each cyclic frame in which they are good.
    fn take_outputs(&mut self, slot: u16, data: &[u8]);
    /// The error type of a fault that slot 0 has now.
    fn diagnosis(&self) -> Option<u16> {
        None
    }
    /// The stack reboots when this changes.
    fn restarts(&self) -> u64 {
        0
    }
}
