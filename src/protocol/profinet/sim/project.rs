//! What is in a device's slots, and what a PLC's project says of it.

use std::time::Duration;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Project {
    /// The vendor id and the device id.
    pub ids: (u16, u16),
    pub modules: Vec<Module>,
    pub records: Vec<Record>,
    /// A power of two of milliseconds, up to 512.
    pub cycle: Duration,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Module {
    pub slot: u16,
    pub ident: u32,
    pub submodules: Vec<Submodule>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Submodule {
    pub subslot: u16,
    pub ident: u32,
    /// In bytes.
    pub inputs: u16,
    pub outputs: u16,
}

/// A parameter that a controller writes at each start.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Record {
    pub slot: u16,
    pub subslot: u16,
    pub index: u16,
    pub data: Vec<u8>,
}

impl Module {
    /// Slot 0. The submodules are the device itself, its interface and its port.
    pub fn access_point(ident: u32, submodule_idents: [u32; 3]) -> Self {
        let submodules = std::iter::zip([1, 0x8000, 0x8001], submodule_idents)
            .map(|(subslot, ident)| Submodule { subslot, ident, inputs: 0, outputs: 0 });
        Self { slot: 0, ident, submodules: submodules.collect() }
    }

    pub(super) fn submodule(&self, subslot: u16) -> Option<&Submodule> {
        self.submodules.iter().find(|submodule| submodule.subslot == subslot)
    }

    /// The inputs and outputs of those submodules that have any.
    pub(super) fn data_sizes(&self) -> Vec<(u16, u16)> {
        let sizes = self.submodules.iter().map(|submodule| (submodule.inputs, submodule.outputs));
        sizes.filter(|&sizes| sizes != (0, 0)).collect()
    }
}

/// A slot and a subslot.
pub(super) type Place = (u16, u16);

pub(super) fn submodules(modules: &[Module]) -> impl Iterator<Item = (Place, &Submodule)> {
    modules.iter().flat_map(|module| {
        module.submodules.iter().map(|submodule| ((module.slot, submodule.subslot), submodule))
    })
}
