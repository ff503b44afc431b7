//! An XI/ON station with an analog input, digital outputs, a SWIRE strand and a spare analog input.

use super::sim::{State, Station};
use crate::protocol::cip::Path;
use crate::testing::campaign::family::{Device, Family, Habits, Simulated, shared};
use crate::testing::campaign::far::Far;
use crate::testing::campaign::plan::Plan;

pub const FAMILIES: &[Family] = &[Family {
    driver: "xion",
    ways: &[
        ("cip", ""),
        ("cip-connected", "messaging = 'connected'"),
        ("cip-implicit", "messaging = 'implicit'\nrpi = '50ms'"),
    ],
    points: ["Slot1/In1", "Slot2/Out1"],
    trip: Some(["Slot3/Starter1", "Slot3/Starter1/ProtectorOn"]),
    tags: |_, _| String::new(),
    simulate,
    habits: Habits { has_bit_output: true, ..Habits::USUAL },
}];

const INPUT: usize = 0;
const OUTPUTS: usize = 1;
const SWIRE: usize = 2;
const SPARE: usize = 3;

/// Sets a bit of the status word, and has the input read zero meanwhile.
fn fail(station: &mut Station, bit: u16, is_on: bool) {
    station.status = u16::from(is_on) << bit;
    station.modules[INPUT].false_inputs = is_on.then(|| vec![0, 0]);
}

fn refuse(station: &mut Station, path: Path, is_on: bool) {
    station.refused = if is_on { vec![path] } else { vec![] };
}

fn simulate(plan: Plan) -> Simulated {
    let mut station = Station::new(&["1AI-U", "4DO", "1SWIRE", "1AI-I"]);
    station.modules[OUTPUTS].data[1] = vec![0b1010];
    station.modules[SWIRE].data[1][0] = 0x10;
    // For class 1, those are what an earlier controller has left behind.
    station.has_dropped_outputs = plan.protocol == "cip-implicit";
    let station = shared(station);
    Simulated::new(&station, |station| station, Far::cip(station.clone()))
        .with_adapter_quirks()
        .with_fault("FieldUndervoltage", &station, |station, is_on| fail(station, 7, is_on))
        .with_fault("ModuleBusLost", &station, |station, is_on| fail(station, 10, is_on))
        .with_fault("Incompatible", &station, |station, is_on| fail(station, 11, is_on))
        .with_fault("ControllerError", &station, |station, is_on| fail(station, 15, is_on))
        .with_fault("Forced", &station, |station, is_on| station.status = u16::from(is_on) << 14)
        .with_fault("Pulled", &station, |station, is_on| {
            station.modules[INPUT].state = if is_on { State::Pulled } else { State::Working };
        })
        .with_fault("RangeExceeded", &station, |station, is_on| {
            station.modules[INPUT].set_number(120, is_on.into());
            station.modules[INPUT].false_inputs = is_on.then(|| vec![0xFF, 0x7F]);
        })
        .with_fault("DeadStrand", &station, |station, is_on| {
            station.modules[SWIRE].set_number(117, u32::from(is_on) << 6);
            station.modules[SWIRE].false_inputs = is_on.then(|| vec![0; 8]);
        })
        .with_fault("StatusRefused", &station, |station, is_on| {
            refuse(station, Path(100, 2, 109), is_on)
        })
        .with_fault("StateRefused", &station, |station, is_on| {
            refuse(station, Path(101, 1, 102), is_on)
        })
        .with_fault("SetsDropped", &station, |station, is_on| station.drops_slot_sets = is_on)
        .with_sloppiness("SpareChannelOpen", &station, |station, is_on| {
            station.modules[SPARE].set_number(120, u32::from(is_on) << 1);
        })
        .with_sloppiness("NoSummary", &station, |station, is_on| {
            refuse(station, Path(100, 2, 116), is_on)
        })
        .with_sloppiness("SlotsReadOnly", &station, |station, is_on| station.sets_slots = !is_on)
}

impl Device for Station {
    fn hold(&mut self, number: u8) -> f64 {
        self.modules[INPUT].set_input_word(0, u16::from(number) * 100);
        f64::from(number) * 100.0 * 10.0 / 32767.0
    }

    fn output(&self) -> f64 {
        (self.modules[OUTPUTS].data[1][0] & 1).into()
    }

    fn take_writes(&mut self) -> Vec<f64> {
        let written = std::mem::take(&mut self.written);
        written.iter().map(|outputs| (outputs[OUTPUTS][0] & 1).into()).collect()
    }

    fn bystanders(&self) -> Option<String> {
        let mut neighbours =
            [self.modules[OUTPUTS].data[1][0] >> 1, self.modules[SWIRE].data[1][0]];
        if self.has_dropped_outputs {
            neighbours = [0, 0];
        }
        Some(format!("{neighbours:?}"))
    }

    fn settings(&self) -> String {
        format!("{:?}", (self.sets, &self.modules[OUTPUTS].data[1]))
    }

    fn set_tripped(&mut self, is_tripped: bool) {
        self.modules[SWIRE].set_number(120, is_tripped.into());
        self.modules[SWIRE].data[0][0] = u8::from(!is_tripped) << 1;
    }
}
