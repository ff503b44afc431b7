//! A class 1 master together with its slaves, as a tap on their bus hears them.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::dp::{CLEAR_DATA, NO_MASTER, WATCHDOG_STEP_MS, prm, sap, status_1, status_2};
use super::telegram::{BROADCAST, Decoder, SHORT_ACK, TOKEN, Telegram, control};
use crate::link::sim::node::SerialNode;

const HIGHEST_ADDRESS: u8 = 125;
/// How often a request is sent before its slave counts as lost.
const ATTEMPTS: usize = 2;
const CYCLES_A_GLOBAL_CONTROL: usize = 8;
/// The least that a slave must wait before it replies, in bit times.
const REPLY_DELAY: u8 = 11;
/// Mostly the beginnings of telegrams, which are the hardest to pass over.
const NOISE: [&[u8]; 7] = [
    &[0x00],
    &[0xFF, 0x68],
    &[0x10, 0x02],
    &[0x16, 0xFE],
    &[0xA2],
    &[0x68, 0x09, 0x09, 0x68],
    &[0x7F, 0xFF, 0xFF],
];

/// What the PLC's project says about one slave.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Project {
    pub address: u8,
    pub ident: u16,
    /// The bytes of Set_Prm after the seven standard ones.
    pub parameters: Vec<u8>,
    pub configuration: Vec<u8>,
    pub output_size: usize,
}

/// What a slave is asked next. It gets one request in each cycle.
#[derive(Clone, Copy)]
enum Step {
    Find,
    SetParameters,
    CheckConfiguration,
    Diagnose,
    Exchange,
}

struct Station {
    node: Arc<Mutex<dyn SerialNode>>,
    project: Project,
    outputs: Vec<u8>,
    step: Step,
    /// The two bits of the frame count, for the next request.
    count: u8,
}

pub(crate) struct Plc {
    /// The bus is silent without it.
    pub is_running: bool,
    /// It says so with Global_Control, and sends zeros as outputs.
    pub is_in_clear: bool,
    /// Puts stray bytes between the exchanges. The slaves do not hear them.
    pub adds_noise: bool,
    /// How many bytes anybody else has sent.
    pub heard: usize,
    address: u8,
    cycle: Duration,
    stations: Vec<Station>,
    next_cycle: Instant,
    cycles: usize,
    noises: usize,
    has_announced_clear: bool,
    /// The bytes of this cycle so far.
    line: Vec<u8>,
}

impl Plc {
    pub(crate) fn new(master_address: u8, cycle: Duration) -> Self {
        Self {
            is_running: true,
            is_in_clear: false,
            adds_noise: false,
            heard: 0,
            address: master_address,
            cycle,
            stations: vec![],
            next_cycle: Instant::now(),
            cycles: 0,
            noises: 0,
            has_announced_clear: false,
            line: vec![],
        }
    }

    /// The slave must answer at once, and must not be on the wire too.
    pub(crate) fn add(&mut self, slave: Arc<Mutex<dyn SerialNode>>, project: Project) {
        self.stations.push(Station {
            node: slave,
            outputs: vec![0; project.output_size],
            project,
            step: Step::Find,
            count: control::COUNT_BIT,
        });
    }

    /// Panics unless the project has such a slave, with outputs of that size.
    #[cfg(test)]
    pub(crate) fn set_outputs(&mut self, address: u8, outputs: &[u8]) {
        let station = self.stations.iter_mut().find(|station| station.project.address == address);
        station.expect("the project has no such slave").outputs.copy_from_slice(outputs);
    }

    fn run_cycle(&mut self) {
        if self.cycles.is_multiple_of(CYCLES_A_GLOBAL_CONTROL)
            || self.has_announced_clear != self.is_in_clear
        {
            self.has_announced_clear = self.is_in_clear;
            let data = vec![if self.is_in_clear { CLEAR_DATA } else { 0 }, 0];
            self.send(&self.request(
                BROADCAST,
                control::SEND_HIGH,
                Some(sap::GLOBAL_CONTROL),
                data,
            ));
        }
        (0..self.stations.len()).for_each(|station| self.poll(station));
        // It looks for other masters at one address in each cycle, and so far has found none.
        let others = usize::from(HIGHEST_ADDRESS);
        let gap = (usize::from(self.address) + 1 + self.cycles % others) % (others + 1);
        self.send(&self.request(gap as u8, control::FDL_STATUS, None, vec![]));
        self.pass(&[TOKEN, self.address, self.address]);
        self.cycles += 1;
    }

