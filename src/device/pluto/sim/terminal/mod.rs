//! The gateway's terminal, on its serial port (chapter 10) or on TCP (§9.4.5).

mod screens;
mod tests;

use tokio::time::Instant;

use super::Gateway;
use super::profibus::Module;
use crate::link::sim::node::SerialNode;

/// The commands without an argument, which need no CR on the serial port (inferred from §9.4.5).
const COMPLETE: [&str; 17] = [
    "addc", "adds", "boot", "bs", "bw", "cs", "def", "fs", "gs", "h", "ipaddr", "name", "reset",
    "rp", "rw", "time", "v",
];
const MAX_TYPED: usize = 80;
const MAX_COMMANDS: usize = 100_000;
const MAX_UNSENT: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Ethernet,
    Profibus,
    DeviceNet,
    Canopen,
}

pub(crate) struct Terminal {
    pub gateway: Gateway,
    /// All that it was given. Only `v`, `bw` and `bs` get more than the next prompt.
    pub commands: Vec<String>,
    /// As on TCP, where nothing is echoed either. It is off at first, as on the serial port.
    pub needs_return: bool,
    /// What `bw` lists on PROFIBUS.
    pub modules: Vec<Module>,
    kind: Kind,
    typed: String,
    unsent: String,
}

impl Terminal {
    pub(crate) fn new(gateway: Gateway, kind: Kind) -> Self {
        Self {
            gateway,
            commands: vec![],
            needs_return: false,
            modules: vec![],
            kind,
            typed: String::new(),
            unsent: String::new(),
        }
    }

    fn print(&mut self, text: &str) {
        if self.unsent.len() < MAX_UNSENT {
            self.unsent += &text.replace('\n', "\r\n");
        }
    }

    fn run(&mut self) {
        let command = std::mem::take(&mut self.typed);
        let screen = match command.as_str() {
            "v" => screens::version(self.kind),
            "bw" => screens::network(&self.gateway, self.kind, &self.modules),
            "bs" => screens::pluto_bus(&self.gateway),
            _ => String::new(),
        };
        let prompt = match self.kind {
            Kind::Ethernet => "e_gw",
            Kind::Profibus => "pb_gw",
            Kind::DeviceNet => "dnet_gw",
            Kind::Canopen => "co_gw",
        };
        self.print(&format!("\n{screen}{prompt}> "));
        if !command.is_empty() && self.commands.len() < MAX_COMMANDS {
            self.commands.push(command);
        }
    }
}

impl SerialNode for Terminal {
    fn receive(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            match byte {
                b'\r' => self.run(),
                b' '..=b'~' if self.typed.len() < MAX_TYPED => {
                    self.typed.push(byte.into());
                    if !self.needs_return {
                        self.print(&char::from(byte).to_string());
                        if COMPLETE.contains(&self.typed.as_str()) {
                            self.run();
                        }
                    }
                }
                _ => {}
            }
        }
    }

    fn transmit(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.unsent).into_bytes()
    }

    fn next_wake(&self) -> Option<Instant> {
        (!self.unsent.is_empty()).then(Instant::now)
    }
}
