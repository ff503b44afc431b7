//! What passes between a segment's master and the drivers of its slaves.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot, watch};

/// Each driver has one upload at a time.
const WAITING_UPLOADS: usize = 128;

/// What must be at a position. Anything else there gets no outputs.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Expected {
    pub position: u16,
    pub name: &'static str,
    pub vendor: u32,
    pub product_codes: &'static [u32],
    /// The bytes of its inputs and of its outputs.
    pub sizes: (usize, usize),
}

/// For each expected position, its inputs or why it does not run.
pub(super) type Inputs = BTreeMap<u16, Result<Vec<u8>, String>>;

#[derive(Default)]
struct State {
    /// Nothing while the segment does not run.
    inputs: Option<Inputs>,
    /// By this a driver learns of a stop that is over when it looks.
    stops: u64,
    /// Of the last stop.
    reason: String,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum UploadError {
    #[error("{0}")]
    Refused(String),
    #[error("the slave does not answer")]
    Silent,
    /// The segment has stopped, for this reason.
    #[error("{0}")]
    Stopped(String),
}

/// An unsigned number in a slave's object dictionary.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub index: u16,
    pub sub_index: u8,
    /// In bytes.
    pub size: usize,
}

/// Every slave with a dictionary has it.
pub(crate) const DEVICE_TYPE: Entry = Entry { index: 0x1000, sub_index: 0, size: 4 };

pub(super) struct Upload {
    pub position: u16,
    pub entry: Entry,
    pub timeout: Duration,
    pub reply: oneshot::Sender<Result<u32, UploadError>>,
}

pub(super) struct Exchange {
    state: watch::Sender<State>,
    /// The output bytes that are not zero, by position and offset.
    pub outputs: Mutex<BTreeMap<(u16, usize), u8>>,
    asks: mpsc::Sender<Upload>,
    pub uploads: tokio::sync::Mutex<mpsc::Receiver<Upload>>,
}

impl Default for Exchange {
    fn default() -> Self {
        let (asks, uploads) = mpsc::channel(WAITING_UPLOADS);
        Self { state: Default::default(), outputs: Mutex::default(), asks, uploads: uploads.into() }
    }
}

impl Exchange {
    pub fn note_cycle(&self, inputs: Inputs) {
        self.state.send_modify(|state| state.inputs = Some(inputs));
    }

    /// Outputs do not outlast a stop. A slave that starts again would take them for new commands.
    pub fn note_stop(&self, reason: &str) {
        let mut outputs = self.outputs.lock();
        outputs.clear();
        self.state.send_modify(|state| {
            *state = State { inputs: None, stops: state.stops + 1, reason: reason.into() }
        });
    }
}

/// One driver's use of its slave. Its outputs go back to zero when it is dropped.
pub(crate) struct Slave {
    exchange: Arc<Exchange>,
    state: watch::Receiver<State>,
    position: u16,
    stops_before: u64,
}

impl Slave {
    pub(super) fn new(exchange: Arc<Exchange>, position: u16) -> Self {
        let state = exchange.state.subscribe();
        let stops_before = state.borrow().stops;
        Self { state, exchange, position, stops_before }
    }

    /// Once the segment has stopped, this slave is of no more use.
    fn check(&self, state: &State) -> Result<(), String> {
        let is_down = state.inputs.is_none() && state.stops > 0;
        if is_down || state.stops != self.stops_before { Err(state.reason.clone()) } else { Ok(()) }
    }

    /// The inputs of a cycle that this has not given yet, or why there are none. Safe to cancel.
    pub async fn next_inputs(&mut self) -> Result<Vec<u8>, String> {
        loop {
            self.check(&self.state.borrow())?;
            let _ = self.state.changed().await;
            let state = self.state.borrow();
            self.check(&state)?;
            if let Some(own) = state.inputs.as_ref().and_then(|inputs| inputs.get(&self.position)) {
                return own.clone();
            }
        }
    }

    pub fn set_output(&self, offset: usize, byte: u8) {
        let mut outputs = self.exchange.outputs.lock();
        if self.check(&self.state.borrow()).is_ok() {
            outputs.insert((self.position, offset), byte);
        }
    }

    pub async fn upload(&self, entry: Entry, timeout: Duration) -> Result<u32, UploadError> {
        let (reply, answer) = oneshot::channel();
        let upload = Upload { position: self.position, entry, timeout, reply };
        self.exchange.asks.try_send(upload).map_err(|_| UploadError::Silent)?;
        let mut state = self.state.clone();
        let stop = async {
            let stopped = state.wait_for(|state| self.check(state).is_err()).await;
            stopped.map(|state| state.reason.clone()).unwrap_or_default()
        };
        tokio::select! {
            biased;
            reason = stop => Err(UploadError::Stopped(reason)),
            // Another slave's upload may come first.
            answer = tokio::time::timeout(timeout * 2, answer) => match answer {
                Ok(Ok(result)) => result,
                _ => Err(UploadError::Silent),
            },
        }
    }
}

impl Drop for Slave {
    fn drop(&mut self) {
        self.exchange.outputs.lock().retain(|&(position, _), _| position != self.position);
    }
}
