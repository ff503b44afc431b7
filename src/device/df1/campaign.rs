//! An SLC 500 and a PLC-5 on DF1.

use super::sim::Controller;
use crate::protocol::df1::frame::Check;
use crate::testing::campaign::family::{Device, Family, Habits, Simulated, shared, two_tags};
use crate::testing::campaign::far::Far;
use crate::testing::campaign::link::Medium;
use crate::testing::campaign::plan::Plan;

pub const FAMILIES: &[Family] = &[Family {
    driver: "df1",
    ways: &[("df1", "plc = 'slc-500'"), ("df1-plc5", "plc = 'plc-5'")],
    points: ["In", "Out"],
    trip: None,
    tags: |plan, _| two_tags(plan, "N7:0", "N9:1"),
    simulate,
    habits: Habits { freshness: Habits::MEASURED_ROUNDS, ..Habits::USUAL },
}];

fn simulate(_: Plan) -> Simulated {
    let controller = shared(Controller::default());
    controller.lock().files.insert(9, (2, vec![0x5A, 0x5A, 0, 0, 0xA5, 0xA5]));
    let slave = Controller::slave(controller.clone(), 1, Check::Crc);
    Simulated::new(&controller, |controller| controller, Far::serial(slave, Medium::Checked))
        .with_fault("Download", &controller, |it, is_on| it.refusal = is_on.then_some((0xB0, None)))
        .with_fault("RepliesLost", &controller, |it, is_on| it.lost_replies = always(is_on))
        .with_fault("BufferFull", &controller, |it, is_on| it.naks = always(is_on))
        .with_sloppiness("AcksLost", &controller, |it, is_on| it.lost_acks = always(is_on))
        .with_sloppiness("BusyOnce", &controller, |it, is_on| it.busy_replies = is_on.into())
}

fn always(is_on: bool) -> u32 {
    if is_on { u32::MAX } else { 0 }
}

impl Device for Controller {
    fn hold(&mut self, number: u8) -> f64 {
        self.files.insert(7, (2, vec![number, 0]));
        number.into()
    }

    fn output(&self) -> f64 {
        self.files[&9].1[2].into()
    }

    fn take_writes(&mut self) -> Vec<f64> {
        self.writes.drain(..).map(|(_, data)| data[0].into()).collect()
    }

    fn bystanders(&self) -> Option<String> {
        let (_, file) = &self.files[&9];
        Some(format!("{:?}", [&file[..2], &file[4..]]))
    }
}
