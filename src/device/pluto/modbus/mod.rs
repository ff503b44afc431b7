//! Pluto through GATE-E1 and GATE-E2 over Modbus TCP.
//!
//! The gateway takes 20 requests a second. The cyclic read gets them first, but other work gets
//! one after each cycle, so that neither starves the other.

mod configuration;
mod mailbox;
mod setup;
mod tables;
mod to_pluto;

use std::time::Duration;

pub(super) use configuration::Configuration;
pub(super) use tables::{DataTable, packet_words};
use tokio::time::Instant;

use self::mailbox::Exchange;
use self::setup::Setup;
use self::tables::{REQUEST_PAUSE, Reads};
use self::to_pluto::{ToPluto, report};
use super::Pluto;
use super::allocation::Allocation;
use super::bus::PlutoBus;
use super::cycle::{self, Next, Transport};
use super::data::AREAS;
use super::data::Areas;
use super::data::LocalError;
use super::outbox::Outbox;
use super::packets::PacketWrite;
use crate::driver::Context;
use crate::driver::failure::Failure;
use crate::link::HostPort;
use crate::plant::{CommandError, Quality};
use crate::protocol::modbus::{Client, Error, Ignored, Span, Timing};

/// How the gateway is reached.
pub(super) struct Route {
    pub address: HostPort,
    pub table: DataTable,
    pub ignored: Ignored,
}

/// Why the gateway cannot be served.
enum Trouble {
    Link(Error),
    /// It answers, but not as the configuration expects.
    Mismatch(String, Error),
}

impl From<Error> for Trouble {
    fn from(error: Error) -> Self {
        Self::Link(error)
    }
}

/// One connection on which the gateway was set up. Another one may follow a restart.
struct Link {
    connection: u64,
    turn: Turn,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    Reading,
    /// It may delay the next reading.
    FirstWork,
    /// It must fit in before the next reading.
    FurtherWork,
}

struct Session<'a> {
    pluto: &'a Pluto,
    context: &'a Context,
    client: Client,
    table: DataTable,
    setup: Setup<'a>,
    /// The one that `reads` was made for.
    allocation: Allocation,
    reads: Reads,
    exchange: Option<Exchange>,
    mailbox_is_tidy: bool,
    to_pluto: ToPluto<'a>,
    cycle_due: Instant,
    command_came_last: bool,
}

pub(super) async fn run(pluto: &Pluto, route: &Route, context: &Context) {
    let place = route.address.to_string();
    let settings = context.settings();
    let timing = Timing {
        timeout: settings.timeout,
        retries: settings.all_retries(),
        pause: REQUEST_PAUSE,
        connect_pause: Duration::ZERO,
    };
    let client = Client::tcp(context.links(), &route.address, timing, context.stats());
    let session = Session {
        pluto,
        context,
        client: client.ignoring(route.ignored),
        table: route.table,
        setup: Setup::new(&pluto.config, route.table),
        allocation: Allocation::EMPTY,
        reads: Reads::for_areas(0),
        exchange: None,
        mailbox_is_tidy: false,
        to_pluto: ToPluto::new(Outbox::new(pluto, &place, context)),
        cycle_due: Instant::now(),
        command_came_last: false,
    };
    cycle::run(session, PlutoBus::new(pluto, &place, context)).await;
}

