//! With `access = "control"`: is the gateway's master, on a bus that has no other.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

use super::{Route, diagnosis, modules};
use crate::device::pluto::config::PlutoConfig;
use crate::device::pluto::image::{Event, Handshake, Image, Network, Outputs};
use crate::driver::Context;
use crate::driver::failure::Failure;
use crate::link::bus::Tap;
use crate::link::profibus::Telegram;
use crate::link::queue::Urgency;
use crate::link::scheduler::{Error, Seat};
use crate::plant::{Completion, Scan};
use crate::protocol::profibus::{Diagnosis, Heard, Master, Project};

/// No gateway can have it (§5.3).
const OWN_ADDRESS: u8 = 125;
/// A master that runs asks some station far more often than this.
const LISTEN_FIRST: Duration = Duration::from_secs(1);
/// The shortest time-out of the data to Pluto is 1 s, and each cycle refreshes that data.
const LONGEST_CYCLE: Duration = Duration::from_millis(300);
/// A slave may take its time over its parameters.
const TIME_TO_START: Duration = Duration::from_secs(3);
const PAUSE_WHILE_STARTING: Duration = Duration::from_millis(20);
/// The manual does not say that the gateway calls for it at every change.
const DIAGNOSIS_EVERY: Duration = Duration::from_secs(2);

pub(super) struct Mastering<'a> {
    config: &'a PlutoConfig,
    route: &'a Route,
    project: &'a Project,
    context: &'a Context,
    seat: Seat,
    /// Gets the requests of other masters.
    others: Tap<Vec<u8>>,
    started: Instant,
    /// A PLC that restarts is silent for a while, and must find the bus free again.
    other_master: Option<u8>,
}

pub(super) struct Link<'a> {
    master: Master<'a>,
    due: Instant,
    diagnosis_due: Instant,
    diagnosis: Option<Diagnosis>,
    /// Those that came while a write was confirmed.
    images: VecDeque<Image>,
}

impl<'a> Mastering<'a> {
    pub fn new(
        config: &'a PlutoConfig,
        route: &'a Route,
        project: &'a Project,
        context: &'a Context,
    ) -> Self {
        let is_request =
            |bytes: &Vec<u8>| Telegram::decode(bytes).is_some_and(|it| it.is_request());
        Self {
            config,
            route,
            project,
            context,
            seat: Seat::new(context.links(), &route.bus, context.settings().poll, context.stats()),
            others: route.bus.hub.filtered_tap(false, is_request),
            started: Instant::now(),
            other_master: None,
        }
    }

    fn cycle(&self) -> Duration {
        self.context.settings().poll.min(LONGEST_CYCLE)
    }

    /// The longest from one exchange to the next.
    fn lifetime(&self) -> Duration {
        let settings = self.context.settings();
        self.cycle() + settings.request_budget() * 2 + self.seat.neighbour_delay(settings.timeout)
    }

    fn check_alone(&mut self) -> Result<(), Failure> {
        let request = self.others.try_receive();
        match request.as_deref().and_then(Telegram::decode).map(|it| it.from).or(self.other_master)
        {
            None => Ok(()),
            Some(OWN_ADDRESS) => {
                Err(Failure::mismatch("the port receives what it sends: give the bus echo = true"))
            }
            Some(other) => {
                self.other_master = Some(other);
                Err(Failure::mismatch(format_args!(
                    "master {other} has been on the bus, so fieldspan stays silent until it is restarted: \
                     use access = \"read\" beside a PLC"
                )))
            }
        }
    }

    /// One request, with its retries.
    async fn request(
        &mut self,
        link: &mut Link<'a>,
        urgency: Urgency,
    ) -> Result<Option<Heard>, Failure> {
        let mut tries_left =
            if urgency == Urgency::Probe { 0 } else { self.context.settings().retries };
        loop {
            self.check_alone()?;
            match link.master.step(&self.seat, urgency).await {
                Err(Error::Timeout | Error::Invalid(_)) if tries_left > 0 => tries_left -= 1,
                result => return result.map_err(Failure::offline),
            }
            self.seat.count_retransmission();
        }
    }

