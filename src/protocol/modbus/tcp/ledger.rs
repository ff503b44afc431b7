//! What tells one address's replies apart. It outlasts connections and reloads, as a late reply
//! does behind a bridge that sends it to whoever is connected by then.

use tokio::time::Instant;

use crate::protocol::modbus::job::Job;

/// What a unit puts in its replies' transaction id.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Numbering {
    #[default]
    Unknown,
    /// The request's, as it should.
    Echoed,
    /// Always 0, or nothing that can be relied on.
    Missing,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Account {
    pub numbering: Numbering,
    /// Set while a request is unanswered: until when its reply may well come still.
    pub late_until: Option<Instant>,
}

pub(super) struct Ledger {
    last_id: u16,
    /// By unit id. The units whose id is ignored cannot be told apart, and share one.
    accounts: Vec<(Option<u8>, Account)>,
}

impl Default for Ledger {
    /// A random start makes it unlikely that a reply to an earlier process fits.
    fn default() -> Self {
        Self { last_id: fastrand::u16(..), accounts: vec![] }
    }
}

impl Ledger {
    /// Gives the request's id, and the unit's account as it was before.
    pub fn begin_request(&mut self, job: &Job, late_until: Instant) -> (u16, Account) {
        let account = self.account(job);
        let before = *account;
        account.late_until = Some(late_until);
        (self.next_id(), before)
    }

    /// Never 0, so that a reply with 0 is not a late one, but from a device that sends no ids.
    fn next_id(&mut self) -> u16 {
        self.last_id = self.last_id.checked_add(1).unwrap_or(1);
        self.last_id
    }

    pub fn account(&mut self, job: &Job) -> &mut Account {
        let unit = if job.ignored.unit_id { None } else { Some(job.unit) };
        let place = self.accounts.binary_search_by_key(&unit, |(unit, _)| *unit);
        let place = place.unwrap_or_else(|place| {
            self.accounts.insert(place, (unit, Account::default()));
            place
        });
        let account = &mut self.accounts[place].1;
        if job.ignored.transaction_id {
            account.numbering = Numbering::Missing;
        }
        account
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_id_but_0_is_used_before_one_comes_again() {
        let mut ledger = Ledger::default();
        let mut ids: Vec<u16> = (0..u16::MAX).map(|_| ledger.next_id()).collect();
        ids.sort_unstable();
        assert!(ids.into_iter().eq(1..=u16::MAX));
    }
}
