//! The driver's loop, on any network: hints first, then clients, then the routine.

mod reading;
mod switching;

use std::collections::VecDeque;
use std::convert::Infallible;
use std::time::Duration;

use tokio::time::Instant;

use self::switching::Switching;
use super::gateway::{Gateway, Haste, Hint, ReadError};
use super::item::{Item, State};
use super::rack::Rack;
use super::{LoccBox, schedule};
use crate::driver::failure::Failure;
use crate::driver::{Backoff, Context};
use crate::plant::Scan;

/// What one read takes on the modules' 9600 baud wire, until it has been measured.
const FIRST_GUESS: Duration = Duration::from_millis(15);
const SHOW_ABSENT_EVERY: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
enum Work {
    Read(u8, Item),
    Chore,
    Probe,
}

pub(super) struct Session<'a, G> {
    gateway: G,
    context: &'a Context,
    rack: Rack<'a>,
    /// Modules whose status is to be read at once.
    urgent: VecDeque<u8>,
    /// Commands whose modules do not show the new state yet, in the order of their next looks.
    switchings: VecDeque<Switching>,
    scan: Scan,
    /// A running average.
    time_per_read: Duration,
    read_came_last: bool,
    absent_due: Instant,
}

impl<'a, G: Gateway> Session<'a, G> {
    pub fn new(device: &'a LoccBox, gateway: G, context: &'a Context) -> Self {
        Self {
            gateway,
            context,
            rack: Rack::new(device, context),
            urgent: VecDeque::new(),
            switchings: VecDeque::new(),
            scan: Scan::default(),
            time_per_read: FIRST_GUESS,
            read_came_last: false,
            absent_due: Instant::now(),
        }
    }

    pub async fn run(mut self) {
        let mut backoff = Backoff::default();
        loop {
            let Err(failure) = self.serve(&mut backoff).await;
            self.abandon_switchings();
            self.gateway.disconnect();
            let delay = backoff.next_delay().min(self.gateway.longest_delay());
            failure.sit_out(self.context, delay).await;
        }
    }

    async fn serve(&mut self, backoff: &mut Backoff) -> Result<Infallible, Failure> {
        self.gateway.connect(&self.rack.candidates()).await?;
        self.rack.forget_presence();
        self.context.publish(&mut self.scan, Duration::MAX);
        backoff.reset();
        loop {
            self.take_hints().await?;
            if let Some(number) = self.urgent.pop_front() {
                self.read(number, Item::Status, Haste::Urgent).await?;
                continue;
            }
            if let Some(switching) = self.switchings.pop_front_if(|it| it.due <= Instant::now()) {
                self.follow(switching).await?;
            }
            let (work, due) = self.choose_work();
            let start = due.max(self.gateway.routine_from());
            let mut wake = start.min(self.absent_due);
            if let Some(switching) = self.switchings.front() {
                wake = wake.min(switching.due);
            }
            if let Some(command) = self.gateway.wait(wake).await? {
                self.command(command).await?;
            }
            self.show_absent();
            // A hint may have ended the wait, and then goes first.
            self.take_hints().await?;
            match work.filter(|_| start <= Instant::now() && self.urgent.is_empty()) {
                Some(Work::Read(number, item)) => {
                    _ = self.read(number, item, Haste::Routine).await?
                }
                Some(Work::Chore) => self.gateway.do_chore(self.validity(Item::Status)).await?,
                Some(Work::Probe) => self.probe().await?,
                None => continue,
            }
            self.read_came_last = matches!(work, Some(Work::Read(..)));
        }
    }

    async fn take_hints(&mut self) -> Result<(), Failure> {
        for hint in self.gateway.take_hints()? {
            match hint {
                // The modules run on, but one may have been exchanged meanwhile.
                Hint::Restarted => {
                    self.gateway.connect(&[]).await?;
                    self.rack.modules.values_mut().for_each(|module| {
                        module.make_due(&[Item::Status, Item::TripCount, Item::SerialNumber])
                    });
                }
                Hint::Switched(number, on) => {
                    match self.rack.modules.get(&number).filter(|module| module.is_present) {
                        Some(module) => {
                            let is_news = module
                                .status()
                                .is_some_and(|status| !on || status.state() != State::On);
                            if is_news && !self.urgent.contains(&number) {
                                // What has gone off may be a trip, and goes first.
                                if on {
                                    self.urgent.push_back(number)
                                } else {
                                    self.urgent.push_front(number)
                                }
                            }
                        }
                        None if on
                            && self.rack.is_wanted(number)
                            && !self.rack.likely.contains(&number) =>
                        {
                            self.rack.likely.push_back(number)
                        }
                        None => {}
                    }
                }
                Hint::Stirred(numbers) => self
                    .rack
                    .modules
                    .range_mut(numbers)
                    .for_each(|(_, module)| module.make_due(&[Item::Status, Item::TripCount])),
            }
        }
        Ok(())
    }