impl Transport for Session<'_> {
    type Link = Link;
    type Trouble = Trouble;

    async fn set_up(&mut self, bus: &mut PlutoBus<'_>) -> Result<Link, Trouble> {
        // On a GATE-E2, unit 36 is a short copy of the configuration, which must not pass for data.
        let table = self.table;
        let whole = Reads::for_areas(AREAS);
        let proof = whole.further.filter(|_| table == DataTable::LowWordFirst);

        // Nothing is written to a device that does not have the data table.
        self.read_data(proof.map_or(self.reads.status, |(_, span)| span)).await?;
        self.setup.probe(&mut self.client).await?;
        let deadline = self.deadline();
        let settled =
            self.setup.settle(&mut self.client, &mut self.to_pluto.outbox, 0, deadline).await;
        settled.map_err(|error| {
            mismatch(error, "the gateway refuses its configuration; check areas and packets".into())
        })?;
        self.follow_allocation(bus);
        bus.distrust_areas();
        self.to_pluto.make_due();
        self.mailbox_is_tidy = false;
        Ok(Link { connection: self.client.connection(), turn: Turn::Reading })
    }

    async fn step(&mut self, link: &mut Link, bus: &mut PlutoBus<'_>) -> Result<Next, Trouble> {
        if link.connection != self.client.connection() {
            return Ok(Next::SetUp);
        }
        match link.turn {
            Turn::FirstWork => Ok(self.work(link, bus).await?),
            Turn::FurtherWork if Instant::now() < self.cycle_due => {
                Ok(self.work(link, bus).await?)
            }
            Turn::FurtherWork | Turn::Reading => {
                self.plan_next_cycle();
                self.read_cycle(link, bus).await?;
                link.turn = Turn::FirstWork;
                Ok(Next::Step)
            }
        }
    }

    /// If it fails, the next cycle shows whether the link has failed too.
    async fn write(
        &mut self,
        _: &mut Link,
        bus: &mut PlutoBus<'_>,
        write: PacketWrite,
    ) -> Result<(), Trouble> {
        let result = self.to_pluto.write(&mut self.client, &mut self.setup, &write).await;
        self.follow_allocation(bus);
        if result.is_ok() {
            self.to_pluto.publish(write.packet, self.slack(), self.context);
            if !self.to_pluto.outbox.is_settled() {
                self.setup.make_due();
            }
        }
        write.finish(result.map_err(|error| CommandError::from(&error)));
        Ok(())
    }

    async fn recover(&mut self, trouble: Trouble) {
        self.exchange = None;
        self.setup.link_lost();
        let (failure, error) = match trouble {
            Trouble::Link(error) => (Failure::offline(&error), error),
            Trouble::Mismatch(advice, error) => {
                (Failure::mismatch(format_args!("{error}: {advice}")), error)
            }
        };
        failure.sit_out(self.context, self.client.delay_after(&error)).await;
    }
}