    /// Makes requests until one has been an exchange of data.
    async fn exchange(&mut self, link: &mut Link<'a>, urgency: Urgency) -> Result<Image, Failure> {
        let give_up =
            Instant::now() + if link.master.is_running() { self.lifetime() } else { TIME_TO_START };
        while Instant::now() < give_up {
            let at = Instant::now();
            match self.request(link, urgency).await? {
                Some(Heard::Data { inputs, outputs }) if inputs.len() == self.project.inputs => {
                    let mut image = Image::empty(self.config, at, self.lifetime());
                    for (module, inputs, outputs) in self.route.modules.split(&inputs, &outputs) {
                        modules::decode(module, inputs, outputs, &mut image);
                    }
                    return Ok(image);
                }
                Some(Heard::Data { inputs, .. }) => {
                    let (found, expected) = (inputs.len(), self.project.inputs);
                    return Err(Failure::mismatch(format_args!(
                        "the gateway gives {found} bytes of inputs, not {expected}"
                    )));
                }
                Some(Heard::Diagnosis(diagnosis)) => {
                    // A slave may take some requests to get ready.
                    if link.master.is_running()
                        || !diagnosis.is_starting()
                        || diagnosis.objection().is_some()
                    {
                        diagnosis::check(&diagnosis)?;
                    }
                    if diagnosis.is_starting() {
                        sleep(PAUSE_WHILE_STARTING).await;
                    }
                    link.diagnosis = Some(diagnosis);
                    link.diagnosis_due = Instant::now() + DIAGNOSIS_EVERY;
                }
                Some(Heard::NotExchanging) => {
                    return Err(Failure::offline("the gateway has left data exchange"));
                }
                Some(Heard::CallForDiagnosis) | None => {}
            }
        }
        Err(Failure::offline("the gateway answers, but does not exchange data"))
    }

    /// A master's first request is for the diagnosis, and changes nothing.
    async fn check_identity(&mut self, link: &mut Link<'a>) -> Result<(), Failure> {
        let Some(Heard::Diagnosis(diagnosis)) = self.request(link, Urgency::Probe).await? else {
            return Err(Failure::offline("the station gives no diagnosis, as a DP slave would"));
        };
        if diagnosis.ident != self.project.ident {
            let (found, expected) = (diagnosis.ident, self.project.ident);
            return Err(Failure::mismatch(format_args!(
                "its ident number is 0x{found:04X}, but gsd_file has 0x{expected:04X}"
            )));
        }
        self.other_master = diagnosis.master.filter(|&master| master != OWN_ADDRESS);
        self.check_alone()
    }
}

impl<'a> Network for Mastering<'a> {
    type Link = Link<'a>;

    async fn open(&mut self, outputs: &Outputs) -> Result<Link<'a>, Failure> {
        // Nothing has been heard while the port was closed.
        let hub = &self.route.bus.hub;
        sleep_until(self.started + LISTEN_FIRST).await;
        loop {
            match hub.opened_at() {
                Some(opened) if opened.elapsed() >= LISTEN_FIRST => break,
                Some(opened) => sleep_until(opened + LISTEN_FIRST).await,
                None => {
                    let failure = self.others.failure().map(|it| it.to_string());
                    return Err(Failure::offline(
                        failure.unwrap_or("the port is not open yet".into()),
                    ));
                }
            }
        }

        let watchdog = self.lifetime() + LISTEN_FIRST;
        let timeout = self.context.settings().timeout;
        let master = Master::new(
            self.project,
            [OWN_ADDRESS, self.route.node],
            watchdog,
            timeout,
            self.context.stats(),
        );
        let mut link = Link {
            master,
            due: Instant::now(),
            diagnosis_due: Instant::now(),
            diagnosis: None,
            images: VecDeque::new(),
        };
        self.send(&mut link, outputs);
        self.check_identity(&mut link).await?;
        Ok(link)
    }

    async fn next(&mut self, link: &mut Link<'a>, scan: &mut Scan) -> Result<Event, Failure> {
        let image = match link.images.pop_front() {
            Some(image) => image,
            None => {
                // No command is taken before the first exchange has shown that the gateway runs.
                if link.master.is_running()
                    && let Some(command) = self.context.next_command(link.due).await
                {
                    return Ok(Event::Command(command));
                }
                link.due = Instant::now() + self.cycle();
                if link.master.is_running() && link.diagnosis_due <= Instant::now() {
                    link.master.fetch_diagnosis();
                }
                self.exchange(link, Urgency::Poll).await?
            }
        };
        self.route.nodes.show(link.diagnosis.as_ref(), image.status, scan);
        Ok(Event::Image(Box::new(image)))
    }

    fn handshake(&self) -> Option<(Handshake, Duration)> {
        self.config.local_data.then(|| (Handshake::Flagged, self.cycle()))
    }

    fn send(&mut self, link: &mut Link<'a>, outputs: &Outputs) {
        link.master.set_outputs(&self.route.modules.encode(outputs));
    }

    /// The slave's reply shows that it has taken the outputs. No request is left unanswered before
    /// this one, so that reply is no repeat of an earlier.
    async fn confirm(
        &mut self,
        link: &mut Link<'a>,
        _: usize,
        deadline: Instant,
    ) -> Result<Option<Completion>, Failure> {
        let image = self.exchange(link, Urgency::Write(deadline)).await?;
        link.images.push_back(image);
        Ok(Some(Completion::Done))
    }
}
