//! A cell is one driver, on one transport, with its simulator and a link of its own.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::family::{Device, Quirk, Simulated, Touch};
use super::link::{Link, TIMEOUT};
use super::plan::Plan;
use crate::config::{Buses, Document};
use crate::driver::Registry;
use crate::link::sim::lan::Lan;
use crate::link::sim::wire::CanWire;
use crate::plant::Plant;
use crate::protocol::profinet::sim::Plc;
use crate::runtime::{Blueprint, Runtime};

pub struct Cell {
    pub plan: Plan,
    pub link: Arc<Link>,
    touch: Touch,
    reboot: Option<Box<dyn Fn()>>,
    pub quirks: Vec<Quirk>,
    can_wire: Option<Arc<CanWire>>,
    lan: Option<Lan>,
    profinet_plc: Option<Arc<Mutex<Plc>>>,
    plant: Arc<Plant>,
    toml: String,
    running: tokio::sync::Mutex<(Runtime, Arc<Buses>)>,
    _folder: Option<tempfile::TempDir>,
}

impl Cell {
    pub fn start(plan: Plan, plant: &Arc<Plant>, random: fastrand::Rng) -> Self {
        let name = plan.name();
        let Simulated { touch, far, reboot, quirks } = (plan.family.simulate)(plan);
        touch(&mut |device| {
            device.hold(1);
            device.set_tripped(false);
        });
        let folder = plan.family.habits.has_files.then(|| tempfile::tempdir().unwrap());
        let tags =
            (plan.family.tags)(plan, folder.as_ref().map_or(Path::new(""), |folder| folder.path()));
        let place = match far.bus {
            Some(keys) => format!(
                "[buses.{name}_bus]\nport = 'port0'\n{keys}\n[devices.{name}]\nbus = '{name}_bus'"
            ),
            None => format!("[devices.{name}]\naddress = 'device'"),
        };
        let Plan { driver, keys, .. } = plan;
        let access = plan.access();
        let toml = format!(
            "{place}\ndriver = '{driver}'\naccess = '{access}'\ntimeout = '{TIMEOUT:?}'\nretries = 1\n{keys}\n{tags}\n"
        );
        let (link, Blueprint { devices, buses, .. }) =
            (Link::new(far.medium, random), read(&toml, 200, &Buses::default()));
        let mut links = link.links(far.serve, far.socket);
        if let Some(lan) = &far.lan {
            link.lead_to(lan);
            links.networks = lan.everywhere();
        }
        let running = (Runtime::start(plant, devices, links).unwrap(), buses).into();
        Self {
            plan,
            link,
            touch,
            reboot,
            quirks,
            can_wire: far.can_wire,
            lan: far.lan,
            profinet_plc: far.profinet_plc,
            plant: plant.clone(),
            toml,
            running,
            _folder: folder,
        }
    }

    pub fn device<T>(&self, mut change: impl FnMut(&mut dyn Device) -> T) -> T {
        let mut result = None;
        (self.touch)(&mut |device| result = Some(change(device)));
        result.unwrap()
    }

    pub fn last_error(&self) -> String {
        let device = self
            .plant
            .devices()
            .into_iter()
            .find(|device| *device.name == self.plan.name())
            .unwrap();
        let table = device.table();
        format!("{:?}", table.reading(table.model.find("Diagnostics/LastError").unwrap()))
    }

    /// As the plant has counted them, for all its sources.
    pub fn counted_trips(&self) -> u64 {
        let Some(device) = self.plant.device(&self.plan.name()) else { return 0 };
        let table = device.table();
        table.model.trips.iter().flat_map(|trips| &trips.counts).map(|(_, count)| count).sum()
    }

    pub fn switch(&self, quirk: &Quirk, is_on: bool) {
        (quirk.switch)(is_on);
        self.poke();
    }

    /// Has a node on CAN or Ethernet look at what was changed.
    pub fn poke(&self) {
        self.can_wire.iter().for_each(|wire| wire.poked.notify_one());
        self.lan.iter().for_each(Lan::poke);
    }

    /// A listener that has missed a PLC's Connect cannot recover by itself. This does as it advises.
    pub fn repeat_missed_connect(&self) {
        if let Some(plc) = &self.profinet_plc
            && self.last_error().contains("has not been heard to connect")
        {
            plc.lock().reconnect();
            self.poke();
        }
    }

    pub fn reboot(&self) {
        self.reboot
            .as_ref()
            .map_or_else(|| self.device(|device| device.reboot()), |reboot| reboot());
    }

    /// The driver starts anew if `poll_ms` is another than before.
    pub async fn reload(&self, poll_ms: u64) {
        let (runtime, running) = &mut *self.running.lock().await;
        let Blueprint { devices, buses, .. } = read(&self.toml, poll_ms, running);
        runtime.reload(&self.plant, devices).await.unwrap();
        *running = buses;
    }
}

fn read(toml: &str, poll_ms: u64, running: &Buses) -> Blueprint {
    let document = Document::parse(Path::new("plant.toml"), &format!("{toml}poll = '{poll_ms}ms'"));
    Blueprint::read_after(running, &document, &Registry::builtin(), |_| Ok(()))
        .unwrap_or_else(|| panic!("{toml}{:#?}", document.problems.sorted()))
}
