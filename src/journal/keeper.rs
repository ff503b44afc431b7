//! The journal's thread. Clients are told of an event only once the file has it, or has refused it.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, TryRecvError};
use std::time::{Duration, Instant};

use super::record::state::{ACTIVE, DISABLED};
use super::record::{Batch, Key, now};
use super::store::{Bounds, Error, Store, set_aside};
use super::watcher::Watcher;
use super::{Message, Shared};
use crate::plant::AlarmKind;

const TICK: Duration = Duration::from_millis(100);
/// Flash memory wears by the write, so all but alarms wait for company.
const AUDIT_WAIT: Duration = Duration::from_millis(250);
const SAMPLE_WAIT: Duration = Duration::from_secs(5);
const HOUSEKEEPING: Duration = Duration::from_secs(60);
const RETRY: Duration = Duration::from_secs(2);
const MESSAGES_PER_COMMIT: usize = 5000;
/// What is kept for a file that cannot be written.
const MAX_BACKLOG: usize = 100_000;
const MAX_UNTOLD: usize = 200_000;

type Then = Box<dyn FnOnce() + Send>;

pub(super) struct Keeper {
    path: PathBuf,
    bounds: Bounds,
    store: Option<Store>,
    watcher: Watcher,
    shared: Arc<Shared>,
    /// How many of the batch's records clients have been told of.
    told: usize,
    written: Instant,
    failed: Option<Instant>,
    since_pruning: (Instant, usize),
    has_samples: bool,
}

pub(super) fn own_alarm(kind: AlarmKind) -> Key {
    (String::new(), "Journal".into(), kind)
}

impl Keeper {
    pub fn new(path: PathBuf, bounds: Bounds, shared: Arc<Shared>) -> Self {
        let start = Instant::now();
        let mut keeper = Self {
            path,
            bounds,
            store: None,
            watcher: Watcher::default(),
            shared,
            told: 0,
            written: start,
            failed: None,
            since_pruning: (start, usize::MAX / 2),
            has_samples: false,
        };
        if let Err(error) = keeper.load() {
            keeper.fail(error);
        }
        let conditions = &mut keeper.watcher.conditions;
        keeper.shared.shown.lock().latest = conditions
            .records()
            .filter_map(|record| Some((record.key()?, Arc::new(record.clone()))))
            .collect();
        conditions
            .active(|device, _| !device.is_empty())
            .iter()
            .for_each(|key| conditions.set_blind(key, now(), true));
        keeper.commit();
        keeper
    }

    fn load(&mut self) -> Result<(), Error> {
        let store = Store::open(&self.path)?;
        let (conditions, pasts) = store.load()?;
        conditions.into_iter().for_each(|record| self.watcher.conditions.restore(record));
        self.watcher.pasts = pasts;
        self.store.insert(store).mark_gaps()
    }

    pub fn run(mut self, messages: Receiver<Message>) {
        let mut ticked = Instant::now();
        loop {
            let first = messages.try_recv();
            let mut is_last = matches!(first, Err(TryRecvError::Disconnected));
            let (mut waiting, mut taken): (Vec<Then>, _) = (vec![], 0);
            for message in first.into_iter().chain(messages.try_iter().take(MESSAGES_PER_COMMIT)) {
                self.shared.waiting.fetch_sub(1, Relaxed);
                taken += 1;
                is_last |= matches!(message, Message::Stop(_));
                waiting.extend(self.take(message));
            }
            if ticked.elapsed() >= TICK {
                ticked = Instant::now();
                self.watcher.tick(now());
            }
            if is_last || !waiting.is_empty() || self.is_due() {
                self.failed = self.failed.filter(|_| !is_last);
                self.commit();
            }
            self.store = self.store.filter(|_| !is_last);
            waiting.into_iter().for_each(|then| then());
            if is_last {
                return;
            }
            if taken <= MESSAGES_PER_COMMIT {
                std::thread::park_timeout(TICK);
            }
        }
    }

    /// Returns what is to happen after the next commit.
    fn take(&mut self, message: Message) -> Option<Then> {
        match message {
            Message::News(device, time, news) => self.watcher.take(&device, time, news),
            Message::Audit(record) => _ = self.watcher.conditions.add(record),
            Message::Devices(names) => self.watcher.forget(now(), |device, _| {
                !device.is_empty() && !names.iter().any(|name| &**name == device)
            }),
            Message::Bounds(bounds) => self.bounds = bounds,
            Message::Recall(device, reply) => {
                let mut past = self.watcher.pasts.get(&device).cloned().unwrap_or_default();
                past.tripped = self
                    .watcher
                    .conditions
                    .active(|name, _| name == device)
                    .into_iter()
                    .filter(|key| key.2 == AlarmKind::Trip)
                    .map(|key| key.1)
                    .collect();
                let _ = reply.send(past);
            }
            Message::Operate(key, operation, who, reply) => {
                let outcome = self.watcher.conditions.operate(&key, operation, who, now());
                return Some(Box::new(move || _ = reply.send(outcome)));
            }
            Message::Flush(reply) | Message::Stop(reply) => {
                return Some(Box::new(move || _ = reply.send(())));
            }
        }
        None
    }

