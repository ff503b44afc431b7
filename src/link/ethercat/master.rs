//! Starts a segment with `ethercrab`, and keeps its cycle going.

use std::convert::Infallible;
use std::future::pending;
use std::time::Duration;

use ethercrab::error::{Error, Item};
use ethercrab::{
    Command, MainDevice, MainDeviceConfig, PduStorage, RegisterAddress, RetryBehaviour, SubDevice,
    SubDeviceGroup, SubDeviceState, Timeouts,
};
use parking_lot::Mutex;
use tokio::time::{Instant, MissedTickBehavior, interval, sleep, timeout, timeout_at};

use super::exchange::{Exchange, Expected, Inputs};
use super::group::{FIRST_ADDRESS, FRAME_TIME, MOST_DATA, MOST_SLAVES, Running, position_of};
use super::mailboxes::Mailboxes;
use super::pump::{Notes, Pump, Wire};
use crate::link::ethernet::frame::LONGEST_FRAME;
use crate::link::meter::BusState;

const FRAME_SIZE: usize = PduStorage::element_size(1100);

/// A master that runs sends far more often than this.
const LISTEN_FIRST: Duration = Duration::from_millis(300);
const CYCLE: Duration = Duration::from_millis(20);
const LONGEST_SILENCE: Duration = Duration::from_secs(1);
/// A slave's usual 100 ms would end at any hiccup of a machine that is not real-time. It counts in
/// 100 µs.
const WATCHDOG: u16 = 20_000;
const TIME_TO_START: Duration = Duration::from_secs(60);
const TIME_TO_RUN: Duration = Duration::from_secs(5);

#[derive(Default)]
struct Groups {
    ours: SubDeviceGroup<MOST_SLAVES, MOST_DATA>,
    /// They stay in Pre-Op, where they have no outputs.
    others: SubDeviceGroup<MOST_SLAVES, 1>,
}

/// Returns why the segment has stopped.
pub(super) async fn run(wire: Wire<'_>, expected: &[Expected], exchange: &Exchange) -> String {
    // Starting resets every slave, so nothing is sent without need, or beside another master.
    if expected.is_empty() {
        wire.meter.set_state(BusState::Active);
        return pending().await;
    }
    if let Ok(Ok(_)) = timeout(LISTEN_FIRST, wire.receive(&mut [0; LONGEST_FRAME])).await {
        return "frames come that fieldspan has not sent, and a segment can have only one master"
            .into();
    }

    let storage = Box::new(PduStorage::<8, FRAME_SIZE>::new());
    let (tx, rx, frames) = storage.try_split().expect("the storage is new");
    let config =
        MainDeviceConfig { dc_static_sync_iterations: 0, retry_behaviour: RetryBehaviour::None };
    let notes = Mutex::default();
    let main = MainDevice::new(frames, no_timeouts(), config);
    let master = Master { main, wire, exchange, notes: &notes };
    tokio::select! {
        biased;
        Err(error) = Pump::new(wire, &notes).run(tx, rx) => error.to_string(),
        Err(reason) = Box::pin(master.run(expected)) => reason,
    }
}

/// `ethercrab` has a clock of its own, which tests cannot pause. So the time-outs are ours.
fn no_timeouts() -> Timeouts {
    let never = Duration::from_secs(3600);
    Timeouts {
        state_transition: never,
        pdu: never,
        eeprom: never,
        mailbox_echo: never,
        mailbox_response: never,
        wait_loop_delay: Duration::ZERO,
    }
}

struct Master<'a> {
    main: MainDevice<'a>,
    wire: Wire<'a>,
    exchange: &'a Exchange,
    notes: &'a Mutex<Notes>,
}

impl<'a> Master<'a> {
    async fn run(&'a self, expected: &[Expected]) -> Result<Infallible, String> {
        let (group, mut missing) = self.start_or_explain(expected).await?;
        for slave in group.iter(&self.main) {
            let position = position_of(&slave);
            let sizes = (slave.inputs_raw().len(), slave.outputs_raw().len());
            if let Some(wanted) =
                expected.iter().find(|it| it.position == position && it.sizes != sizes)
            {
                let reason = format!(
                    "it has {} bytes of inputs and {} of outputs, not {} and {}",
                    sizes.0, sizes.1, wanted.sizes.0, wanted.sizes.1
                );
                missing.insert(position, Err(reason));
            }
        }
        if group.is_empty() {
            return Err(missing
                .into_values()
                .filter_map(Result::err)
                .collect::<Vec<_>>()
                .join("; "));
        }
        let mailboxes = Mailboxes::new(&self.main, &group, self.notes);
        tokio::select! {
            biased;
            ended = self.cycle(&group, &missing) => ended,
            reason = mailboxes.serve(self.exchange, !missing.is_empty()) => Err(reason),
        }
    }

    async fn start_or_explain(
        &'a self,
        expected: &[Expected],
    ) -> Result<(Running, Inputs), String> {
        tokio::select! {
            biased;
            started = Box::pin(self.start(expected)) => started.map_err(|error| match error {
                Error::Capacity(Item::SubDevice) => {
                    format!("the segment has more than {MOST_SLAVES} slaves")
                }
                error => format!("{} does not start: {error}", self.last_slave()),
            }),
            () = sleep(TIME_TO_START) => Err(format!("{} does not finish starting", self.last_slave())),
            () = self.silence() => Err("no slave answers: check the cable to the port IN".into()),
            address = self.refusal() => Err(self.why_not_in_op([address]).await),
        }
    }

    fn last_slave(&self) -> String {
        match self.notes.lock().last_addressed {
            Some(address) => {
                format!("the slave at position {}", address.wrapping_sub(FIRST_ADDRESS))
            }
            None => "the segment".into(),
        }
    }

