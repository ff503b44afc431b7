//! The gateway 716457 as a PROFINET IO device (§5.3).
//!
//! The manual has no ident numbers, no subslots and no layout of the parameters. Those here are
//! made up, and agree with `made_up.gsdml.xml`.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::Duration;

use super::Rack;
use super::module::Quantity;
use super::objects::module_object;
use super::rack::MODULE_NUMBERS;
use super::rack::wire::Fetched;
use crate::protocol::profinet::sim::{
    Answer, Application, Identity, Module, Project, Record, Status, Submodule,
};

/// Not in the manual. A public list of GSDML files has them, under esd, who made the gateway.
const IDS: (u16, u16) = (0x015D, 0x0003);
const LAST_SLOT: u16 = 254;
const SUBSLOT: u16 = 2;
/// Slot 0's parameter: two bytes of milliseconds (§5.3.6).
const CYCLE_RECORD: u16 = 0x0065;
const SHORTEST_TASK_MS: u16 = 20;
/// Every other slot's parameter: two zeros and the module's number (§5.3.7).
const NUMBER_RECORD: u16 = 0x0047;
/// §5.3.10.
const NEW_MODULE: u16 = 0x13;

// The bits of the output byte (§5.3.7).
const ON: u8 = 0b01;
const TAKE_OVER: u8 = 0b10;

pub(crate) struct ProfinetGateway {
    pub rack: Rack,
    /// For a controller that has the real GSDML. The first record of a slot then names its module.
    pub takes_any_idents: bool,
    /// Every value has four bytes, as the example of §5.3.9 expects of one.
    pub pads_records: bool,
    slots: BTreeMap<u16, Slot>,
}

struct Slot {
    number: u8,
    /// Zero at the start of an AR, so a first output with bit 1 acts.
    last_output: u8,
}

fn access_point() -> Module {
    Module::access_point(0x0000_0A10, [0x0000_0A11, 0x0000_0A12, 0x0000_0A13])
}

/// "State", or with an output "state/mode".
fn module(slot: u16, has_output: bool) -> Module {
    let (ident, submodule_ident) =
        if has_output { (0x0B35, 0x0002_0C36) } else { (0x0B21, 0x0002_0C22) };
    let submodule = Submodule {
        subslot: SUBSLOT,
        ident: submodule_ident,
        inputs: 1,
        outputs: has_output.into(),
    };
    Module { slot, ident, submodules: vec![submodule] }
}

impl ProfinetGateway {
    pub(crate) fn new(rack: Rack) -> Self {
        Self { rack, takes_any_idents: false, pads_records: false, slots: BTreeMap::new() }
    }

    /// That of a PLC with a "state/mode" in each slot, for the module of the number beside it.
    pub(crate) fn project(&self, slots: &[(u16, u8)]) -> Project {
        let mut modules = self.fixed_modules();
        let mut records =
            vec![Record { slot: 0, subslot: 1, index: CYCLE_RECORD, data: vec![0, 100] }];
        for &(slot, number) in slots {
            modules.push(module(slot, true));
            records.push(Record {
                slot,
                subslot: SUBSLOT,
                index: NUMBER_RECORD,
                data: vec![0, 0, number],
            });
        }
        Project { ids: IDS, modules, records, cycle: Duration::from_millis(64) }
    }

    fn assign(&mut self, slot: u16, big_endian: &[u8]) -> Result<(), Status> {
        match big_endian.split_last() {
            Some((&number, higher))
                if MODULE_NUMBERS.contains(&number) && higher.iter().all(|&byte| byte == 0) =>
            {
                self.slots.insert(slot, Slot { number, last_output: 0 });
                Ok(())
            }
            _ => Err(Status::INVALID_PARAMETER),
        }
    }
}

impl Application for ProfinetGateway {
    fn identity(&self) -> Identity {
        Identity {
            ids: IDS,
            product: "LOCC-Box-PN",
            order_number: "716457",
            serial_number: "100457",
            software_version: [1, 0, 0],
            shortest_cycle: Duration::from_millis(1),
        }
    }

    fn takes_any_idents(&self) -> bool {
        self.takes_any_idents
    }

    /// Only a controller's parameters tie a slot to a module.
    fn fixed_modules(&self) -> Vec<Module> {
        vec![access_point()]
    }

    fn modules_for(&self, slot: u16) -> Vec<Module> {
        match slot {
            0 => vec![access_point()],
            1..=LAST_SLOT => vec![module(slot, false), module(slot, true)],
            _ => vec![],
        }
    }

    fn begin_parameters(&mut self) {
        self.slots.clear();
    }

    fn write_record(&mut self, slot: u16, index: u16, data: &[u8]) -> Result<(), Status> {
        if self.takes_any_idents {
            let names_module = slot != 0 && !self.slots.contains_key(&slot);
            return if names_module { self.assign(slot, data) } else { Ok(()) };
        }
        match (slot, index, data) {
            (0, CYCLE_RECORD, &[high, low]) => {
                let is_valid = u16::from_be_bytes([high, low]) >= SHORTEST_TASK_MS;
                if is_valid { Ok(()) } else { Err(Status::INVALID_PARAMETER) }
            }
            (1.., NUMBER_RECORD, [_, _, _]) => self.assign(slot, data),
            (0, CYCLE_RECORD, _) | (1.., NUMBER_RECORD, _) => Err(Status::WRONG_LENGTH),
            _ => Err(Status::INVALID_INDEX),
        }
    }

    /// The manual gives no byte order. It is taken to be PROFINET's own.
    fn read_record(&mut self, slot: u16, index: u16) -> Option<Answer> {
        let (Some(&Slot { number, .. }), Some((quantity, size))) =
            (self.slots.get(&slot), module_object(index))
        else {
            return Some(Err(Status::INVALID_INDEX).into());
        };
        let skipped = if self.pads_records { 0 } else { 4 - size };
        let result = match self.rack.fetch(number, quantity) {
            Fetched::Value(value) => Ok(value.to_be_bytes()[skipped..].to_vec()),
            Fetched::Failure => Err(Status::READ_FAILED),
            #[cfg(test)]
            Fetched::Nothing => return None,
        };
        Some(Answer { result, delay: self.rack.wire_time(number, quantity.bytes()) })
    }

    fn inputs(&mut self, slot: u16) -> Option<Vec<u8>> {
        let module = self.rack.modules.get(&self.slots.get(&slot)?.number)?;
        Some(vec![module.report(Quantity::Status) as u8])
    }

    fn take_outputs(&mut self, slot: u16, data: &[u8]) {
        let (Some(slot), &[output]) = (self.slots.get_mut(&slot), data) else { return };
        let risen = output & !std::mem::replace(&mut slot.last_output, output);
        if risen & TAKE_OVER != 0 {
            self.rack.switch(slot.number, output & ON != 0);
        }
    }

    fn diagnosis(&self) -> Option<u16> {
        self.rack.modules.values().any(|module| module.is_new_on_bus).then_some(NEW_MODULE)
    }
}