    fn is_due(&self) -> bool {
        let (batch, waited) = (&self.watcher.conditions.batch, self.written.elapsed());
        let untold = &batch.records[self.told..];
        untold.iter().any(|record| !record.is_audit())
            || !untold.is_empty() && waited >= AUDIT_WAIT
            || !batch.memos.is_empty() && self.failed.is_none()
            || batch.len() > 0 && waited >= SAMPLE_WAIT
            || self.failed.is_some_and(|failed| failed.elapsed() >= RETRY)
            || waited >= HOUSEKEEPING * if self.has_samples { 1 } else { 60 }
    }

    fn commit(&mut self) {
        let lost = self.shared.lost.swap(0, Relaxed);
        if lost > 0 {
            self.notify(format!(
                "The journal could not keep up, and lacks {lost} records or values"
            ));
        }
        self.written = Instant::now();
        if self.failed.is_none_or(|failed| failed.elapsed() >= RETRY) {
            match self.write() {
                Ok(()) => {
                    self.failed = None;
                    self.tell();
                    (self.watcher.conditions.batch, self.told) = (Batch::default(), 0);
                    self.watcher.conditions.clear(&own_alarm(AlarmKind::Fault), now());
                    return self.prune();
                }
                Err(error) => self.fail(error),
            }
        }
        self.tell();
        let batch = &mut self.watcher.conditions.batch;
        batch.samples.truncate(MAX_BACKLOG);
        batch.records.drain(..batch.records.len().saturating_sub(MAX_BACKLOG));
        self.told = batch.records.len();
        if batch.trips.len() + batch.memos.len() > MAX_BACKLOG {
            compact(batch);
        }
    }

    fn write(&mut self) -> Result<(), Error> {
        let batch = &self.watcher.conditions.batch;
        match &mut self.store {
            Some(_) if batch.len() == 0 && !self.has_samples => Ok(()),
            Some(store) => store.write(batch),
            None => self.store.insert(Store::open(&self.path)?).write(batch),
        }?;
        self.has_samples |= !batch.samples.is_empty();
        self.since_pruning.1 += batch.len();
        Ok(())
    }

    fn prune(&mut self) {
        let (pruned, rows) = self.since_pruning;
        if pruned.elapsed() >= HOUSEKEEPING || rows as u64 > self.bounds.max_bytes / 4000 {
            self.since_pruning = (Instant::now(), 0);
            self.store
                .as_ref()
                .and_then(|store| store.prune(&self.bounds).err())
                .into_iter()
                .for_each(|error| self.fail(error));
        }
    }

    fn tell(&mut self) {
        let mut shown = self.shared.shown.lock();
        for record in &self.watcher.conditions.batch.records[self.told..] {
            shown.latest.extend(record.key().map(|key| (key, record.clone())));
            if (!record.has(DISABLED) || record.action == "disabled")
                && shown.untold.len() < MAX_UNTOLD
            {
                shown.untold.push(record.clone());
            }
            if record.action == "raised" && record.has(ACTIVE) {
                tracing::debug!(kind = record.kind, "{}", record.message);
            }
        }
    }

    fn fail(&mut self, error: Error) {
        self.store = None;
        if matches!(error, Error::Damaged(_))
            && let Ok(aside) = set_aside(&self.path)
        {
            // The new file starts with all that we still know.
            let (conditions, pasts) = (&mut self.watcher.conditions, &self.watcher.pasts);
            let known: Vec<_> = conditions.records().cloned().map(Arc::new).collect();
            self.told += known.len();
            conditions.batch.records.splice(..0, known);
            conditions.batch.trips = pasts
                .iter()
                .flat_map(|(device, past)| past.trips.iter().map(move |source| (device, source)))
                .flat_map(|(device, (source, counts))| {
                    counts.iter().map(|(cause, count)| {
                        (device.clone(), source.clone(), cause.label(), *count)
                    })
                })
                .collect();
            conditions.batch.memos = pasts
                .iter()
                .flat_map(|(device, past)| {
                    past.memos.iter().map(move |(key, text)| [device, key, text].map(String::clone))
                })
                .collect();
            return self.notify(format!(
                "The journal has been started afresh: {error}. The old one is {}",
                aside.display()
            ));
        }
        let key = own_alarm(AlarmKind::Fault);
        self.failed = Some(Instant::now());
        if !self.watcher.conditions.is_active(&key) {
            let message = format!(
                "The journal {} cannot be written, so a restart would lose alarms and trips: {error}",
                self.path.display()
            );
            tracing::warn!("{message}");
            self.watcher.conditions.raise(&key, now(), message, 800);
        }
    }

    /// An alarm about something that is over, which stays until it is acknowledged.
    fn notify(&mut self, message: String) {
        tracing::warn!("{message}");
        self.watcher.conditions.raise(&own_alarm(AlarmKind::Warning), now(), message, 800);
        self.watcher.conditions.clear(&own_alarm(AlarmKind::Warning), now());
    }
}

/// Sums the trips of each source, and keeps the last of each memo.
fn compact(batch: &mut Batch) {
    batch.trips.sort();
    batch.trips.dedup_by(|next, first| {
        (&next.0, &next.1, next.2) == (&first.0, &first.1, first.2) && {
            first.3 += next.3;
            true
        }
    });
    batch.memos.reverse();
    batch.memos.sort_by(|one, other| one[..2].cmp(&other[..2]));
    batch.memos.dedup_by(|next, first| next[..2] == first[..2]);
}
