//! One slave: the loop of its firmware, between the controller and the application.

use super::application::{Application, Description, State};
use super::controller::Controller;
use super::datagram::Datagram;
use super::eeprom;
use super::layout::Role;
use super::mailbox::Mailbox;
use super::quirks::Quirks;
use super::state::StateMachine;
use super::station::Station;

pub(crate) struct Slave<A: Application> {
    pub application: A,
    pub quirks: Quirks,
    description: Description,
    controller: Controller,
    machine: StateMachine,
    mailbox: Mailbox,
}

impl<A: Application> Slave<A> {
    /// In Init, without an address.
    pub(crate) fn new(application: A) -> Self {
        let description = application.description();
        Self {
            application,
            quirks: Quirks::default(),
            description,
            controller: Controller::new(eeprom::image(&description)),
            machine: StateMachine::new(),
            mailbox: Mailbox::default(),
        }
    }

    /// A loss of power. It forgets its address and all else that the master has set up.
    #[cfg(test)]
    pub(crate) fn reboot(&mut self) {
        self.controller = Controller::new(eeprom::image(&self.description));
        self.machine = StateMachine::new();
        self.mailbox = Mailbox::default();
        self.application.reboot();
        self.application.enter(State::Init);
    }

    /// As it is now, even if no frame has passed since the watchdog ran out.
    #[cfg(test)]
    pub(crate) fn state(&self) -> State {
        let fault = self.machine.fault(&self.controller, &self.description, self.quirks);
        fault.map_or(self.machine.state, |(state, _)| state)
    }

    fn exchange_process_data(&mut self) {
        if self.machine.state == State::Op
            && let Some(channel) = self.description.channel(Role::Outputs)
            && let Some(outputs) = self.controller.take(channel)
        {
            self.application.take_outputs(outputs);
        }
        if self.machine.state >= State::SafeOp
            && let Some(channel) = self.description.channel(Role::Inputs)
        {
            let mut inputs = vec![0; channel.length.into()];
            self.application.fill_inputs(&mut inputs);
            self.controller.put(channel, &inputs);
        }
    }

    fn serve_mailbox(&mut self) {
        let emergencies = self.application.take_emergencies();
        let channels = [Role::Requests, Role::Replies].map(|role| self.description.channel(role));
        let [Some(requests), Some(replies)] = channels else { return };
        if self.machine.state == State::Init {
            self.mailbox = Mailbox::default();
            return;
        }
        self.mailbox.report(emergencies);
        let channels = [requests, replies];
        self.mailbox.run(&mut self.controller, channels, &mut self.application, self.quirks);
    }
}

impl<A: Application> Station for Slave<A> {
    fn pass(&mut self, datagrams: &mut [Datagram<'_>], is_last: bool) {
        self.controller.set_is_last(is_last);
        self.run();
        for datagram in datagrams {
            datagram.pass_through(&mut self.controller);
        }
        self.run();
    }

    fn run(&mut self) {
        let description = self.application.description();
        if description != self.description {
            self.description = description;
            self.controller.eeprom = eeprom::image(&description);
        }
        let before = self.machine.state;
        self.machine.run(&mut self.controller, &self.description, self.quirks);
        if self.machine.state != before {
            self.application.enter(self.machine.state);
        }
        self.exchange_process_data();
        self.serve_mailbox();
    }
}
