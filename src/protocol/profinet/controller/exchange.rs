//! The cyclic data and the alarms of one connection. They have a task of their own, so that a slow
//! read of a record never starves the device's watchdog.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::time::{Instant, MissedTickBehavior, interval};
use tokio_util::task::AbortOnDropHandle;

use crate::link::ethernet::Frames;
use crate::link::ethernet::frame::{Frame, LONGEST_FRAME, Mac};
use crate::protocol::profinet::ETHER_TYPE;
use crate::protocol::profinet::alarm::{self, Alarm, Channel};
use crate::protocol::profinet::connect::{Project, Request, Response};
use crate::protocol::profinet::cyclic::{Image, Layout, Order, SlotData, TICK};
use crate::protocol::profinet::error::Error;

const CYCLIC_PRIORITY: u8 = 6;
/// Frames and alarms that wait for the driver.
const QUEUE: usize = 256;

#[derive(Default)]
struct Shared {
    outputs: BTreeMap<u16, Vec<u8>>,
    /// How many frames have carried the present outputs.
    times_sent: u8,
    /// The slots that have said since then that they take their outputs.
    takers: Vec<u16>,
    alarms: Vec<Alarm>,
    /// Inputs count from then on, and so does their absence.
    ready_at: Option<Instant>,
    end: Option<Error>,
}

pub(super) struct Exchange {
    shared: Arc<Mutex<Shared>>,
    images: mpsc::Receiver<Image>,
    _task: AbortOnDropHandle<()>,
}

impl Exchange {
    pub fn start(
        frames: Arc<dyn Frames>,
        request: &Request,
        response: &Response,
        project: &Project,
        outputs: BTreeMap<u16, Vec<u8>>,
    ) -> Self {
        let shared = Arc::new(Mutex::new(Shared { outputs, ..Shared::default() }));
        let (sender, images) = mpsc::channel(QUEUE);
        let channel =
            |(frame_id, priority)| (Channel::new(frame_id, response.alarm_endpoint), priority);
        let mut cycle = Cycle {
            wire: Wire { frames, device: response.device },
            inputs: request.inputs.clone(),
            outputs: request.outputs.clone(),
            period: project.cycle,
            longest_silence: project.cycle * project.watchdog.into(),
            channels: [alarm::HIGH, alarm::LOW].map(channel),
            order: Order::default(),
            last_input: Instant::now(),
            shared: shared.clone(),
            images: sender,
        };
        let task = tokio::spawn(async move {
            let Err(error) = cycle.run().await;
            cycle.shared.lock().end = Some(error);
        });
        Self { shared, images, _task: AbortOnDropHandle::new(task) }
    }

    pub fn note_ready(&self) {
        self.shared.lock().ready_at = Some(Instant::now());
    }

    /// As if it had come before all others.
    pub fn note_alarm(&self, alarm: Alarm) {
        self.shared.lock().alarms.insert(0, alarm);
    }

    pub async fn next_image(&mut self) -> Result<Image, Error> {
        let image = self.images.recv().await;
        image.ok_or_else(|| self.shared.lock().end.clone().unwrap_or(Error::Timeout))
    }

    pub fn set_outputs(&self, slot: u16, data: Vec<u8>) {
        let mut shared = self.shared.lock();
        if shared.outputs.get(&slot) != Some(&data) {
            shared.outputs.insert(slot, data);
            shared.times_sent = 0;
            shared.takers.clear();
        }
    }

    pub fn has_delivered(&self, slot: u16) -> bool {
        self.shared.lock().takers.contains(&slot)
    }

    pub fn take_alarms(&self) -> Vec<Alarm> {
        std::mem::take(&mut self.shared.lock().alarms)
    }
}

struct Wire {
    frames: Arc<dyn Frames>,
    device: Mac,
}

impl Wire {
    fn send(&self, payload: &[u8], priority: u8) -> Result<(), Error> {
        let frame =
            Frame { to: self.device, from: self.frames.mac(), ether_type: ETHER_TYPE, payload };
        Ok(self.frames.send(&frame.encode(Some(priority)))?)
    }
}

struct Cycle {
    wire: Wire,
    inputs: Layout,
    outputs: Layout,
    period: Duration,
    longest_silence: Duration,
    /// Each with the priority of its frames.
    channels: [(Channel, u8); 2],
    order: Order,
    last_input: Instant,
    shared: Arc<Mutex<Shared>>,
    images: mpsc::Sender<Image>,
}

impl Cycle {
    async fn run(&mut self) -> Result<Infallible, Error> {
        let started = Instant::now();
        let mut ticks = interval(self.period);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
        let mut buffer = [0; LONGEST_FRAME + 4];
        loop {
            tokio::select! {
                biased;
                due = ticks.tick() => self.send_outputs((due - started).div_duration_f64(TICK) as u64 as u16)?,
                size = self.wire.frames.receive(&mut buffer) => self.receive(&buffer[..size?])?,
            }
        }
    }

    fn send_outputs(&mut self, counter: u16) -> Result<(), Error> {
        let mut shared = self.shared.lock();
        if shared
            .ready_at
            .is_some_and(|ready| ready.max(self.last_input).elapsed() > self.longest_silence)
        {
            return Err(Error::Ended("the device's cyclic data has stopped".into()));
        }
        self.wire.send(&self.outputs.pack(&shared.outputs, counter), CYCLIC_PRIORITY)?;
        shared.times_sent = shared.times_sent.saturating_add(1);
        for (channel, priority) in &self.channels {
            if let Some(again) = channel.unacknowledged() {
                self.wire.send(again, *priority)?;
            }
        }
        Ok(())
    }

    fn receive(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let is_for_us = |frame: &Frame<'_>| {
            (frame.from, frame.to) == (self.wire.device, self.wire.frames.mac())
        };
        let Some(frame) = Frame::decode(bytes).filter(is_for_us) else { return Ok(()) };
        let mut shared = self.shared.lock();
        if let Some(content) = self.inputs.content(frame.payload) {
            if self.order.is_next(content.counter) {
                self.last_input = Instant::now();
                if shared.times_sent >= 2 {
                    shared.takers = self.inputs.takers(&content);
                }
                if shared.ready_at.is_some() {
                    let inputs = self.inputs.unpack(&content);
                    let _ = self.images.try_send(Image {
                        inputs,
                        outputs: SlotData::new(),
                        at: self.last_input,
                    });
                }
            }
            return Ok(());
        }

        for (channel, priority) in &mut self.channels {
            let (replies, alarm) = channel.receive(frame.payload)?;
            for reply in replies {
                self.wire.send(&reply, *priority)?;
            }
            match alarm {
                // A new connection gives it its parameters.
                Some(alarm) if alarm.is_plug => {
                    return Err(Error::Ended(format!(
                        "a module has come into slot {}",
                        alarm.slot
                    )));
                }
                Some(alarm) if shared.alarms.len() < QUEUE => shared.alarms.push(alarm),
                _ => {}
            }
        }
        Ok(())
    }
}
