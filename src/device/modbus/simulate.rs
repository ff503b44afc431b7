//! Fills a simulated device with moving values for the configured tags.

use std::time::Duration;

use super::Modbus;
use super::plan::plan;
use super::tag::ModbusTag;
use crate::driver::made_up::made_up_value;
use crate::driver::route::SimulatedMemory;
use crate::driver::simulation::Simulation;
use crate::protocol::modbus::sim::memory::Memory;
use crate::protocol::modbus::{Operation, Span};

pub(super) fn add(device: &Modbus, simulation: &mut Simulation) {
    let SimulatedMemory(memory) = device.route.simulate(simulation);
    for block in plan(device.tags.iter(), device.limits) {
        let Span { table, start, count } = block.span;
        memory.lock().set(table, start, &vec![0; count.into()]);
    }
    let (setpoints, measurements): (Vec<_>, Vec<_>) =
        device.tags.iter().cloned().partition(|tag| tag.tag.writable);
    setpoints.iter().for_each(|tag| store(&mut memory.lock(), tag, Duration::ZERO));
    simulation.animate(move |elapsed| {
        let mut memory = memory.lock();
        measurements.iter().for_each(|tag| store(&mut memory, tag, elapsed));
    });
}

fn store(memory: &mut Memory, tag: &ModbusTag, elapsed: Duration) {
    let range = tag.tag.range().or(tag.tag.format.typical_range());
    let value =
        made_up_value(tag.tag.format.served_type(), range, tag.tag.point.position(), elapsed);
    let Span { table, start, .. } = tag.span;
    let words = match tag.write(&value, false) {
        Ok(Operation::WriteCoil { on, .. }) => vec![on.into()],
        Ok(Operation::WriteRegisters { words, .. }) => words,
        Ok(Operation::WriteMasked { mask, bits, .. }) => {
            let present = memory.get(table, start, 1).map_or(0, |words| words[0]);
            vec![present & !mask | bits & mask]
        }
        // The made-up value does not fit, and the tag stays 0.
        _ => return,
    };
    memory.set(table, start, &words);
}
