//! Keeps a bus's port open, and shows its load and errors in the plant. It runs as a driver does.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::time::Instant;

use crate::driver::simulation::Simulation;
use crate::driver::{AnyDriver, Backoff, ConfiguredDevice, Context, Settings};
use crate::link::bus::{Bus, Needs, SendError};
use crate::link::meter::{BusError, BusState, Counts};
use crate::plant::{
    AlarmKind, DataType, Model, ModelError, NodeIndex, Point, Rule, Scan, Series, Test, Value,
};

const REPORT_EVERY: Duration = Duration::from_millis(250);
/// The load and the frame rate are taken over this long.
const WINDOW: Duration = Duration::from_secs(3);

const STATIONS: &str = "The addresses of the stations that were heard in the last seconds";

type Counter = (&'static str, &'static str, Series, fn(&Counts) -> u64);

const fn frames(direction: &'static str) -> Series {
    Series::counter("fieldspan_bus_frames_total", "Frames on the bus").with("direction", direction)
}

const fn errors(kind: &'static str) -> Series {
    Series::counter("fieldspan_bus_errors_total", "Errors on the bus, by kind").with("kind", kind)
}

static LOAD: Series = Series::gauge(
    "fieldspan_bus_load_ratio",
    "The share of the last seconds that frames were on the wire",
);
static BUSY: Series =
    Series::counter("fieldspan_bus_busy_seconds_total", "How long frames have been on the wire");
static STATE: Series =
    Series::gauge("fieldspan_bus_state", "0 active, 1 warning, 2 passive, 3 bus-off, 4 port down");
static SCHEDULE: [Series; 3] = [
    Series::gauge(
        "fieldspan_bus_cycle_seconds",
        "How long it last took until every answering device had had a turn",
    ),
    Series::counter(
        "fieldspan_bus_overruns_total",
        "Polls that waited for the bus for longer than their period",
    ),
    Series::counter("fieldspan_bus_retransmissions_total", "Requests that were sent again"),
];

static COUNTERS: [Counter; 7] = [
    ("FramesReceived", "Frames from others", frames("rx"), |counts| counts.received),
    ("FramesSent", "Frames from fieldspan", frames("tx"), |counts| counts.sent),
    ("ErrorFrames", "Errors that the controller has reported", errors("error_frame"), |counts| {
        counts.errors(BusError::ErrorFrame)
    }),
    ("DroppedFrames", "Overruns in the controller or in fieldspan", errors("dropped"), |counts| {
        counts.errors(BusError::Dropped)
    }),
    ("InvalidFrames", "What was received and not understood", errors("invalid"), |counts| {
        counts.errors(BusError::Invalid)
    }),
    (
        "TransmitOverflows",
        "Frames that found the transmit queue full",
        errors("transmit_queue_full"),
        |counts| counts.errors(BusError::TransmitQueueFull),
    ),
    ("BusOffCount", "Times that the controller has gone bus-off", errors("bus_off"), |counts| {
        counts.errors(BusError::BusOff)
    }),
];

pub(super) struct BusDriver {
    /// The scheduler's cycle time, overruns and retransmissions.
    schedule: Vec<NodeIndex>,
    bus: Bus,
    needs: Needs,
    /// On PROFIBUS.
    stations: Option<NodeIndex>,
    load: NodeIndex,
    frame_rate: NodeIndex,
    busy: NodeIndex,
    state: NodeIndex,
    counters: Vec<NodeIndex>,
}

