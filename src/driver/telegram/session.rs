//! Sends each transaction when it is due, or when a client asks for it.

use std::collections::HashMap;
use std::time::Duration;

use tokio::time::Instant;

use super::frame::{Frame, Values};
use super::transaction::{Mode, Transaction};
use super::{Telegram, consumer};
use crate::driver::Context;
use crate::link::bus::{SendError, Tap};
use crate::link::queue::Urgency;
use crate::link::scheduler::{Error, Seat};
use crate::plant::{Command, CommandError, NodeIndex, Outcome, Quality, Scan, Value};

const CHECK_PORT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Default)]
struct Progress {
    due: Option<Instant>,
    took: Duration,
    is_silent: bool,
}

struct Session<'a> {
    device: &'a Telegram,
    context: &'a Context,
    seat: Seat,
    port: Tap<Vec<u8>>,
    outputs: HashMap<NodeIndex, Value>,
    progress: Vec<Progress>,
    is_offline: bool,
    scan: Scan,
}

pub(super) async fn run(device: &Telegram, context: &Context) {
    let port = device.node.bus.hub.tap(false);
    port.set_filter(|_| false);
    let outputs = device
        .fields
        .iter()
        .filter_map(|field| Some((field.point, field.initial.clone()?)))
        .collect();
    let progress = vec![Progress::default(); device.transactions.len()];
    let session = Session {
        device,
        context,
        seat: device.node.seat(context),
        port,
        outputs,
        progress,
        is_offline: false,
        scan: Scan::default(),
    };
    let consumes = device.transactions.iter().any(|transaction| transaction.mode == Mode::Consume);
    tokio::select! {
        () = session.run() => {}
        never = consumer::run(device, context), if consumes => match never {},
    }
}

/// Adds the values that came, and counts the transaction.
pub(super) fn show_success(
    device: &Telegram,
    context: &Context,
    index: usize,
    values: Values,
    scan: &mut Scan,
) {
    values.into_iter().for_each(|(field, value)| {
        scan.set_measured(device.fields[field].point, value, device.fields[field].range)
    });
    let point = device.transactions[index].count;
    let count =
        context.as_client().table().reading(point).good().and_then(Value::as_integer).unwrap_or(0);
    scan.set(point, count as u64 + 1);
}

impl<'a> Session<'a> {
    async fn run(mut self) {
        self.start_over(Instant::now());
        loop {
            self.check_port();
            let next = self
                .progress
                .iter()
                .enumerate()
                .filter_map(|(index, progress)| Some((progress.due?, index)))
                .min();
            let wake =
                next.iter().map(|(due, _)| *due).fold(Instant::now() + CHECK_PORT, Instant::min);
            match self.context.next_command(wake).await {
                Some(Command::Write(point, value, reply)) => {
                    let result = self.write(point, value, reply.deadline()).await;
                    reply.send(result);
                }
                Some(Command::Call(method, _, reply)) => {
                    let result = match self
                        .device
                        .transactions
                        .iter()
                        .position(|transaction| transaction.trigger == Some(method))
                    {
                        Some(index) => self.perform(index, Some(reply.deadline())).await,
                        None => Err(CommandError::InvalidArgument),
                    };
                    reply.send(result);
                }
                None => {}
            }
            if let Some((_, index)) = next.filter(|(_, index)| {
                self.progress[*index].due.is_some_and(|due| due <= Instant::now())
            }) {
                let _ = self.perform(index, None).await;
            }
        }
    }

    /// What is sent once is sent again, since the device may have restarted.
    fn start_over(&mut self, at: Instant) {
        for (progress, transaction) in self.progress.iter_mut().zip(&self.device.transactions) {
            progress.due = (transaction.is_allowed
                && matches!(transaction.mode, Mode::Cyclic | Mode::Once | Mode::OnChange))
            .then_some(at);
        }
    }

