//! A CAN node that sends one byte, unasked.

use std::path::Path;
use std::time::Duration;

use crate::driver::Access;
use crate::link::can::CanFrame;
use crate::link::sim::talker::Talker;
use crate::link::sim::wire::adapter::Firmware;
use crate::testing::campaign::family::{Device, Family, Habits, Simulated, shared};
use crate::testing::campaign::far::Far;
use crate::testing::campaign::plan::Plan;

pub const FAMILIES: &[Family] = &[Family {
    driver: "can",
    ways: &[("slcan", ""), ("canable", "")],
    points: ["Signals/Probe/In"; 2],
    trip: None,
    tags,
    simulate,
    habits: Habits { accesses: &[Access::Listen], has_files: true, ..Habits::USUAL },
}];

fn tags(_: Plan, folder: &Path) -> String {
    let file = folder.join("probe.dbc");
    let database = "VERSION \"\"\nNS_ :\nBS_:\nBU_: N\nBO_ 256 Probe: 1 N\n SG_ In : 0|8@1+ (1,0) [0|0] \"\" N\n";
    std::fs::write(&file, database).unwrap();
    format!("dbc_file = '{}'", file.display())
}

fn simulate(plan: Plan) -> Simulated {
    let probe = shared(Probe(0));
    let sender = probe.clone();
    let frame = move |_| CanFrame::new(256, &[sender.lock().0]);
    let talker = Talker::new().every(Duration::from_millis(100), frame);
    let far = Far::can(shared(talker));
    let adapter = far.can_wire.as_ref().unwrap().adapter.clone();
    adapter.lock().firmware =
        if plan.protocol == "slcan" { Firmware::Lawicel } else { Firmware::Canable };
    Simulated::new(&probe, |probe| probe, far).with_fault(
        "AdapterRestart",
        &adapter,
        |adapter, is_on| {
            if is_on {
                adapter.restart();
            }
        },
    )
}

struct Probe(u8);

impl Device for Probe {
    fn hold(&mut self, number: u8) -> f64 {
        self.0 = number;
        number.into()
    }

    fn output(&self) -> f64 {
        0.0
    }
}