impl BusDriver {
    pub fn configure(
        bus: &Bus,
        buses: &crate::config::Buses,
    ) -> Result<ConfiguredDevice, ModelError> {
        let needs = buses.needs_of(bus.name());
        let fingerprint = crate::config::hash_of(&(buses.fingerprints.get(bus.name()), &needs));
        let mut model = Model::for_bus();
        // A serial master may fill its line, and harms nobody by it.
        let high_load = matches!(bus, Bus::Can(_)).then(|| Rule {
            delay: Duration::from_secs(10),
            ..Rule::new(
                AlarmKind::Warning,
                Test::Above(0.8, 0.7),
                "is nearly full: its load is {}",
                true,
            )
        });
        let mut add =
            |path, point: Point, description| model.add_point(path, point.description(description));
        let schedule = [
            ("CycleTime", Point::known(0.0).unit("s")),
            ("Overruns", Point::known(0u64)),
            ("Retransmissions", Point::known(0u64)),
        ];
        let schedule =
            schedule.into_iter().zip(&SCHEDULE).filter(|_| matches!(bus, Bus::Serial(_)));
        let schedule = schedule
            .map(|((path, point), series)| add(path, point.series(series), series.help))
            .collect::<Result<_, _>>()?;
        let is_profibus = matches!(bus, Bus::Serial(bus) if bus.is_profibus);
        let stations = is_profibus.then(|| add("Stations", Point::new(DataType::Text), STATIONS));
        let driver = Self {
            stations: stations.transpose()?,
            schedule,
            bus: bus.clone(),
            needs,
            load: add(
                "Load",
                high_load
                    .into_iter()
                    .fold(Point::new(DataType::F64).range(0.0, 1.0).series(&LOAD), Point::rule),
                LOAD.help,
            )?,
            state: add(
                "State",
                Point::known(BusState::Down as i32).series(&STATE),
                "The state of the port and its controller",
            )?,
            frame_rate: add(
                "FrameRate",
                Point::new(DataType::F64).unit("Hz"),
                "Frames a second, in both directions",
            )?,
            busy: add("BusyTime", Point::known(0.0).unit("s").series(&BUSY), BUSY.help)?,
            counters: (COUNTERS.iter().map(|(path, description, series, _)| {
                add(path, Point::known(0u64).series(series), description)
            }))
            .collect::<Result<_, _>>()?,
        };
        Ok(ConfiguredDevice {
            name: bus.name().into(),
            driver_name: "bus",
            fingerprint,
            bus: Some(bus.name().into()),
            driver: Arc::new(driver),
            settings: Settings::default(),
            model,
        })
    }

    async fn keep_open(&self, context: Context) {
        let mut backoff = Backoff::default();
        loop {
            let reason = tokio::select! {
                reason = self.bus.run(context.links(), &self.needs) => reason,
                never = self.report(&context, &mut backoff) => match never {},
            };
            context.update(&mut self.counted(&self.bus.meter().counts().clone()));
            context.set_offline(reason);
            context.next_command(Instant::now() + backoff.next_delay()).await;
        }
    }

    async fn report(&self, context: &Context, backoff: &mut Backoff) -> std::convert::Infallible {
        let mut window = VecDeque::from([(Instant::now(), self.bus.meter().counts().clone())]);
        loop {
            context.next_command(Instant::now() + REPORT_EVERY).await;
            let (now, counts) = (Instant::now(), self.bus.meter().counts().clone());
            if counts.state == BusState::Down {
                continue;
            }
            backoff.reset();
            while window.len() > 1 && now - window[1].0 >= WINDOW {
                window.pop_front();
            }
            let (seconds, earlier) = ((now - window[0].0).as_secs_f64(), &window[0].1);
            let frames = counts.received + counts.sent - earlier.received - earlier.sent;
            let mut scan = self.counted(&counts);
            scan.set(self.load, ((counts.busy - earlier.busy).as_secs_f64() / seconds).min(1.0));
            scan.set(self.frame_rate, frames as f64 / seconds);
            if let Some(stations) = self.stations {
                let heard = counts.stations.iter().filter(|(_, heard)| now - **heard < WINDOW);
                let addresses: Vec<_> = heard.map(|(address, _)| address.to_string()).collect();
                scan.set(stations, addresses.join(", ").as_str());
            }
            context.publish(&mut scan, WINDOW);
            report_faults(&counts, context);
            window.push_back((now, counts));
        }
    }

    fn counted(&self, counts: &Counts) -> Scan {
        let mut scan = Scan::default();
        scan.set(self.state, Value::I32(counts.state as i32));
        scan.set(self.busy, counts.busy.as_secs_f64());
        let schedule: [Value; 3] = [
            counts.cycle.as_secs_f64().into(),
            counts.overruns.into(),
            counts.retransmissions.into(),
        ];
        self.schedule.iter().zip(schedule).for_each(|(&point, value)| scan.set(point, value));
        self.counters
            .iter()
            .zip(&COUNTERS)
            .for_each(|(&point, (.., count))| scan.set(point, count(counts)));
        scan
    }
}

fn report_faults(counts: &Counts, context: &Context) {
    match counts.state {
        BusState::Passive => context
            .raise_fault("controller", "it is error-passive: check the wiring and the bit rate"),
        BusState::BusOff => context.raise_fault("controller", SendError::BusOff),
        _ => context.clear_fault("controller"),
    }
    match counts.is_blocked {
        true => context.raise_fault("sending", SendError::QueueFull),
        false => context.clear_fault("sending"),
    }
}

impl AnyDriver for BusDriver {
    fn run(&self, context: Context) -> BoxFuture<'_, ()> {
        Box::pin(self.keep_open(context))
    }

    /// The kernel may take seconds to open or close a serial port or a CAN interface.
    fn may_block(&self) -> bool {
        !self.bus.is_over_tcp()
    }

    fn simulate(&self, simulation: &mut Simulation) -> bool {
        simulation.add_bus(&self.bus);
        true
    }
}
