//! An Anybus Communicator, as its two networks see it.

use std::collections::VecDeque;
use std::ops::Range;

use tokio_modbus::{ExceptionCode, Request, Response};

use super::cip::CipDevice;
use super::modbus_server::{ModbusDevice, Reply};
use crate::protocol::cip::{Identity, Path, Status};

const OUTPUTS: usize = 0x200;

pub(crate) struct Communicator {
    pub memory: Vec<u8>,
    /// How much of the inputs and of the outputs is configured.
    pub sizes: [usize; 2],
    pub first_output: u16,
    pub parameters: Vec<(Path, Range<usize>)>,
    pub shows_outputs: bool,
    pub is_data_valid: bool,
    /// Status codes with their data. Each waits until the one before it is confirmed.
    pub messages: VecDeque<[u8; 2]>,
    /// The control codes that it has carried out, with their data.
    #[cfg(test)]
    pub commands: Vec<[u8; 2]>,
    has_registers: bool,
    status: u16,
}

impl Communicator {
    pub fn new(sizes: [usize; 2], has_registers: bool) -> Self {
        Self {
            memory: vec![0; 0x400],
            sizes,
            first_output: 0,
            parameters: vec![],
            shows_outputs: true,
            is_data_valid: true,
            messages: VecDeque::new(),
            #[cfg(test)]
            commands: vec![],
            has_registers,
            status: 0x1F00,
        }
    }

    fn shake_hands(&mut self) {
        if !self.has_registers {
            return;
        }
        let control = u16::from_be_bytes([self.memory[OUTPUTS], self.memory[OUTPUTS + 1]]);
        if (control ^ self.status) & 0x4000 != 0 {
            self.status ^= 0x4000;
            #[cfg(test)]
            self.commands
                .extend((control & 0x1000 != 0).then_some((control & 0x0FFF).to_be_bytes()));
        }
        if (control ^ self.status) & 0x8000 == 0
            && let Some(message) = self.messages.pop_front()
        {
            self.status = (self.status & 0xC000 ^ 0x8000) | u16::from_be_bytes(message);
        }
        self.memory[..2]
            .copy_from_slice(&(self.status | u16::from(self.is_data_valid) << 13).to_be_bytes());
    }

    fn registers(
        &mut self,
        is_holding: bool,
        start: u16,
        count: usize,
    ) -> Result<&mut [u8], ExceptionCode> {
        self.shake_hands();
        let is_output =
            if self.first_output == 0 { is_holding } else { start >= self.first_output };
        let offset = usize::from(start - if is_output { self.first_output } else { 0 }) * 2;
        let area = &mut self.memory[usize::from(is_output) * OUTPUTS..]
            [..self.sizes[usize::from(is_output)].next_multiple_of(2)];
        area.get_mut(offset..offset + count * 2).ok_or(ExceptionCode::IllegalDataAddress)
    }

    fn read(
        &mut self,
        is_holding: bool,
        start: u16,
        count: u16,
    ) -> Result<Vec<u16>, ExceptionCode> {
        Ok(self
            .registers(is_holding, start, count.into())?
            .as_chunks()
            .0
            .iter()
            .map(|&pair| u16::from_be_bytes(pair))
            .collect())
    }

    fn write(&mut self, start: u16, words: &[u16]) -> Result<(), ExceptionCode> {
        if start < self.first_output || words.len() > 100 {
            return Err(ExceptionCode::IllegalDataAddress);
        }
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        self.registers(true, start, words.len())?.copy_from_slice(&bytes);
        Ok(())
    }

    fn place(&self, path: Path) -> Result<Range<usize>, Status> {
        match path {
            Path(4, 100, 3) => Ok(0..self.sizes[0]),
            Path(4, 150, 3) => Ok(OUTPUTS..OUTPUTS + self.sizes[1]),
            _ => self
                .parameters
                .iter()
                .find(|(known, _)| *known == path)
                .map(|(_, range)| range.clone())
                .ok_or(Status::NO_ATTRIBUTE),
        }
    }
}

impl ModbusDevice for Communicator {
    fn respond(&mut self, _: u64, _: u8, request: Request<'static>) -> Reply {
        Reply::Now(match request {
            Request::ReadInputRegisters(start, count) => {
                self.read(false, start, count).map(Response::ReadInputRegisters)
            }
            Request::ReadHoldingRegisters(start, count) => {
                self.read(true, start, count).map(Response::ReadHoldingRegisters)
            }
            Request::WriteSingleRegister(start, word) => {
                self.write(start, &[word]).map(|()| Response::WriteSingleRegister(start, word))
            }
            Request::WriteMultipleRegisters(start, words) => self
                .write(start, &words)
                .map(|()| Response::WriteMultipleRegisters(start, words.len() as u16)),
            _ => Err(ExceptionCode::IllegalFunction),
        })
    }
}

impl CipDevice for Communicator {
    fn identity(&self) -> Identity {
        Identity {
            vendor: 0x5A,
            device_type: 12,
            product: 0x54,
            revision: [1, 1],
            serial_number: 0xA000_0001,
            name: "Anybus-C EtherNet/IP".into(),
        }
    }

    fn get(&mut self, path: Path) -> Result<Vec<u8>, Status> {
        self.shake_hands();
        match path {
            Path(0xAA, 1, attribute @ (0x0F | 0x12)) => {
                Ok((self.sizes[usize::from(attribute == 0x12)] as u16).to_le_bytes().into())
            }
            Path(4, 150, 3) if !self.shows_outputs => Err(Status::NO_SERVICE),
            _ => Ok(self.memory[self.place(path)?].to_vec()),
        }
    }

    fn set(&mut self, path: Path, data: &[u8]) -> Result<(), Status> {
        let range = Some(self.place(path)?)
            .filter(|range| range.start >= OUTPUTS)
            .ok_or(Status::NOT_SETTABLE)?;
        super::cip::store(&mut self.memory[range], data)
    }

    fn output_size(&mut self, assembly: u16) -> Option<Option<usize>> {
        [(150, Some(self.sizes[1])), (198, None)]
            .into_iter()
            .find(|(known, _)| *known == assembly)
            .map(|(_, size)| size)
    }
}