    fn poll(&mut self, index: usize) {
        let Station { project, outputs, step, count, .. } = &self.stations[index];
        let (service, data) = match step {
            Step::Find | Step::Diagnose => (Some(sap::SLAVE_DIAG), vec![]),
            Step::SetParameters => (Some(sap::SET_PRM), self.parameters(project)),
            Step::CheckConfiguration => (Some(sap::CHK_CFG), project.configuration.clone()),
            Step::Exchange if self.is_in_clear => (None, vec![0; outputs.len()]),
            Step::Exchange => (None, outputs.clone()),
        };
        let request =
            self.request(project.address, control::SEND_AND_REQUEST_HIGH | count, service, data);
        let attempts = if matches!(step, Step::Find) { 1 } else { ATTEMPTS };
        let reply = (0..attempts).find_map(|_| self.send(&request));
        let station = &mut self.stations[index];
        (station.step, station.count) = match reply {
            Some(reply) => (
                step_after(station.step, &reply, self.address),
                (station.count ^ control::COUNT_BIT) | control::COUNT_IS_VALID,
            ),
            None => (Step::Find, control::COUNT_BIT),
        };
    }

    fn parameters(&self, project: &Project) -> Vec<u8> {
        // At least a second, since a slow line makes a cycle longer than it was meant to be.
        let watchdog = (self.cycle * 10).max(Duration::from_secs(1));
        let steps = watchdog.as_millis() as u64 / WATCHDOG_STEP_MS;
        let factor = steps.div_ceil(100).min(255) as u8;
        let [high, low] = project.ident.to_be_bytes();
        let standard = [prm::LOCK | prm::WD_ON, 100, factor, REPLY_DELAY, high, low, 0];
        [&standard[..], &project.parameters].concat()
    }

    fn request(&self, to: u8, control: u8, to_sap: Option<u8>, data: Vec<u8>) -> Telegram {
        let (control, from_sap) = (control::REQUEST | control, to_sap.map(|_| sap::MASTER));
        Telegram { to, from: self.address, control, to_sap, from_sap, data }
    }

    /// Gives the reply. A short acknowledgement is one with nothing in it.
    fn send(&mut self, request: &Telegram) -> Option<Telegram> {
        let reply = self.pass(&request.encode());
        if reply == [SHORT_ACK] {
            return Some(Telegram::default());
        }
        Decoder::default().push(&reply).pop()
    }

    /// Puts bytes on the line, and gives those that the slaves put after them.
    fn pass(&mut self, bytes: &[u8]) -> Vec<u8> {
        if self.adds_noise {
            self.line.extend(NOISE[self.noises]);
            self.noises = (self.noises + 1) % NOISE.len();
        }
        let mut reply = vec![];
        for station in &self.stations {
            let mut node = station.node.lock();
            node.receive(bytes);
            reply.extend(node.transmit());
        }
        self.line.extend(bytes.iter().chain(&reply));
        reply
    }
}

fn step_after(step: Step, reply: &Telegram, master: u8) -> Step {
    const FAULTS: u8 = status_1::CFG_FAULT | status_1::NOT_SUPPORTED | status_1::PRM_FAULT;
    match (step, &reply.data[..]) {
        _ if reply.function() == control::NO_SERVICE => Step::Find,
        (Step::Find, &[_, _, _, owner, ..]) if [NO_MASTER, master].contains(&owner) => {
            Step::SetParameters
        }
        (Step::SetParameters, _) => Step::CheckConfiguration,
        (Step::CheckConfiguration, _) => Step::Diagnose,
        (Step::Diagnose, &[first, second, _, owner, ..])
            if owner == master && first & FAULTS == 0 && second & status_2::PRM_REQ == 0 =>
        {
            let must_wait = first & status_1::NOT_READY != 0 || second & status_2::STAT_DIAG != 0;
            if must_wait { Step::Diagnose } else { Step::Exchange }
        }
        (Step::Find | Step::Diagnose, _) => Step::Find,
        (Step::Exchange, _) if reply.function() == control::DATA_HIGH => Step::Diagnose,
        (Step::Exchange, _) => Step::Exchange,
    }
}

impl SerialNode for Plc {
    fn receive(&mut self, bytes: &[u8]) {
        self.heard = self.heard.saturating_add(bytes.len());
    }

    fn transmit(&mut self) -> Vec<u8> {
        if Instant::now() < self.next_cycle {
            return vec![];
        }
        self.next_cycle = Instant::now() + self.cycle;
        if self.is_running {
            self.run_cycle();
        } else {
            // The slaves' watchdogs must still run out.
            self.stations.iter().for_each(|station| drop(station.node.lock().transmit()));
        }
        std::mem::take(&mut self.line)
    }

    /// It also wakes while it is not running, so that it needs no poke to start again.
    fn next_wake(&self) -> Option<Instant> {
        Some(self.next_cycle)
    }
}
