//! An Anybus Communicator with one node, whose status register a PLC confirms unless we do.

use std::path::Path;

use super::sim::Communicator;
use crate::testing::campaign::family::{Device, Family, Habits, Simulated, shared};
use crate::testing::campaign::far::Far;
use crate::testing::campaign::plan::Plan;

pub const FAMILIES: &[Family] = &[Family {
    driver: "anybus",
    ways: &[
        ("modbus-tcp", ""),
        ("cip", "via = 'ethernet-ip'"),
        ("cip-implicit", "via = 'ethernet-ip'\nmessaging = 'implicit'\nrpi = '50ms'"),
    ],
    points: ["In", "Out"],
    trip: None,
    tags,
    simulate,
    habits: Habits::USUAL,
}];

const NODE: u8 = 3;
const INPUT: usize = 0x003;
const OUTPUT: usize = 0x203;

fn tags(plan: Plan, _: &Path) -> String {
    let writable = plan.has_control;
    format!(
        "status_registers = true\n\
         tags = [{{ name = 'In', address = '{INPUT:#05x}', type = 'u8', node = {NODE} }}, \
                 {{ name = 'Out', address = '{OUTPUT:#05x}', type = 'u8', writable = {writable} }}]"
    )
}

fn simulate(plan: Plan) -> Simulated {
    let mut communicator = Communicator::new([16, 16], true);
    communicator.memory[0x202..0x210].fill(0x5A);
    communicator.memory[OUTPUT] = 0;
    communicator.has_plc = !plan.has_control;
    let face = shared(communicator);
    let far = match plan.protocol {
        "modbus-tcp" => Far::modbus(face.clone()),
        _ => Far::cip(face.clone()),
    };
    let mut simulated = Simulated::new(&face, |face| face, far).with_adapter_quirks();
    // A first write to outputs that nobody has seen starts from zeros, so they are hidden only later.
    simulated.quirks.retain(|quirk| quirk.name != "OutputsHidden");
    simulated = simulated.with_fault("OutputsHidden", &face, move |face, is_on| {
        let may_hide = face.first_valid_outputs.is_some() || !plan.has_control;
        face.shows_outputs = !(is_on && may_hide);
    });
    for (name, error) in
        [("NodeMissing", [1, NODE]), ("NodesMissing", [2, 2]), ("OtherError", [4, NODE])]
    {
        simulated = simulated.with_fault(name, &face, move |face, is_on| {
            face.set_error(is_on.then_some(error));
        });
    }
    simulated
        .with_fault("WritesUnanswered", &face, |face, is_on| {
            face.unanswered_writes = if is_on { u32::MAX } else { 0 };
        })
        .with_sloppiness("Retransmission", &face, |face, is_on| {
            face.messages.extend(is_on.then_some([0, 1]));
        })
        .with_sloppiness("NoFunction22", &face, |face, is_on| face.takes_masks = !is_on)
}

impl Device for Communicator {
    fn hold(&mut self, number: u8) -> f64 {
        self.receive(INPUT, number);
        number.into()
    }

    fn output(&self) -> f64 {
        self.memory[OUTPUT].into()
    }

    fn take_writes(&mut self) -> Vec<f64> {
        let mut values = vec![];
        for (start, before, after) in std::mem::take(&mut self.writes) {
            // On EtherNet/IP the handshake sends the whole image, with the output as it was.
            let is_handshake = start == 0x200 && before[..2] != after[..2];
            if let Some(&value) = after.get(OUTPUT - start)
                && (!is_handshake || before[OUTPUT - start] != value)
            {
                values.push(value.into());
            }
        }
        values
    }

    fn bystanders(&self) -> Option<String> {
        Some(format!("{:?}", [&self.memory[0x202..OUTPUT], &self.memory[OUTPUT + 1..0x210]]))
    }

    fn settings(&self) -> String {
        // The PLC's own bit is left out.
        format!("{} {:?}", self.memory[0x200] & 0x7F, &self.memory[0x201..])
    }
}
