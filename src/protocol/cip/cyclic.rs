//! An I/O connection as its user sees it. A task of its own keeps the rhythm on the network, so
//! that a slow explicit request cannot make the connection lapse.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;
use tokio_util::task::AbortOnDropHandle;

use super::{Client, Error};

/// Ten seconds at a 10 ms interval.
const WAITING_INPUTS: usize = 1024;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Dropped {
    Malformed,
    Repeated,
    OutOfOrder,
    Overrun,
}

#[derive(Debug, Default)]
pub(crate) struct IoCounters {
    pub received: AtomicU64,
    pub timeouts: AtomicU64,
    pub dropped: [AtomicU64; 4],
}

impl IoCounters {
    pub fn count(&self, reason: Dropped) {
        self.dropped[reason as usize].fetch_add(1, Relaxed);
    }
}

pub(crate) struct Input {
    pub data: Vec<u8>,
    pub arrived: Instant,
}

/// New outputs. `done` is told when they have gone and an input has followed.
pub(crate) struct Order {
    pub data: Vec<u8>,
    pub done: oneshot::Sender<()>,
}

/// The network's side of a connection.
pub(crate) struct Exchange {
    inputs: mpsc::Sender<Input>,
    pub orders: mpsc::Receiver<Order>,
    pub counters: Arc<IoCounters>,
}

impl Exchange {
    pub fn deliver(&self, data: Vec<u8>) {
        self.counters.received.fetch_add(1, Relaxed);
        if self.inputs.try_send(Input { data, arrived: Instant::now() }).is_err() {
            self.counters.count(Dropped::Overrun);
        }
    }

    pub fn timed_out(&self, after: Duration) -> Error {
        self.counters.timeouts.fetch_add(1, Relaxed);
        Error::Link(format!(
            "the I/O connection has timed out: no input for {}",
            humantime::format_duration(after)
        ))
    }
}

pub(crate) struct Cyclic {
    inputs: mpsc::Receiver<Input>,
    orders: mpsc::Sender<Order>,
    task: AbortOnDropHandle<Error>,
    ending: Option<Error>,
    /// How long it lasts without an input.
    pub timeout: Duration,
    /// As last sent. Nothing while the connection is idle or has no outputs.
    pub outputs: Option<Vec<u8>>,
}

impl Cyclic {
    pub fn spawn<F: Future<Output = Error> + Send + 'static>(
        timeout: Duration,
        outputs: Option<Vec<u8>>,
        counters: Arc<IoCounters>,
        run: impl FnOnce(Exchange) -> F,
    ) -> Self {
        let (inputs, orders) = (mpsc::channel(WAITING_INPUTS), mpsc::channel(1));
        let task = tokio::spawn(run(Exchange { inputs: inputs.0, orders: orders.1, counters }));
        Self {
            inputs: inputs.1,
            orders: orders.0,
            task: AbortOnDropHandle::new(task),
            ending: None,
            timeout,
            outputs,
        }
    }

    /// Each input in turn, and then why the connection ended.
    pub async fn next(&mut self) -> Result<Input, Error> {
        match self.inputs.recv().await {
            Some(input) => Ok(input),
            None => Err(self.ending().await),
        }
    }

    /// Changes the outputs. `client` is the explicit connection to the same device.
    pub async fn send(
        &mut self,
        data: Vec<u8>,
        client: &mut Client,
        deadline: Instant,
    ) -> Result<(), Error> {
        if Instant::now() >= deadline {
            return Err(Error::Expired);
        }
        self.send_until_input(&data).await?;
        // An input does not say which outputs it follows, and may have left before the link failed.
        // A reply shows that the link still works, so the outputs go once more right after it.
        // They may have arrived by now, so no failure here is a refusal.
        client.ping().await.map_err(|error| Error::Link(error.to_string()))?;
        self.send_until_input(&data).await?;
        self.outputs = Some(data);
        Ok(())
    }

    async fn send_until_input(&mut self, data: &[u8]) -> Result<(), Error> {
        let (done, sent) = oneshot::channel();
        let _ = self.orders.send(Order { data: data.to_vec(), done }).await;
        match sent.await {
            Ok(()) => Ok(()),
            Err(_) => Err(self.ending().await),
        }
    }

    async fn ending(&mut self) -> Error {
        match &self.ending {
            Some(error) => error.clone(),
            None => {
                let error =
                    (&mut self.task).await.unwrap_or_else(|error| Error::Link(error.to_string()));
                self.ending.insert(error).clone()
            }
        }
    }
}