    /// Chores and probes get every other turn at most while reads are due.
    fn choose_work(&self) -> (Option<Work>, Instant) {
        let now = Instant::now();
        let read = schedule::next(self.rack.modules.values());
        let chore = self.gateway.chore_due().map(|due| (Work::Chore, due));
        let probe = self.rack.probe_due(read.is_err()).map(|due| (Work::Probe, due));
        let other = chore.into_iter().chain(probe).min_by_key(|(_, due)| *due);
        match (read, other) {
            (Ok(_), Some((work, due))) if due <= now && self.read_came_last => (Some(work), due),
            (Ok((number, item)), _) => (Some(Work::Read(number, item)), now),
            (Err(soonest), Some((work, due))) if soonest.is_none_or(|soonest| due <= soonest) => {
                (Some(work), due)
            }
            (Err(soonest), _) => (None, soonest.unwrap_or(self.absent_due)),
        }
    }

    /// The longest from one read of `item` to the next. Chores and probes take their turns too.
    pub(super) fn validity(&self, item: Item) -> Duration {
        let settings = self.context.settings();
        let reads = schedule::reads_ahead_of(item, self.rack.size_to_plan_for());
        let queueing = self.time_per_read.max(self.gateway.spacing()) * 4 * reads;
        schedule::period(item, settings.poll) + queueing + settings.request_budget() * 2
    }

    async fn probe(&mut self) -> Result<(), Failure> {
        let Some(number) = self.rack.next_probe() else { return Ok(()) };
        let (started, is_known) = (Instant::now(), self.rack.modules.contains_key(&number));
        let answer = match self.gateway.presence(number).await? {
            Some(is_there) => Ok(is_there),
            None => self.has_type(number, is_known).await,
        };
        match answer {
            Ok(true) => self
                .rack
                .add(number, self.context)
                .into_iter()
                .for_each(|module| module.mark_present(self.context)),
            Err(ReadError::Interrupted) => self.rack.likely.push_front(number),
            Err(ReadError::Link(failure)) => return Err(failure),
            _ if is_known => {
                if matches!(answer, Err(ReadError::Silent))
                    && self.rack.present().is_empty()
                    && self.rack.likely.is_empty()
                {
                    self.gateway
                        .check_alive(&self.rack.candidates()[..self.rack.modules.len()])
                        .await?;
                }
                self.rack
                    .modules
                    .entry(number)
                    .and_modify(|module| module.mark_absent(self.context, &mut self.scan));
                let valid_for = self.validity(Item::Status);
                self.context.publish(&mut self.scan, valid_for);
            }
            _ => self.rack.note_vacancy(number, self.context),
        }
        self.rack.note_probe(number, started.elapsed());
        Ok(())
    }

    async fn has_type(&mut self, number: u8, is_known: bool) -> Result<bool, ReadError> {
        let mut answer = self.gateway.read(number, Item::Type, Haste::Probe).await;
        // On RS232 the answer may be a late one to the probe before, and a zero may be a stray one.
        if matches!((is_known, &answer), (false, Ok(1..)) | (true, Ok(0))) {
            answer = self.gateway.read(number, Item::Type, Haste::Probe).await;
        }
        answer.map(|kind| kind != 0)
    }

    /// That a module is absent stays true for as long as the gateway is served.
    fn show_absent(&mut self) {
        if self.absent_due <= Instant::now() {
            self.absent_due = Instant::now() + SHOW_ABSENT_EVERY;
            let absent =
                self.rack.modules.values().filter(|module| {
                    !module.is_present && !self.rack.likely.contains(&module.number)
                });
            absent.for_each(|module| self.scan.set(module.nodes.online, false));
            let valid_for = SHOW_ABSENT_EVERY + self.validity(Item::Status);
            self.context.publish(&mut self.scan, valid_for);
        }
    }
}
