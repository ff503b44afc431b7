//! A LOCC-Box gateway. Module 1 is measured, 2 is switched and 3 trips. 4 is blown and 5 is off,
//! and both must stay so.

use std::sync::Arc;

use parking_lot::Mutex;

use super::sim::{
    CanopenGateway, EthercatGateway, GSDML_FILE, ProfinetGateway, Rack, SerialGateway,
};
use crate::driver::Access;
use crate::protocol::canopen::sim::Padding;
use crate::protocol::ethercat::sim::{Segment, Slave};
use crate::protocol::profinet::sim::IoDevice;
use crate::testing::campaign::family::{Device, Family, Habits, Simulated, shared};
use crate::testing::campaign::far::Far;
use crate::testing::campaign::link::Medium;
use crate::testing::campaign::plan::Plan;
use crate::testing::ethernet::profinet_device;

pub const FAMILIES: &[Family] = &[POLLED, PROFINET, STATUS_ONLY, ETHERCAT];

const POLLED: Family = Family {
    driver: "locc-box",
    ways: &[("canopen", "via = 'canopen'\nnode = 7"), ("locc-rs232", "via = 'rs232'")],
    points: ["Module1/InputVoltage", "Module2/On"],
    trip: Some(["Module3", "Module3/On"]),
    tags: |_, _| "modules = [1, 2, 3]".into(),
    simulate,
    habits: Habits {
        freshness: Habits::MEASURED_ROUNDS,
        has_bit_output: true,
        counts_trips: true,
        ..Habits::USUAL
    },
};

const PROFINET: Family = Family {
    ways: &[("profinet", "via = 'profinet'\ninterface = 'port0'\nmeasurements = true")],
    tags: |_, _| format!("modules = [1, 2, 3]\ngsdml_file = '{GSDML_FILE}'"),
    simulate: |plan| on_profinet(plan, |it| &mut it.application.rack),
    ..POLLED
};

/// Without the records there is neither a measurement nor a trip counter.
const STATUS_ONLY: Family = Family {
    ways: &[("profinet-status", "via = 'profinet'\ninterface = 'port0'")],
    points: ["Module1/CurrentWarning", "Module2/On"],
    simulate: |plan| on_profinet(plan, |it| &mut it.application),
    habits: Habits {
        accesses: &[Access::Listen, Access::Read, Access::Control],
        has_bit_output: true,
        ..Habits::USUAL
    },
    ..PROFINET
};

const ETHERCAT: Family = Family {
    ways: &[("ethercat", "via = 'ethercat'")],
    simulate: on_ethercat,
    habits: Habits { accesses: &[Access::Control], ..POLLED.habits },
    ..POLLED
};

fn rack() -> Rack {
    let mut rack = Rack::new();
    for number in 1..=5 {
        rack.add_module(number, 6);
    }
    rack.trip(4, true);
    rack.set_externally_off(5, true);
    rack
}

fn on_profinet(
    plan: Plan,
    part: fn(&mut IoDevice<ProfinetGateway>) -> &mut dyn Device,
) -> Simulated {
    let face = ProfinetGateway::new(rack());
    let project = (!plan.has_control).then(|| face.project(&[(1, 1), (2, 2), (3, 3), (4, 4)]));
    let device = shared(profinet_device(face));
    let simulated = Simulated::new(&device, part, Far::profinet(&device, project))
        .rebooted_by(&device, IoDevice::reboot)
        .with_profinet_quirks(&device)
        .with_sloppiness("PaddedRecords", &device, |it, is_on| it.application.pads_records = is_on);
    with_quirks_of_rack(simulated, &device, |it| &mut it.application.rack)
}

fn on_ethercat(_: Plan) -> Simulated {
    let slave = shared(Slave::new(EthercatGateway::new(rack())));
    let mut segment = Segment::default();
    segment.add(slave.clone());
    let far = Far::ethercat(shared(segment));
    let simulated = Simulated::new(&slave, |it| &mut it.application.rack, far)
        .rebooted_by(&slave, Slave::reboot)
        .with_sloppiness("Emergencies", &slave, |it, is_on| {
            it.quirks.sends_stray_emergencies = is_on
        })
        .with_fault("BusyAborts", &slave, |it, is_on| it.quirks.is_often_busy = is_on)
        .with_fault("OpRefused", &slave, |it, is_on| it.quirks.refuses_op = is_on)
        .with_fault("FallsToSafeOp", &slave, |it, is_on| it.quirks.falls_to_safe_op = is_on);
    with_quirks_of_rack(simulated, &slave, |it| &mut it.application.rack)
}

