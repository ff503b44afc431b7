//! Keeps one device's driver running, whatever that driver does.

use std::any::Any;
use std::cell::Cell;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::executor::Executor;
use crate::driver::{AnyDriver, Backoff, Context, Lease, Phase, Settings};
use crate::link::Links;
use crate::link::handover::Handover;
use crate::plant::{Device, Quality};

/// The subject of a driver's faults.
const DRIVER: &str = "driver";
const CHECK_EVERY: Duration = Duration::from_secs(1);
const HANG_MARGIN: Duration = Duration::from_secs(10);
/// A run that lasts this long without hanging ends the fault.
const STABLE_AFTER: Duration = Duration::from_secs(30);
/// A blocked thread cannot be killed, so a driver that always blocks must not get ever more.
const MAX_RUNS: usize = 4;
/// A driver claims its predecessor's connection as it starts, if it has a use for it.
const CLAIM_WITHIN: Duration = Duration::from_millis(500);
/// A listener, or a driver from outside, never says that a remembered node is gone.
const FORGET_AFTER: Duration = Duration::from_secs(3600);

thread_local! {
    static IS_SUPERVISED: Cell<bool> = const { Cell::new(false) };
}

/// Whether this is a driver's code, whose panic its supervisor will report.
pub(crate) fn is_supervised() -> bool {
    IS_SUPERVISED.get()
}

/// The lease of the latest run, which ends with its supervisor at the latest.
struct Tenure(Arc<Lease>);

impl Drop for Tenure {
    fn drop(&mut self) {
        self.0.revoke();
    }
}

pub(super) struct Supervisor {
    pub device: Arc<Device>,
    pub driver: Arc<dyn AnyDriver>,
    pub settings: Settings,
    pub links: Arc<Links>,
    pub executor: Arc<Executor>,
    pub phase: Phase,
    pub start_delay: Duration,
}

impl Supervisor {
    pub async fn run(self, stop: CancellationToken) {
        let runs = Arc::new(Semaphore::new(MAX_RUNS));
        // A run that is told to stop may publish until it has ended, or a trip that it has just seen
        // would be lost.
        let mut tenure = Tenure(Arc::new(Lease::new()));
        let handover = Handover::of(&self.links, &self.device.name);
        let end_handover = async {
            sleep(self.start_delay + CLAIM_WITHIN).await;
            handover.drop_unclaimed();
            std::future::pending().await
        };
        tokio::select! {
            () = end_handover => {}
            () = self.device.enforce_freshness() => {}
            () = self.restart_for_ever(&runs, &mut tenure) => {}
            () = stop.cancelled() => {}
        }
        let _ = timeout(CHECK_EVERY, runs.acquire_many(MAX_RUNS as u32)).await;
        handover.drop_unclaimed();
    }

    async fn restart_for_ever(&self, runs: &Arc<Semaphore>, tenure: &mut Tenure) {
        if !self.start_delay.is_zero() {
            sleep(self.start_delay).await;
        }
        let mut backoff = Backoff::default();
        let mut needs_thread = self.driver.may_block();
        while let Ok(permit) = runs.clone().acquire_owned().await {
            *tenure = Tenure(Arc::new(Lease::new()));
            let reason = self.run_once(&tenure.0, permit, needs_thread, &mut backoff).await;
            tenure.0.revoke();
            self.device.raise_fault(DRIVER, &format!("{reason}; it is restarted"));
            self.device.set_stopped(Quality::NoCommunication);
            self.device.stats.restarts.fetch_add(1, Ordering::Relaxed);
            self.device.show_counters();
            sleep(backoff.next_delay()).await;
            // A task that is stuck has taken a shared thread, and the next run must not take another.
            needs_thread |= tenure.0.is_busy.load(Ordering::Relaxed);
        }
    }

    /// Returns why the run has ended.
    async fn run_once(
        &self,
        lease: &Arc<Lease>,
        permit: OwnedSemaphorePermit,
        needs_thread: bool,
        backoff: &mut Backoff,
    ) -> String {
        // A run that is stuck never stops waiting for its link.
        let mut left_waiting = self.device.stats.waiting_for_link();
        let mut ended = match self.launch(lease, permit, needs_thread) {
            Ok(ended) => ended,
            Err(error) => return format!("its thread cannot start: {error}"),
        };
        let started = Instant::now();
        let mut answers_since = started;
        let hang_limit = HANG_MARGIN + self.settings.request_budget() * 2;
        loop {
            if let Ok(reason) = timeout(CHECK_EVERY, &mut ended).await {
                return reason.unwrap_or_else(|_| "it has ended".into());
            }
            self.device.show_counters();
            if !self.device.table().connected() {
                answers_since = Instant::now();
            } else if answers_since.elapsed() > FORGET_AFTER {
                self.device.forget_remembered(|_| true);
            }
            let waiting = self.device.stats.waiting_for_link();
            left_waiting = left_waiting.min(waiting);
            if waiting > left_waiting && !lease.is_busy.load(Ordering::Relaxed) {
                lease.renew(Instant::now());
            }
            if lease.silent_for() > hang_limit {
                return format!("it has hung for {} s", hang_limit.as_secs());
            }
            if started.elapsed() > STABLE_AFTER + lease.silent_for() {
                self.device.clear_fault(DRIVER);
                backoff.reset();
            }
        }
    }

    /// The run is stopped when the result is dropped.
    fn launch(
        &self,
        lease: &Arc<Lease>,
        permit: OwnedSemaphorePermit,
        needs_thread: bool,
    ) -> std::io::Result<oneshot::Receiver<String>> {
        let context = Context::new(
            self.device.clone(),
            lease.clone(),
            self.settings.clone(),
            self.links.clone(),
            self.phase,
        );
        let driver = self.driver.clone();
        let (mut report, ended) = oneshot::channel();
        let lease = lease.clone();
        let run = async move {
            let run = AssertUnwindSafe(async { driver.run(context).await }).catch_unwind();
            let run = marking_its_turns(run, &lease);
            let outcome = tokio::select! {
                biased;
                outcome = run => outcome,
                () = report.closed() => Ok(()),
            };
            if let Err(panic) = outcome {
                let _ = report.send(format!("it has panicked: {}", panic_text(&*panic)));
            }
            drop(permit);
        };

        if needs_thread {
            self.executor.spawn_thread(run)?;
        } else {
            self.executor.spawn_task(run);
        }
        Ok(ended)
    }
}

/// Shows when the driver's code runs. `run` must catch its panics.
async fn marking_its_turns<F: Future>(run: F, lease: &Lease) -> F::Output {
    let mut run = std::pin::pin!(run);
    std::future::poll_fn(|context| {
        lease.is_busy.store(true, Ordering::Relaxed);
        IS_SUPERVISED.set(true);
        let progress = run.as_mut().poll(context);
        IS_SUPERVISED.set(false);
        lease.is_busy.store(false, Ordering::Relaxed);
        progress
    })
    .await
}

fn panic_text(panic: &(dyn Any + Send)) -> &str {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    formatted.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message")
}
