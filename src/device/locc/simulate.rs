//! Builds the simulated gateway that a configuration expects.

use std::sync::Arc;

use parking_lot::Mutex;

use super::sim::{CanopenGateway, EthercatGateway, ProfinetGateway, Rack, SerialGateway};
use super::{LoccBox, Via};
use crate::driver::simulation::Simulation;
use crate::protocol::ethercat::sim::{Segment, Slave};

const USUAL_RATINGS: [u8; 4] = [6, 4, 10, 2];

pub(super) fn add(device: &LoccBox, simulation: &mut Simulation) {
    let mut rack = Rack::new();
    let mut numbers = device.listed.clone().unwrap_or_else(|| (1..=8).collect());
    numbers.extend(device.expected.keys());
    for &number in &numbers {
        let expected = device.expected.get(&number).copied().unwrap_or_default();
        rack.add_module(
            number,
            expected.rated_amps.unwrap_or(USUAL_RATINGS[usize::from(number) % 4]),
        );
        rack.set_characteristic(number, expected.characteristic.unwrap_or(1));
    }
    match &device.via {
        Via::Canopen(config) => {
            let gateway = Arc::new(Mutex::new(CanopenGateway::new(rack, config.node)));
            simulation.add_can_node(&config.bus, gateway.clone());
            config.simulate_master(simulation);
            simulation.animate(move |elapsed| gateway.lock().rack.animate(elapsed));
        }
        Via::Rs232(bus, _) => {
            let gateway = Arc::new(Mutex::new(SerialGateway::new(rack)));
            simulation.add_serial_node(bus, gateway.clone());
            simulation.animate(move |elapsed| gateway.lock().rack.animate(elapsed));
        }
        Via::Profinet(route) => {
            let mut face = ProfinetGateway::new(rack);
            face.takes_any_idents = route.profinet.gsdml.is_some();
            let slots: Vec<_> =
                numbers.iter().filter_map(|&it| Some((route.slot_of(it)?, it))).collect();
            let project = face.project(&slots);
            let gateway = route.profinet.simulate(simulation, face, project);
            simulation.animate(move |elapsed| gateway.lock().application.rack.animate(elapsed));
        }
        Via::Ethercat(route) => {
            let segment = simulation.shared_on(&route.bus.name, |simulation| {
                let segment = Arc::new(Mutex::new(Segment::default()));
                simulation.lan(&route.bus.name).add(segment.clone());
                segment
            });
            let gateway = Arc::new(Mutex::new(Slave::new(EthercatGateway::new(rack))));
            segment.lock().put(route.position, gateway.clone());
            simulation.animate(move |elapsed| gateway.lock().application.rack.animate(elapsed));
        }
    }
}
