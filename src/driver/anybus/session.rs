//! The cycle of reads, the handshake of the status and control registers, and clients' commands.

use std::ops::Range;
use std::time::Duration;

use tokio::time::Instant;

use super::memory::{Memory, OUTPUTS, Patch};
use super::port::{CipPort, ModbusPort, Port, Setback};
use super::status::{CONTROL_HANDSHAKE, DATA_VALID, EXECUTE, Health, STATUS_HANDSHAKE};
use super::tag::{Address, AnybusTag};
use super::{Anybus, Via};
use crate::driver::cip::{Event, Network};
use crate::driver::failure::Failure;
use crate::driver::{Access, Context};
use crate::link::Backoff;
use crate::plant::{Command, CommandError, NodeIndex, Quality, Reply, Scan, Value};

const HANDSHAKE_POLL: Duration = Duration::from_millis(20);
const UNCONFIRMED: Duration = Duration::from_secs(5);

pub(super) async fn run(anybus: &Anybus, context: &Context) {
    let mut session = Session::new(anybus, context);
    match &anybus.via {
        Via::Modbus(route) => {
            let mut port = Port::Modbus(ModbusPort::new(route, context));
            loop {
                let Err(failure) = session.serve(&mut port).await;
                failure.sit_out(context, session.backoff.next_delay()).await;
            }
        }
        Via::Cip(config) => {
            let mut network = Network::new(config, context);
            loop {
                let Err::<_, Failure>(failure) = async {
                    let port =
                        CipPort::new(network.open().await?, context, config.is_cyclic()).await?;
                    session.serve(&mut Port::Cip(Box::new(port))).await
                }
                .await;
                network.after(Err(failure)).await;
            }
        }
    }
}

struct Session<'a> {
    anybus: &'a Anybus,
    context: &'a Context,
    wanted: Vec<Range<usize>>,
    health: Health,
    /// As last seen.
    status: Option<u16>,
    control: Option<u16>,
    /// A control command that the Communicator has yet to confirm.
    pending: Option<(u16, Reply)>,
    confirmed_at: Instant,
    backoff: Backoff,
    scan: Scan,
}

impl<'a> Session<'a> {
    fn new(anybus: &'a Anybus, context: &'a Context) -> Self {
        let registers = anybus.status.iter().flat_map(|_| [0..2, OUTPUTS..OUTPUTS + 2]);
        let mut wanted: Vec<_> =
            anybus.tags.iter().filter_map(AnybusTag::range).chain(registers).collect();
        wanted.sort_by_key(|range| (range.start, range.end));
        wanted.dedup();
        Self {
            anybus,
            context,
            wanted,
            health: Health::default(),
            status: None,
            control: None,
            pending: None,
            confirmed_at: Instant::now(),
            backoff: Backoff::default(),
            scan: Scan::default(),
        }
    }

    async fn serve(&mut self, port: &mut Port<'_>) -> Result<std::convert::Infallible, Failure> {
        (self.status, self.control, self.confirmed_at) = (None, None, Instant::now());
        let outcome = self.cycle(port).await;
        self.pending
            .take()
            .into_iter()
            .for_each(|(_, reply)| reply.send(Err(CommandError::NoCommunication)));
        outcome
    }

    async fn cycle(&mut self, port: &mut Port<'_>) -> Result<std::convert::Infallible, Failure> {
        let (settings, mut due) = (self.context.settings(), Instant::now());
        loop {
            match port.next(self.context, due).await? {
                Event::Input(input) => {
                    let mut memory = Memory::new();
                    memory.fill(0, &input.data);
                    self.decode(&memory, |start| start < OUTPUTS)?;
                    self.context.publish(
                        &mut self.scan,
                        port.link().map_or(Duration::ZERO, |link| link.validity(&input)),
                    );
                    self.shake_hands(port).await?;
                }
                Event::Command(command) => {
                    self.command(port, command).await?;
                    due = Instant::now();
                }
                Event::Due => {
                    let started = Instant::now();
                    let has_inputs = port.link().is_none_or(|link| link.cyclic.is_none());
                    let parameters = self.read_parameters(port).await?;
                    let memory = port.read(&self.wanted).await?;
                    self.control = memory.word(OUTPUTS).or(self.control);
                    self.decode(&memory, |start| has_inputs || start >= OUTPUTS)?;
                    parameters
                        .into_iter()
                        .for_each(|(tag, bytes)| self.decode_tag(tag, bytes.as_deref()));
                    self.context.publish(
                        &mut self.scan,
                        settings.poll + settings.request_budget() + started.elapsed() * 2,
                    );
                    self.backoff.reset();
                    let has_more =
                        has_inputs && self.shake_hands(port).await? || self.pending.is_some();
                    due = started
                        + if has_more { settings.poll.min(HANDSHAKE_POLL) } else { settings.poll };
                }
            }
        }
    }

