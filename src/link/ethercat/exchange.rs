//! What passes between a segment's master and the drivers of its slaves.

use std::collections::BTreeMap;
use std::sync::Arc;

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
}

/// For each expected position, its inputs or why it does not run.
pub(super) type Inputs = BTreeMap<u16, Result<Vec<u8>, String>>;

#[derive(Default)]
enum State {
    #[default]
    Starting,
    Running(Inputs),
    Failed(String),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum UploadError {
    #[error("{0}")]
    Refused(String),
    #[error("the slave does not answer")]
    Silent,
}

/// A read of one entry of a slave's object dictionary.
pub(super) struct Upload {
    pub position: u16,
    pub index: u16,
    pub sub_index: u8,
    pub size: usize,
    pub timeout: std::time::Duration,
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
        self.state.send_replace(State::Running(inputs));
    }

    /// Outputs do not outlast a stop. A slave that starts again would take them for new commands.
    pub fn note_stop(&self, reason: Option<&str>) {
        self.outputs.lock().clear();
        self.state.send_modify(|state| match (reason, &state) {
            (Some(reason), _) => *state = State::Failed(reason.into()),
            (None, State::Running(_)) => *state = State::Starting,
            (None, _) => {}
        });
    }
}

/// One driver's use of its slave. Its outputs go back to zero when it is dropped.
pub(crate) struct Slave {
    exchange: Arc<Exchange>,
    state: watch::Receiver<State>,
    position: u16,
}

impl Slave {
    pub(super) fn new(exchange: Arc<Exchange>, position: u16) -> Self {
        Self { state: exchange.state.subscribe(), exchange, position }
    }

    /// The inputs of a cycle that this has not given yet, or why there are none. Safe to cancel.
    pub async fn next_inputs(&mut self) -> Result<Vec<u8>, String> {
        loop {
            let has_failed = matches!(*self.state.borrow(), State::Failed(_));
            if !has_failed {
                let _ = self.state.changed().await;
            }
            match &*self.state.borrow_and_update() {
                State::Starting => {}
                State::Failed(reason) => return Err(reason.clone()),
                State::Running(inputs) => {
                    if let Some(own) = inputs.get(&self.position) {
                        return own.clone();
                    }
                }
            }
        }
    }

    pub fn set_output(&self, offset: usize, byte: u8) {
        self.exchange.outputs.lock().insert((self.position, offset), byte);
    }

    /// Reads an unsigned number of `size` bytes.
    pub async fn upload(
        &self,
        index: u16,
        sub_index: u8,
        size: usize,
        timeout: std::time::Duration,
    ) -> Result<u32, UploadError> {
        let (reply, answer) = oneshot::channel();
        let upload = Upload { position: self.position, index, sub_index, size, timeout, reply };
        self.exchange.asks.try_send(upload).map_err(|_| UploadError::Silent)?;
        // Another slave's upload may come first.
        match tokio::time::timeout(timeout * 2, answer).await {
            Ok(Ok(result)) => result,
            _ => Err(UploadError::Silent),
        }
    }
}

impl Drop for Slave {
    fn drop(&mut self) {
        self.exchange.outputs.lock().retain(|&(position, _), _| position != self.position);
    }
}