fn simulate(plan: Plan) -> Simulated {
    let rack = rack();
    if plan.protocol != "canopen" {
        let face = shared(SerialGateway::new(rack));
        let far = Far::serial(face.clone(), Medium::Text);
        let simulated = Simulated::new(&face, |face| &mut face.rack, far);
        return with_quirks_of_rack(simulated, &face, |face| &mut face.rack);
    }
    let face = shared(CanopenGateway::new(rack, 7));
    let simulated = Simulated::new(&face, |face| &mut face.rack, Far::can(face.clone()))
        .rebooted_by(&face, |face| face.reboot())
        .with_sloppiness("Leftovers", &face, |face, is_on| {
            face.padding = if is_on { Padding::UnsizedLeftovers } else { Padding::Zeros };
        })
        .with_sloppiness("LostConfirmations", &face, |face, is_on| face.loses_confirmations = is_on)
        .with_sloppiness("Emergency", &face, |face, is_on| {
            face.emergency(if is_on { 0x8120 } else { 0x8140 });
        })
        .with_fault("HardwareAborts", &face, |face, is_on| {
            face.aborts_with = is_on.then_some(0x0606_0000);
        })
        .with_fault("BusyAborts", &face, |face, is_on| {
            face.aborts_with = is_on.then_some(0x060A_0023);
        });
    with_quirks_of_rack(simulated, &face, |face| &mut face.rack)
}

fn with_quirks_of_rack<T: 'static>(
    simulated: Simulated,
    face: &Arc<Mutex<T>>,
    rack: fn(&mut T) -> &mut Rack,
) -> Simulated {
    simulated
        .with_sloppiness("StrayZeros", face, move |face, is_on| {
            rack(face).quirks.has_stray_zeros = is_on;
        })
        .with_sloppiness("WrongBits", face, move |face, is_on| {
            rack(face).quirks.has_wrong_bits = is_on;
        })
        .with_sloppiness("HeldTripValues", face, move |face, is_on| {
            rack(face).set_holds_trip_values(3, is_on);
        })
        .with_fault("LostCommands", face, move |face, is_on| {
            rack(face).quirks.loses_commands = is_on;
        })
        .with_fault("SystemError", face, move |face, is_on| rack(face).set_system_error(1, is_on))
}

impl Device for Rack {
    fn hold(&mut self, number: u8) -> f64 {
        let volts = (400.0 + f64::from(number)) * 39.0 / 1024.0;
        self.set_input_voltage(1, volts);
        volts
    }

    fn output(&self) -> f64 {
        self.state(2).into()
    }

    fn take_writes(&mut self) -> Vec<f64> {
        // A command to another module shows as a value that nobody has written.
        let value =
            |(number, on): (u8, bool)| if number == 2 { f64::from(on) } else { -f64::from(number) };
        self.quirks.take_commands().into_iter().map(value).collect()
    }

    fn bystanders(&self) -> Option<String> {
        Some(format!("{:?}", [1, 4, 5].map(|number| self.state(number))))
    }

    fn set_tripped(&mut self, is_tripped: bool) {
        if is_tripped { self.trip(3, false) } else { self.reset_locally(3) }
    }
}

/// The rack, with an input that its status bytes show.
impl Device for ProfinetGateway {
    /// It stays for long, so that a stale one can be told from a fresh one.
    fn hold(&mut self, number: u8) -> f64 {
        let is_warning = number / 32 % 2 == 1;
        self.rack.set_current(1, if is_warning { 5.8 } else { 1.0 });
        is_warning.into()
    }

    fn output(&self) -> f64 {
        self.rack.output()
    }

    fn take_writes(&mut self) -> Vec<f64> {
        self.rack.take_writes()
    }

    fn bystanders(&self) -> Option<String> {
        self.rack.bystanders()
    }

    fn set_tripped(&mut self, is_tripped: bool) {
        self.rack.set_tripped(is_tripped);
    }
}
