//! Against §5.3.

use super::*;
use crate::protocol::profinet::sim::tests::{Bench, hex, serve};

fn face() -> ProfinetGateway {
    let mut rack = Rack::new();
    rack.add_module(3, 10);
    rack.add_module(200, 2);
    ProfinetGateway::new(rack)
}

/// Slot 1 has module 3, and slot 2 one that is not there.
async fn started() -> Bench<ProfinetGateway> {
    Bench::started(face(), face().project(&[(1, 3), (2, 4)])).await
}

#[test]
fn the_gsdml_has_the_same_numbers() {
    for Module { ident, submodules, .. } in [access_point(), module(1, false), module(1, true)] {
        for ident in submodules.iter().map(|submodule| submodule.ident).chain([ident]) {
            assert!(include_str!("../made_up.gsdml.xml").contains(&format!("\"0x{ident:08X}\"")));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_slot_shows_the_status_of_the_module_that_its_parameter_names() {
    let mut bench = started().await;
    bench.device.application.rack.trip(3, true);
    bench.run(100).await;
    assert_eq!((bench.plc.inputs(1), bench.plc.inputs(2)), (Some(vec![0x42]), None));
}

#[tokio::test(start_paused = true)]
async fn only_a_rising_edge_of_bit_1_switches() {
    let mut bench = started().await;
    for (output, state) in [(0, 1), (2, 0), (3, 0), (1, 0), (3, 1), (2, 1), (0, 1)] {
        bench.plc.set_outputs(1, &[output]);
        bench.run(100).await;
        assert_eq!(bench.device.application.rack.state(3), state);
    }
}

#[tokio::test(start_paused = true)]
async fn records_have_the_sizes_of_the_table() {
    let mut bench = started().await;
    for (index, value) in
        [(0x2011, "09"), (0x2101, "0276"), (0x2200, "00000012"), (0x2201, "0001e1ef")]
    {
        assert_eq!(bench.read(1, SUBSLOT, index).await, Ok(hex(value)));
    }
    assert_eq!(bench.read(2, SUBSLOT, 0x2104).await, Err(0xDE80_A000));
    assert_eq!(bench.read(1, SUBSLOT, 0x2102).await, Err(0xDE80_B000));
    bench.device.application.pads_records = true;
    assert_eq!(bench.read(1, SUBSLOT, 0x2104).await, Ok(hex("0000007d")));
}

#[tokio::test(start_paused = true)]
async fn a_new_module_is_a_diagnosis_of_slot_0_while_it_is_new() {
    let mut bench = started().await;
    for (is_new, alarm) in [
        (true, "0001 00000000 0000 0001 00000a10 00000a11 a800 8000 8000 0800 0013"),
        (false, "000c 00000000 0000 0001 00000a10 00000a11 0001 8000 8000 1000 0013"),
    ] {
        bench.log.clear();
        bench.device.application.rack.set_new_on_bus(200, is_new);
        bench.run(1000).await;
        // The alarm and the AlarmAck, each with its transport acknowledgement.
        let frames = bench.frames(0xFE01);
        assert_eq!((frames.len(), &frames[0][18..46]), (4, &hex(alarm)[..]));
    }
}

#[tokio::test(start_paused = true)]
async fn any_numbers_will_do_for_a_real_gsdml() {
    let mut project = face().project(&[(7, 200)]);
    project.modules.iter_mut().for_each(|module| module.ident = 0x55);
    project.modules[1].submodules[0].subslot = 1;
    project.records[1] = Record { slot: 7, subslot: 1, index: 1, data: vec![0, 200] };
    let bench = Bench::started(ProfinetGateway { takes_any_idents: true, ..face() }, project).await;
    assert_eq!(bench.plc.inputs(7), Some(vec![0x01]));
}

#[tokio::test]
#[ignore = "run by tests/peers"]
async fn locc_profinet_on_an_interface() {
    serve(face(), "locc-box", |face, words| {
        let number = words[1].parse().unwrap();
        match *words {
            ["trip", _] => face.rack.trip(number, true),
            ["current", _, amps] => face.rack.set_current(number, amps.parse().unwrap()),
            ["new", _, is_new] => face.rack.set_new_on_bus(number, is_new.parse().unwrap()),
            ["state", _] => {}
            _ => panic!("{words:?} is no command"),
        }
        face.rack.state(number).to_string()
    })
    .await;
}
