//! Master 2 and slave 8. Whole telegrams are literals, worked out from the standard's formats.

mod plc;
mod slave;

use super::{Application, Diagnosis};

/// Has ident number 0x4224, the parameter 0xAA, and two bytes of outputs.
#[derive(Default)]
struct Device {
    inputs: Vec<u8>,
    outputs: Vec<u8>,
    diagnosis: Diagnosis,
    restarts: u64,
}

impl Device {
    fn new() -> Self {
        Self { inputs: vec![0x55], ..Self::default() }
    }
}

impl Application for Device {
    fn ident(&self) -> u16 {
        0x4224
    }

    fn set_parameters(&mut self, ident: u16, parameters: &[u8]) -> bool {
        ident == self.ident() && parameters == [0xAA]
    }

    fn check_configuration(&mut self, configuration: &[u8]) -> bool {
        configuration == self.configuration()
    }

    fn configuration(&self) -> Vec<u8> {
        vec![0x21, 0x10]
    }

    fn output_size(&self) -> usize {
        2
    }

    fn take_outputs(&mut self, outputs: &[u8]) {
        self.outputs = outputs.into();
    }

    fn inputs(&mut self) -> Vec<u8> {
        self.inputs.clone()
    }

    fn stop(&mut self) {
        self.outputs.clear();
    }

    fn diagnosis(&self) -> Diagnosis {
        self.diagnosis.clone()
    }

    fn restarts(&self) -> u64 {
        self.restarts
    }
}

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}
