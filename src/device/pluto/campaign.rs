//! A Pluto gateway with one unit.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::sim::binary::{self, BinaryGateway};
use super::sim::canopen::CanopenGateway;
use super::sim::cip::CipGateway;
use super::sim::modbus::{ModbusGateway, Variant};
use super::sim::profibus::{GSD_FILE, Module, ProfibusGateway};
use super::sim::profinet::ProfinetGateway;
use super::sim::{Gateway, LocalError, UserBlock};
use crate::driver::Access;
use crate::protocol::canopen::sim::Padding;
use crate::protocol::cip::sim::DeviceNetSlave;
use crate::protocol::profibus::sim::{Plc, Slave};
use crate::testing::campaign::family::{Device, Family, Habits, Simulated, shared};
use crate::testing::campaign::far::Far;
use crate::testing::campaign::plan::Plan;
use crate::testing::ethernet::profinet_device;

pub const FAMILIES: &[Family] = &[POLLED, PROFINET, PROFIBUS, BINARY];

const POLLED: Family = Family {
    driver: "pluto",
    ways: &[
        ("modbus-tcp", "via = 'modbus-tcp'"),
        ("canopen", "via = 'canopen'\nnode = 7"),
        ("devicenet", "via = 'devicenet'\nnode = 7"),
        ("devicenet-explicit", "via = 'devicenet'\nnode = 7\nmessaging = 'explicit'"),
        ("cip", "via = 'ethernet-ip'"),
        ("cip-connected", "via = 'ethernet-ip'\nmessaging = 'connected'"),
        ("cip-implicit", "via = 'ethernet-ip'\nmessaging = 'implicit'"),
    ],
    points: ["Pluto0/User7/Reg0", "ToPluto0/Reg0"],
    trip: Some(["Pluto0/Q0"; 2]),
    tags: |plan, _| format!("{TAGS}{}", if plan.has_control { INITIAL } else { "" }),
    simulate,
    // The gateway clears its packets when it restarts or hears nothing.
    habits: Habits { clears_output: true, ..Habits::USUAL },
};

const PROFINET: Family = Family {
    ways: &[("profinet", "via = 'profinet'\ninterface = 'port0'")],
    simulate: on_profinet,
    habits: Habits { accesses: &[Access::Listen, Access::Read, Access::Control], ..POLLED.habits },
    ..POLLED
};

const PROFIBUS: Family = Family {
    ways: &[(
        "profibus",
        "via = 'profibus'\nnode = 7\nmodules = ['status', 'pluto0', 'area4', 'packet0', 'local']",
    )],
    tags: |plan, folder| {
        let gsd_file =
            if plan.has_control { format!("gsd_file = '{GSD_FILE}'") } else { String::new() };
        format!("{}\n{gsd_file}", (POLLED.tags)(plan, folder))
    },
    simulate: on_profibus,
    ..POLLED
};

const BINARY: Family = Family {
    ways: &[("binary-tcp", "via = 'binary-tcp'")],
    simulate: on_binary_tcp,
    habits: Habits { confirms_writes: false, ..POLLED.habits },
    ..POLLED
};

const TAGS: &str = "units = [{ number = 0, model = 'B20' }]
                    areas = [{ area = 4, pluto = 0, block = 7, layout = 'user-b' }]
";
/// The neighbours of the output.
const INITIAL: &str = "initial = [{ packet = 0, bits = 0xF0, reg1 = 600 }]";

fn gateway() -> Gateway {
    let mut gateway = Gateway::new();
    gateway.add_unit(0, "B20");
    gateway.set(0, "I0", 1);
    // The block carries the error code, by which its zeros can be found out.
    gateway.set(0, "SR11", 42);
    gateway.allocate(4, 0, 7);
    gateway
}

fn simulate(Plan { protocol, .. }: Plan) -> Simulated {
    let mut gateway = gateway();
    // On CAN, global data needs an area too.
    if !protocol.starts_with("cip") && protocol != "modbus-tcp" {
        gateway.allocate(0, 0, 111);
    }
    match protocol {
        "modbus-tcp" => {
            let face = shared(ModbusGateway::new(gateway, Variant::GateE2));
            Simulated::new(&face, |face| &mut face.gateway, Far::modbus(face.clone()))
                .with_gateway_faults(&face, |face| &mut face.gateway)
                .with_sloppiness("NoConfigurationCopy", &face, |face, is_on| {
                    face.gateway.faults.hides_configuration = is_on
                })
        }
        "canopen" => {
            let face = shared(CanopenGateway::new(gateway, 7));
            Simulated::new(&face, |face| &mut face.gateway, Far::can(face.clone()))
                .rebooted_by(&face, |face| face.reboot())
                .with_gateway_faults(&face, |face| &mut face.gateway)
                .with_sloppiness("QueuedLocalRequests", &face, |face, is_on| {
                    face.gateway.faults.queues_local_requests = is_on
                })
                .with_sloppiness("SdoLeftovers", &face, |face, is_on| {
                    face.padding = if is_on { Padding::UnsizedLeftovers } else { Padding::Zeros };
                })
        }
        _ => {
            let is_devicenet = protocol.starts_with("devicenet");
            let face = shared(CipGateway::new(gateway, is_devicenet));
            let far = match is_devicenet {
                true => Far::can(shared(DeviceNetSlave::new(face.clone(), 7))),
                false => Far::cip(face.clone()),
            };
            Simulated::new(&face, |face| &mut face.gateway, far)
                .with_adapter_quirks()
                .with_gateway_faults(&face, |face| &mut face.gateway)
        }
    }
}