    async fn read_parameters(
        &self,
        port: &mut Port<'_>,
    ) -> Result<Vec<(&'a AnybusTag, Option<Vec<u8>>)>, Failure> {
        let Some(link) = port.link() else { return Ok(vec![]) };
        let path_of = |tag: &'a AnybusTag| {
            if let Address::Parameter(path) = tag.address { Some((tag, path)) } else { None }
        };
        let (tags, paths): (Vec<_>, Vec<_>) = self.anybus.tags.iter().filter_map(path_of).unzip();
        Ok(tags
            .into_iter()
            .zip(link.client.get_all(&paths).await?.into_iter().map(Result::ok))
            .collect())
    }

    /// `is_new` says by an address whether `memory` was meant to have it.
    fn decode(&mut self, memory: &Memory, is_new: impl Fn(usize) -> bool) -> Result<(), Failure> {
        if let Some(nodes) = self.anybus.status.as_ref().filter(|_| is_new(0)) {
            let word = memory.word(0).ok_or_else(|| {
                Failure::mismatch(
                    "it has no status register: check status_registers and addressing",
                )
            })?;
            self.health.take(*self.status.insert(word), nodes.protocol);
            nodes.decode(&self.health, &mut self.scan);
        }
        for tag in &self.anybus.tags {
            if let Some(range) = tag.range().filter(|range| is_new(range.start)) {
                self.decode_tag(tag, memory.get(range));
            }
        }
        Ok(())
    }

    fn decode_tag(&mut self, tag: &AnybusTag, bytes: Option<&[u8]>) {
        let trouble = self.anybus.status.as_ref().and_then(|nodes| {
            self.health.trouble(tag.node, tag.address.is_output(), nodes.protocol)
        });
        match (bytes, trouble) {
            (None, _) => self.scan.set_bad(tag.tag.point, Quality::ConfigurationError),
            (Some(bytes), None) => tag.decode(bytes, &mut self.scan),
            (Some(bytes), Some(Quality::Uncertain)) => {
                tag.decode(bytes, &mut self.scan);
                self.scan.doubt_last();
            }
            (_, Some(quality)) => self.scan.set_bad(tag.tag.point, quality),
        }
    }

    /// Confirms the status and ends a command. Returns whether it has written, so that more may follow.
    async fn shake_hands(&mut self, port: &mut Port<'_>) -> Result<bool, Failure> {
        let Some(status) = self.status else { return Ok(false) };
        if self.context.settings().access != Access::Control {
            self.watch_handshake(status);
            return Ok(false);
        }
        let control = self.control.unwrap_or(status & CONTROL_HANDSHAKE);
        let mut next = control & !STATUS_HANDSHAKE | status & STATUS_HANDSHAKE | DATA_VALID;
        if let Some((command, reply)) = self.pending.take() {
            if (status ^ control) & CONTROL_HANDSHAKE == 0 {
                self.health.note_command(command);
                reply.send(Ok(()));
            } else if reply.deadline() <= Instant::now() {
                // Taken back, so that it is not carried out later.
                next = next & !(EXECUTE | CONTROL_HANDSHAKE) | status & CONTROL_HANDSHAKE;
                reply.send(Err(CommandError::Timeout));
            } else {
                self.pending = Some((command, reply));
            }
        }
        if next == control {
            return Ok(false);
        }
        match self
            .write_control(port, next, Instant::now() + self.context.settings().request_budget())
            .await
        {
            Ok(()) => self.context.clear_fault("handshake"),
            Err(Setback(_, Some(failure))) => return Err(failure),
            Err(_) => {
                self.context.raise_fault(
                    "handshake",
                    "the control register cannot be written, so the status may be out of date",
                );
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The Communicator reports nothing new until some master has confirmed its last message.
    fn watch_handshake(&mut self, status: u16) {
        if self.control.is_none_or(|control| (status ^ control) & STATUS_HANDSHAKE == 0) {
            self.confirmed_at = Instant::now();
            self.context.clear_fault("handshake");
        } else if self.confirmed_at.elapsed() > UNCONFIRMED {
            self.context.raise_fault(
                "handshake",
                "no master confirms the status register, so it may be out of date: \
                 access = \"control\" does",
            );
        }
    }

    async fn write_control(
        &mut self,
        port: &mut Port<'_>,
        word: u16,
        deadline: Instant,
    ) -> Result<(), Setback> {
        port.change(OUTPUTS, &Patch::Bytes(word.to_be_bytes().into()), deadline).await?;
        self.control = Some(word);
        Ok(())
    }

    async fn command(&mut self, port: &mut Port<'_>, command: Command) -> Result<(), Failure> {
        let (result, reply) = match command {
            Command::Write(point, value, reply) => {
                (self.write(port, point, &value, reply.deadline()).await, reply)
            }
            Command::Call(method, arguments, reply) => {
                match self.anybus.triggers.iter().find(|trigger| trigger.method == method) {
                    Some(trigger) => (
                        port.change(trigger.byte, &Patch::Increment, reply.deadline()).await,
                        reply,
                    ),
                    None => {
                        match self.start_control(port, method, &arguments, reply.deadline()).await {
                            Ok(command) => {
                                self.pending = Some((command, reply));
                                return Ok(());
                            }
                            Err(setback) => (Err(setback), reply),
                        }
                    }
                }
            }
        };
        reply.send(result.as_ref().map_err(|setback| setback.0).copied());
        result.or_else(|setback| setback.1.map_or(Ok(()), Err))
    }

    async fn start_control(
        &mut self,
        port: &mut Port<'_>,
        method: NodeIndex,
        arguments: &[Value],
        deadline: Instant,
    ) -> Result<u16, Setback> {
        let command = self
            .anybus
            .status
            .as_ref()
            .ok_or(CommandError::InvalidArgument)?
            .command(method, arguments)?;
        let is_free = |(status, control): &(u16, u16)| {
            (status ^ control) & CONTROL_HANDSHAKE == 0 && self.pending.is_none()
        };
        let (_, control) =
            self.status.zip(self.control).filter(is_free).ok_or(CommandError::InvalidState)?;
        self.write_control(
            port,
            (control & 0xE000 ^ CONTROL_HANDSHAKE) | EXECUTE | command,
            deadline,
        )
        .await?;
        Ok(command)
    }

    async fn write(
        &mut self,
        port: &mut Port<'_>,
        point: NodeIndex,
        value: &Value,
        deadline: Instant,
    ) -> Result<(), Setback> {
        let tag = self
            .anybus
            .tags
            .iter()
            .find(|tag| tag.tag.point == point)
            .ok_or(CommandError::NotWritable)?;
        // The Communicator would keep the value, and send it when the node is back.
        if tag.node.is_some_and(|node| self.health.is_unreachable(node)) {
            return Err(CommandError::NoCommunication.into());
        }
        let patch = tag.patch(value)?;
        match tag.address {
            Address::Memory(byte, _) => port.change(byte, &patch, deadline).await?,
            Address::Parameter(path) => {
                // Our own I/O connection would overwrite it at once.
                let client = &mut port
                    .link()
                    .filter(|link| link.cyclic.is_none())
                    .ok_or(CommandError::NotWritable)?
                    .client;
                let bytes =
                    patch.applied(client.get(path).await?, 0).ok_or(CommandError::DeviceFailure)?;
                client.set(path, &bytes, Some(deadline)).await?;
            }
        }
        match tag.trigger {
            Some(byte) => port.change(byte, &Patch::Increment, deadline).await,
            None => Ok(()),
        }
    }
}

impl From<CommandError> for Setback {
    fn from(error: CommandError) -> Self {
        Self(error, None)
    }
}
