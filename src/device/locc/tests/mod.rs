//! The driver against the simulated gateway, which was written from the manual alone.

mod benchmarks;
mod canopen;
mod configuration;
mod ethercat;
mod every_port;
mod listening;
mod misreadings;
mod profinet;
mod restart;
mod rs232;
mod status;
mod switching;

use std::sync::Arc;

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use self::ethercat::EthercatSide;
use self::profinet::ProfinetSide;
use super::sim::{AbsentAnswer, CanopenGateway, Quantity, Rack, SerialGateway};
use crate::link::serial::Line;
use crate::link::sim::wire::SerialWire;
use crate::plant::{CommandError, Quality};
use crate::testing::{CanBench, Rig, wait_ms};

const SERIAL_BUS: &str = "[buses.b]\nkind = 'serial'\nport = '/dev/ttyS0'\nbitrate = 9600\n";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Port {
    Canopen,
    Rs232,
    Profinet,
    Ethercat,
}

/// Those on which the gateway passes each command and each reading on to a module.
const PORTS: [Port; 2] = [Port::Canopen, Port::Rs232];
const EVERY_PORT: [Port; 4] = [Port::Canopen, Port::Rs232, Port::Profinet, Port::Ethercat];

enum Face {
    Canopen(CanBench, Arc<Mutex<CanopenGateway>>),
    Rs232(Arc<Mutex<SerialGateway>>),
    Profinet(ProfinetSide),
    Ethercat(EthercatSide),
}

struct Bench {
    rig: Rig,
    face: Face,
}

impl std::ops::Deref for Bench {
    type Target = Rig;

    fn deref(&self) -> &Rig {
        &self.rig
    }
}

fn device(port: Port, keys: &str) -> String {
    let via = if port == Port::Canopen { "via = 'canopen'\nnode = 5" } else { "via = 'rs232'" };
    format!("[devices.f]\ndriver = 'locc-box'\nbus = 'b'\n{via}\n{keys}\n")
}

impl Bench {
    /// Each module is rated 6 A, and on.
    fn new(port: Port, keys: &str, modules: impl IntoIterator<Item = u8>) -> Self {
        let mut rack = Rack::new();
        modules.into_iter().for_each(|number| rack.add_module(number, 6));
        if port == Port::Profinet {
            return Self::on_profinet(rack, &format!("measurements = true\n{keys}"));
        }
        if port == Port::Ethercat {
            return Self::on_ethercat(rack, 0, keys);
        }
        if port == Port::Canopen {
            let bus = CanBench::new();
            let gateway = bus.attach(CanopenGateway::new(rack, 5));
            return Self { rig: bus.rig(&device(port, keys)), face: Face::Canopen(bus, gateway) };
        }
        let (wire, gateway) =
            (SerialWire::new(Line::plain(9600)), Arc::new(Mutex::new(SerialGateway::new(rack))));
        wire.nodes.lock().push(gateway.clone());
        Self {
            rig: Rig::serial(&format!("{SERIAL_BUS}{}", device(port, keys)), Arc::new(wire)),
            face: Face::Rs232(gateway),
        }
    }

    fn rack(&self) -> MappedMutexGuard<'_, Rack> {
        match &self.face {
            Face::Canopen(bus, gateway) => {
                MutexGuard::map(bus.touch(gateway), |gateway| &mut gateway.rack)
            }
            Face::Rs232(gateway) => MutexGuard::map(gateway.lock(), |gateway| &mut gateway.rack),
            Face::Profinet(side) => MutexGuard::map(side.device(), |it| &mut it.application.rack),
            Face::Ethercat(side) => MutexGuard::map(side.slave(), |it| &mut it.application.rack),
        }
    }

    fn set_plugged_in(&self, is_in: bool) {
        match &self.face {
            Face::Profinet(ProfinetSide { lan, .. }) | Face::Ethercat(EthercatSide { lan, .. }) => {
                lan.set_plugged_in(is_in)
            }
            _ if is_in => self.cable.plug_in(),
            _ => self.cable.pull(),
        }
    }

    fn bus(&self) -> &CanBench {
        let Face::Canopen(bus, _) = &self.face else { panic!("it is not on CAN") };
        bus
    }

    fn node(&self) -> MutexGuard<'_, CanopenGateway> {
        let Face::Canopen(bus, gateway) = &self.face else { panic!("it is not on CAN") };
        bus.touch(gateway)
    }

    fn serial(&self) -> MutexGuard<'_, SerialGateway> {
        let Face::Rs232(gateway) = &self.face else { panic!("it is not on RS232") };
        gateway.lock()
    }

    fn set_silent(&self, silent: bool) {
        match self.face {
            Face::Canopen(..) => self.node().silent = silent,
            Face::Rs232(_) => self.serial().silent = silent,
            _ => self.set_plugged_in(!silent),
        }
    }

    /// Has the next readings of one of module 1's quantities give `values`.
    fn misread(&self, quantity: Quantity, values: &[u32]) {
        for &value in values {
            self.rack().quirks.misread(1, quantity, value);
        }
    }

    /// In milliseconds.
    async fn time_until(&self, id: &str, expected: impl Into<crate::plant::Value>) -> u64 {
        let expected = Ok(expected.into());
        for waited in 0..120_000 {
            if self.has(id) && self.read(id) == expected {
                return waited;
            }
            wait_ms(1).await;
        }
        panic!("{id} never became {expected:?}");
    }
}