    /// A device that nothing would show to be there counts as connected while its port is open.
    fn check_port(&mut self) {
        let can_run = |transaction: &Transaction| {
            transaction.outgoing.iter().all(|frame| self.build(frame).is_ok())
        };
        match self.port.failure() {
            Some(error) => self.context.set_offline(error),
            None if self
                .device
                .transactions
                .iter()
                .any(|transaction| transaction.is_witness() && can_run(transaction)) => {}
            None => self.context.publish(&mut self.scan, Duration::MAX),
        }
    }

    fn build(&self, frame: &Frame) -> Result<Vec<u8>, CommandError> {
        let (body, envelope) = (
            frame.build(&self.device.fields, |field| self.outputs.get(&field.point).cloned())?,
            &self.device.envelope,
        );
        Ok([&envelope.start[..], &body, &envelope.end].concat())
    }

    /// The value stays only if a transaction has delivered it, or none can go yet.
    async fn write(
        &mut self,
        point: NodeIndex,
        value: Value,
        deadline: Instant,
    ) -> Result<(), CommandError> {
        let device: &'a Telegram = self.device;
        for field in device.fields.iter().filter(|field| field.point == point) {
            let bytes = field.layout.encode(&value)?;
            let is_text = matches!(value, Value::Text(_));
            if is_text
                && !device.envelope.end.is_empty()
                && super::frame::find(&bytes, &device.envelope.end).is_some()
            {
                return Err(CommandError::OutOfRange);
            }
        }
        let (old, mut is_delivered) = (self.outputs.insert(point, value.clone()), false);
        for (index, transaction) in device.transactions.iter().enumerate() {
            let Some(frame) = transaction
                .outgoing
                .as_ref()
                .filter(|frame| frame.fields().any(|field| device.fields[field].point == point))
            else {
                continue;
            };
            let is_wanted = matches!(transaction.mode, Mode::Cyclic | Mode::OnChange)
                || transaction.mode == Mode::Once && self.progress[index].due.is_some();
            let result = match self.build(frame) {
                Err(CommandError::InvalidState) => continue,
                Ok(_) if is_wanted => {
                    self.perform(index, Some(deadline)).await.map(|()| is_delivered = true)
                }
                built => built.map(drop),
            };
            if result.is_err() && !is_delivered {
                self.outputs.remove(&point);
                self.outputs.extend(old.map(|old| (point, old)));
                return result;
            }
        }
        if !is_delivered {
            self.scan.set(point, value);
            self.scan.doubt_last();
            self.context.update(&mut self.scan);
        }
        Ok(())
    }

