//! Against the tables of appendix E.

use super::*;
use crate::protocol::profinet::sim::tests::{Bench, hex, serve};

fn face() -> ProfinetGateway {
    let mut gateway = Gateway::new();
    gateway.add_unit(0, "B20");
    gateway.add_unit(9, "B20");
    gateway.allocate(9, 9, 100);
    ProfinetGateway::new(gateway)
}

async fn started(face: ProfinetGateway, slots: &[u16]) -> Bench<ProfinetGateway> {
    let project = face.project(slots);
    Bench::started(face, project).await
}

#[test]
fn the_modules_and_their_parameters_are_those_of_the_manual() {
    let project = face().project(&[1, 5, 7, 13, 15]);
    let idents: Vec<_> = project.modules.iter().map(|module| module.ident).collect();
    assert_eq!(idents, [0x100, 0x101, 0x204, 0x302, 0x404, 0x502]);
    let records: Vec<_> =
        project.records.iter().map(|it| (it.slot, it.index, &it.data[..])).collect();
    assert_eq!(records[..3], [(0, 1, &[0, 0][..]), (0, 2, &[100]), (0, 42, &[0])]);
    assert_eq!(
        records[3..7],
        [(1, 3, &[1][..]), (5, 7, &[1]), (7, 16, &[0, 0]), (7, 17, &[9, 100])]
    );
    assert_eq!(records[13..], [(13, 40, &[8][..]), (15, 41, &[2])]);
}

#[test]
fn the_gsdml_has_the_same_numbers() {
    for Module { ident, submodules, .. } in face().fixed_modules() {
        for ident in submodules.iter().map(|submodule| submodule.ident).chain([ident]) {
            assert!(include_str!("../made_up.gsdml.xml").contains(&format!("\"0x{ident:08X}\"")));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn inputs_are_big_endian() {
    let mut bench = started(face(), &[1, 3, 7]).await;
    bench.device.application.gateway.set(9, "I0", 1);
    bench.device.application.gateway.set(9, "SR11", 0x12);
    bench.run(100).await;
    assert_eq!(bench.plc.inputs(1), Some(hex("00000201")));
    assert_eq!(bench.plc.inputs(3).unwrap()[..8], hex("00000000 00000001"));
    assert_eq!(bench.plc.inputs(7).unwrap()[4], 0x12);
    assert_eq!(bench.read(2, SUBSLOT, 0x8028).await, Err(0xDE80_B00A));
}

#[tokio::test(start_paused = true)]
async fn data_to_pluto_lapses_after_the_ar() {
    let mut face = face();
    face.write_record(0, 1, &hex("03e8")).unwrap();
    let mut bench = started(face, &[11, 13]).await;
    bench.plc.set_outputs(11, &hex("8001 0203 fffe"));
    bench.run(2000).await;
    assert_eq!(bench.device.application.gateway.enabled_packets(), 0b1010);
    bench.plc.is_running = false;
    for expected in [[0x8001, 0x0203, 0xFFFE], [0; 3]] {
        bench.run(600).await;
        assert_eq!(bench.device.application.gateway.to_pluto(1), Some(expected));
    }
}

#[tokio::test(start_paused = true)]
async fn only_a_new_sequence_number_starts_a_local_request() {
    let mut bench = started(face(), &[14, 15]).await;
    bench.device.application.gateway.set(9, "I0", 1);
    for (request, response) in [
        ("0001 0009 0000 0000", "0001 0009 0000 0000 0001 0000 0001"),
        ("0001 0005 0000 0000", "0001 0009 0000 0000 0001 0000 0001"),
        ("0002 0005 0000 0000", "0002 0005 0000 0000 0002 0000 0000"),
        ("0003 0009 0004 0000", "0003 0009 0004 0000 0008 0000 0000"),
    ] {
        bench.plc.set_outputs(14, &hex(request));
        bench.run(400).await;
        assert_eq!(bench.plc.inputs(15), Some(hex(response)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_restart_drops_the_ar() {
    let mut bench = started(face(), &[10]).await;
    bench.device.application.gateway.restart();
    assert_eq!(bench.device.owner(), None);
    bench.run(2000).await;
    assert_eq!(bench.device.application.gateway.enabled_packets(), 1);
}

#[test]
fn a_parameter_needs_its_slot_its_length_and_its_range() {
    assert_eq!(face().write_record(6, 16, &[0, 0]), Err(Status::INVALID_INDEX));
    assert_eq!(face().write_record(0, 1, &[0]), Err(Status::WRONG_LENGTH));
    assert_eq!(face().write_record(0, 42, &[17]), Err(Status::INVALID_PARAMETER));
}

#[tokio::test]
#[ignore = "run by tests/peers"]
async fn pluto_profinet_on_an_interface() {
    serve(face(), "gate-e2", |face, words| match *words {
        ["set", unit, name, value] => {
            face.gateway.set(unit.parse().unwrap(), name, value.parse().unwrap());
            "done".into()
        }
        ["outputs", packet] => format!("{:?}", face.gateway.to_pluto(packet.parse().unwrap())),
        _ => panic!("{words:?} is no command"),
    })
    .await;
}
