//! Builds the simulated gateway that a configuration expects.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::block::UserLayout;
use super::modbus::Route;
use super::profibus::Module;
use super::sim::binary::{self, BinaryGateway};
use super::sim::canopen::CanopenGateway;
use super::sim::cip::CipGateway;
use super::sim::modbus::{ModbusGateway, Variant};
use super::sim::profibus::{self, ProfibusGateway};
use super::sim::profinet::ProfinetGateway;
use super::sim::{Gateway, UserBlock};
use super::{Allocation, DataTable, Pluto, Via};
use crate::driver::simulation::Simulation;
use crate::protocol::profibus::sim::{Plc, Slave};

const PLC_ADDRESS: u8 = 100;
const PLC_CYCLE: Duration = Duration::from_millis(100);

pub(super) fn add(pluto: &Pluto, simulation: &mut Simulation) {
    let config = &pluto.config;
    let mut gateway = Gateway::new();
    if config.units.is_empty() {
        (0..2).for_each(|number| gateway.add_unit(number, "B20"));
    }
    for unit in &config.units {
        gateway.add_unit(unit.number, if unit.model.is_empty() { "B20" } else { unit.model });
    }
    for area in &config.areas {
        gateway.allocate(area.area as u8, area.unit, area.block);
        let block = area.layout.map(|layout| match layout {
            UserLayout::A => UserBlock::A { reg0: 0, reg1: 0 },
            UserLayout::B => UserBlock::B { reg0: 0, bits: 0 },
            UserLayout::C => UserBlock::C { reg0: 0, bits: 0 },
        });
        if let Some(block) = block {
            gateway.set_user_block(area.unit, area.block, block);
        }
    }
    let is_on_can = matches!(&pluto.via, Via::Canopen(_))
        || matches!(&pluto.via, Via::Cip(cip) if cip.is_devicenet());
    if is_on_can && !config.areas.is_empty() {
        let plan = Allocation::planned(config, 0).0.into_iter().zip(0..);
        plan.filter_map(|(carried, area)| Some((area, carried?)))
            .for_each(|(area, (unit, block))| gateway.allocate(area, unit, block));
    }
    match &pluto.via {
        Via::Cip(cip) => {
            let device = Arc::new(Mutex::new(CipGateway::new(gateway, is_on_can)));
            cip.simulate(simulation, device.clone());
            simulation.animate(move |elapsed| device.lock().gateway.animate(elapsed));
        }
        Via::Modbus(Route { address, table, .. }) => {
            let variant = if *table == DataTable::HighWordFirst {
                Variant::GateE2
            } else {
                Variant::LowWordFirst
            };
            let device = Arc::new(Mutex::new(ModbusGateway::new(gateway, variant)));
            simulation.add_modbus_gateway(address, device.clone());
            simulation.animate(move |elapsed| device.lock().gateway.animate(elapsed));
        }
        Via::Canopen(canopen) => {
            let device = Arc::new(Mutex::new(CanopenGateway::new(gateway, canopen.node)));
            device.lock().set_dip_units(8);
            simulation.add_can_node(&canopen.bus, device.clone());
            canopen.simulate_master(simulation);
            simulation.animate(move |elapsed| device.lock().gateway.animate(elapsed));
        }
        Via::Profinet(profinet) => {
            let mut face = ProfinetGateway::new(gateway);
            face.takes_any_idents = profinet.gsdml.is_some();
            let project = face.project(&super::profinet::slots_for(config));
            let device = profinet.simulate(simulation, face, project);
            simulation.animate(move |elapsed| device.lock().application.gateway.animate(elapsed));
        }
        Via::Profibus(route) => {
            add_on_profibus(gateway, route, config.packets.unwrap_or(0), simulation)
        }
        Via::Binary(address) => {
            let device = Arc::new(Mutex::new(BinaryGateway::new(gateway)));
            let served = device.clone();
            simulation.add_server(
                address,
                Box::new(move |stream, _| Box::pin(binary::serve(stream, served.clone()))),
            );
            simulation.animate(move |elapsed| device.lock().gateway.animate(elapsed));
        }
    }
}

/// Unless we are its master, it gets a PLC.
fn add_on_profibus(
    gateway: Gateway,
    route: &super::profibus::Route,
    packets: u8,
    simulation: &mut Simulation,
) {
    let simulated = |module: &Module| match *module {
        Module::Status => profibus::Module::Status,
        Module::Unit(number) => profibus::Module::Unit(number),
        Module::Area(number) => profibus::Module::Area(number),
        Module::Packet(number) => profibus::Module::Packet(number),
        Module::Local => profibus::Module::Local,
    };
    let modules: Vec<_> = route.modules.0.iter().map(simulated).collect();
    let mut face = ProfibusGateway::lenient(gateway, modules.clone(), packets);
    face.ident = route.project.as_ref().map_or(face.ident, |project| project.ident);
    let project = face.project(route.node, &modules);
    let slave = Arc::new(Mutex::new(Slave::new(face, route.node)));

    if route.project.is_some() {
        simulation.add_serial_node(&route.bus, slave.clone());
    } else {
        let plc = simulation.shared_on(&route.bus.name, |simulation| {
            let plc = Arc::new(Mutex::new(Plc::new(PLC_ADDRESS, PLC_CYCLE)));
            simulation.add_serial_node(&route.bus, plc.clone());
            plc
        });
        plc.lock().add(slave.clone(), project);
    }
    simulation.animate(move |elapsed| slave.lock().application.gateway.animate(elapsed));
}
