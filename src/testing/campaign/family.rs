//! What the campaign needs to know of each device family: how it is configured, which simulator
//! stands for it, and how that can misbehave.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::far::Far;
use super::plan::Plan;
use crate::driver::Access;

pub struct Family {
    pub driver: &'static str,
    /// Each protocol on its link, and the keys that choose it.
    pub ways: &'static [(&'static str, &'static str)],
    /// The paths of the input and the output.
    pub points: [&'static str; 2],
    /// The source of trips, and a point that is 1 while it has not tripped.
    pub trip: Option<[&'static str; 2]>,
    /// The keys that give the device its points. Files go into the folder.
    pub tags: fn(Plan, &Path) -> String,
    pub simulate: fn(Plan) -> Simulated,
    pub habits: Habits,
}

/// Where a family needs other treatment than most.
pub struct Habits {
    /// Each has a cell of its own.
    pub accesses: &'static [Access],
    /// Whether `tags` gets a folder.
    pub has_files: bool,
    /// The age that no Good value may pass.
    pub freshness: Duration,
    pub has_bit_output: bool,
    /// The device may set the output to zero by itself.
    pub clears_output: bool,
    /// Otherwise it shows a trip only while that lasts.
    pub counts_trips: bool,
    /// Otherwise no write can end better than as pending.
    pub confirms_writes: bool,
}

impl Habits {
    pub const USUAL: Self = Self {
        accesses: &[Access::Read, Access::Control],
        has_files: false,
        // A poll, and two tries of each request.
        freshness: Duration::from_secs(4),
        has_bit_output: false,
        clears_output: false,
        counts_trips: false,
        confirms_writes: true,
    };

    /// The freshness of a driver that adds the time that it has measured for a round of requests,
    /// faults included.
    pub const MEASURED_ROUNDS: Duration = Duration::from_secs(15);
}

/// What the campaign does to a simulator, and asks of it.
pub trait Device {
    /// Sets the input to a value that stands for `number`, and returns what a client should see.
    fn hold(&mut self, number: u8) -> f64;

    /// What a client's write sets.
    fn output(&self) -> f64;

    /// The value of each write of the output that was carried out since the last call. State that
    /// the protocol refreshes by design is left out.
    fn take_writes(&mut self) -> Vec<f64> {
        vec![]
    }

    /// What lies beside the output, and no write may change. Nothing while the device has cleared
    /// it by itself.
    fn bystanders(&self) -> Option<String> {
        None
    }

    /// All that a master could change.
    fn settings(&self) -> String {
        self.output().to_string()
    }

    fn set_tripped(&mut self, _is_tripped: bool) {}

    fn reboot(&mut self) {}
}

/// A way in which a simulator can misbehave.
pub struct Quirk {
    pub name: &'static str,
    /// Whether the input must stay Good, and writes must work, while it lasts.
    pub is_harmless: bool,
    /// Starts or ends it.
    pub switch: Box<dyn Fn(bool)>,
}

pub type Touch = Box<dyn Fn(&mut dyn FnMut(&mut dyn Device))>;

/// A simulator on its medium.
pub struct Simulated {
    pub touch: Touch,
    pub far: Far,
    /// Takes the place of [`Device::reboot`].
    pub reboot: Option<Box<dyn Fn()>>,
    pub quirks: Vec<Quirk>,
}

impl Simulated {
    pub fn new<T: 'static>(
        simulator: &Arc<Mutex<T>>,
        part: fn(&mut T) -> &mut dyn Device,
        far: Far,
    ) -> Self {
        let simulator = simulator.clone();
        let touch: Touch = Box::new(move |change| change(part(&mut simulator.lock())));
        Self { touch, far, reboot: None, quirks: vec![] }
    }

    pub fn rebooted_by<T: 'static>(mut self, part: &Arc<Mutex<T>>, reboot: fn(&mut T)) -> Self {
        let part = part.clone();
        self.reboot = Some(Box::new(move || reboot(&mut part.lock())));
        self
    }

    /// Adds an error state. Values may be Bad during it, and writes may fail, but nothing may be false.
    pub fn with_fault<T: ?Sized + 'static>(
        mut self,
        name: &'static str,
        part: &Arc<Mutex<T>>,
        switch: impl Fn(&mut T, bool) + 'static,
    ) -> Self {
        let part = part.clone();
        let switch = Box::new(move |is_on| switch(&mut part.lock(), is_on));
        self.quirks.push(Quirk { name, is_harmless: false, switch });
        self
    }

    /// Adds a sloppiness that the driver must read through.
    pub fn with_sloppiness<T: ?Sized + 'static>(
        self,
        name: &'static str,
        part: &Arc<Mutex<T>>,
        switch: impl Fn(&mut T, bool) + 'static,
    ) -> Self {
        let mut simulated = self.with_fault(name, part, switch);
        simulated.quirks.last_mut().unwrap().is_harmless = true;
        simulated
    }
}

pub fn shared<T>(simulator: T) -> Arc<Mutex<T>> {
    Arc::new(Mutex::new(simulator))
}

/// The tags `In` and `Out` at these addresses.
pub fn two_tags(plan: Plan, input: &str, output: &str) -> String {
    let writable = plan.has_control;
    format!(
        "tags = [{{ name = 'In', address = '{input}' }}, \
                 {{ name = 'Out', address = '{output}', writable = {writable} }}]"
    )
}
