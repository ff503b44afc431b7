//! An instrument with telegrams of its own.

use std::path::Path;
use std::time::Duration;

use crate::link::sim::responder::Responder;
use crate::testing::campaign::family::{Device, Family, Habits, Simulated, shared};
use crate::testing::campaign::far::Far;
use crate::testing::campaign::link::Medium;
use crate::testing::campaign::plan::Plan;

pub const FAMILIES: &[Family] = &[Family {
    driver: "telegram",
    ways: &[("telegram", "reconnect = '3s'")],
    points: ["In", "Out"],
    trip: None,
    tags,
    simulate,
    habits: Habits::USUAL,
}];

fn tags(plan: Plan, _: &Path) -> String {
    let get = "{ name = 'Get', query = [{ text = 'R' }], response = [{ text = 'r' }, { tag = 'In', type = 'u8' }, { checksum = 'xor' }] }";
    let set = "{ name = 'Set', send = 'on-change', query = [{ text = 'W' }, { tag = 'Out', type = 'u8' }, { tag = 'Mode', type = 'u8', initial = 90 }], response = [{ text = 'ww' }] }";
    format!("transactions = [{get}, {}]", if plan.has_control { set } else { "" })
}

fn simulate(_: Plan) -> Simulated {
    let instrument = shared(Instrument { mode: 90, ..Instrument::default() });
    let asked = instrument.clone();
    let responder = Responder::shared(move |query| asked.lock().answer(query));
    Simulated::new(&instrument, |instrument| instrument, Far::serial(responder, Medium::Checked))
        .with_fault("WritesUnanswered", &instrument, |it, is_on| it.hides_writes = is_on)
        .with_fault("Silent", &instrument, |it, is_on| it.is_silent = is_on)
        .with_sloppiness("Slow", &instrument, |it, is_on| it.is_slow = is_on)
}

/// A device with no simulator of its own: one byte in, and one out.
#[derive(Default)]
pub struct Instrument {
    pub input: u8,
    output: u8,
    /// It is sent in the same frame as the output.
    mode: u8,
    writes: Vec<u8>,
    /// It carries writes out, and does not answer them.
    hides_writes: bool,
    is_silent: bool,
    is_slow: bool,
}

impl Instrument {
    /// `R` asks for the input, and `W` sets the output.
    pub fn answer(&mut self, query: &[u8]) -> Option<(Duration, Vec<u8>)> {
        let reply = match *query {
            _ if self.is_silent => return None,
            [b'R'] => vec![b'r', self.input, b'r' ^ self.input],
            [b'W', output, mode] => {
                self.output = output;
                self.mode = mode;
                self.writes.push(output);
                if self.hides_writes {
                    return None;
                }
                vec![b'w', b'w']
            }
            _ => return None,
        };
        Some((Duration::from_millis(if self.is_slow { 60 } else { 3 }), reply))
    }
}

impl Device for Instrument {
    fn hold(&mut self, number: u8) -> f64 {
        self.input = number;
        number.into()
    }

    fn output(&self) -> f64 {
        self.output.into()
    }

    fn take_writes(&mut self) -> Vec<f64> {
        self.writes.drain(..).map(f64::from).collect()
    }

    fn bystanders(&self) -> Option<String> {
        Some(self.mode.to_string())
    }
}
