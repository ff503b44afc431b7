//! The gateway's Modbus TCP face (appendix D). The unit id selects a table.

pub(super) mod configuration;
mod mailbox;
#[cfg(test)]
mod traffic;

use std::ops::Range;

use tokio_modbus::ExceptionCode::{IllegalDataAddress, IllegalDataValue, IllegalFunction};
use tokio_modbus::{ExceptionCode, Request, Response};

use super::Gateway;
use super::configuration::{AREAS, UNITS};
use super::to_pluto::PACKETS;
use crate::protocol::modbus::sim::server::{ModbusDevice, Reply};
use mailbox::Mailbox;

const MAX_WORDS_A_READ: u16 = 100;
const TO_PLUTO_LENGTH: u16 = 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variant {
    /// As in the manual: data on unit 33, and a copy of the configuration on unit 36.
    GateE2,
    /// As met in the field: data on unit 36, low word first, and unit 4 can be read back.
    LowWordFirst,
}

#[derive(Clone, Copy)]
enum Table {
    ToPluto,
    LocalRequest,
    Configuration,
    FromPluto,
    LocalResponse,
    ConfigurationCopy,
}

pub(crate) struct ModbusGateway {
    pub gateway: Gateway,
    /// Makes it answer nothing and act on nothing.
    #[cfg(test)]
    pub silent: bool,
    variant: Variant,
    mailbox: Mailbox,
    valid_packets: u16,
    restarts_seen: u64,
    newest_connection: Option<u64>,
    newest_connection_before_restart: Option<u64>,
    #[cfg(test)]
    traffic: traffic::Traffic,
}

impl ModbusGateway {
    pub(crate) fn new(gateway: Gateway, variant: Variant) -> Self {
        Self {
            restarts_seen: gateway.restarts(),
            gateway,
            #[cfg(test)]
            silent: false,
            variant,
            mailbox: Mailbox::default(),
            valid_packets: 0,
            newest_connection: None,
            newest_connection_before_restart: None,
            #[cfg(test)]
            traffic: traffic::Traffic::default(),
        }
    }

    fn notice_restart(&mut self) {
        if self.restarts_seen != self.gateway.restarts() {
            self.restarts_seen = self.gateway.restarts();
            self.newest_connection_before_restart = self.newest_connection;
            self.mailbox = Mailbox::default();
            self.valid_packets = 0;
        }
    }

    fn table(&self, unit: u8) -> Result<Table, ExceptionCode> {
        Ok(match (unit, self.variant) {
            (1, _) => Table::ToPluto,
            (2, _) => Table::LocalRequest,
            (4, _) => Table::Configuration,
            (33, Variant::GateE2) | (36, Variant::LowWordFirst) => Table::FromPluto,
            (34, _) => Table::LocalResponse,
            (36, Variant::GateE2) => Table::ConfigurationCopy,
            // Serial pass-through has unit ids, but the real gateway does not implement it.
            (3 | 35, _) => return Err(IllegalFunction),
            _ => return Err(IllegalDataAddress),
        })
    }

    fn read(&mut self, unit: u8, address: u16, count: u16) -> Result<Vec<u16>, ExceptionCode> {
        let is_hidden = self.gateway.faults.hides_configuration;
        let words = match self.table(unit)? {
            Table::Configuration | Table::ConfigurationCopy if is_hidden => {
                return Err(IllegalDataAddress);
            }
            Table::ToPluto => self.data_to_pluto(),
            Table::LocalRequest => self.mailbox.read_request(),
            Table::Configuration if self.variant == Variant::GateE2 => return Err(IllegalFunction),
            Table::Configuration => configuration::read_back(self.gateway.configuration()),
            Table::FromPluto => self.data_from_pluto(),
            Table::LocalResponse => self.mailbox.read_response(),
            Table::ConfigurationCopy => configuration::copy(self.gateway.configuration()),
        };
        if !(1..=MAX_WORDS_A_READ).contains(&count) {
            return Err(IllegalDataValue);
        }
        Ok(words[span(address, count.into(), words.len())?].to_vec())
    }