    /// A client's has a `deadline`, and is never repeated later.
    async fn perform(
        &mut self,
        index: usize,
        deadline: Option<Instant>,
    ) -> Result<(), CommandError> {
        let (device, started): (&'a Telegram, _) = (self.device, Instant::now());
        let transaction = &device.transactions[index];
        let frame = transaction.outgoing.as_ref().ok_or(CommandError::InvalidState)?;
        let bytes = self.build(frame).inspect_err(|_| {
            self.progress[index].due =
                self.progress[index].due.map(|_| started + Duration::from_secs(3600))
        })?;
        let result = self
            .exchange(
                transaction,
                &bytes,
                deadline,
                self.is_offline || self.progress[index].is_silent,
            )
            .await;
        let progress = &mut self.progress[index];
        progress.is_silent = result == Err(Error::Timeout);
        let values = match result {
            Ok(values) => values,
            Err(error) => {
                self.show_failure(index, &error);
                return Err((&error).into());
            }
        };
        let next =
            progress.due.filter(|&due| due <= started).unwrap_or(started) + transaction.every;
        (progress.due, progress.took) = (
            (transaction.mode == Mode::Cyclic).then(|| next.max(Instant::now())),
            started.elapsed(),
        );
        frame
            .fields()
            .map(|field| device.fields[field].point)
            .filter_map(|point| Some((point, self.outputs.get(&point)?.clone())))
            .for_each(|(point, value)| self.scan.set(point, value));
        show_success(device, self.context, index, values, &mut self.scan);
        self.context.clear_fault(&transaction.name);
        if transaction.incoming.is_none() && device.transactions.iter().any(Transaction::is_witness)
        {
            self.context.update(&mut self.scan);
        } else {
            self.is_offline = false;
            let valid_for = self.validity(transaction);
            self.context.publish(&mut self.scan, valid_for);
        }
        Ok(())
    }

    fn validity(&self, transaction: &Transaction) -> Duration {
        if transaction.mode != Mode::Cyclic {
            return Duration::MAX;
        }
        let (settings, cycle) = (
            self.context.settings(),
            self.progress.iter().map(|progress| progress.took).sum::<Duration>(),
        );
        let others = self.device.transactions.len() as u32 - 1;
        let own_delay = settings.timeout * others.min(1) * (settings.retries + 2);
        transaction.every
            + cycle * 2
            + settings.request_budget()
            + own_delay
            + self.seat.neighbour_delay(settings.timeout)
    }

    /// The device is offline when none of its regular queries is answered. Until then only this one has failed.
    fn show_failure(&mut self, index: usize, error: &Error) {
        let (device, now) = (self.device, Instant::now());
        let transaction = &device.transactions[index];
        let witnesses = || {
            device.transactions.iter().zip(&self.progress).filter(|(transaction, progress)| {
                transaction.is_witness() && progress.due.is_some()
            })
        };
        let rest = match error {
            Error::Port(SendError::Expired) => return,
            Error::Port(_) => Some(CHECK_PORT),
            Error::Timeout
                if witnesses().next().is_some()
                    && (self.is_offline || witnesses().all(|(_, progress)| progress.is_silent)) =>
            {
                Some(device.node.rest)
            }
            _ => None,
        };
        if let Some(rest) = rest {
            self.context.set_offline(error);
            self.is_offline = true;
            self.start_over(now + rest);
            // Another transaction is tried first next time.
            self.progress[index].due =
                self.progress[index].due.map(|due| due + Duration::from_millis(1));
            return;
        }
        let (quality, delay) = if *error == Error::Timeout {
            (Quality::NoCommunication, device.node.rest)
        } else {
            (Quality::DeviceFailure, transaction.every)
        };
        transaction
            .incoming
            .iter()
            .flat_map(Frame::fields)
            .for_each(|field| self.scan.set_bad(device.fields[field].point, quality));
        self.context.update(&mut self.scan);
        self.context.raise_fault(&transaction.name, error);
        self.progress[index].due = self.progress[index].due.map(|_| now + delay);
    }

    async fn exchange(
        &self,
        transaction: &Transaction,
        bytes: &[u8],
        deadline: Option<Instant>,
        is_suspect: bool,
    ) -> Result<Values, Error> {
        let settings = self.context.settings();
        let (mut is_suspect, mut tries_left) =
            (is_suspect, if is_suspect && deadline.is_none() { 0 } else { settings.retries });
        loop {
            let mut turn = self
                .seat
                .turn(deadline.map_or(
                    if is_suspect { Urgency::Probe } else { Urgency::Poll },
                    Urgency::Write,
                ))
                .await?;
            let started = Instant::now();
            if self.device.transactions.iter().any(|transaction| transaction.mode == Mode::Consume)
            {
                turn.ignore_input();
            }
            let result = match &transaction.incoming {
                Some(frame) => {
                    turn.ask(bytes, settings.timeout, |bytes, is_silent| {
                        frame.parse(&self.device.fields, bytes, is_silent)
                    })
                    .await
                }
                None => turn.send(bytes).await.map(|()| vec![]),
            };
            turn.rest(transaction.pause.max(self.device.envelope.delimiter));
            self.context.count_request(
                result.as_ref().map_or_else(Error::outcome, |_| Outcome::Ok),
                started.elapsed(),
            );
            if tries_left == 0 || !matches!(result, Err(Error::Timeout | Error::Invalid(_))) {
                return result;
            }
            (is_suspect, tries_left) = (true, tries_left - 1);
            self.seat.count_retransmission();
        }
    }
}
