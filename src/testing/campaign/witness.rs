//! Holds what a client is told of one cell against what its simulator knows.

use std::collections::{HashMap, VecDeque};
use std::fmt;
use std::rc::Rc;
use std::time::Duration;

use opcua_types::StatusCode;
use tokio::time::Instant;

use super::cell::Cell;
use crate::journal::Journal;
use crate::plant::Value;

#[derive(Clone, Copy, PartialEq)]
enum Write {
    UnderWay,
    Arrived,
    /// Good, or sent and not confirmed.
    MayArrive,
    Refused(StatusCode),
}

#[derive(Default)]
struct Totals {
    events: u64,
    good_values: u64,
    oldest: Duration,
    trips: u64,
    good_writes: u64,
    refused_writes: u64,
}

pub(super) struct Witness {
    cell: Rc<Cell>,
    started: Instant,
    pub broken: Vec<String>,
    complained: Option<Instant>,
    events: VecDeque<String>,
    totals: Totals,
    number: u8,
    input: f64,
    /// Earlier inputs, and when each ended.
    earlier: VecDeque<(f64, Instant)>,
    is_good: bool,
    is_tripped: bool,
    has_seen_trip_state: bool,
    miscount: i64,
    output: f64,
    last_written: u8,
    /// The latest write of each value.
    writes: HashMap<u64, Write>,
    /// For each value, how many of its writes have yet to be carried out.
    outstanding: HashMap<u64, u32>,
    bystanders: Option<String>,
    settings: String,
    /// Whether nothing is wrong that could excuse a value that is not Good, or a failed write.
    pub is_healthy: bool,
}

impl Witness {
    pub fn new(cell: Rc<Cell>) -> Self {
        let (input, output, settings) =
            cell.device(|device| (device.hold(1), device.output(), device.settings()));
        let bystanders = cell.device(|device| device.bystanders());
        Self {
            cell,
            started: Instant::now(),
            broken: vec![],
            complained: None,
            events: VecDeque::new(),
            totals: Totals::default(),
            number: 1,
            input,
            earlier: VecDeque::new(),
            is_good: false,
            is_tripped: false,
            has_seen_trip_state: false,
            miscount: 0,
            output,
            last_written: 0,
            writes: HashMap::new(),
            outstanding: HashMap::new(),
            bystanders,
            settings,
            is_healthy: false,
        }
    }

    fn require(&mut self, holds: bool, complaint: impl FnOnce(&Self) -> String) {
        // One stale value is seen many times.
        if !holds
            && self.broken.len() < 100
            && self.complained.is_none_or(|at| at.elapsed().as_secs() > 5)
        {
            self.complained = Some(Instant::now());
            let (name, time) = (self.cell.plan.name(), self.started.elapsed());
            let text = format!("{name} at {time:?}: {}, after {:?}", complaint(self), self.events);
            // At once too, since a long run says nothing else for half an hour.
            println!("{text}");
            self.broken.push(text);
        }
    }

    pub fn note_event(&mut self, event: String) {
        self.totals.events += u64::from(event != "Calm");
        self.events.push_back(format!("{event} {:?}", self.started.elapsed()));
        self.events.drain(..self.events.len().saturating_sub(10));
    }

    /// The input, and the point that shows a trip.
    pub fn ids(&self) -> [String; 2] {
        let plan = self.cell.plan;
        let input = plan.family.points[0];
        [input, plan.family.trip.map_or(input, |trip| trip[1])]
            .map(|path| format!("{}/{path}", plan.name()))
    }

    pub fn change_input(&mut self) {
        self.number = self.number % 250 + 1;
        self.earlier.push_back((self.input, Instant::now()));
        self.earlier.drain(..self.earlier.len().saturating_sub(200));
        self.input = self.cell.device(|device| device.hold(self.number));
        self.cell.poke();
    }

    /// Takes the Good values of [`Self::ids`].
    pub fn see(&mut self, input: Option<f64>, is_on: Option<f64>) {
        self.note_output();
        self.has_seen_trip_state |= is_on == Some((!self.is_tripped).into());
        self.is_good = input.is_some();
        self.require(self.is_good || !self.is_healthy, |own| {
            format!("a healthy device is not Good: {}", own.cell.last_error())
        });
        let counted = self.cell.counted_trips();
        self.require(counted <= self.totals.trips, |own| {
            format!("a trip is invented: {counted} are counted of {}", own.totals.trips)
        });
        let Some(seen) = input else { return };
        let now = (self.input, Instant::now());
        let held = self.earlier.iter().chain([&now]).rfind(|(held, _)| (held - seen).abs() < 0.01);
        let age = held.map(|(_, until)| until.elapsed());
        self.totals.good_values += 1;
        self.totals.oldest = self.totals.oldest.max(age.unwrap_or_default());
        self.require(age.is_some_and(|age| age <= self.cell.plan.family.habits.freshness), |_| {
            format!("{seen} is Good, and its age is {age:?}")
        });
    }

    pub fn expect_recovered(&mut self) {
        self.require(self.is_good, |own| {
            format!("the input has not recovered from {}", own.cell.last_error())
        });
    }

    pub fn expect_untouched(&mut self) {
        let is_untouched = self.cell.device(|device| device.settings()) == self.settings
            && !*self.cell.link.has_carried_nmt.lock();
        self.require(self.cell.plan.has_control || is_untouched, |_| {
            "read access has changed the device".into()
        });
    }

