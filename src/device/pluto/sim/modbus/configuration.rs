//! The configuration as Modbus words: unit 4 (appendix D) and its copy on unit 36 (appendix C).

use std::time::Duration;

use tokio_modbus::ExceptionCode::{self, IllegalDataValue};

use super::{counted_words, high_word_first, with_length};
use crate::device::pluto::sim::Gateway;
use crate::device::pluto::sim::configuration::{Allocation, Configuration};

/// The manual gives the length as 36, which ends with the areas, but its table goes on to 41.
/// It is inferred that a write may also end with the cycle time, and leaves the later settings alone.
const LENGTHS: &[u16] = &[36, 37, 41];

pub(in crate::device::pluto::sim) fn write(
    gateway: &mut Gateway,
    address: u16,
    words: &[u16],
) -> Result<(), ExceptionCode> {
    let body = counted_words(address, words, LENGTHS)?;
    let mut new = *gateway.configuration();
    new.enabled_packets = body[0].try_into().map_err(|_| IllegalDataValue)?;
    new.to_pluto_timeout = Duration::from_millis(body[1].into());
    new.expected_nodes = u32::from(body[2]) << 16 | u32::from(body[3]);
    for (area, word) in new.areas.iter_mut().zip(&body[4..]) {
        let [pluto, io_type] = word.to_be_bytes();
        *area = Allocation { pluto, io_type };
    }
    let [status, local_data, pass_through] = &mut new.profinet_settings;
    let later =
        [&mut new.to_pluto_cycle_ms, status, local_data, pass_through, &mut new.gateway_node];
    for (setting, word) in later.into_iter().zip(&body[36..]) {
        *setting = *word;
    }
    if !suits_ethernet(&new) {
        return Err(IllegalDataValue);
    }
    gateway.configure(new).map_err(|_| IllegalDataValue)
}

/// The limits that the other networks' gateways do not have.
fn suits_ethernet(configuration: &Configuration) -> bool {
    let timeout = configuration.to_pluto_timeout;
    (timeout.is_zero() || timeout >= Duration::from_secs(1))
        && configuration.areas.iter().all(|area| area.io_type != 0 || area.pluto == 0)
}

pub(super) fn read_back(configuration: &Configuration) -> Vec<u16> {
    let settings = settings(configuration).into_iter().flatten();
    with_length(settings.chain([configuration.gateway_node]))
}

/// Every setting but the node address follows a word that marks it valid.
pub(super) fn copy(configuration: &Configuration) -> Vec<u16> {
    const VALID: u16 = 1;
    let settings = settings(configuration).into_iter();
    let marked = settings.flat_map(|words| std::iter::once(VALID).chain(words));
    with_length(marked.chain([configuration.gateway_node]))
}

/// The words of each setting before the node address, in the order of both tables.
fn settings(configuration: &Configuration) -> [Vec<u16>; 8] {
    let [status, local_data, pass_through] = configuration.profinet_settings;
    [
        vec![configuration.enabled_packets.into()],
        vec![configuration.to_pluto_timeout.as_millis() as u16],
        high_word_first(configuration.expected_nodes).into(),
        configuration.areas.map(|area| u16::from_be_bytes([area.pluto, area.io_type])).into(),
        vec![configuration.to_pluto_cycle_ms],
        vec![status],
        vec![local_data],
        vec![pass_through],
    ]
}
