//! The keys for PROFINET, and which module is in which slot.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use crate::config::{Field, Section};
use crate::device::locc::cyclic::Statuses;
use crate::device::locc::gateway::ReadError;
use crate::device::locc::item::Item;
use crate::driver::failure::Failure;
use crate::driver::profinet::{Product, ProfinetConfig};
use crate::driver::{Access, Settings};
use crate::protocol::profinet::gsdml::Gsdml;
use crate::protocol::profinet::{Address, Client, Error, Module, SlotData};

/// The manual has no ids. These are from a public list of the GSDML files of 2011 and 2012, which
/// are by esd, who built the gateway.
const PRODUCT: Product = Product {
    name: "a LOCC-Box gateway",
    vendor: 0x015D,
    device: 0x0003,
    order_numbers: &["716457", "LOCC"],
    // Its own round of the modules is no faster (§5.3.6).
    shortest_cycle: Duration::from_millis(20),
};
/// That says nothing about the modules: a gateway that starts or has stopped does the same.
pub(super) const NONE_IS_VALID: &str = "the gateway marks the status of every module as not valid";
/// §5.3.9 asks for this many bytes of a 16-bit record.
const LONGEST_RECORD: usize = 4;

pub(in crate::device::locc) struct Route {
    pub profinet: ProfinetConfig,
    /// By the module, where the two numbers differ.
    slots: BTreeMap<u8, u16>,
    /// Whether the modules' records may be read.
    pub(super) has_measurements: bool,
    /// With control: what is in each slot.
    pub(super) modules: Vec<Module>,
}

impl Route {
    pub fn read(
        section: &Section<'_>,
        settings: &Settings,
        listed: Option<&BTreeSet<u8>>,
    ) -> Option<Self> {
        let profinet = ProfinetConfig::read(section, settings, PRODUCT);
        let slots = read_slots(&section.get("slots"));
        let field = section.get("measurements");
        let has_measurements = field.boolean() == Some(true);
        if has_measurements && settings.access == Access::Listen {
            field.error("have to be asked for, which access = \"listen\" cannot do");
        }
        let mut route = Self { profinet: profinet?, slots, has_measurements, modules: vec![] };

        for &module in listed.into_iter().flatten() {
            if route.slot_of(module).is_none() {
                section.get("slots").error(format_args!(
                    "slot {module} has another module, so module {module} needs an entry too"
                ));
            }
        }
        if settings.access == Access::Control {
            // Only they have the ident numbers, and say which slots to fill.
            let file = section.require("gsdml_file", "\"GSDML-V2.2-esd-LOCCBOXPN.xml\"");
            let list = section.require("modules", "[1, 2, 3]");
            if list.is_given() && listed.is_none() && !list.has_errors() {
                list.error("needs at least one module, since a controller has to name them all");
            }
            route.modules =
                file.check(route.fill_slots(route.profinet.gsdml.as_ref()?, listed?))?;
        }
        Some(route)
    }

    /// Nothing if the slot with its number has another module, and it has none of its own.
    pub fn slot_of(&self, module: u8) -> Option<u16> {
        let own = u16::from(module);
        let usual = self.slots.values().all(|&slot| slot != own).then_some(own);
        self.slots.get(&module).copied().or(usual)
    }

    fn module_in(&self, slot: u16) -> Option<u8> {
        let listed =
            self.slots.iter().find(|(_, found)| **found == slot).map(|(&module, _)| module);
        listed.or(u8::try_from(slot)
            .ok()
            .filter(|it| (1..=254).contains(it) && !self.slots.contains_key(it)))
    }

    /// Each module gets the kind that has a mode byte, with its number as the parameter (§5.3.7).
    fn fill_slots(&self, gsdml: &Gsdml, listed: &BTreeSet<u8>) -> Result<Vec<Module>, String> {
        let switchable = gsdml.modules.iter().find(|module| module.sizes() == (1, 1));
        let switchable = switchable
            .ok_or("has no module with one byte in and one out: check that it is the gateway's")?;
        let mut modules = vec![gsdml.access_point.in_slot(0)];
        for (number, slot) in
            listed.iter().filter_map(|&number| Some((number, self.slot_of(number)?)))
        {
            let mut module = switchable.clone();
            let records = module.submodules.iter_mut().flat_map(|it| it.records.values_mut());
            let [record] =
                &mut records.filter(|it| !it.settings.is_empty()).collect::<Vec<_>>()[..]
            else {
                return Err(
                    "its module does not have the one parameter that the manual gives it".into()
                );
            };
            record.set("the module's number", |_| true, number.into())?;
            modules.push(module.in_slot(slot));
        }
        modules.sort_by_key(|module| module.slot);
        Ok(modules)
    }

    pub(super) fn statuses(&self, inputs: &SlotData) -> Result<Statuses, Failure> {
        if inputs.values().all(Option::is_none) {
            return Err(Failure::disowned(NONE_IS_VALID));
        }
        let mut statuses = Statuses::new();
        for (&slot, data) in inputs {
            if let Some((module, status)) =
                self.module_in(slot).zip(self.status_in(slot, data.as_deref())?)
            {
                statuses.insert(module, status);
            }
        }
        Ok(statuses)
    }

    pub(super) fn status_in(&self, slot: u16, data: Option<&[u8]>) -> Result<Option<u8>, Error> {
        match data {
            None => Ok(None),
            Some(&[status]) => Ok(Some(status)),
            Some(other) => Err(self
                .profinet
                .stranger(format_args!("slot {slot} has {} bytes of inputs, not 1", other.len()))),
        }
    }
}

fn read_slots(list: &Field<'_>) -> BTreeMap<u8, u16> {
    let mut slots = BTreeMap::new();
    for section in list.list().iter().filter_map(Field::section) {
        let slot = section.require("slot", "1").integer(1..=254);
        let module = section.require("module", "7").integer(1..=254);
        let Some((slot, module)) = slot.zip(module) else { continue };
        if slots.values().any(|&taken| taken == slot) || slots.insert(module, slot).is_some() {
            section.error("has the slot or the module of another entry: remove one");
        }
    }
    slots
}

/// Reads one of §5.3.8's records. PROFINET's numbers are big-endian, so these are taken to be.
pub(super) async fn read_record(
    client: &mut Client,
    address: Address,
    item: Item,
) -> Result<u32, ReadError> {
    let bytes =
        client.read(address, item.index(), LONGEST_RECORD).await.map_err(|error| match error {
            Error::Refused(status) if status.is_about_record() => {
                ReadError::Refused(error.to_string())
            }
            Error::Timeout | Error::BadReply(_) => ReadError::Silent,
            other => ReadError::Link(other.into()),
        })?;
    let value = bytes.iter().fold(0u64, |value, &byte| value << 8 | u64::from(byte));
    if !(item.size()..=LONGEST_RECORD).contains(&bytes.len()) || value >> (8 * item.size()) != 0 {
        return Err(ReadError::Refused(format!(
            "its record {bytes:02X?} is no number of {} bytes",
            item.size()
        )));
    }
    Ok(value as u32)
}
