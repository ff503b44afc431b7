//! Which drivers run on which transports, and what each is configured to read and write.

use super::family::Family;
use crate::device;
use crate::driver::Access;
use crate::plant::Value;

#[derive(Clone, Copy)]
pub struct Plan {
    pub family: &'static Family,
    pub driver: &'static str,
    pub protocol: &'static str,
    pub keys: &'static str,
    access: Access,
    pub has_control: bool,
}

pub fn plans() -> impl Iterator<Item = Plan> {
    let mut plans = vec![];
    for family in device::CAMPAIGN.iter().copied().flatten() {
        for &(protocol, keys) in family.ways {
            for &access in family.habits.accesses {
                let has_control = access == Access::Control;
                plans.push(Plan {
                    family,
                    driver: family.driver,
                    protocol,
                    keys,
                    access,
                    has_control,
                });
            }
        }
    }
    plans.into_iter()
}

impl Plan {
    pub fn name(self) -> String {
        format!("{}_{}_{}", self.driver, self.protocol, self.access())
    }

    pub fn access(self) -> &'static str {
        match self.access {
            Access::Listen => "listen",
            Access::Read => "read",
            Access::Control => "control",
        }
    }

    /// A value for the output that differs from `present`.
    pub fn new_output(self, present: f64, number: u8) -> Value {
        if self.family.habits.has_bit_output {
            Value::Bool(present == 0.0)
        } else {
            Value::U8(number)
        }
    }
}
