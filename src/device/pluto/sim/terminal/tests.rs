use super::*;
use crate::device::pluto::sim::profibus::Module::{Area, Local, Packet, Unit};

fn answer(terminal: &mut Terminal, typed: &str) -> String {
    terminal.receive(typed.as_bytes());
    String::from_utf8(terminal.transmit()).unwrap()
}

fn assert_ends_with(screen: &str, lines: &[&str]) {
    assert!(screen.ends_with(&lines.join("\r\n")), "{screen}");
}

#[test]
fn the_serial_port_echoes_and_acts_at_once() {
    let mut terminal = Terminal::new(Gateway::new(), Kind::DeviceNet);
    let screen = answer(&mut terminal, "v");
    assert!(screen.starts_with("v\r\n*****\r\nDeviceNet gateway\r\n*****\r\nName       : GATE-D2"));
    assert_ends_with(&screen, &["Software CRC : 0x7ECA", "*****", "dnet_gw> "]);
    assert_eq!(answer(&mut terminal, "\r"), "\r\ndnet_gw> ");
    answer(&mut terminal, "bootsr 0.11\r");
    assert_eq!(terminal.commands, ["v", "boot", "sr 0.11"]);
}

#[test]
fn tcp_waits_for_a_return_and_lists_the_areas_as_in_9_6() {
    let mut terminal = Terminal::new(Gateway::new(), Kind::Ethernet);
    terminal.needs_return = true;
    (0..4).for_each(|area| terminal.gateway.allocate(area, 0, area + 1));
    terminal.gateway.allocate(4, 0, 100);
    terminal.gateway.allocate(8, 23, 102);
    assert_eq!(answer(&mut terminal, "bw"), "");
    let lines = [
        "  00   00 USER:01 |  01   00 USER:02 |  02   00 USER:03 |  03   00 USER:04",
        "  04   00 ErrCode |  08   23 ASIsafe",
        "-----",
        "e_gw> ",
    ];
    assert_ends_with(&answer(&mut terminal, "\r\n"), &lines);
}

#[test]
fn profibus_lists_its_modules_as_in_5_4_4() {
    let mut terminal = Terminal::new(Gateway::new(), Kind::Profibus);
    terminal.modules = vec![Packet(0), Local, Unit(0), Area(0)];
    terminal.gateway.add_unit(10, "AS-i");
    terminal.gateway.allocate(0, 10, 102);
    terminal.gateway.enable_packets(1);
    let lines = [
        "PLC INPUT DATA (P=PLUTO) :",
        "  RESP P00 A00",
        "PLC OUTPUT DATA (T=To PLUTO) :",
        "  T0 REQ",
        "  Enabled To PLUTO package 0-3 : 0 - - -, Timeout 0 ms, Update 100 ms.",
        "PLC ADDITIONAL DATA :",
        "  Area Pluto IO-type | Area Pluto IO-type | Area Pluto IO-type | Area Pluto IO-type",
        "  00 *10 ASIsafe",
        "-----",
        "pb_gw> ",
    ];
    assert_ends_with(&answer(&mut terminal, "bw"), &lines);
}

#[test]
fn canopen_lists_expected_units_or_areas_and_the_models() {
    let mut terminal = Terminal::new(Gateway::new(), Kind::Canopen);
    assert!(answer(&mut terminal, "bw").contains("\r\nExpected PLUTO 16-31 : -- -- "));
    terminal.gateway.add_unit(0, "A20");
    terminal.gateway.add_unit(16, "B46");
    terminal.gateway.allocate(0, 0, 111);
    terminal.gateway.allocate(1, 1, 111);
    assert!(answer(&mut terminal, "bw").contains("\r\n00 *00 GLOBAL | 01 01 GLOBAL |\r\n"));
    let rows = "PLUTO 00 : A20               PLUTO 16 : B46\r\nPLUTO 01 : -  ";
    assert!(answer(&mut terminal, "bs").contains(rows));
}
