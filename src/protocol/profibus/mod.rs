//! PROFIBUS DP-V0 (IEC 61158-6-3): overhearing a slave's master, and being that master.

pub(crate) mod gsd;
mod master;
mod message;
pub(crate) mod sim;
mod tap;

pub(crate) use master::{Master, Project};
pub(crate) use message::{Diagnosis, Heard, meaning};
pub(crate) use tap::{Listener, Overhearing};
