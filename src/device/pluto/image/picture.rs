//! What one cycle has brought. Its master may have left any part of it out.

use std::time::Duration;

use tokio::time::Instant;

use crate::device::pluto::allocation::Allocation;
use crate::device::pluto::config::PlutoConfig;
use crate::device::pluto::data::{AREAS, Areas, Data, PACKETS, Packet, Status, UNITS};
use crate::driver::Context;
use crate::plant::Quality;

const LEFT_OUT: Quality = Quality::ConfigurationError;
const SUBJECT: &str = "modules";

#[derive(Clone, Debug)]
pub(in crate::device::pluto) struct Image {
    /// Which units are present.
    pub status: Option<u32>,
    pub global: [Data; UNITS as usize],
    pub allocation: Allocation,
    pub areas: [Data; AREAS],
    /// As another master sends them.
    pub packets: [Result<Packet, Quality>; PACKETS],
    /// The words of the response with local data.
    pub local: Vec<u16>,
    /// None of it is older than this.
    pub at: Instant,
    /// How long it holds from then.
    pub lifetime: Duration,
}

impl Image {
    /// With every part left out.
    pub fn empty(config: &PlutoConfig, at: Instant, lifetime: Duration) -> Self {
        Self {
            status: None,
            global: [Err(LEFT_OUT); UNITS as usize],
            allocation: Allocation::presumed(config),
            areas: [Err(LEFT_OUT); AREAS],
            packets: [Err(LEFT_OUT); PACKETS],
            local: vec![],
            at,
            lifetime,
        }
    }

    pub(super) fn interpret(
        &self,
        config: &PlutoConfig,
        was_present: impl Fn(u8) -> bool,
    ) -> (Status, Areas) {
        let present = self.status.unwrap_or(0);
        let mut status =
            Status { present, unconfirmed: 0, is_absence_guessed: false, global: self.global };
        if self.status.is_none() {
            status.guess_presence(was_present);
        }
        (status, Areas { data: self.allocation.arrange(config, &self.areas), asked_at: self.at })
    }
}

/// What the configuration wants and the cycle does not bring, one bit each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Gaps {
    units: u32,
    areas: u32,
    /// Units whose module has shown nothing but zeros.
    blank_units: u32,
}

impl Gaps {
    pub fn of(status: &Status, areas: &Areas, config: &PlutoConfig) -> Self {
        let wanted = if config.discover { status.present } else { config.expected_units() };
        let mut gaps = Self::default();
        for (unit, data) in status.global.iter().enumerate() {
            gaps.units |= u32::from(*data == Err(LEFT_OUT)) << unit & wanted;
            gaps.blank_units |=
                u32::from(*data == Err(Quality::Waiting)) << unit & wanted & status.present;
        }
        for wanted in &config.areas {
            gaps.areas |= u32::from(areas.data[wanted.area] == Err(LEFT_OUT)) << wanted.area;
        }
        gaps
    }

    pub fn report(self, context: &Context) {
        let list = |kind: &str, mask: u32| {
            let numbers = (0..32).filter(|number| mask >> number & 1 == 1);
            numbers.map(|number| format!("{kind} {number}")).collect::<Vec<_>>()
        };
        let missing = [list("unit", self.units), list("area", self.areas)].concat().join(", ");
        let blank = list("unit", self.blank_units).join(", ");

        context.clear_fault(SUBJECT);
        if !missing.is_empty() {
            context.raise_fault(
                SUBJECT,
                format_args!("the gateway's master has no module that carries {missing}"),
            );
        } else if !blank.is_empty() {
            let advice = "has shown nothing but zeros, as it does if the PLC has disabled it";
            context.raise_fault(SUBJECT, format_args!("the module of {blank} {advice}"));
        }
    }
}
