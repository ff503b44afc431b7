//! A module's values by their index, which is the same on PROFINET (§5.3.8) and EtherCAT (§6.3.6).

use super::module::Quantity;

/// With its size in bytes.
pub(super) fn module_object(index: u16) -> Option<(Quantity, usize)> {
    Some(match index {
        0x2000 => (Quantity::Type, 1),
        0x2010 => (Quantity::Status, 1),
        0x2011 => (Quantity::RotarySwitches, 1),
        0x2100 => (Quantity::OutputVoltage, 2),
        0x2101 => (Quantity::InputVoltage, 2),
        0x2104 => (Quantity::Current, 2),
        0x210A => (Quantity::Characteristic, 2),
        0x2200 => (Quantity::Version, 4),
        0x2201 => (Quantity::SerialNumber, 4),
        0x2202 => (Quantity::PowerUps, 4),
        0x2203 => (Quantity::HalfHoursPowered, 4),
        0x2204 => (Quantity::HalfHoursOn, 4),
        0x2205 => (Quantity::Trips, 4),
        0x2206 => (Quantity::SwitchOns, 4),
        _ => return None,
    })
}
