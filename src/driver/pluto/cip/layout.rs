//! Where the gateway has each unit's data. On Ethernet, global data has a table of its own.

use tokio::time::Instant;

use super::{CLASS, gateway};
use crate::driver::Context;
use crate::driver::pluto::allocation::Allocation;
use crate::driver::pluto::block::GLOBAL_BLOCK;
use crate::driver::pluto::config::{AREAS, AreaConfig, PlutoConfig, UNITS};
use crate::driver::pluto::units::{Areas, Data, Status};
use crate::plant::Quality;
use crate::protocol::cip::{Client, Error, Path, Reader};

/// The assembly with the node status, the global data and the areas, and its size.
pub(super) const ETHERNET_INPUTS: (u16, usize) = (102, 260);
const NONE: Data = Err(Quality::ConfigurationError);
const WRONG_SIZE: Error = Error::BadReply("its input data has the wrong size");

pub(super) struct Layout {
    is_devicenet: bool,
    allocation: Allocation,
    /// The areas in DeviceNet's polled data, in order.
    pub polled: Vec<usize>,
}

fn entry(area: usize, is_devicenet: bool) -> Path {
    gateway(area as u8 + if is_devicenet { 30 } else { 32 })
}

fn configured(config: &PlutoConfig, is_included: fn(&&AreaConfig) -> bool) -> Allocation {
    let mut allocation = Allocation([None; AREAS]);
    config
        .areas
        .iter()
        .filter(is_included)
        .for_each(|area| allocation.0[area.area] = Some((area.unit, area.block)));
    allocation
}

fn expected_units(config: &PlutoConfig) -> u32 {
    config
        .units
        .iter()
        .fold(if config.discover { u32::MAX } else { 0 }, |mask, unit| mask | 1 << unit.number)
}

/// Nothing if the gateway does not show its allocation.
async fn read_allocation(
    client: &mut Client,
    is_devicenet: bool,
) -> Result<Option<Allocation>, Error> {
    let entries = client
        .numbers(&std::array::from_fn::<_, AREAS, _>(|area| entry(area, is_devicenet)))
        .await?;
    let carried = |area: usize| {
        entries[area]
            .map(u32::to_le_bytes)
            .filter(|entry| entry[1] != 0 && entry[0] < UNITS)
            .map(|entry| (entry[0], entry[1]))
    };
    Ok(entries[0].map(|_| Allocation(std::array::from_fn(carried))))
}

impl Layout {
    /// `found` has the units that need an area besides the configured ones.
    pub async fn configure(
        client: &mut Client,
        config: &PlutoConfig,
        is_devicenet: bool,
        found: u32,
    ) -> Result<(), Error> {
        let plan = if is_devicenet && !config.areas.is_empty() {
            Allocation::planned(config, found)
        } else {
            configured(config, |_| true)
        };
        let present =
            read_allocation(client, is_devicenet).await?.unwrap_or(Allocation([None; AREAS]));
        for area in (0..AREAS).filter(|&area| plan.0[area] != present.0[area]) {
            client
                .set(
                    entry(area, is_devicenet),
                    &<[u8; 2]>::from(plan.0[area].unwrap_or_default()),
                    None,
                )
                .await?;
        }
        if is_devicenet {
            // The gateway forbids touching the expected nodes once it has areas.
            if config.areas.is_empty() {
                client.configure(gateway(10), expected_units(config), 4).await?;
            }
            client.configure(gateway(20), 2, 1).await?;
            client.configure(gateway(21), 1, 1).await?;
        }
        Ok(())
    }

    pub async fn read(
        client: &mut Client,
        config: &PlutoConfig,
        is_devicenet: bool,
    ) -> Result<Self, Error> {
        let shown = if is_devicenet || !config.areas.is_empty() {
            read_allocation(client, is_devicenet).await?
        } else {
            None
        };
        let allocation = match is_devicenet {
            true => {
                shown.filter(|shown| shown.0 != [None; AREAS]).unwrap_or(Allocation::unallocated())
            }
            false => shown.unwrap_or(configured(config, |area| !area.is_assumed)),
        };
        Ok(Self { is_devicenet, allocation, polled: vec![] })
    }