    pub fn has_seen_trip_state(&self) -> bool {
        self.has_seen_trip_state
    }

    pub fn toggle_trip(&mut self) {
        (self.is_tripped, self.has_seen_trip_state) = (!self.is_tripped, false);
        self.totals.trips += u64::from(self.is_tripped);
        self.cell.device(|device| device.set_tripped(self.is_tripped));
        self.cell.poke();
    }

    pub fn count_trips(&mut self, metrics: &str) {
        let device = format!("device=\"{}\"", self.cell.plan.name());
        let lines = metrics
            .lines()
            .filter(|line| line.starts_with("fieldspan_trips_total") && line.contains(&device));
        let counted: i64 =
            lines.map(|line| line.rsplit(' ').next().unwrap().parse::<i64>().unwrap()).sum();
        let miscount = counted - self.totals.trips as i64;
        self.require(miscount == self.miscount, |own| {
            format!("the metrics count {counted} of {} trips", own.totals.trips)
        });
        self.miscount = miscount;
    }

    pub fn count_journal(&mut self, journal: &Journal) {
        let counted = journal.stored_trips(&self.cell.plan.name());
        self.require(counted == self.totals.trips, |own| {
            format!("the journal counts {counted} of {} trips", own.totals.trips)
        });
    }

    /// Each write is carried out once at most, and changes nothing else.
    fn check_writes(&mut self) {
        for value in self.cell.device(|device| device.take_writes()) {
            let outstanding = self.outstanding.entry(value.to_bits()).or_default();
            let was_asked = *outstanding > 0;
            *outstanding = outstanding.saturating_sub(1);
            self.require(was_asked, |_| format!("the write of {value} was carried out again"));
        }
        if let Some(now) = self.cell.device(|device| device.bystanders()) {
            let before = self.bystanders.replace(now.clone()).unwrap_or(now.clone());
            self.require(now == before, |_| format!("{before} has become {now}, unasked"));
        }
    }

    pub fn note_output(&mut self) {
        self.check_writes();
        let output = self.cell.device(|device| device.output());
        let write = self.writes.get(&output.to_bits()).copied();
        if write == Some(Write::UnderWay) {
            self.writes.insert(output.to_bits(), Write::Arrived);
        }
        if std::mem::replace(&mut self.output, output) != output {
            let is_at_rest = output == 0.0 && self.cell.plan.family.habits.clears_output;
            match write {
                _ if is_at_rest => {}
                Some(Write::Refused(status)) => self.require(false, |_| {
                    format!("{output} was refused with {status}, and has arrived")
                }),
                _ => self.require(write.is_some(), |_| format!("nobody wrote {output}")),
            }
        }
    }

    pub fn new_output(&mut self) -> Value {
        self.note_output();
        self.last_written = self.last_written % 250 + 1;
        self.cell.plan.new_output(self.output, self.last_written)
    }

    pub fn begin_write(&mut self, value: f64) {
        self.note_output();
        self.writes.insert(value.to_bits(), Write::UnderWay);
        // One earlier write of this value may still be on its way. Any before that are lost.
        let outstanding = self.outstanding.entry(value.to_bits()).or_default();
        *outstanding = (*outstanding).min(1) + 1;
    }

    pub fn end_write(&mut self, value: f64, status: StatusCode) {
        self.note_output();
        let has_arrived = self.writes[&value.to_bits()] == Write::Arrived;
        let is_refused = status.is_bad() && status != StatusCode::BadTimeout;
        let is_done = status == StatusCode::Good;
        let has_worked = match self.cell.plan.family.habits.confirms_writes {
            true => is_done,
            false => status == StatusCode::GoodCompletesAsynchronously,
        };
        if is_refused || is_done {
            self.outstanding.remove(&value.to_bits());
        }
        self.totals.good_writes += u64::from(has_worked);
        self.totals.refused_writes += u64::from(is_refused);
        self.require(has_worked || !(self.is_healthy && self.cell.plan.has_control), |_| {
            format!("writing {value} to a healthy device gave {status}")
        });
        self.require(has_arrived || !is_done, |_| {
            format!("writing {value} was Good, and it has not arrived")
        });
        self.require(!(has_arrived && is_refused), |_| {
            format!("{value} has arrived, and was refused with {status}")
        });
        self.writes.insert(
            value.to_bits(),
            if is_refused { Write::Refused(status) } else { Write::MayArrive },
        );
    }

    /// A run in which nothing was read or written has shown nothing.
    pub fn expect_activity(&mut self) {
        let (plan, Totals { trips, good_writes, .. }) = (self.cell.plan, &self.totals);
        let was_active =
            (*trips > 0) == plan.family.trip.is_some() && (*good_writes > 0) == plan.has_control;
        self.require(was_active, |own| format!("something was not tried: {own}"));
    }
}

impl fmt::Display for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Totals { events, good_values, oldest, trips, good_writes, refused_writes } =
            &self.totals;
        write!(
            f,
            "{:<36} {events} faults, {good_values} Good values, the oldest {oldest:?}, {trips} trips, \
             {good_writes} Good and {refused_writes} refused writes",
            self.cell.plan.name()
        )
    }
}