    fn write(&mut self, unit: u8, address: u16, words: &[u16]) -> Result<(), ExceptionCode> {
        match self.table(unit)? {
            Table::FromPluto | Table::ConfigurationCopy => Err(IllegalFunction),
            _ if words.is_empty() => Err(IllegalDataValue),
            Table::ToPluto => self.write_data_to_pluto(address, words),
            Table::LocalRequest => self.mailbox.write_request(&self.gateway, address, words),
            Table::Configuration => configuration::write(&mut self.gateway, address, words),
            Table::LocalResponse => self.mailbox.write_response(address, words),
        }
    }

    fn data_from_pluto(&self) -> Vec<u16> {
        let values = std::iter::once(self.gateway.node_status())
            .chain((0..UNITS).map(|number| self.gateway.global_data(number)))
            .chain((0..AREAS).map(|area| self.gateway.additional_data(area)));
        with_length(values.flat_map(|value| {
            let [high, low] = high_word_first(value);
            match self.variant {
                Variant::GateE2 => [high, low],
                Variant::LowWordFirst => [low, high],
            }
        }))
    }

    fn data_to_pluto(&self) -> Vec<u16> {
        let packets = (0..PACKETS).flat_map(|packet| self.gateway.held_packet(packet));
        with_length(std::iter::once(self.valid_packets).chain(packets))
    }

    /// A packet that is not marked valid keeps its data and its age.
    fn write_data_to_pluto(&mut self, address: u16, words: &[u16]) -> Result<(), ExceptionCode> {
        let body = counted_words(address, words, &[TO_PLUTO_LENGTH])?;
        let valid_packets = body[0];
        if valid_packets >> PACKETS != 0 {
            return Err(IllegalDataValue);
        }
        self.valid_packets = valid_packets;
        for (packet, &words) in (0..PACKETS).zip(body[1..].as_chunks().0) {
            if valid_packets >> packet & 1 == 1 {
                self.gateway.write_packet(packet, words);
                #[cfg(test)]
                self.gateway.writes.note_packet(packet, words);
            }
        }
        Ok(())
    }
}

impl ModbusDevice for ModbusGateway {
    fn respond(&mut self, connection: u64, unit: u8, request: Request<'static>) -> Reply {
        self.notice_restart();
        self.newest_connection = self.newest_connection.max(Some(connection));
        #[cfg(test)]
        {
            self.traffic.record(unit, &request);
            if !matches!((unit, &request), (1, Request::WriteMultipleRegisters(..))) {
                self.gateway.writes.note_other_request();
            }
            if self.silent {
                return Reply::Silence;
            }
        }
        if self.newest_connection_before_restart.is_some_and(|newest| connection <= newest) {
            return Reply::HangUp;
        }
        Reply::Now(match request {
            Request::ReadHoldingRegisters(address, count) => {
                self.read(unit, address, count).map(Response::ReadHoldingRegisters)
            }
            Request::WriteMultipleRegisters(address, words) => self
                .write(unit, address, &words)
                .map(|()| Response::WriteMultipleRegisters(address, words.len() as u16)),
            _ => Err(IllegalFunction),
        })
    }
}

fn span(address: u16, count: usize, table_size: usize) -> Result<Range<usize>, ExceptionCode> {
    let span = usize::from(address)..usize::from(address) + count;
    if span.end <= table_size { Ok(span) } else { Err(IllegalDataAddress) }
}

/// The words that a write's length word counts. Such a table is only written from its start.
fn counted_words<'a>(
    address: u16,
    words: &'a [u16],
    valid_lengths: &[u16],
) -> Result<&'a [u16], ExceptionCode> {
    if address != 0 || valid_lengths.iter().all(|&length| words.len() > usize::from(length) + 1) {
        return Err(IllegalDataAddress);
    }
    let length = words.first().filter(|length| valid_lengths.contains(length));
    length.and_then(|&length| words.get(1..=length.into())).ok_or(IllegalDataValue)
}

fn with_length(body: impl IntoIterator<Item = u16>) -> Vec<u16> {
    let mut words = vec![0];
    words.extend(body);
    words[0] = words.len() as u16 - 1;
    words
}

fn high_word_first(value: u32) -> [u16; 2] {
    [(value >> 16) as u16, value as u16]
}
