//! Without control: overhears the gateway and its PLC, and never transmits.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};

use super::{Module, Route, diagnosis, modules};
use crate::device::pluto::config::PlutoConfig;
use crate::device::pluto::image::{Event, Image, Network, Outputs};
use crate::driver::Context;
use crate::driver::failure::Failure;
use crate::driver::second_reading::{Steady, SteadyBits};
use crate::plant::Scan;
use crate::protocol::profibus::{Diagnosis, Heard, Listener, Overhearing};

const PORT_RETRY: Duration = Duration::from_millis(250);

pub(super) struct Tapping<'a> {
    config: &'a PlutoConfig,
    route: &'a Route,
    context: &'a Context,
    listener: Listener,
    has_lost_port: bool,
    diagnosis: Option<Diagnosis>,
    /// Whether the PLC has the slaves hold their outputs at zero.
    is_clear: bool,
    /// If the gateway may hold its inputs: from when they are.
    frozen_at: Option<Instant>,
    /// Those of the first exchange after that.
    frozen_inputs: Option<Vec<u8>>,
}

pub(super) struct Link {
    /// Where the line loses bytes, the halves of two telegrams can pass for one, as the checksum has
    /// only eight bits. So each module's data has to come twice.
    modules: Vec<Belief>,
    /// The inputs and the outputs of the last exchange.
    last: (Vec<u8>, Vec<u8>),
    /// How many more exchanges it takes until the last change is believed.
    unsettled: u8,
    last_data: Instant,
    show_due: Instant,
    /// Why there is no data, as far as the telegrams tell.
    reason: &'static str,
}

#[derive(Clone)]
enum Belief {
    Bits(SteadyBits),
    /// The module's inputs, and then its outputs.
    Whole(Steady<Vec<u8>>),
}

impl Belief {
    fn of(module: &Module) -> Self {
        match module {
            Module::Status | Module::Unit(_) => Self::Bits(SteadyBits::default()),
            _ => Self::Whole(Steady::default()),
        }
    }

    fn take(&mut self, reading: Vec<u8>) -> Option<Vec<u8>> {
        match self {
            Self::Bits(bits) => {
                Some(bits.take(u32::from_le_bytes(*reading.first_chunk()?))?.to_le_bytes().into())
            }
            Self::Whole(whole) => whole.take(reading).cloned(),
        }
    }
}

const UNHEARD: &str = "the gateway is not heard to exchange data: check node and the bus's Stations, \
                       and that the PLC runs";

impl<'a> Tapping<'a> {
    pub fn new(config: &'a PlutoConfig, route: &'a Route, context: &'a Context) -> Self {
        let listener = Listener::new(&route.bus, Some(route.node));
        Self {
            config,
            route,
            context,
            listener,
            has_lost_port: false,
            diagnosis: None,
            is_clear: false,
            frozen_at: None,
            frozen_inputs: None,
        }
    }

    /// The inputs and the outputs of the next exchange.
    async fn next_exchange(&mut self, link: &mut Link) -> Result<(Vec<u8>, Vec<u8>), Failure> {
        let deadline = link.last_data + self.context.settings().request_budget();
        loop {
            let heard = match timeout_at(deadline, self.listener.next()).await {
                Ok(Ok(heard)) => heard,
                Ok(Err(error)) => {
                    self.has_lost_port = true;
                    self.diagnosis = None;
                    return Err(Failure::offline(error));
                }
                Err(_) => {
                    self.diagnosis = None;
                    return Err(Failure::offline(link.reason));
                }
            };
            match heard {
                Overhearing::Slave(_, Heard::Data { inputs, outputs }) => {
                    return Ok((inputs, outputs));
                }
                Overhearing::Slave(_, Heard::Diagnosis(diagnosis)) => {
                    // Nothing tells since when, unless we have heard the command.
                    let long_ago =
                        Instant::now().checked_sub(self.context.settings().request_budget());
                    self.frozen_at = self.frozen_at.or(long_ago).filter(|_| diagnosis.is_frozen());
                    diagnosis::check(self.diagnosis.insert(diagnosis))?;
                }
                Overhearing::Slave(_, Heard::CallForDiagnosis) => {
                    self.diagnosis = None;
                    link.reason = "the gateway has a diagnosis that its PLC does not fetch, so its data may not be valid";
                }
                Overhearing::Slave(_, Heard::NotExchanging) => {
                    return Err(Failure::offline("the gateway waits for its master to set it up"));
                }
                Overhearing::Control { is_clear, freezes } => {
                    self.is_clear = is_clear;
                    if let Some(freezes) = freezes {
                        self.frozen_at = freezes.then(Instant::now);
                        self.frozen_inputs = None;
                    }
                }
                Overhearing::Gap => self.diagnosis = None,
            }
        }
    }

