//! What a controller expects in the slots, against what is there.

use bytes::BufMut;

use crate::protocol::profinet::sim::application::Application;
use crate::protocol::profinet::sim::project::{Module, Place, Submodule, submodules};
use crate::protocol::profinet::sim::wire::{block, words};

const DIFFERENCE_BLOCK: u16 = 0x8104;
const NO_MODULE: u16 = 0;
const WRONG_MODULE: u16 = 1;
const PROPER_MODULE: u16 = 2;
const WRONG_SUBMODULE: u16 = 0x9000;
const NO_SUBMODULE: u16 = 0x9800;

pub(super) struct Slots {
    pub expected: Vec<Module>,
    pub real: Vec<Module>,
}

impl Slots {
    pub fn plug(application: &impl Application, expected: Vec<Module>) -> Self {
        let real = expected.iter().filter_map(|wanted| {
            let choices = application.modules_for(wanted.slot);
            let has_its_sizes = |choice: &Module| choice.data_sizes() == wanted.data_sizes();
            if application.takes_any_idents() && choices.iter().any(has_its_sizes) {
                return Some(wanted.clone());
            }
            choices.iter().find(|choice| choice.ident == wanted.ident).or(choices.first()).cloned()
        });
        Self { real: real.collect(), expected }
    }

    fn real_module(&self, slot: u16) -> Option<&Module> {
        self.real.iter().find(|module| module.slot == slot)
    }

    /// The submodule, if it and its module are as expected.
    pub fn proper(&self, (slot, subslot): Place) -> Option<Submodule> {
        let (wanted, real) =
            (self.expected.iter().find(|module| module.slot == slot)?, self.real_module(slot)?);
        let submodule = real.submodule(subslot)?;
        (wanted.ident == real.ident && wanted.submodule(subslot) == Some(submodule))
            .then_some(*submodule)
    }

    pub fn all_expected(&self) -> Vec<(Place, Submodule)> {
        submodules(&self.expected).map(|(place, &submodule)| (place, submodule)).collect()
    }

    /// The ModuleDiffBlock, or no bytes if all is as expected.
    pub fn differences(&self) -> Vec<u8> {
        let modules: Vec<_> = self.expected.iter().filter_map(|it| self.difference(it)).collect();
        if modules.is_empty() {
            return vec![];
        }
        let one_api = words(&[1, 0, 0, modules.len() as u16]);
        block(DIFFERENCE_BLOCK, &[one_api, modules.concat()].concat())
    }

    fn difference(&self, wanted: &Module) -> Option<Vec<u8>> {
        let Some(real) = self.real_module(wanted.slot) else {
            return Some(words(&[wanted.slot, 0, 0, NO_MODULE, 0]));
        };
        let subslots = wanted.submodules.iter().map(|submodule| submodule.subslot);
        let wrong: Vec<_> = subslots.filter(|&it| self.proper((real.slot, it)).is_none()).collect();
        let state = if real.ident == wanted.ident { PROPER_MODULE } else { WRONG_MODULE };
        let mut bytes = words(&[real.slot]);
        bytes.put_u32(real.ident);
        bytes.extend(words(&[state, wrong.len() as u16]));
        for &subslot in &wrong {
            let found = real.submodule(subslot);
            bytes.put_u16(subslot);
            bytes.put_u32(found.map_or(0, |submodule| submodule.ident));
            bytes.put_u16(if found.is_some() { WRONG_SUBMODULE } else { NO_SUBMODULE });
        }
        (!wrong.is_empty()).then_some(bytes)
    }
}
