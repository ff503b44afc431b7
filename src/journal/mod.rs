//! Alarms, and the journal that keeps them with the trip counters, the history and the audit trail.

mod conditions;
mod history;
mod keeper;
pub(crate) mod record;
mod rows;
mod store;
#[cfg(test)]
mod tests;
mod trace;
mod watcher;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;

pub(crate) use conditions::{MAX_SHELVING, Operation, Refusal};
pub(crate) use history::{History, Span};
use parking_lot::Mutex;
pub(crate) use store::{Bounds, Error};
use tokio::sync::oneshot;
pub(crate) use trace::TRACE;

use self::record::{Key, Record, STEP, Time};
use crate::plant::{Device, News, Past, Recorder, Timestamp};

/// Beyond this, values and audit records are dropped. Trips never are.
const MAX_WAITING: usize = 200_000;
/// A disk that hangs must not stop the live service.
const PATIENCE: Duration = Duration::from_secs(5);
const MAX_TEXT: usize = 1000;

enum Message {
    News(Arc<Device>, Time, News),
    Audit(Record),
    Operate(Key, Operation, [String; 2], oneshot::Sender<Result<(), Refusal>>),
    Recall(String, mpsc::Sender<Past>),
    Devices(Vec<Arc<str>>),
    Bounds(Bounds),
    Flush(mpsc::Sender<()>),
    Stop(mpsc::Sender<()>),
}

#[derive(Default)]
struct Shown {
    latest: BTreeMap<Key, Arc<Record>>,
    untold: Vec<Arc<Record>>,
}

#[derive(Default)]
struct Shared {
    shown: Mutex<Shown>,
    waiting: AtomicUsize,
    lost: AtomicUsize,
}

pub(crate) struct Journal {
    path: PathBuf,
    messages: mpsc::Sender<Message>,
    keeper: std::thread::Thread,
    shared: Arc<Shared>,
}

pub(crate) fn file_in(data_dir: &Path) -> PathBuf {
    data_dir.join("journal.sqlite")
}

#[cfg(test)]
pub(crate) fn fill(data_dir: &Path, records: impl Iterator<Item = Record>) {
    let batch = record::Batch { records: records.map(Arc::new).collect(), ..Default::default() };
    store::Store::open(&file_in(data_dir)).unwrap().write(&batch).unwrap();
}

/// A client's text, cut to a length that the journal can bear.
pub(crate) fn bounded(text: &str) -> String {
    text.chars().take(MAX_TEXT).collect()
}

impl Journal {
    /// A file that cannot be used is an alarm, and no error.
    pub fn start(data_dir: &Path, bounds: Bounds) -> std::io::Result<Arc<Self>> {
        let (path, (messages, arrivals), shared) =
            (file_in(data_dir), mpsc::channel(), Arc::<Shared>::default());
        let keeper = keeper::Keeper::new(path.clone(), bounds, shared.clone());
        let running = std::thread::Builder::new()
            .name("journal".into())
            .spawn(move || keeper.run(arrivals))?;
        Ok(Arc::new(Self { path, messages, keeper: running.thread().clone(), shared }))
    }

    /// One that keeps nothing.
    #[cfg(test)]
    pub fn idle() -> Arc<Self> {
        Arc::new(Self {
            path: PathBuf::new(),
            messages: mpsc::channel().0,
            keeper: std::thread::current(),
            shared: Arc::default(),
        })
    }

    fn send(&self, message: Message) {
        // Waking the thread costs more than a sample does, and it looks at each tick anyway.
        let may_wait = matches!(&message, Message::News(.., news) if news.is_history_only());
        self.shared.waiting.fetch_add(1, Relaxed);
        let _ = self.messages.send(message);
        if !may_wait {
            self.keeper.unpark();
        }
    }

    fn has_room(&self) -> bool {
        let has_room = self.shared.waiting.load(Relaxed) < MAX_WAITING;
        self.shared.lost.fetch_add((!has_room).into(), Relaxed);
        has_room
    }

    fn wait<T: Default>(&self, message: impl FnOnce(mpsc::Sender<T>) -> Message) -> T {
        let (reply, answer) = mpsc::channel();
        self.send(message(reply));
        answer.recv_timeout(PATIENCE).unwrap_or_default()
    }

    /// Blocks until the file has all that has happened so far.
    pub fn flush(&self) {
        self.wait(Message::Flush)
    }

    pub fn stop(&self) {
        self.wait(Message::Stop)
    }

    /// Ends the alarms of any other device.
    pub fn configure(&self, devices: Vec<Arc<str>>, bounds: Bounds) {
        self.send(Message::Devices(devices));
        self.send(Message::Bounds(bounds));
    }

    pub fn audit(&self, record: Record) {
        if self.has_room() {
            self.send(Message::Audit(Record { time: record::now(), ..record }));
        }
    }

    /// Ends once the file has it. `who` is the user and the client.
    pub async fn operate(
        &self,
        key: Key,
        operation: Operation,
        who: [String; 2],
    ) -> Result<(), Refusal> {
        let (reply, outcome) = oneshot::channel();
        self.send(Message::Operate(key, operation, who, reply));
        outcome.await.unwrap_or(Err(Refusal::NoSuchCondition))
    }

    /// The events since the last call.
    pub fn take_events(&self) -> Vec<Arc<Record>> {
        std::mem::take(&mut self.shared.shown.lock().untold)
    }

    /// The alarms that are active or unacknowledged.
    pub fn retained(&self) -> Vec<Arc<Record>> {
        self.shared
            .shown
            .lock()
            .latest
            .values()
            .filter(|record| record.is_retained())
            .cloned()
            .collect()
    }

    /// Whether the file takes what is written to it.
    pub fn is_up(&self) -> bool {
        let shown = self.shared.shown.lock();
        !shown
            .latest
            .get(&keeper::own_alarm(crate::plant::AlarmKind::Fault))
            .is_some_and(|record| record.has(record::state::ACTIVE))
    }

    /// Blocks.
    pub fn history(&self) -> Result<History, Error> {
        History::open(&self.path)
    }
}

impl Recorder for Journal {
    fn note(&self, device: Arc<Device>, time: Timestamp, news: News) {
        if !news.trips.is_empty()
            || !news.memos.is_empty()
            || news.faults.is_some()
            || self.has_room()
        {
            self.send(Message::News(device, time.0 / STEP * STEP, news));
        }
    }

    fn recall(&self, device: &str) -> Past {
        self.wait(|reply| Message::Recall(device.into(), reply))
    }
}