fn on_profinet(plan: Plan) -> Simulated {
    let face = ProfinetGateway::new(gateway());
    let project = (!plan.has_control).then(|| face.project(&[0, 1, 2, 6]));
    let device = shared(profinet_device(face));
    Simulated::new(&device, |it| &mut it.application.gateway, Far::profinet(&device, project))
        .rebooted_by(&device, |it| {
            it.application.gateway.restart();
            it.reboot();
        })
        .with_profinet_quirks(&device)
        .with_faults_of_cycles(plan, &device, |it| &mut it.application.gateway)
}

fn on_profibus(plan: Plan) -> Simulated {
    let modules =
        [Module::Status, Module::Unit(0), Module::Area(4), Module::Packet(0), Module::Local];
    let mut face = ProfibusGateway::new(gateway());
    // As its PLC will have it.
    face.gateway.enable_packets(0b1);
    let project = face.project(7, &modules);
    let slave = shared(Slave::new(face, 7));
    let far = if plan.has_control {
        Far::profibus(slave.clone())
    } else {
        let mut plc = Plc::new(2, Duration::from_millis(50));
        plc.add(slave.clone(), project);
        plc.adds_noise = true;
        Far::profibus(shared(plc))
    };
    Simulated::new(&slave, |it| &mut it.application.gateway, far)
        .rebooted_by(&slave, |it| {
            it.application.gateway.restart();
            it.reboot();
        })
        .with_fault("Silent", &slave, |it, is_on| it.quirks.is_silent = is_on)
        .with_fault("StaticDiagnosis", &slave, |it, is_on| it.quirks.has_static_diagnosis = is_on)
        .with_fault("ParametersRefused", &slave, |it, is_on| it.quirks.refuses_parameters = is_on)
        .with_faults_of_cycles(plan, &slave, |it| &mut it.application.gateway)
}

fn on_binary_tcp(_: Plan) -> Simulated {
    let face = shared(BinaryGateway::new(gateway()));
    let served = face.clone();
    let far =
        Far::network(Box::new(move |stream, _| Box::pin(binary::serve(stream, served.clone()))));
    Simulated::new(&face, |face| &mut face.gateway, far)
        .with_fault("NoGreeting", &face, |face, is_on| face.greets = !is_on)
        .with_gateway_faults(&face, |face| &mut face.gateway)
}

impl Simulated {
    /// Only the master of a cyclic network can read local data, which tells an unsent block from
    /// zeros. And nobody else can disable its packets.
    fn with_faults_of_cycles<T: 'static>(
        self,
        plan: Plan,
        face: &Arc<Mutex<T>>,
        gateway: fn(&mut T) -> &mut Gateway,
    ) -> Self {
        if plan.has_control { self.with_local_faults(face, gateway) } else { self }
    }

    /// Those that a Pluto gateway can have on any network.
    fn with_gateway_faults<T: 'static>(
        self,
        face: &Arc<Mutex<T>>,
        gateway: fn(&mut T) -> &mut Gateway,
    ) -> Self {
        self.with_local_faults(face, gateway).with_fault(
            "PacketsDisabled",
            face,
            move |face, is_on| {
                if is_on {
                    gateway(face).enable_packets(0);
                }
            },
        )
    }

    fn with_local_faults<T: 'static>(
        self,
        face: &Arc<Mutex<T>>,
        gateway: fn(&mut T) -> &mut Gateway,
    ) -> Self {
        self.with_fault("BlocksNotSent", face, move |face, is_on| {
            gateway(face).faults.withholds_blocks = is_on
        })
        .with_sloppiness("LocalReadsTimeOut", face, move |face, is_on| {
            gateway(face).faults.local_error = is_on.then_some(LocalError::Timeout)
        })
    }
}

impl Device for Gateway {
    fn hold(&mut self, number: u8) -> f64 {
        self.set_user_block(0, 7, UserBlock::B { reg0: number.into(), bits: 0 });
        number.into()
    }

    fn output(&self) -> f64 {
        self.in_pluto(0).map_or(0.0, |words| words[1].into())
    }

    fn take_writes(&mut self) -> Vec<f64> {
        let in_packets = self.writes.take_packets().into_iter().map(|(_, [_, reg0, _])| reg0);
        // Zero is the start value, which no client writes.
        let in_packets = in_packets.filter(|&reg0| reg0 != 0);
        self.writes.take_words().into_iter().chain(in_packets).map(f64::from).collect()
    }

    fn bystanders(&self) -> Option<String> {
        self.uncleared_packet(0).map(|[bits, _, reg1]| format!("bits {bits:#X} and Reg1 {reg1}"))
    }

    fn settings(&self) -> String {
        let areas: Vec<_> = (0..32).map(|area| self.allocation(area)).collect();
        format!(
            "{:?}",
            (areas, self.enabled_packets(), self.to_pluto_timeout(), self.gateway_node())
        )
    }

    fn set_tripped(&mut self, is_tripped: bool) {
        self.set(0, "Q0", (!is_tripped).into());
    }

    fn reboot(&mut self) {
        self.restart();
    }
}
