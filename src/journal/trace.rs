//! A point's last half minute, kept in memory and stored only when its owner trips.

use std::collections::VecDeque;

use super::record::{SECOND, Sample, Time};

pub(crate) const TRACE: Time = 30 * SECOND;
const MAX_SAMPLES: usize = 3000;

#[derive(Default)]
pub(super) struct Trace(VecDeque<Sample>);

impl Trace {
    pub fn push(&mut self, sample: Sample) {
        // After the clock is set back, these would never age, and be stored with times yet to come.
        while self.0.pop_back_if(|last| last.time > sample.time).is_some() {}
        // The last reading from before the half minute says how it began.
        while self.0.len() >= MAX_SAMPLES
            || self.0.get(1).is_some_and(|second| second.time < sample.time - TRACE)
        {
            self.0.pop_front();
        }
        self.0.push_back(sample);
    }

    pub fn samples(&self) -> impl Iterator<Item = Sample> {
        self.0.iter().cloned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plant::Quality;

    fn seconds_kept(seconds: impl IntoIterator<Item = Time>) -> Vec<Time> {
        let mut trace = Trace::default();
        for second in seconds {
            trace.push(Sample { time: second * SECOND, value: None, quality: Quality::Good });
        }
        trace.samples().map(|sample| sample.time / SECOND).collect()
    }

    #[test]
    fn it_holds_half_a_minute_and_the_reading_before() {
        assert_eq!(seconds_kept([100, 110, 125, 140, 150]), [110, 125, 140, 150]);
        assert_eq!(seconds_kept([100; 4000]).len(), MAX_SAMPLES);
    }

    #[test]
    fn a_clock_that_is_set_back_leaves_nothing_in_the_future() {
        assert_eq!(seconds_kept([100, 110, 120, 105, 106]), [100, 105, 106]);
        assert_eq!(seconds_kept([3700, 3710, 110, 120]), [110, 120]);
    }
}