impl Session<'_> {
    fn plan_next_cycle(&mut self) {
        let now = Instant::now();
        let poll = self.context.settings().poll;
        self.cycle_due = self.context.next_poll(self.cycle_due, poll);
        if self.cycle_due <= now {
            self.cycle_due = now + poll;
        }
    }

    /// Takes a command or does one piece of other work, if either comes before the next cycle.
    async fn work(&mut self, link: &mut Link, bus: &mut PlutoBus<'_>) -> Result<Next, Error> {
        // One pause comes before the request, and one after it.
        let fits =
            link.turn == Turn::FirstWork || Instant::now() + REQUEST_PAUSE * 2 <= self.cycle_due;
        let work_due = Some(self.other_work_due(bus)).filter(|&due| {
            fits && (due <= Instant::now() || due + REQUEST_PAUSE <= self.cycle_due)
        });
        // A stream of writes must not keep the packets from being refreshed or a call from ending.
        let command =
            match self.command_came_last && work_due.is_some_and(|due| due <= Instant::now()) {
                true => None,
                false => self.context.next_command(work_due.unwrap_or(self.cycle_due)).await,
            };
        self.command_came_last = command.is_some();
        link.turn = Turn::FurtherWork;
        match (command, work_due) {
            (Some(command), _) => return Ok(Next::Command(command)),
            (None, Some(_)) => self.other_work(bus).await?,
            (None, None) => link.turn = Turn::Reading,
        }
        Ok(Next::Step)
    }

    /// Has the cycle read the areas that now carry our blocks.
    fn follow_allocation(&mut self, bus: &mut PlutoBus<'_>) {
        let config = &self.pluto.config;
        let allocation = self.setup.allocation();
        allocation.report_missing_blocks(config, false, self.context);
        if allocation != self.allocation {
            let areas =
                config.areas.iter().filter_map(|area| allocation.area_of(area.unit, area.block));
            self.reads = Reads::for_areas(areas.max().map_or(0, |last| last + 1));
            self.allocation = allocation;
            bus.distrust_areas();
        }
    }

    async fn read_data(&mut self, span: Span) -> Result<Vec<u16>, Trouble> {
        let unit = self.table.unit();
        self.client.read(unit, span).await.map_err(|error| {
            mismatch(error, format!("Modbus unit {unit} is not a Pluto gateway's data table; check address and modbus_unit"))
        })
    }

    async fn read_cycle(&mut self, link: &Link, bus: &mut PlutoBus<'_>) -> Result<(), Trouble> {
        let table = self.table;
        let mut areas = Areas { data: [Err(Quality::Waiting); AREAS], asked_at: Instant::now() };
        if let Some((first, span)) = self.reads.further {
            let words = self.read_data(span).await?;
            areas.data[first..]
                .iter_mut()
                .zip(table.double_words(&words))
                .for_each(|(area, data)| *area = Ok(data));
        }
        let words = self.read_data(self.reads.status).await?;
        if link.connection != self.client.connection() {
            bus.distrust_areas();
        }
        let status = table.status(&words, &mut areas.data);
        areas.data = self.allocation.arrange(&self.pluto.config, &areas.data);
        let valid_for = self.context.settings().poll + self.slack();
        bus.show(&status, &areas, valid_for);
        self.client.mark_served();
        Ok(())
    }

    fn other_work_due(&self, bus: &PlutoBus<'_>) -> Instant {
        let local =
            if self.exchange.is_some() { Some(Instant::now()) } else { bus.local_read_due() };
        [local, self.setup.due()].into_iter().flatten().fold(self.to_pluto.due(), Instant::min)
    }

    /// Sends one request, or two if the gateway has to be put right.
    async fn other_work(&mut self, bus: &mut PlutoBus<'_>) -> Result<(), Error> {
        let deadline = self.deadline();
        if self.to_pluto.due() <= Instant::now() {
            let slack = self.slack();
            return self.to_pluto.refresh(&mut self.client, deadline, slack, self.context).await;
        }
        if self.setup.due().is_some_and(|due| due <= Instant::now()) {
            let checked =
                self.setup.check(&mut self.client, &mut self.to_pluto.outbox, deadline).await;
            self.follow_allocation(bus);
            return report(checked, "configuration", self.context);
        }
        let begin = || Some(Exchange::new(bus.next_local_read()?, self.mailbox_is_tidy));
        let Some(mut exchange) = self.exchange.take().or_else(begin) else { return Ok(()) };
        if let Some((read, result)) = exchange.advance(&mut self.client, deadline).await? {
            self.mailbox_is_tidy =
                !matches!(result, Err(LocalError::MailboxBusy | LocalError::Failed));
            let time_per_read = self.cycle_time() * mailbox::USUAL_STEPS;
            bus.finish_local_read(read, result, time_per_read);
        }
        self.exchange = Some(exchange).filter(|exchange| !exchange.is_done());
        Ok(())
    }

    /// The longest that the cyclic read and one other request usually take together.
    fn cycle_time(&self) -> Duration {
        (REQUEST_PAUSE + REQUEST_PAUSE / 2) * (2 + u32::from(self.reads.further.is_some()))
    }

    /// How much later than planned a reading may be repeated.
    fn slack(&self) -> Duration {
        let request =
            self.context.settings().request_budget().max(self.client.unanswered_write_time());
        self.cycle_time() + request + self.client.neighbour_delay()
    }

    /// For writes that no client waits for.
    fn deadline(&self) -> Instant {
        Instant::now() + self.slack() * 2
    }
}

fn mismatch(error: Error, advice: String) -> Trouble {
    if error.is_refusal() { Trouble::Mismatch(advice, error) } else { Trouble::Link(error) }
}
