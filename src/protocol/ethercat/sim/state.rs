//! The state machine of the application layer, with its status codes (ETG.1000.6).

use std::time::Duration;

use tokio::time::Instant;

use super::application::{Description, State};
use super::controller::{AL_STATUS, AL_STATUS_CODE, Controller};
use super::layout::Role;
use super::quirks::Quirks;

const STATE_BITS: u8 = 0x0F;
/// The error in the status, and its acknowledgement in a request.
const ERROR_BIT: u8 = 0x10;

const UNSPECIFIED: u16 = 0x0001;
const INVALID_CHANGE: u16 = 0x0011;
const UNKNOWN_STATE: u16 = 0x0012;
const NO_BOOTSTRAP: u16 = 0x0013;
const INVALID_MAILBOX: u16 = 0x0016;
const SYNCHRONISATION: u16 = 0x001A;
const WATCHDOG: u16 = 0x001B;
const INVALID_OUTPUTS: u16 = 0x001D;
const INVALID_INPUTS: u16 = 0x001E;

/// As long as masters commonly allow for the step from Safe-Op to Op.
const WAIT_FOR_OUTPUTS: Duration = Duration::from_secs(10);
/// Long enough for a master to see that it was in Op.
const TIME_TO_FALL: Duration = Duration::from_millis(250);

pub(super) struct StateMachine {
    pub state: State,
    since: Instant,
    error: Option<u16>,
    op_requested: Option<Instant>,
}

impl StateMachine {
    pub fn new() -> Self {
        Self { state: State::Init, since: Instant::now(), error: None, op_requested: None }
    }

    pub fn run(&mut self, controller: &mut Controller, slave: &Description, quirks: Quirks) {
        if let Some((state, code)) = self.fault(controller, slave, quirks) {
            self.enter(state, Some(code));
        }
        if let Some(request) = controller.take_state_request() {
            self.obey(request, controller, slave, quirks);
        }
        if let Some(requested) = self.op_requested {
            let outputs = slave.channel(Role::Outputs);
            if outputs.is_none_or(|it| controller.was_written(it) && !controller.is_starved(it)) {
                self.enter(State::Op, None);
            } else if requested.elapsed() >= WAIT_FOR_OUTPUTS {
                self.enter(State::SafeOp, Some(WATCHDOG));
            }
        }

        let error_bit = if self.error.is_some() { ERROR_BIT } else { 0 };
        controller.set_word(AL_STATUS, (self.state as u8 | error_bit).into());
        controller.set_word(AL_STATUS_CODE, self.error.unwrap_or(0));
        for channel in slave.channels() {
            // An error also bars the outputs, which a master sees in the working counter.
            let has_failed = channel.role == Role::Outputs && self.error.is_some();
            controller.set_barred(channel, self.state < needs(channel.role).0 || has_failed);
        }
    }

    /// The state that it falls to of its own accord, and why.
    pub fn fault(
        &self,
        controller: &Controller,
        slave: &Description,
        quirks: Quirks,
    ) -> Option<(State, u16)> {
        if let Some(fault) = wrong_setup(self.state, controller, slave) {
            Some(fault)
        } else if self.state != State::Op {
            None
        } else if slave.channel(Role::Outputs).is_some_and(|it| controller.is_starved(it)) {
            Some((State::SafeOp, WATCHDOG))
        } else {
            let falls = quirks.falls_to_safe_op && self.since.elapsed() >= TIME_TO_FALL;
            falls.then_some((State::SafeOp, SYNCHRONISATION))
        }
    }

    fn obey(&mut self, request: u8, controller: &Controller, slave: &Description, quirks: Quirks) {
        let wanted = match request & STATE_BITS {
            1 => Ok(State::Init),
            2 => Ok(State::PreOp),
            3 if self.state == State::Init => Err(NO_BOOTSTRAP),
            3 => Err(INVALID_CHANGE),
            4 => Ok(State::SafeOp),
            8 => Ok(State::Op),
            _ => Err(UNKNOWN_STATE),
        };
        if self.error.is_some() && request & ERROR_BIT == 0 && wanted != Ok(State::Init) {
            return;
        }
        let granted = wanted.and_then(|wanted| match (self.state, wanted) {
            (State::Init, State::SafeOp | State::Op) | (State::PreOp, State::Op) => {
                Err(INVALID_CHANGE)
            }
            (State::SafeOp, State::Op) if quirks.refuses_op => Err(UNSPECIFIED),
            _ => wrong_setup(wanted, controller, slave).map_or(Ok(wanted), |(_, code)| Err(code)),
        });
        match granted {
            Ok(State::Op) if self.state == State::SafeOp => {
                self.error = None;
                self.op_requested.get_or_insert_with(Instant::now);
            }
            Ok(state) => self.enter(state, None),
            Err(code) => self.enter(self.state.min(State::SafeOp), Some(code)),
        }
    }

    fn enter(&mut self, state: State, error: Option<u16>) {
        let since = if state == self.state { self.since } else { Instant::now() };
        *self = Self { state, since, error, op_requested: None };
    }
}

/// The first state in which a sync manager runs, the state before that, and the code of a wrong
/// setup.
fn needs(role: Role) -> (State, State, u16) {
    match role {
        Role::Requests | Role::Replies => (State::PreOp, State::Init, INVALID_MAILBOX),
        Role::Outputs => (State::SafeOp, State::PreOp, INVALID_OUTPUTS),
        Role::Inputs => (State::SafeOp, State::PreOp, INVALID_INPUTS),
    }
}

/// The highest state that the sync managers allow and why, if that is below `state`.
fn wrong_setup(state: State, controller: &Controller, slave: &Description) -> Option<(State, u16)> {
    slave.channels().find_map(|channel| {
        let (first, before, code) = needs(channel.role);
        (state >= first && !controller.is_set_up(channel)).then_some((before, code))
    })
}
