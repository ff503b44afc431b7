//! The gateway 716456, which is an EtherCAT slave (§6.3).

#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use super::Rack;
use super::module::{self, Quantity};
use super::objects::module_object;
use super::rack::wire::Fetched;
use crate::protocol::ethercat::sim::{
    Abort, Application, Description, Emergency, Pdo, Reply, State,
};

const MODULES: u8 = 64;
const DEVICE_TYPE: u32 = 0x191;
const VENDOR: u32 = 0x63C;
/// §6.3.5 says only "X.Y", so this is the software's version.
const REVISION: u32 = 0x0002_0000;

const STATUS: u16 = 0x2010;
const CYCLE_TIME: u16 = 0x2400;
const EIGHT_STATES: u16 = 0x6000;
/// The manual names no object for the mode bytes. This is the usual one for outputs.
const MODE: u16 = 0x7000;
/// The manual gives this range for the PROFINET gateway, and none for this one.
const CYCLE_TIMES_MS: RangeInclusive<u32> = 20..=65_535;

/// The bits of a mode byte (§6.3.9).
const ON: u8 = 0x01;
const TAKE_OVER: u8 = 0x02;

pub(crate) struct EthercatGateway {
    pub rack: Rack,
    /// §6.3.5 calls 716456 hexadecimal, but the CANopen gateway's product code is decimal.
    pub has_hex_product_code: bool,
    /// It is only stored: the status bytes are always up to date.
    cycle_time_ms: u32,
    modes: [u8; MODULES as usize],
    /// A bit for each module, as the emergencies have told it so far.
    present: u64,
    failed: u64,
}

impl EthercatGateway {
    /// Modules above 64 are out of its reach.
    pub(crate) fn new(rack: Rack) -> Self {
        Self {
            present: present_in(&rack),
            rack,
            has_hex_product_code: false,
            cycle_time_ms: *CYCLE_TIMES_MS.start(),
            modes: [0; _],
            failed: 0,
        }
    }

    /// The objects that cost no time on the wire to the modules.
    fn own_value(&self, index: u16, sub: u8) -> Result<Vec<u8>, Abort> {
        match (index, sub) {
            (0x1000, 0) => Ok(DEVICE_TYPE.to_le_bytes().into()),
            (0x1009, 0) => Ok("1.0".into()),
            (0x100A, 0) => Ok("2.0".into()),
            // §6.3.6 gives it 64 sub-indices, which is taken for a misprint.
            (CYCLE_TIME, 0) => Ok(self.cycle_time_ms.to_le_bytes().into()),
            (EIGHT_STATES, 0) => Ok(vec![MODULES / 8]),
            (EIGHT_STATES, _) if sub <= MODULES / 8 => Ok(vec![self.eight_states(sub - 1)]),
            (0x1000 | 0x1009 | 0x100A | CYCLE_TIME | EIGHT_STATES, _) => Err(Abort::NO_SUB_INDEX),
            _ if module_object(index).is_none() => Err(Abort::NO_OBJECT),
            (_, 0) => Ok(vec![MODULES]),
            _ => Err(Abort::NO_SUB_INDEX),
        }
    }

    /// As on CANopen (§6.3.7, §4.4.8.1).
    fn eight_states(&self, octet: u8) -> u8 {
        let is_on = |bit: &u8| self.rack.is_in(8 * octet + bit + 1, module::State::On);
        (0..8).filter(is_on).map(|bit| 1 << bit).sum()
    }
}

impl Application for EthercatGateway {
    fn description(&self) -> Description {
        let product_code = if self.has_hex_product_code { 0x0071_6456 } else { 716_456 };
        Description {
            identity: [VENDOR, product_code, REVISION, 0],
            name: "LOCC-Box-GWEC",
            has_mailbox: true,
            outputs: Pdo { object: MODE, bytes: MODULES },
            inputs: Pdo { object: STATUS, bytes: MODULES },
        }
    }

    fn upload(&self, index: u16, sub: u8) -> Reply<Vec<u8>> {
        let (Some((quantity, size)), 1..=MODULES) = (module_object(index), sub) else {
            return self.own_value(index, sub).into();
        };
        let result = match self.rack.fetch(sub, quantity) {
            Fetched::Value(value) => Some(Ok(value.to_le_bytes()[..size].into())),
            Fetched::Failure => Some(Err(Abort::HARDWARE)),
            #[cfg(test)]
            Fetched::Nothing => None,
        };
        Reply { delay: self.rack.wire_time(sub, quantity.bytes()), result }
    }

    fn download(&mut self, index: u16, sub: u8, value: &[u8]) -> Reply<()> {
        let result = match (index, sub, value.try_into().map(u32::from_le_bytes)) {
            (CYCLE_TIME, 0, Ok(ms)) if CYCLE_TIMES_MS.contains(&ms) => {
                self.cycle_time_ms = ms;
                Ok(())
            }
            (CYCLE_TIME, 0, Ok(_)) => Err(Abort::OUT_OF_RANGE),
            (CYCLE_TIME, 0, Err(_)) => Err(Abort::WRONG_LENGTH),
            (_, 1..=MODULES, _) if module_object(index).is_some() => Err(Abort::READ_ONLY),
            _ => self.own_value(index, sub).and(Err(Abort::READ_ONLY)),
        };
        result.into()
    }

    fn fill_inputs(&self, inputs: &mut [u8]) {
        for (&number, module) in self.rack.modules.range(..=MODULES) {
            inputs[usize::from(number - 1)] = module.report(Quantity::Status) as u8;
        }
    }

    fn take_outputs(&mut self, outputs: &[u8]) {
        for (number, (last, &mode)) in (1..).zip(self.modes.iter_mut().zip(outputs)) {
            if mode & !*last & TAKE_OVER != 0 {
                self.rack.switch(number, mode & ON != 0);
            }
            *last = mode;
        }
    }

    /// §6.3.8.
    fn take_emergencies(&mut self) -> Vec<Emergency> {
        let about =
            |number, code, register| Emergency { code, register, data: [number, 0, 0, 0, 0] };
        let present = present_in(&self.rack);
        let changed = present ^ self.present;
        if changed == 0 {
            return vec![];
        }
        let mut emergencies: Vec<_> = (1..=MODULES)
            .filter(|&number| changed & bit(number) != 0)
            .map(|number| match present & bit(number) {
                0 => about(number, 0xFF00, 0x80),
                _ => about(number, 0, 0),
            })
            .collect();
        let failed = (self.failed | self.present) & !present;
        if self.failed != 0 && failed == 0 {
            emergencies.push(about(0, 0, 0));
        }
        (self.present, self.failed) = (present, failed);
        emergencies
    }

    /// Outside Op the outputs count as 0, which switches nothing. So a mode byte that a master
    /// holds at 02 or 03 acts again when Op returns.
    fn enter(&mut self, _: State) {
        self.modes.fill(0);
    }

    /// The modules have their own supply, and run on.
    #[cfg(test)]
    fn reboot(&mut self) {
        self.cycle_time_ms = *CYCLE_TIMES_MS.start();
        (self.present, self.failed) = (present_in(&self.rack), 0);
    }
}

fn present_in(rack: &Rack) -> u64 {
    rack.modules.range(..=MODULES).map(|(&number, _)| bit(number)).sum()
}

fn bit(number: u8) -> u64 {
    1 << (number - 1)
}
