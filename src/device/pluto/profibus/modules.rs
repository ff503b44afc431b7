//! The modules that the gateway's master has chosen (§5.4). Nothing on the wire says which they are.

use std::fmt;

use crate::config::Section;
use crate::device::pluto::config::PlutoConfig;
use crate::device::pluto::data::{AREAS, PACKETS, UNITS, bytes_of, words_of};
use crate::device::pluto::image::{Image, Outputs};

/// A telegram has room for no more.
const MOST_DATA: usize = 244;
const EXAMPLE: &str = "[\"status\", \"pluto0\", \"area0\", \"packet0\", \"local\"]";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::device::pluto) enum Module {
    Status,
    Unit(u8),
    Area(u8),
    Packet(u8),
    Local,
}

impl Module {
    pub fn parse(text: &str) -> Result<Self, String> {
        let numbered = |prefix, count: usize| {
            let number: u8 = text.strip_prefix(prefix)?.parse().ok()?;
            (usize::from(number) < count).then_some(number)
        };
        let found = match text {
            "status" => Some(Self::Status),
            "local" => Some(Self::Local),
            _ => (numbered("pluto", UNITS.into()).map(Self::Unit))
                .or(numbered("area", AREAS).map(Self::Area))
                .or(numbered("packet", PACKETS).map(Self::Packet)),
        };
        found.ok_or_else(|| {
            format!("must be status, local, pluto0 to pluto31, area0 to area31 or packet0 to packet3, not {text:?}")
        })
    }

    /// The bytes of its inputs and of its outputs.
    pub fn sizes(self) -> (usize, usize) {
        match self {
            Self::Status | Self::Unit(_) | Self::Area(_) => (4, 0),
            Self::Packet(_) => (0, 6),
            Self::Local => (6, 4),
        }
    }
}

impl fmt::Display for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Status => write!(f, "status"),
            Self::Unit(number) => write!(f, "pluto{number}"),
            Self::Area(number) => write!(f, "area{number}"),
            Self::Packet(number) => write!(f, "packet{number}"),
            Self::Local => write!(f, "local"),
        }
    }
}

/// In the master's order.
pub(in crate::device::pluto) struct Modules(pub Vec<Module>);

impl Modules {
    pub(super) fn read(section: &Section<'_>, config: &PlutoConfig) -> Option<Self> {
        let field = section.require("modules", EXAMPLE);
        let mut modules = Self(vec![]);
        for entry in field.list() {
            match entry.parse(Module::parse) {
                Some(module) if modules.0.contains(&module) => {
                    entry.error("is listed twice: remove one")
                }
                Some(module) => modules.0.push(module),
                None => {}
            }
        }
        if field.has_errors() || !field.is_given() {
            return None;
        }
        if !(1..=MOST_DATA).contains(&modules.sizes().0) {
            return field.check(Err(format!(
                "must have from 1 to {MOST_DATA} bytes of inputs, which is 61 modules at most"
            )));
        }

        let units = config.units.iter().map(|unit| Module::Unit(unit.number));
        let areas = config.areas.iter().map(|area| Module::Area(area.area as u8));
        let packets = (0..PACKETS).filter(|&it| config.is_control && config.is_writable(it));
        let needed = units.chain(areas).chain(packets.map(|it| Module::Packet(it as u8)));
        for module in needed.filter(|module| !modules.0.contains(module)) {
            let message = format!("has no \"{module}\", so that cannot be served");
            if config.is_control { field.error(message) } else { field.warning(message) }
        }
        if !modules.0.contains(&Module::Status) {
            field.warning(
                "has no \"status\", so a unit counts as absent while none of its global bits is set, \
                 and a trip that clears them all is missed",
            );
        }
        Some(modules)
    }

    pub(super) fn sizes(&self) -> (usize, usize) {
        self.0
            .iter()
            .map(|module| module.sizes())
            .fold((0, 0), |sum, it| (sum.0 + it.0, sum.1 + it.1))
    }

    /// Each module with its inputs and its outputs. Both must have the right size.
    pub(super) fn split<'a>(
        &'a self,
        mut inputs: &'a [u8],
        mut outputs: &'a [u8],
    ) -> impl Iterator<Item = (Module, &'a [u8], &'a [u8])> {
        self.0.iter().map_while(move |&module| {
            let sizes = module.sizes();
            Some((module, inputs.split_off(..sizes.0)?, outputs.split_off(..sizes.1)?))
        })
    }

    pub(super) fn encode(&self, outputs: &Outputs) -> Vec<u8> {
        let mut bytes = vec![];
        for module in &self.0 {
            let end = bytes.len() + module.sizes().1;
            match module {
                Module::Packet(number) => {
                    bytes.extend(bytes_of(&outputs.packets[usize::from(*number)]))
                }
                Module::Local => bytes.extend(bytes_of(&outputs.local)),
                _ => {}
            }
            bytes.resize(end, 0);
        }
        bytes
    }
}

/// Puts one module's data into `image`.
pub(super) fn decode(module: Module, inputs: &[u8], outputs: &[u8], image: &mut Image) {
    // §4.1 and §4.2 count the bytes from 0, which is taken for their order on the wire.
    let bits = inputs.try_into().map(u32::from_le_bytes).unwrap_or_default();
    match module {
        Module::Status => image.status = Some(bits),
        Module::Unit(number) => image.global[usize::from(number)] = Ok(bits),
        Module::Area(number) => image.areas[usize::from(number)] = Ok(bits),
        Module::Packet(number) => {
            image.packets[usize::from(number)] =
                Ok(words_of(outputs).try_into().unwrap_or_default())
        }
        Module::Local => image.local = words_of(inputs),
    }
}