    pub async fn is_current(
        &self,
        client: &mut Client,
        config: &PlutoConfig,
    ) -> Result<bool, Error> {
        Ok(Self::read(client, config, self.is_devicenet).await?.allocation == self.allocation)
    }

    pub fn lacks_a_unit(&self, config: &PlutoConfig, found: u32) -> bool {
        self.is_devicenet && Allocation::planned(config, found) != self.allocation
    }

    pub fn report_missing_blocks(&self, config: &PlutoConfig, context: &Context) {
        self.allocation.report_missing_blocks(config, self.is_devicenet, context);
    }

    /// The areas that polled data of `size` bytes has. The manual leaves open whether gaps are closed.
    pub fn polled_areas(&self, config: &PlutoConfig, size: usize) -> Option<Vec<usize>> {
        let is_unallocated = self.allocation == Allocation::unallocated();
        let is_sent = |&area: &usize| {
            if is_unallocated {
                expected_units(config) >> area & 1 == 1
            } else {
                self.allocation.0[area].is_some()
            }
        };
        let packed: Vec<_> = (0..AREAS).filter(is_sent).collect();
        let with_gaps = (0..packed.last().map_or(0, |last| last + 1)).collect();
        [packed, with_gaps].into_iter().find(|areas: &Vec<_>| 4 + 4 * areas.len() == size)
    }

    /// The status comes last, so that a unit that has just gone is not served as zeros.
    pub async fn ask(
        &self,
        client: &mut Client,
        config: &PlutoConfig,
    ) -> Result<(Status, Areas), Error> {
        let asked_at = Instant::now();
        if !self.is_devicenet {
            return self.decode(
                config,
                &client.get(Path::assembly(ETHERNET_INPUTS.0)).await?,
                asked_at,
            );
        }
        let status = async |client: &mut Client| {
            Reader(&client.get(gateway(11)).await?).u32().ok_or(WRONG_SIZE)
        };
        let (before, mut data) = (status(client).await?, [NONE; AREAS]);
        let wanted: Vec<_> =
            self.allocation.used(config).filter(|(_, unit, _)| before >> unit & 1 == 1).collect();
        for (area, ..) in wanted {
            data[area] = client
                .number(Path(CLASS, area as u16 + 1, 4))
                .await?
                .ok_or(Quality::ConfigurationError);
        }
        Ok(self.interpret(config, before & status(client).await?, None, data, asked_at))
    }

    pub fn decode(
        &self,
        config: &PlutoConfig,
        bytes: &[u8],
        asked_at: Instant,
    ) -> Result<(Status, Areas), Error> {
        let (mut reader, mut data, mut global) = (Reader(bytes), [NONE; AREAS], None);
        let mut next = || reader.u32().ok_or(WRONG_SIZE);
        let present = next()?;
        if self.is_devicenet {
            self.polled.iter().try_for_each(|&area| next().map(|bits| data[area] = Ok(bits)))?;
        } else {
            global
                .insert([NONE; UNITS as usize])
                .iter_mut()
                .chain(&mut data)
                .try_for_each(|slot| next().map(|bits| *slot = Ok(bits)))?;
        }
        if !reader.0.is_empty() {
            return Err(WRONG_SIZE);
        }
        Ok(self.interpret(config, present, global, data, asked_at))
    }

    fn interpret(
        &self,
        config: &PlutoConfig,
        present: u32,
        global: Option<[Data; UNITS as usize]>,
        data: [Data; AREAS],
        asked_at: Instant,
    ) -> (Status, Areas) {
        let block =
            |unit, block| self.allocation.area_of(unit, block).map_or(NONE, |area| data[area]);
        let global =
            global.unwrap_or_else(|| std::array::from_fn(|unit| block(unit as u8, GLOBAL_BLOCK)));
        let mut areas = Areas { data: [NONE; AREAS], asked_at };
        config.areas.iter().for_each(|area| areas.data[area.area] = block(area.unit, area.block));
        (Status { present, unconfirmed: 0, global }, areas)
    }
}
