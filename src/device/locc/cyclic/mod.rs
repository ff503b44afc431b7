//! The gateway on a network that carries a status byte and a mode byte for each module in each
//! cycle, as PROFINET (§5.3.7) and EtherCAT (§6.3.9) do.
//!
//! The status bytes follow the gateway's own round of the modules, and so may be older than a
//! counter that has just been read. Where a module can be asked, they are therefore only hints.

mod history;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use futures_util::FutureExt;
use tokio::task::coop::unconstrained;
use tokio::time::{Instant, sleep_until, timeout_at};

use self::history::History;
use super::gateway::{Gateway, Haste, Hint, ReadError, Receipt};
use super::item::{Item, State, Status};
use crate::driver::Context;
use crate::driver::failure::Failure;
use crate::plant::Command;

/// Only the rising edge of bit 1 acts, so a byte that stays zero changes nothing.
const AT_REST: u8 = 0x00;
const SWITCH_OFF: u8 = 0x02;
const SWITCH_ON: u8 = 0x03;
/// The gateway looks at the mode bytes once in its round, so each is held for some time.
const LONGEST_HOLD: Duration = Duration::from_secs(1);
const SHORTEST_REST: Duration = Duration::from_millis(600);
/// A fast network must not keep the driver from its other work.
const MOST_CYCLES_AT_ONCE: usize = 1024;

/// The status byte of each module that the network vouches for.
pub(super) type Statuses = BTreeMap<u8, u8>;

pub(super) trait Exchange: Send {
    /// Whether a module that is not there has no status. If not, it has one of zero.
    const SHOWS_PRESENCE: bool;
    /// See [`Gateway::longest_delay`].
    const LONGEST_DELAY: Duration = Duration::MAX;

    /// Every mode byte is zero after it.
    fn connect(&mut self) -> impl Future<Output = Result<(), Failure>> + Send;

    fn disconnect(&mut self) {}

    /// Those of the next cycle. It fails when the cycles have stopped. Safe to cancel.
    fn next_statuses(&mut self) -> impl Future<Output = Result<Statuses, Failure>> + Send;

    /// Whether [`Self::ask`] may be used.
    fn can_ask(&self) -> bool {
        false
    }

    fn ask(
        &mut self,
        _module: u8,
        _item: Item,
    ) -> impl Future<Output = Result<u32, ReadError>> + Send {
        async { Err(ReadError::Unavailable) }
    }

    /// A network's chip may keep up the cycles by itself, with old data.
    fn check_firmware(&mut self) -> impl Future<Output = Result<(), Failure>> + Send {
        async { Ok(()) }
    }

    /// It goes out with each cycle from now on.
    fn set_mode(&mut self, _module: u8, _mode: u8) {}
}

pub(super) struct CyclicGateway<'a, E> {
    exchange: E,
    context: &'a Context,
    latest: Statuses,
    /// Only for the modules that the session reads, and only where they cannot be asked.
    histories: BTreeMap<u8, History>,
    /// The modules whose status has changed since the last hints.
    changed: BTreeSet<u8>,
    /// When each module's mode byte last went back to zero.
    released_at: BTreeMap<u8, Instant>,
    /// It came during a switch command, which has no way to report it.
    failure: Option<Failure>,
}

impl<'a, E: Exchange> CyclicGateway<'a, E> {
    pub fn new(exchange: E, context: &'a Context) -> Self {
        Self {
            exchange,
            context,
            latest: Statuses::new(),
            histories: BTreeMap::new(),
            changed: BTreeSet::new(),
            released_at: BTreeMap::new(),
            failure: None,
        }
    }

    fn take(&mut self, statuses: Statuses) {
        let differs = |module: &&u8| self.latest.get(module) != statuses.get(module);
        self.changed.extend(self.latest.keys().chain(statuses.keys()).filter(differs));
        self.histories.retain(|module, _| statuses.contains_key(module));
        for (module, history) in &mut self.histories {
            history.note(Status(statuses[module]));
        }
        self.latest = statuses;
    }

    /// Takes the cycles that have come meanwhile.
    fn catch_up(&mut self) -> Result<(), Failure> {
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        for _ in 0..MOST_CYCLES_AT_ONCE {
            let Some(statuses) = unconstrained(self.exchange.next_statuses()).now_or_never() else {
                break;
            };
            self.take(statuses?);
        }
        Ok(())
    }

    fn has_hints(&self) -> bool {
        !self.changed.is_empty() || self.histories.values().any(History::has_news)
    }

