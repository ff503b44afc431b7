//! The records that can be read.

use bytes::BufMut;

use super::IoDevice;
use super::relation::{ALARM_REFERENCE, APPEARS, CHANNEL_DIAGNOSIS, Relation, WHOLE_SUBMODULE};
use crate::protocol::profinet::sim::application::{Answer, Application};
use crate::protocol::profinet::sim::connect::CONTROLLER_AR;
use crate::protocol::profinet::sim::cyclic::BAD;
use crate::protocol::profinet::sim::project::{Module, Place, submodules};
use crate::protocol::profinet::sim::wire::{
    ETHER_TYPE, RecordHeader, Status, block, block_of_version, words,
};

const INPUTS: u16 = 0x8028;
const OUTPUTS: u16 = 0x8029;
const IDENTIFICATION: u16 = 0xAFF0;
const REAL_SLOTS: u16 = 0xF000;
const DIAGNOSIS: u16 = 0xF80C;
const RELATIONS: u16 = 0xF820;

/// What p-net says of the data of a submodule that no controller has.
const NOT_IN_AN_AR: Status = Status(Status::INVALID_INDEX.0 | 0x0A);

impl<A: Application> IoDevice<A> {
    pub(super) fn read_record(&mut self, header: RecordHeader) -> Option<Answer> {
        let place = (header.slot, header.subslot);
        if header.index < 0x8000 && self.relation.is_none() {
            self.crashes = self.crashes.saturating_add(1);
            return Some(Err(Status::INVALID_INDEX).into());
        }
        let modules = self.real_modules();
        let result = match header.index {
            RELATIONS => Ok(self.relation.as_ref().map(describe).unwrap_or_default()),
            DIAGNOSIS => Ok(self.diagnosis(&modules).unwrap_or_default()),
            _ if header.api != 0 => Err(Status::INVALID_API),
            REAL_SLOTS if !self.quirks.hides_slots => Ok(list(&modules)),
            INPUTS | OUTPUTS if self.relation.is_none() => Err(NOT_IN_AN_AR),
            0xC000.. => Err(Status::INVALID_INDEX),
            _ if submodules(&modules).all(|(found, _)| found != place) => Err(Status::INVALID_SLOT),
            IDENTIFICATION => Ok(self.identification()),
            INPUTS => self.input_record(place).ok_or(NOT_IN_AN_AR),
            OUTPUTS if !self.quirks.hides_outputs => self.output_record(place).ok_or(NOT_IN_AN_AR),
            ..0x8000 => return self.application.read_record(header.slot, header.index),
            _ => Err(Status::INVALID_INDEX),
        };
        Some(result.into())
    }

    fn real_modules(&self) -> Vec<Module> {
        let mut modules = self.relation.as_ref().map_or(vec![], |it| it.slots.real.clone());
        modules.extend(self.application.fixed_modules());
        // The sort is stable, so a module of the AR hides a fixed one.
        modules.sort_by_key(|module| module.slot);
        modules.dedup_by_key(|module| module.slot);
        modules
    }

    /// I&M0.
    fn identification(&self) -> Vec<u8> {
        let identity = self.application.identity();
        let mut content = words(&[self.ids.0]);
        content.extend(
            format!("{:20.20}{:16.16}", identity.order_number, identity.serial_number).bytes(),
        );
        content.extend([0, 1, b'V']);
        content.extend(identity.software_version);
        // No revisions, no profile, I&M version 1.1, and none of I&M1 to 15.
        content.extend(words(&[0, 0, 0, 0x0101, 0]));
        block(0x0020, &content)
    }

    fn input_record(&mut self, place: Place) -> Option<Vec<u8>> {
        let relation = self.relation.as_ref()?;
        let submodule = relation.slots.proper(place).filter(|submodule| submodule.inputs > 0)?;
        let (data, state) =
            relation.present_inputs((place, submodule), &mut self.application, self.quirks);
        let state = if self.quirks.is_stopped { BAD } else { state };
        let states = vec![1, relation.outputs.consumer_state(place), 1, state];
        Some(block(0x0015, &[states, words(&[submodule.inputs]), data].concat()))
    }

    /// The outputs as they last came, and whether zeros are in force in their place.
    fn output_record(&self, place: Place) -> Option<Vec<u8>> {
        let relation = self.relation.as_ref()?;
        let size = relation.slots.proper(place)?.outputs;
        let (data, state) = relation.outputs.get(place, size)?;
        let item = |data: &[u8], state| [&[relation.own_state(place)], data, &[state]].concat();
        let is_substituted = relation.good_outputs(place).is_none();
        let substitute = [words(&[0]), item(&vec![0; data.len()], 0x80)].concat();
        let lengths = words(&[is_substituted.into(), 0x0101, size]);
        Some(block(0x0016, &[lengths, item(data, state), block(0x0014, &substitute)].concat()))
    }

    fn diagnosis(&self, modules: &[Module]) -> Option<Vec<u8>> {
        let (((slot, subslot), _), error) =
            (submodules(modules).next()?, self.application.diagnosis()?);
        let source = words(&[0, 0, slot, subslot, WHOLE_SUBMODULE, APPEARS]);
        let item = words(&[CHANNEL_DIAGNOSIS, WHOLE_SUBMODULE, APPEARS, error]);
        Some(block_of_version(0x0010, 1, &[source, item].concat()))
    }
}

/// RealIdentificationData, for the one API.
fn list(modules: &[Module]) -> Vec<u8> {
    let mut content = words(&[1, 0, 0, modules.len() as u16]);
    for module in modules {
        content.put_u16(module.slot);
        content.put_u32(module.ident);
        content.put_u16(module.submodules.len() as u16);
        for submodule in &module.submodules {
            content.put_u16(submodule.subslot);
            content.put_u32(submodule.ident);
        }
    }
    block_of_version(0x0013, 1, &content)
}

/// ARData in version 1.0, which is as old as the gateways.
fn describe(relation: &Relation) -> Vec<u8> {
    let initiator = &relation.initiator;
    let mut content = words(&[1]);
    content.put_u128(initiator.ar);
    content.put_u16(CONTROLLER_AR);
    content.put_u32(initiator.properties);
    content.put_u128(initiator.object);
    content.put_u16(initiator.name.len() as u16);
    content.extend(&initiator.name);
    content.put_u16(2);
    for stream in [&relation.inputs, &relation.outputs] {
        content.put_u16(stream.iocr.direction as u16);
        content.put_u32(stream.iocr.class);
        content.extend(words(&[stream.iocr.frame_id, stream.counter.unwrap_or(0)]));
        content.extend([stream.status, 0]);
        content.extend(words(&[ETHER_TYPE, ETHER_TYPE]));
    }
    content.extend(words(&[1, ALARM_REFERENCE, relation.alarms.terms.reference]));
    // No parameter server, with no name, and the one API.
    content.put_u128(0);
    content.extend(words(&[0, 1, 0, 0]));
    block(0x0018, &content)
}
