//! The GATE-E2 as a PROFINET IO device (§9.4.4, appendix E).
//!
//! The manual has no subslots and no submodule idents. Those here are made up, and agree with
//! `made_up.gsdml.xml`.

#[cfg(test)]
mod tests;

use std::time::Duration;

use tokio::time::Instant;

use super::Gateway;
use super::configuration::Allocation;
use super::gateway::local_data::{LocalError, LocalRequest};
use crate::protocol::profinet::sim::{
    Answer, Application, Identity, Module, Project, Record, Status, Submodule,
};

#[cfg(test)]
pub(crate) const GSDML_FILE: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/src/device/pluto/sim/made_up.gsdml.xml");

const IDS: (u16, u16) = (0x0184, 0x03E8);
/// §9.4.4.2 and §11.4, against the 8 ms of appendix E.
const SHORTEST_CYCLE: Duration = Duration::from_millis(64);
const SUBSLOT: u16 = 3;
/// A submodule's ident is its module's, plus this.
const SUBMODULE_IDENTS: u32 = 0x0007_0000;

const NODE_STATUS: u16 = 1;
const FIRST_UNITS: u16 = 2;
const FIRST_AREAS: u16 = 6;
const FIRST_PACKET: u16 = 10;
const LOCAL_REQUEST: u16 = 14;
const LOCAL_RESPONSE: u16 = 15;

// The indices of the parameters that are more than an enabling bit.
const TIMEOUT: u16 = 1;
const CYCLE: u16 = 2;
const FIRST_ALLOCATION: u16 = 8;
const GATEWAY_NODE: u16 = 42;

pub(crate) struct ProfinetGateway {
    pub gateway: Gateway,
    /// For a controller that has the real GSDML. Unknown parameters are then ignored.
    pub takes_any_idents: bool,
    /// A bit for each slot whose "module usage" is on. The others give zeros, and take nothing.
    enabled_slots: u16,
    local_sequence: u16,
    local_response: [u16; 7],
    coming_response: Option<(Instant, [u16; 7])>,
}

fn module(slot: u16) -> Option<Module> {
    let (ident, inputs, outputs) = match slot {
        0 => return Some(Module::access_point(0x100, [0x0007_0100, 0x0007_8000, 0x0007_8001])),
        NODE_STATUS => (0x101, 4, 0),
        FIRST_UNITS..FIRST_AREAS => (0x201 + slot - FIRST_UNITS, 32, 0),
        FIRST_AREAS..FIRST_PACKET => (0x301 + slot - FIRST_AREAS, 32, 0),
        FIRST_PACKET..LOCAL_REQUEST => (0x401 + slot - FIRST_PACKET, 0, 6),
        LOCAL_REQUEST => (0x501, 0, 8),
        LOCAL_RESPONSE => (0x502, 14, 0),
        _ => return None,
    };
    let ident = u32::from(ident);
    let submodule =
        Submodule { subslot: SUBSLOT, ident: SUBMODULE_IDENTS + ident, inputs, outputs };
    Some(Module { slot, ident, submodules: vec![submodule] })
}

/// The index and the bit of the slot's "module usage".
fn usage(slot: u16) -> Option<(u16, u16)> {
    match slot {
        NODE_STATUS..FIRST_AREAS => Some((slot + 2, 0)),
        FIRST_PACKET..LOCAL_REQUEST => Some((40, slot - FIRST_PACKET)),
        LOCAL_REQUEST | LOCAL_RESPONSE => Some((41, slot - LOCAL_REQUEST)),
        _ => None,
    }
}

/// The units or the areas of a slot, counted from the first slot of its kind.
fn eight(slots_before: u16) -> impl Iterator<Item = u8> {
    (0..8).map(move |number| slots_before as u8 * 8 + number)
}

fn areas(slot: u16) -> impl Iterator<Item = u8> {
    (FIRST_AREAS..FIRST_PACKET)
        .contains(&slot)
        .then(|| eight(slot - FIRST_AREAS))
        .into_iter()
        .flatten()
}

fn sized<const N: usize>(data: &[u8]) -> Result<[u8; N], Status> {
    data.try_into().map_err(|_| Status::WRONG_LENGTH)
}

impl ProfinetGateway {
    pub(crate) fn new(gateway: Gateway) -> Self {
        Self {
            gateway,
            takes_any_idents: false,
            enabled_slots: 0,
            local_sequence: 0,
            local_response: [0; 7],
            coming_response: None,
        }
    }

    /// That of a PLC with these slots, all enabled, which keeps the gateway's other settings.
    pub(crate) fn project(&self, slots: &[u16]) -> Project {
        let configuration = self.gateway.configuration();
        let mut records = vec![];
        let mut add = |slot, index, data: &[u8]| {
            let subslot = if slot == 0 { 1 } else { SUBSLOT };
            records.push(Record { slot, subslot, index, data: data.to_vec() });
        };
        add(0, TIMEOUT, &(configuration.to_pluto_timeout.as_millis() as u16).to_be_bytes());
        add(0, CYCLE, &[configuration.to_pluto_cycle_ms as u8]);
        add(0, GATEWAY_NODE, &[configuration.gateway_node as u8]);
        let mut modules = self.fixed_modules();
        modules.retain(|module| module.slot == 0 || slots.contains(&module.slot));
        for &Module { slot, .. } in &modules {
            if let Some((index, bit)) = usage(slot) {
                add(slot, index, &[1 << bit]);
            }
            for area in areas(slot) {
                let Allocation { pluto, io_type } = configuration.areas[usize::from(area)];
                add(slot, FIRST_ALLOCATION + u16::from(area), &[pluto, io_type]);
            }
        }
        Project { ids: IDS, modules, records, cycle: SHORTEST_CYCLE }
    }