    /// Gives the address of a slave that refuses its next state. `ethercrab` would wait for ever.
    async fn refusal(&self) -> u16 {
        loop {
            sleep(FRAME_TIME).await;
            // The error from before a reset stays for a moment.
            let notes = self.notes.lock();
            if let Some((&address, _)) =
                notes.errors.iter().find(|(_, [first, last])| *last - *first > LONGEST_SILENCE)
            {
                return address;
            }
        }
    }

    /// Ends when no frame has come back for a while.
    async fn silence(&self) {
        let mut before = None;
        while before != Some(self.wire.meter.counts().received) {
            before = Some(self.wire.meter.counts().received);
            sleep(LONGEST_SILENCE).await;
        }
    }

    /// Also gives, for each position that does not have its slave, what is wrong there.
    async fn start(&'a self, expected: &[Expected]) -> Result<(Running, Inputs), Error> {
        let absent =
            |it: &Expected| (it.position, Err(format!("no slave is at position {}", it.position)));
        let missing = Mutex::new(expected.iter().map(absent).collect::<Inputs>());
        let is_ours = |slave: &SubDevice| {
            let Some(wanted) = expected.iter().find(|it| it.position == position_of(slave)) else {
                return false;
            };
            match objection(slave, wanted) {
                Some(objection) => _ = missing.lock().insert(wanted.position, Err(objection)),
                None => _ = missing.lock().remove(&wanted.position),
            }
            !missing.lock().contains_key(&wanted.position)
        };
        let groups = self.main.init::<MOST_SLAVES, _>(
            || 0,
            Groups::default(),
            |groups, slave| Ok(if is_ours(slave) { &groups.ours } else { &groups.others }),
        );
        let Groups { ours, .. } = Box::pin(groups).await?;

        for slave in ours.iter(&self.main) {
            slave.register_write(RegisterAddress::SyncManagerWatchdog, WATCHDOG).await?;
        }
        // Many slaves go to Op only once outputs come, so this does not wait for it.
        let group =
            Box::pin(ours.into_safe_op(&self.main)).await?.request_into_op(&self.main).await?;
        Ok((group, missing.into_inner()))
    }

    async fn cycle(&'a self, group: &Running, missing: &Inputs) -> Result<Infallible, String> {
        let mut ticks = interval(CYCLE);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut give_up = Instant::now() + TIME_TO_RUN;
        let mut has_run = false;
        // A slave adds 1 for giving its inputs, and 2 for taking its outputs.
        let whole_count: u16 = (group.iter(&self.main))
            .map(|it| {
                u16::from(!it.inputs_raw().is_empty()) + 2 * u16::from(!it.outputs_raw().is_empty())
            })
            .sum();
        loop {
            ticks.tick().await;
            self.fill_outputs(group);
            let trouble = match timeout(FRAME_TIME, group.tx_rx(&self.main)).await {
                Err(_) => "no slave answers: check the cables",
                Ok(Err(error)) => return Err(error.to_string()),
                Ok(Ok(back))
                    if back.subdevice_states.iter().any(|&it| it != SubDeviceState::Op) =>
                {
                    if has_run || Instant::now() >= give_up {
                        let addresses: Vec<_> =
                            group.iter(&self.main).map(|it| it.configured_address()).collect();
                        return Err(self.why_not_in_op(addresses).await);
                    }
                    continue;
                }
                Ok(Ok(back)) if back.working_counter != whole_count => "a slave exchanges no data",
                Ok(Ok(_)) => {
                    has_run = true;
                    give_up = Instant::now() + LONGEST_SILENCE;
                    self.wire.meter.set_state(BusState::Active);
                    self.exchange.note_cycle(self.inputs(group, missing));
                    continue;
                }
            };
            if Instant::now() >= give_up {
                return Err(trouble.into());
            }
        }
    }

    fn fill_outputs(&'a self, group: &Running) {
        let wanted = self.exchange.outputs.lock();
        for slave in group.iter(&self.main) {
            let position = position_of(&slave);
            for (offset, byte) in slave.outputs_raw_mut().iter_mut().enumerate() {
                *byte = wanted.get(&(position, offset)).copied().unwrap_or(0);
            }
        }
    }

    fn inputs(&'a self, group: &Running, missing: &Inputs) -> Inputs {
        let mut inputs = missing.clone();
        for slave in group.iter(&self.main) {
            inputs.entry(position_of(&slave)).or_insert_with(|| Ok(slave.inputs_raw().to_vec()));
        }
        inputs
    }

    async fn why_not_in_op(&'a self, addresses: impl IntoIterator<Item = u16>) -> String {
        let deadline = Instant::now() + FRAME_TIME;
        for address in addresses {
            let position = address.wrapping_sub(FIRST_ADDRESS);
            let code = Command::fprd(address, RegisterAddress::AlStatusCode.into())
                .receive::<u16>(&self.main);
            match timeout_at(deadline, code).await {
                Ok(Ok(0)) => {}
                Ok(Ok(code)) => {
                    return format!(
                        "the slave at position {position} is not in Op: its status code is 0x{code:04X}"
                    );
                }
                _ => return format!("the slave at position {position} is gone, or has restarted"),
            }
        }
        "a slave is not in Op, and gives no reason".into()
    }
}

/// Nothing if it is the expected one.
fn objection(slave: &SubDevice, wanted: &Expected) -> Option<String> {
    let found = slave.identity();
    let is_wanted =
        found.vendor_id == wanted.vendor && wanted.product_codes.contains(&found.product_id);
    (!is_wanted).then(|| {
        format!(
            "the slave at position {} is not {}, but {:?} with vendor 0x{:X} and product code 0x{:X}",
            wanted.position, wanted.name, slave.name(), found.vendor_id, found.product_id
        )
    })
}
