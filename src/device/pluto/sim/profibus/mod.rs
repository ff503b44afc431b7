//! The gateway's PROFIBUS face, the GATE-P2 (chapter 5).

mod handshake;
mod modules;
#[cfg(test)]
mod tests;

use super::Gateway;
use super::configuration::Configuration;
use crate::protocol::profibus::sim::{Application, Diagnosis, Project};
use handshake::Handshake;
pub(crate) use modules::Module;

/// That of `made_up.gsd`. The real one is not in the manual.
const MADE_UP_IDENT: u16 = 0xFA5E;
const PLUTO_BUS_KBITS: u16 = 400;
/// A block that is the device's own, and has ten bytes with this header (§5.4.5).
const DIAGNOSIS_HEADER: u8 = 10;

#[cfg(test)]
pub(crate) const GSD_FILE: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/src/device/pluto/sim/made_up.gsd");

pub(crate) struct ProfibusGateway {
    pub gateway: Gateway,
    /// A lenient gateway takes it from the master. Set it for one that looks before it sends any.
    pub ident: u16,
    modules: Vec<Module>,
    /// The bytes of the last Chk_Cfg that it took.
    identifiers: Vec<u8>,
    /// The packets that a lenient gateway enables. `None` makes it strict.
    lenient_packets: Option<u8>,
    handshake: Handshake,
}

impl ProfibusGateway {
    /// Takes only what `made_up.gsd` allows, and learns its modules from the master.
    pub(crate) fn new(gateway: Gateway) -> Self {
        Self {
            gateway,
            ident: MADE_UP_IDENT,
            modules: vec![],
            identifiers: modules::identifiers(&[Module::Status]),
            lenient_packets: None,
            handshake: Handshake::default(),
        }
    }

    /// For a master with a GSD file that we do not know. It takes any ident number, parameters and
    /// configuration, keeps its allocation, and enables `packets`, which has a bit for each.
    pub(crate) fn lenient(gateway: Gateway, modules: Vec<Module>, packets: u8) -> Self {
        Self {
            identifiers: modules::identifiers(&modules),
            modules,
            lenient_packets: Some(packets & 0b1111),
            ..Self::new(gateway)
        }
    }

    /// The project of a PLC that has these modules, and leaves their settings as they are now.
    pub(crate) fn project(&self, address: u8, modules: &[Module]) -> Project {
        Project {
            address,
            ident: self.ident,
            parameters: modules::encode_parameters(modules, self.gateway.configuration()),
            configuration: modules::identifiers(modules),
            output_size: modules::output_size(modules),
        }
    }

    /// The manual does not say which units can be missing. Inferred: those with a module of global
    /// data.
    fn missing_units(&self) -> u32 {
        let expected = self.modules.iter().fold(0, |bits, module| match module {
            Module::Unit(unit) => bits | 1 << unit,
            _ => bits,
        });
        expected & !self.gateway.node_status()
    }
}

impl Application for ProfibusGateway {
    fn ident(&self) -> u16 {
        self.ident
    }

    fn set_parameters(&mut self, ident: u16, parameters: &[u8]) -> bool {
        if let Some(enabled_packets) = self.lenient_packets {
            self.ident = ident;
            let settings = Configuration { enabled_packets, ..*self.gateway.configuration() };
            return self.gateway.configure(settings).is_ok();
        }
        let Some((modules, settings)) = modules::decode_parameters(parameters) else {
            return false;
        };
        let is_taken = ident == self.ident && self.gateway.configure(settings).is_ok();
        if is_taken {
            self.modules = modules;
        }
        is_taken
    }

    fn check_configuration(&mut self, configuration: &[u8]) -> bool {
        let is_taken = self.lenient_packets.is_some()
            || modules::fit_together(&self.modules)
                && !configuration.is_empty()
                && configuration == modules::identifiers(&self.modules);
        if is_taken {
            self.identifiers = configuration.into();
        }
        is_taken
    }

    fn configuration(&self) -> Vec<u8> {
        self.identifiers.clone()
    }

    fn output_size(&self) -> usize {
        modules::output_size(&self.modules)
    }

    fn take_outputs(&mut self, outputs: &[u8]) {
        let mut words = outputs.as_chunks().0.iter().map(|&word| u16::from_be_bytes(word));
        let mut word = || words.next().unwrap_or(0);
        for &module in &self.modules {
            match module {
                Module::Packet(packet) => {
                    self.gateway.write_packet(packet, [word(), word(), word()])
                }
                Module::Local => self.handshake.take_outputs(&self.gateway, word(), word()),
                Module::Status | Module::Unit(_) | Module::Area(_) => {}
            }
        }
    }

    /// The tables of §4.1 to §4.3 are taken as the order on the wire, so the lowest byte is first.
    fn inputs(&mut self) -> Vec<u8> {
        let mut inputs = vec![];
        for &module in &self.modules {
            match module {
                Module::Status => inputs.extend(self.gateway.node_status().to_le_bytes()),
                Module::Unit(unit) => inputs.extend(self.gateway.global_data(unit).to_le_bytes()),
                Module::Area(area) => {
                    inputs.extend(self.gateway.additional_data(area).to_le_bytes())
                }
                Module::Local => inputs.extend(self.handshake.inputs()),
                Module::Packet(_) => {}
            }
        }
        inputs
    }

    /// The manual speaks only of its own time-out (§4.4.3), but any DP slave clears its outputs.
    fn stop(&mut self) {
        self.handshake = Handshake::default();
        self.gateway.clear_packets();
    }

    /// §5.4.5. Unlike the status module, it has the highest units first.
    fn diagnosis(&self) -> Diagnosis {
        // The simulated DIP switch is at node 0 (§3.4.2).
        let node = self.gateway.configuration().gateway_node.saturating_sub(1) as u8;
        let mut blocks = vec![DIAGNOSIS_HEADER, 0, node];
        blocks.extend(PLUTO_BUS_KBITS.to_be_bytes());
        blocks.push(self.gateway.node_status().count_ones() as u8);
        blocks.extend(self.missing_units().to_be_bytes());
        Diagnosis { is_fault: self.missing_units() != 0, blocks }
    }

    fn restarts(&self) -> u64 {
        self.gateway.restarts()
    }
}