    fn is_enabled(&self, slot: u16) -> bool {
        usage(slot).is_none() || self.enabled_slots >> slot & 1 == 1
    }

    /// Each packet's slot has a record 40 of its own, in which only its own bit counts.
    fn enable_packets(&mut self) {
        let mut configuration = *self.gateway.configuration();
        configuration.enabled_packets = (self.enabled_slots >> FIRST_PACKET) as u8 & 0b1111;
        self.gateway.configure(configuration).expect("any four bits are valid");
    }

    /// The manual has no handshake. A new sequence number is taken to start a request, and the
    /// error codes to be those of appendix D.
    fn request_local(&mut self, [sequence, station, data_type, address]: [u16; 4]) {
        if std::mem::replace(&mut self.local_sequence, sequence) == sequence {
            return;
        }
        let answer = self.gateway.request_local(LocalRequest { station, data_type, address });
        let code = match answer.result {
            Ok(_) => 1,
            Err(LocalError::Timeout) => 2,
            Err(LocalError::BadStationOrAddress) => 4,
            Err(LocalError::UnknownDataType) => 8,
        };
        let value = answer.result.unwrap_or(0);
        let (high, low) = ((value >> 16) as u16, value as u16);
        self.coming_response =
            Some((answer.ready_at, [sequence, station, data_type, address, code, high, low]));
    }

    fn local_response(&mut self) -> [u16; 7] {
        if let Some((_, response)) = self.coming_response.take_if(|(at, _)| *at <= Instant::now()) {
            self.local_response = response;
        }
        self.local_response
    }
}

impl Application for ProfinetGateway {
    fn identity(&self) -> Identity {
        Identity {
            ids: IDS,
            product: "GATE-E2",
            order_number: "20-070-73",
            serial_number: "123456",
            software_version: [1, 0, 0],
            shortest_cycle: SHORTEST_CYCLE,
        }
    }

    fn takes_any_idents(&self) -> bool {
        self.takes_any_idents
    }

    fn fixed_modules(&self) -> Vec<Module> {
        (0..).map_while(module).collect()
    }

    fn modules_for(&self, slot: u16) -> Vec<Module> {
        module(slot).into_iter().collect()
    }

    fn begin_parameters(&mut self) {
        (self.enabled_slots, self.local_sequence) = (0, 0);
        (self.local_response, self.coming_response) = ([0; 7], None);
    }

    fn write_record(&mut self, slot: u16, index: u16, data: &[u8]) -> Result<(), Status> {
        if let Some((_, bit)) = usage(slot).filter(|&(own, _)| own == index) {
            let [bits] = sized(data)?;
            self.enabled_slots &= !(1 << slot);
            self.enabled_slots |= (u16::from(bits) >> bit & 1) << slot;
            return Ok(());
        }
        let mut configuration = *self.gateway.configuration();
        let area = areas(slot).find(|&area| FIRST_ALLOCATION + u16::from(area) == index);
        match (slot, index, area) {
            (0, TIMEOUT, _) => {
                let milliseconds = u16::from_be_bytes(sized(data)?);
                configuration.to_pluto_timeout = Duration::from_millis(milliseconds.into());
            }
            (0, CYCLE, _) => {
                configuration.to_pluto_cycle_ms = u8::from_be_bytes(sized(data)?).into()
            }
            (0, GATEWAY_NODE, _) => {
                configuration.gateway_node = u8::from_be_bytes(sized(data)?).into()
            }
            (_, _, Some(area)) => {
                let [pluto, io_type] = sized(data)?;
                configuration.areas[usize::from(area)] = Allocation { pluto, io_type };
            }
            _ if self.takes_any_idents => {}
            _ => return Err(Status::INVALID_INDEX),
        }
        self.gateway.configure(configuration).map_err(|_| Status::INVALID_PARAMETER)
    }

    fn end_parameters(&mut self) {
        self.enable_packets();
    }

    /// The manual does not say that a parameter can be read back.
    fn read_record(&mut self, _: u16, _: u16) -> Option<Answer> {
        Some(Err(Status::INVALID_INDEX).into())
    }

    /// The values are Unsigned32, so byte 0 of the tables of §4.1 and §4.2 comes last.
    fn inputs(&mut self, slot: u16) -> Option<Vec<u8>> {
        let gateway = &self.gateway;
        let mut data: Vec<u8> = match slot {
            NODE_STATUS => gateway.node_status().to_be_bytes().into(),
            FIRST_UNITS..FIRST_AREAS => eight(slot - FIRST_UNITS)
                .flat_map(|it| gateway.global_data(it).to_be_bytes())
                .collect(),
            LOCAL_RESPONSE => self.local_response().map(u16::to_be_bytes).concat(),
            _ => areas(slot).flat_map(|area| gateway.additional_data(area).to_be_bytes()).collect(),
        };
        if !self.is_enabled(slot) {
            data.fill(0);
        }
        Some(data)
    }

    fn take_outputs(&mut self, slot: u16, data: &[u8]) {
        let words: Vec<_> =
            data.as_chunks().0.iter().map(|&word| u16::from_be_bytes(word)).collect();
        match (slot, &words[..]) {
            _ if !self.is_enabled(slot) => {}
            (FIRST_PACKET..LOCAL_REQUEST, &[bits, reg0, reg1]) => {
                self.gateway.write_packet((slot - FIRST_PACKET) as u8, [bits, reg0, reg1]);
            }
            (LOCAL_REQUEST, &[sequence, station, data_type, address]) => {
                self.request_local([sequence, station, data_type, address]);
            }
            _ => {}
        }
    }

    fn restarts(&self) -> u64 {
        self.gateway.restarts()
    }
}
