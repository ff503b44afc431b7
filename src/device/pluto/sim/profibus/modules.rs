//! The modules of §5.4, and how `made_up.gsd` codes them.
//!
//! The manual gives their sizes, but no configuration bytes and no layout of the parameters. Those
//! are invented. The parameters are a zero, the time-out, the cycle time and the node address, and
//! then for each module a tag and its own settings.

use std::time::Duration;

use crate::device::pluto::sim::configuration::{Allocation, Configuration};

/// The most that a DP telegram carries, so that not all modules fit at once (§4.3).
const MAX_INPUT_SIZE: usize = 244;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Module {
    Status,
    /// The global data of unit 0-31.
    Unit(u8),
    /// Additional data, area 0-31.
    Area(u8),
    /// Data to Pluto, packet 0-3.
    Packet(u8),
    /// Request and response of local data.
    Local,
}

impl Module {
    fn input_size(self) -> usize {
        match self {
            Self::Status | Self::Unit(_) | Self::Area(_) => 4,
            Self::Packet(_) => 0,
            Self::Local => 6,
        }
    }

    pub(super) fn output_size(self) -> usize {
        match self {
            Self::Status | Self::Unit(_) | Self::Area(_) => 0,
            Self::Packet(_) => 6,
            Self::Local => 4,
        }
    }

    /// They count in bytes, in words and in the special format, since a real file may use any.
    fn identifier(self) -> &'static [u8] {
        match self {
            Self::Status => &[0x13],
            Self::Unit(_) => &[0x93],
            Self::Area(_) => &[0xD1],
            Self::Packet(_) => &[0xE2],
            Self::Local => &[0xC0, 0xC1, 0xC2],
        }
    }
}

/// The bytes of Chk_Cfg.
pub(super) fn identifiers(modules: &[Module]) -> Vec<u8> {
    modules.iter().flat_map(|module| module.identifier()).copied().collect()
}

pub(super) fn output_size(modules: &[Module]) -> usize {
    modules.iter().map(|module| module.output_size()).sum()
}

/// Each module may be added only once (§5.4).
pub(super) fn fit_together(modules: &[Module]) -> bool {
    modules.iter().map(|module| module.input_size()).sum::<usize>() <= MAX_INPUT_SIZE
        && modules.iter().enumerate().all(|(index, module)| !modules[..index].contains(module))
}

/// Every packet among the modules is enabled, which is the default (§5.4.2).
pub(super) fn encode_parameters(modules: &[Module], settings: &Configuration) -> Vec<u8> {
    let [high, low] = (settings.to_pluto_timeout.as_millis() as u16).to_be_bytes();
    let mut bytes =
        vec![0, high, low, settings.to_pluto_cycle_ms as u8, settings.gateway_node as u8];
    for &module in modules {
        match module {
            Module::Status => bytes.push(0x01),
            Module::Local => bytes.push(0x02),
            Module::Unit(unit) => bytes.push(0x20 + unit),
            Module::Area(area) => {
                let Allocation { pluto, io_type } = settings.areas[usize::from(area)];
                bytes.extend([0x40 + area, pluto, io_type]);
            }
            Module::Packet(packet) => bytes.extend([0x60 + packet, 1]),
        }
    }
    bytes
}

/// An area or a packet without a module is unused.
pub(super) fn decode_parameters(bytes: &[u8]) -> Option<(Vec<Module>, Configuration)> {
    let (&[0, high, low, cycle @ 4..=255, node], mut rest) = bytes.split_first_chunk()? else {
        return None;
    };
    let mut settings = Configuration {
        to_pluto_timeout: Duration::from_millis(u16::from_be_bytes([high, low]).into()),
        to_pluto_cycle_ms: cycle.into(),
        gateway_node: node.into(),
        ..Configuration::default()
    };
    let mut modules = vec![];
    loop {
        let (module, size) = match *rest {
            [] => return Some((modules, settings)),
            [0x01, ..] => (Module::Status, 1),
            [0x02, ..] => (Module::Local, 1),
            [tag @ 0x20..=0x3F, ..] => (Module::Unit(tag - 0x20), 1),
            [tag @ 0x40..=0x5F, pluto, io_type, ..] => {
                settings.areas[usize::from(tag - 0x40)] = Allocation { pluto, io_type };
                (Module::Area(tag - 0x40), 3)
            }
            [tag @ 0x60..=0x63, enable @ (0 | 1), ..] => {
                settings.enabled_packets |= enable << (tag - 0x60);
                (Module::Packet(tag - 0x60), 2)
            }
            _ => return None,
        };
        modules.push(module);
        rest = &rest[size..];
    }
}
