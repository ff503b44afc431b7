//! The slaves that run, and the limits of a segment.

use std::time::Duration;

use ethercrab::subdevice_group::Op;
use ethercrab::{DefaultLock, SubDevice, SubDeviceGroup};

pub(crate) const MOST_SLAVES: usize = 64;
pub(super) const MOST_DATA: usize = 2048;
/// `ethercrab` gives the slaves addresses from this on, in the order of their positions.
pub(super) const FIRST_ADDRESS: u16 = 0x1000;
/// A frame that is not back by then is lost.
pub(super) const FRAME_TIME: Duration = Duration::from_millis(250);

pub(super) type Running = SubDeviceGroup<MOST_SLAVES, MOST_DATA, DefaultLock, Op>;

pub(super) fn position_of(slave: &SubDevice) -> u16 {
    slave.configured_address().wrapping_sub(FIRST_ADDRESS)
}
