//! One reading is no proof of a trip. Where the medium or a gateway can spoil a value, news is
//! believed only when it has been read twice. What is no news costs no second reading.

use std::fmt::Debug;

/// Enough for two to agree while two bits of a healthy value flicker.
const MOST_READINGS: usize = 5;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Believe,
    /// At once, so that a true trip is hardly delayed.
    ReadAgain,
    /// There is no value, for this reason.
    GiveUp(String),
}

/// The readings of one value that follow each other directly.
#[derive(Debug, Default)]
pub(crate) struct Readings<T> {
    unconfirmed: Vec<T>,
}

impl<T: PartialEq + Debug> Readings<T> {
    /// Whether none has been judged yet.
    pub fn is_first(&self) -> bool {
        self.unconfirmed.is_empty()
    }

    /// `is_news` says that nothing else bears the reading out, such as the value known so far.
    pub fn judge(&mut self, reading: T, is_news: bool) -> Verdict {
        if !is_news || self.unconfirmed.contains(&reading) {
            return Verdict::Believe;
        }
        self.unconfirmed.push(reading);
        if self.unconfirmed.len() < MOST_READINGS {
            return Verdict::ReadAgain;
        }
        Verdict::GiveUp(format!("no two readings agree: {:?}", self.unconfirmed))
    }
}

/// A value that comes again and again unasked, so that the next time is its second reading.
#[derive(Clone, Debug, Default)]
pub(crate) struct Steady<T> {
    believed: Option<T>,
    last: Option<T>,
    /// How many readings in a row have differed from the one before.
    changes: usize,
}

impl<T: PartialEq + Clone> Steady<T> {
    /// Gives the latest value that is believed. One that never rests, such as a counter, is taken
    /// as it comes.
    pub fn take(&mut self, reading: T) -> Option<&T> {
        let is_repeated = self.last.as_ref() == Some(&reading);
        self.changes = if is_repeated { 0 } else { self.changes.saturating_add(1) };
        if is_repeated || self.changes >= MOST_READINGS {
            self.believed = Some(reading.clone());
        }
        self.last = Some(reading);
        self.believed.as_ref()
    }
}

/// As [`Steady`], for bits that have nothing to do with each other. One that flickers holds up no other.
#[derive(Clone, Debug, Default)]
pub(crate) struct SteadyBits {
    believed: Option<u32>,
    last: Option<u32>,
}

impl SteadyBits {
    pub fn take(&mut self, reading: u32) -> Option<u32> {
        let unsettled = self.last.replace(reading)? ^ reading;
        // At first there is nothing else to go by.
        let before = self.believed.unwrap_or(reading);
        self.believed = Some(before & unsettled | reading & !unsettled);
        self.believed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The verdict on a value known to be 40, and how many of `values` it took.
    fn judge(values: &[u32]) -> (Verdict, usize) {
        let mut readings = Readings::default();
        for (position, &value) in values.iter().enumerate() {
            let verdict = readings.judge(value, value != 40);
            if verdict != Verdict::ReadAgain {
                return (verdict, position + 1);
            }
        }
        (Verdict::ReadAgain, values.len())
    }

    #[test]
    fn news_takes_two_readings_that_agree() {
        assert_eq!(judge(&[40]), (Verdict::Believe, 1));
        assert_eq!(judge(&[41]), (Verdict::ReadAgain, 1));
        assert_eq!(judge(&[41, 41]), (Verdict::Believe, 2));
        assert_eq!(judge(&[56, 40]), (Verdict::Believe, 2));
        assert_eq!(judge(&[41, 0, 41]), (Verdict::Believe, 3));
    }

    #[test]
    fn a_cyclic_value_is_believed_the_second_time_or_when_it_never_rests() {
        let mut steady = Steady::default();
        let believed =
            [7, 7, 99, 7, 8, 8, 1, 2, 3, 4, 5, 6].map(|it| steady.take(it).copied().unwrap_or(0));
        assert_eq!(believed, [0, 7, 7, 7, 7, 8, 8, 8, 8, 8, 5, 6]);
    }

    #[test]
    fn a_bit_is_believed_the_second_time_whatever_the_others_do() {
        let mut steady = SteadyBits::default();
        let believed = [0b10, 0b10, 0b01, 0b00, 0b11, 0b10].map(|it| steady.take(it));
        assert_eq!(believed, [None, Some(0b10), Some(0b10), Some(0), Some(0), Some(0b10)]);
    }

    #[test]
    fn it_gives_up_on_readings_that_never_agree() {
        let reason = "no two readings agree: [1, 2, 3, 4, 5]".to_owned();
        assert_eq!(judge(&[1, 2, 3, 4, 5, 5]), (Verdict::GiveUp(reason), 5));
    }
}