    /// A PLC that has stopped may send no outputs at all, in place of zeros.
    fn check_sizes(&self, inputs: &[u8], outputs: &mut Vec<u8>) -> Result<(), Failure> {
        let expected = self.route.modules.sizes();
        if self.is_clear && outputs.is_empty() {
            *outputs = vec![0; expected.1];
        }
        if (inputs.len(), outputs.len()) == expected {
            return Ok(());
        }
        Err(Failure::mismatch(format_args!(
            "the gateway has {} bytes of inputs and {} of outputs, but modules adds up to {} and {}: \
             list them as the PLC has them, which `fieldspan probe terminal` shows",
            inputs.len(),
            outputs.len(),
            expected.0,
            expected.1
        )))
    }

    /// A PLC that freezes the inputs usually does so again in each cycle.
    fn check_freeze(&mut self, inputs: &[u8]) -> Result<(), Failure> {
        let Some(frozen_at) = self.frozen_at else { return Ok(()) };
        if self.frozen_inputs.get_or_insert_with(|| inputs.to_vec()) != inputs {
            // The command was for another group of slaves, or we have missed its end.
            self.frozen_at = None;
            self.frozen_inputs = None;
        } else if frozen_at.elapsed() >= self.context.settings().request_budget() {
            return Err(Failure::disowned("its master has frozen the gateway's inputs"));
        }
        Ok(())
    }

    /// Nothing until every module has come twice, nor while a unit is just leaving.
    fn believe(&self, link: &mut Link) -> Option<Image> {
        let settings = self.context.settings();
        let mut image = Image::empty(
            self.config,
            link.last_data,
            settings.poll + settings.request_budget() * 2,
        );
        let mut is_whole = true;
        let parts = self.route.modules.split(&link.last.0, &link.last.1);
        let mut present_now = None;
        for ((module, inputs, outputs), belief) in parts.zip(&mut link.modules) {
            if module == Module::Status {
                present_now = inputs.first_chunk().copied().map(u32::from_le_bytes);
            }
            match belief.take([inputs, outputs].concat()) {
                Some(both) => modules::decode(
                    module,
                    &both[..inputs.len()],
                    &both[inputs.len()..],
                    &mut image,
                ),
                None => is_whole = false,
            }
        }
        let is_leaving =
            image.status.zip(present_now).is_some_and(|(believed, now)| believed & !now != 0);
        (is_whole && !is_leaving).then_some(image)
    }
}

impl Network for Tapping<'_> {
    type Link = Link;

    const ONLY_LISTENS: bool = true;

    async fn open(&mut self, _: &Outputs) -> Result<Link, Failure> {
        if std::mem::take(&mut self.has_lost_port) {
            sleep(PORT_RETRY).await;
        }
        let now = Instant::now();
        let modules = self.route.modules.0.iter().map(Belief::of).collect();
        Ok(Link {
            modules,
            last: Default::default(),
            unsettled: 0,
            last_data: now,
            show_due: now,
            reason: UNHEARD,
        })
    }

    async fn next(&mut self, link: &mut Link, scan: &mut Scan) -> Result<Event, Failure> {
        loop {
            self.context
                .expect_silence_until(link.last_data + self.context.settings().request_budget());
            let (inputs, mut outputs) = self.next_exchange(link).await?;
            self.check_sizes(&inputs, &mut outputs)?;
            self.check_freeze(&inputs)?;
            link.last_data = Instant::now();
            link.reason = UNHEARD;

            // A fast bus repeats itself thousands of times a second.
            let exchange = (inputs, outputs);
            if exchange != link.last {
                link.last = exchange;
                link.unsettled = 2;
            }
            if link.unsettled == 0 && link.last_data < link.show_due {
                continue;
            }
            link.unsettled = link.unsettled.saturating_sub(1);
            if let Some(image) = self.believe(link) {
                link.show_due = link.last_data + self.context.settings().poll;
                self.route.nodes.show(self.diagnosis.as_ref(), image.status, scan);
                return Ok(Event::Image(Box::new(image)));
            }
        }
    }
}
