use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::advance;

use super::Module::{Area, Local, Packet, Status, Unit};
use super::*;
use crate::link::sim::node::SerialNode;
use crate::protocol::profibus::sim::{Plc, Slave};

fn gateway() -> Gateway {
    let mut gateway = Gateway::new();
    gateway.add_unit(0, "A20");
    gateway.add_unit(31, "A20");
    gateway
}

fn started(gateway: Gateway, modules: &[Module]) -> Option<ProfibusGateway> {
    let mut face = ProfibusGateway::new(gateway);
    let project = face.project(8, modules);
    assert!(face.set_parameters(project.ident, &project.parameters));
    face.check_configuration(&project.configuration).then_some(face)
}

#[tokio::test(start_paused = true)]
async fn data_follows_the_order_of_the_modules() {
    let mut gateway = gateway();
    ["I1", "I17", "Q0", "GM11"].into_iter().for_each(|name| gateway.set(31, name, 1));
    gateway.set(0, "SR11", 12);
    gateway.allocate(7, 0, 100);
    let mut face = started(gateway, &[Unit(31), Packet(2), Status, Area(7), Packet(0)]).unwrap();
    advance(Duration::from_secs(1)).await;
    assert_eq!(face.inputs(), [0x02, 0x80, 0x01, 0x80, 1, 0, 0, 0x80, 0xFF, 0xFF, 0xFF, 12]);
    face.take_outputs(&[0x80, 1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6]);
    let packets = [0, 1, 2].map(|packet| face.gateway.to_pluto(packet));
    assert_eq!(packets, [Some([4, 5, 6]), None, Some([0x8001, 2, 3])]);
    face.stop();
    assert_eq!(face.gateway.to_pluto(0), Some([0; 3]));
}

#[tokio::test(start_paused = true)]
async fn local_data_follows_the_retrieve_sequence() {
    let mut face = started(gateway(), &[Local]).unwrap();
    face.gateway.set(31, "SR11", 0x1234);
    let mut old_status = 0;
    for (unit, status) in [(31, 0x08), (5, 0x04), (32, 0x02)] {
        face.take_outputs(&[0x80, unit, 0x80, 11]);
        advance(Duration::from_secs(1)).await;
        assert_eq!(face.inputs()[..2], [0x80 | old_status, unit]);
        face.take_outputs(&[0, unit, 0x80, 11]);
        assert_eq!(face.inputs()[..2], [0x01, unit]);
        advance(Duration::from_secs(1)).await;
        assert_eq!(face.inputs(), [status, unit, 0, 0, 0x12, 0x34]);
        old_status = status;
    }
}

#[test]
fn the_diagnosis_has_the_highest_units_first() {
    let mut face = started(gateway(), &[Unit(0), Unit(1), Unit(24), Unit(31)]).unwrap();
    face.gateway.set_gateway_node(4);
    let blocks = vec![10, 0, 3, 0x01, 0x90, 2, 0x01, 0, 0, 0x02];
    assert_eq!(face.diagnosis(), Diagnosis { is_fault: true, blocks });
}

#[test]
fn it_is_strict_about_its_gsd() {
    let mut face = ProfibusGateway::new(gateway());
    let parameters = [0, 0x03, 0xE8, 50, 2, 0x47, 31, 100, 0x61, 1, 0x60, 0, 0x02];
    assert!(!face.set_parameters(0x1234, &parameters));
    assert!(!face.set_parameters(0xFA5E, &parameters[..7]));
    assert!(!face.set_parameters(0xFA5E, &[0, 0, 0, 3, 0]));
    assert!(!face.set_parameters(0xFA5E, &[0, 0, 0, 100, 0, 0x40, 32, 1]));
    assert!(face.set_parameters(0xFA5E, &parameters));
    assert!(!face.check_configuration(&[0xD1, 0xE2, 0xE2]));
    assert!(face.check_configuration(&[0xD1, 0xE2, 0xE2, 0xC0, 0xC1, 0xC2]));
    assert_eq!((face.gateway.allocation(7), face.gateway.enabled_packets()), ((31, 100), 0b10));
    assert_eq!(face.gateway.to_pluto_timeout(), Duration::from_secs(1));

    let too_many: Vec<_> = (0..31).flat_map(|number| [Unit(number), Area(number)]).collect();
    assert!(started(gateway(), &too_many).is_none());
    assert!(started(gateway(), &too_many[1..]).is_some());
    assert!(started(gateway(), &[Status, Status]).is_none());
}

#[test]
fn the_gsd_has_the_numbers_of_the_code() {
    let gsd = include_str!("../made_up.gsd");
    assert!(gsd.contains(&format!("Ident_Number = 0x{MADE_UP_IDENT:04X}\n")));
    let list = |bytes: &[u8]| {
        bytes.iter().map(|byte| format!("0x{byte:02X}")).collect::<Vec<_>>().join(",")
    };
    for (name, module) in [
        ("PLUTO Status", Status),
        ("PLUTO address 31", Unit(31)),
        ("Data to PLUTO Packet 3", Packet(3)),
        ("Req/Resp of local data", Local),
        ("Additional Data 07", Area(7)),
    ] {
        let project = ProfibusGateway::new(gateway()).project(8, &[module]);
        let (identifier, own) = (list(&project.configuration), &project.parameters[5..]);
        let (size, tag) = (own.len(), list(&own[..1]));
        let text = format!(
            "Module = \"{name}\" {identifier}\nExt_Module_Prm_Data_Len = {size}\n\
             Ext_User_Prm_Data_Const(0) = {tag}"
        );
        assert!(gsd.contains(&text), "{text}");
    }
}

#[test]
fn a_lenient_gateway_takes_anything() {
    let mut face = ProfibusGateway::lenient(gateway(), vec![Packet(1), Status], 0b10);
    assert!(face.set_parameters(0x1234, &[9; 3]) && face.check_configuration(&[7, 7]));
    face.take_outputs(&[0, 1, 0, 2, 0, 3]);
    assert_eq!((face.ident(), face.inputs()), (0x1234, vec![1, 0, 0, 0x80]));
    assert_eq!(face.gateway.to_pluto(1), Some([1, 2, 3]));
}

#[tokio::test(start_paused = true)]
async fn a_plc_sets_it_up_again_after_a_restart() {
    let face = ProfibusGateway::new(gateway());
    let project = face.project(8, &[Status, Packet(0)]);
    let slave = Arc::new(Mutex::new(Slave::new(face, 8)));
    let mut plc = Plc::new(2, Duration::ZERO);
    plc.add(slave.clone(), project);
    plc.set_outputs(8, &[0, 1, 0, 2, 0, 3]);
    for _ in 0..2 {
        assert_eq!(slave.lock().application.gateway.to_pluto(0), None);
        (0..6).for_each(|_| drop(plc.transmit()));
        assert_eq!(slave.lock().application.gateway.to_pluto(0), Some([1, 2, 3]));
        slave.lock().application.gateway.restart();
    }
}
