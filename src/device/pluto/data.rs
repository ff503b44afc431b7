//! What a gateway carries, in the same form on every transport.

use tokio::time::Instant;

use crate::plant::Quality;

pub(super) const UNITS: u8 = 32;
pub(super) const AREAS: usize = 32;
pub(super) const PACKETS: usize = 4;

/// The 32 bits of a block, or why they are not to be had.
pub(super) type Data = Result<u32, Quality>;

/// Which units are present, and their global data from no later than that was read.
pub(super) struct Status {
    pub present: u32,
    /// Those among them that were present when last heard of, and may have gone since.
    pub unconfirmed: u32,
    /// Whether the others may be there all the same, with none of their global bits set.
    pub is_absence_guessed: bool,
    pub global: [Data; UNITS as usize],
}

impl Status {
    /// For when nothing says which units are present. One counts as present while any of its global
    /// bits is set, and stays as it was while they are not known.
    pub fn guess_presence(&mut self, was_present: impl Fn(u8) -> bool) {
        self.is_absence_guessed = true;
        for (unit, global) in (0..).zip(self.global) {
            let is_unconfirmed = global.is_err() && was_present(unit);
            let is_present = is_unconfirmed || global.is_ok_and(|bits| bits != 0);
            self.unconfirmed |= u32::from(is_unconfirmed) << unit;
            self.present |= u32::from(is_present) << unit;
        }
    }
}

/// What the areas held at one moment.
pub(super) struct Areas {
    pub data: [Data; AREAS],
    pub asked_at: Instant,
}

/// The bits, then the two registers.
pub(super) type Packet = [u16; 3];

/// Why a local read gave no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum LocalError {
    #[error("the unit did not answer the gateway")]
    UnitSilent,
    #[error("the unit has no such variable")]
    BadAddress,
    #[error("the gateway could not read it")]
    Failed,
    #[error("the gateway's mailbox gave no answer; another client may be using it")]
    MailboxBusy,
}

impl LocalError {
    /// Takes the error code and the data of appendix D, 4.4.
    pub fn outcome(code: u16, [high, low]: [u16; 2]) -> Result<u32, Self> {
        match code {
            1 => Ok(u32::from(high) << 16 | u32::from(low)),
            2 => Err(Self::UnitSilent),
            4 => Err(Self::BadAddress),
            _ => Err(Self::Failed),
        }
    }
}

/// Big-endian, as PROFINET, PROFIBUS and binary TCP have them.
pub(super) fn words_of(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks().0.iter().copied().map(u16::from_be_bytes).collect()
}

pub(super) fn bytes_of(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}
