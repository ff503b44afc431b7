//! The gateway on a network that carries all its data in each cycle, as PROFINET and PROFIBUS do.
//!
//! Its master fixes the allocation and the packets when it connects, and sends the packets for as
//! long as the connection lasts.

mod handshake;
mod picture;

use std::time::Duration;

use tokio::time::Instant;

pub(super) use self::handshake::Handshake;
use self::handshake::Mailbox;
pub(super) use self::picture::Image;
use super::Pluto;
use super::bus::PlutoBus;
use super::cycle::{self, Next, Transport};
use super::data::{PACKETS, Packet};
use super::outbox::{Forwarding, Outbox};
use super::packets::PacketWrite;
use crate::driver::failure::Failure;
use crate::driver::{Backoff, Context};
use crate::plant::{Command, CommandError, Completion, Quality, Scan};

/// How many cycles a local read takes, with its handshake.
const CYCLES_A_LOCAL_READ: u32 = 6;

/// What a master sends.
#[derive(Clone, Debug)]
pub(super) struct Outputs {
    pub forwarding: Forwarding,
    pub packets: [Packet; PACKETS],
    /// The words of the request for local data. None are zeros.
    pub local: Vec<u16>,
}

pub(super) enum Event {
    Image(Box<Image>),
    Command(Command),
}

/// One way to the gateway. Those that only observe it leave the outputs alone.
pub(super) trait Network {
    /// What holds until the next failure.
    type Link;

    /// Whether it waits by itself, and must not miss what comes after a failure.
    const ONLY_LISTENS: bool = false;

    async fn open(&mut self, outputs: &Outputs) -> Result<Self::Link, Failure>;

    async fn next(&mut self, link: &mut Self::Link, scan: &mut Scan) -> Result<Event, Failure>;

    /// How local data is asked for, and the time of one cycle.
    fn handshake(&self) -> Option<(Handshake, Duration)> {
        None
    }

    /// They go out with each cycle from now on.
    fn send(&mut self, _link: &mut Self::Link, _outputs: &Outputs) {}

    /// Returns once the gateway has this packet of what was sent last, and not after `deadline`.
    async fn confirm(
        &mut self,
        _link: &mut Self::Link,
        _packet: usize,
        _deadline: Instant,
    ) -> Result<Option<Completion>, Failure> {
        Ok(None)
    }
}

struct Session<'a, N> {
    pluto: &'a Pluto,
    context: &'a Context,
    network: N,
    outbox: Outbox<'a>,
    backoff: Backoff,
}

struct Link<L> {
    network: L,
    outputs: Outputs,
    mailbox: Option<Mailbox>,
    /// What was last reported as not carried. Nothing before the first image.
    gaps: Option<picture::Gaps>,
}

pub(super) async fn run(pluto: &Pluto, place: &str, network: impl Network, context: &Context) {
    let outbox = Outbox::new(pluto, place, context);
    let session = Session { pluto, context, network, outbox, backoff: Backoff::default() };
    cycle::run(session, PlutoBus::new(pluto, place, context)).await;
}

impl<N: Network> Transport for Session<'_, N> {
    type Link = Link<N::Link>;
    type Trouble = Failure;

    async fn set_up(&mut self, _: &mut PlutoBus<'_>) -> Result<Self::Link, Failure> {
        let forwarding = self.outbox.wanted(0);
        let outputs = Outputs { forwarding, packets: self.outbox.packets_to_send(), local: vec![] };
        let network = self.network.open(&outputs).await?;
        let mailbox =
            self.network.handshake().map(|(handshake, cycle)| Mailbox::new(handshake, cycle));
        Ok(Link { network, outputs, mailbox, gaps: None })
    }

    async fn step(
        &mut self,
        link: &mut Self::Link,
        bus: &mut PlutoBus<'_>,
    ) -> Result<Next, Failure> {
        let image = match self.network.next(&mut link.network, &mut bus.scan).await? {
            Event::Command(command) => return Ok(Next::Command(command)),
            Event::Image(image) => image,
        };
        self.backoff.reset();
        if link.gaps.is_none() {
            // Only now is it sure that the master has given the gateway its allocation.
            bus.distrust_areas();
        }
        self.show(&image, link, bus);

        if let Some(mailbox) = &mut link.mailbox {
            if let Some((read, result)) = mailbox.advance(&image.local, || bus.next_local_read()) {
                bus.finish_local_read(read, result, mailbox.cycle * CYCLES_A_LOCAL_READ);
            }
            link.outputs.local.clone_from(&mailbox.request);
            self.network.send(&mut link.network, &link.outputs);
        }
        Ok(Next::Step)
    }

    async fn write(
        &mut self,
        link: &mut Self::Link,
        _: &mut PlutoBus<'_>,
        write: PacketWrite,
    ) -> Result<(), Failure> {
        let number = write.packet;
        if Instant::now() >= write.deadline {
            write.finish(Err(CommandError::NoCommunication));
            return Ok(());
        }
        let before = link.outputs.packets[number];
        let after = write.applied_to(before);
        link.outputs.packets[number] = after;
        self.network.send(&mut link.network, &link.outputs);

        let confirmed = self.network.confirm(&mut link.network, number, write.deadline).await;
        match confirmed {
            Ok(Some(completion)) => {
                self.outbox.note_written(number, after);
                write.finish_as(completion);
            }
            // It is forgotten, and never sent later.
            Ok(None) | Err(_) => {
                link.outputs.packets[number] = before;
                self.network.send(&mut link.network, &link.outputs);
                write.finish(Err(CommandError::Timeout));
            }
        }
        confirmed.map(drop)
    }

    async fn recover(&mut self, failure: Failure) {
        let delay = if N::ONLY_LISTENS { Duration::ZERO } else { self.backoff.next_delay() };
        failure.sit_out(self.context, delay).await;
    }
}

impl<N: Network> Session<'_, N> {
    fn show(&self, image: &Image, link: &mut Link<N::Link>, bus: &mut PlutoBus<'_>) {
        let config = &self.pluto.config;
        let (status, areas) = image.interpret(config, |unit| bus.is_present(unit));
        let gaps = picture::Gaps::of(&status, &areas, config);
        if link.gaps.replace(gaps) != Some(gaps) {
            gaps.report(self.context);
        }

        for number in 0..PACKETS {
            let packet = match config.is_control {
                true if link.outputs.forwarding.enabled >> number & 1 == 1 => {
                    Ok(link.outputs.packets[number])
                }
                true => Err(Quality::ConfigurationError),
                false => image.packets[number],
            };
            self.outbox.show(number, packet, &mut bus.scan);
        }
        bus.show(&status, &areas, image.lifetime.saturating_sub(image.at.elapsed()));
    }
}