    /// Holds `mode` until the module's status changes. Returns whether it has.
    async fn hold(&mut self, module: u8, mode: u8, until: Instant) -> Result<bool, Failure> {
        let state_of = |latest: &Statuses| latest.get(&module).map(|&raw| Status(raw).state());
        let before = state_of(&self.latest);
        self.exchange.set_mode(module, mode);
        while let Ok(statuses) = timeout_at(until, self.exchange.next_statuses()).await {
            self.take(statuses?);
            // The cyclic status lags, so it may first show what happened before the command.
            let could_follow = |now| now != if mode == SWITCH_ON { State::Off } else { State::On };
            if state_of(&self.latest).is_some_and(|now| Some(now) != before && could_follow(now)) {
                return Ok(true);
            }
            if Instant::now() >= until {
                break;
            }
        }
        Ok(false)
    }
}

impl<E: Exchange> Gateway for CyclicGateway<'_, E> {
    const HAS_CHECKSUM: bool = true;

    async fn connect(&mut self, _: &[u8]) -> Result<(), Failure> {
        self.exchange.connect().await?;
        let first = self.exchange.next_statuses().await?;
        self.take(first);
        Ok(())
    }

    fn disconnect(&mut self) {
        self.exchange.disconnect();
        self.latest.clear();
        self.histories.clear();
        self.failure = None;
    }

    fn longest_delay(&self) -> Duration {
        E::LONGEST_DELAY
    }

    async fn check_alive(&mut self, _: &[u8]) -> Result<(), Failure> {
        self.exchange.check_firmware().await?;
        self.catch_up()?;
        let statuses = self.exchange.next_statuses().await?;
        self.take(statuses);
        Ok(())
    }

    async fn presence(&mut self, module: u8) -> Result<Option<bool>, Failure> {
        self.catch_up()?;
        Ok(match self.latest.get(&module) {
            None => Some(false),
            // The manual does not say that an absent module has no status.
            Some(0) if self.exchange.can_ask() => None,
            Some(_) => E::SHOWS_PRESENCE.then_some(true),
        })
    }

    async fn read(&mut self, module: u8, item: Item, _: Haste) -> Result<u32, ReadError> {
        self.catch_up().map_err(ReadError::Link)?;
        let Some(&status) = self.latest.get(&module) else {
            return Err(ReadError::Refused("the gateway marks its status as not valid".into()));
        };
        if self.exchange.can_ask() {
            return self.exchange.ask(module, item).await;
        }
        if item != Item::Status {
            return Err(ReadError::Unavailable);
        }
        let history = self.histories.entry(module).or_default();
        history.note(Status(status));
        Ok(history.read().0.into())
    }

    async fn switch(&mut self, module: u8, on: bool, deadline: Instant) -> Receipt {
        if let Some(&released) = self.released_at.get(&module) {
            sleep_until(deadline.min(released + SHORTEST_REST)).await;
        }
        // The session has judged the command by the state before that wait.
        let before = self.latest.get(&module).map(|&raw| Status(raw).state());
        self.failure = self.catch_up().err();
        let now = self.latest.get(&module).map(|&raw| Status(raw).state());
        let has_just_tripped = now == Some(State::Tripped) && before != now;
        if self.failure.is_some() || now.is_none() || has_just_tripped || Instant::now() >= deadline
        {
            return Receipt::NotSent;
        }

        let until = deadline.min(Instant::now() + LONGEST_HOLD);
        let held = self.hold(module, if on { SWITCH_ON } else { SWITCH_OFF }, until).await;
        self.exchange.set_mode(module, AT_REST);
        self.released_at.insert(module, Instant::now());
        let receipt = if matches!(held, Ok(true)) { Receipt::Confirmed } else { Receipt::Missing };
        self.failure = held.err();
        receipt
    }

    fn take_hints(&mut self) -> Result<Vec<Hint>, Failure> {
        self.catch_up()?;
        let mut modules = std::mem::take(&mut self.changed);
        modules.extend(
            self.histories.iter().filter(|(_, it)| it.has_news()).map(|(module, _)| module),
        );
        let mut hints = vec![];
        for module in modules {
            let is_on =
                self.latest.get(&module).is_some_and(|&raw| Status(raw).state() == State::On);
            hints.extend([Hint::Switched(module, is_on), Hint::Stirred(module..=module)]);
        }
        Ok(hints)
    }

    async fn wait(&mut self, until: Instant) -> Result<Option<Command>, Failure> {
        self.catch_up()?;
        // A command is judged by the present state, so all that is known has to be read first.
        if self.has_hints() {
            tokio::task::coop::consume_budget().await;
            return Ok(None);
        }
        while !self.has_hints() {
            tokio::select! {
                biased;
                command = self.context.next_command(until) => return Ok(command),
                statuses = self.exchange.next_statuses() => self.take(statuses?),
            }
        }
        Ok(None)
    }
}
