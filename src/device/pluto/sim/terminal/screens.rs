//! What the terminal prints. Whatever the model does not hold is as in the manual's examples.

use super::Kind;
use crate::device::pluto::sim::Gateway;
use crate::device::pluto::sim::blocks::{self, USER_BLOCKS};
use crate::device::pluto::sim::configuration::Allocation;
use crate::device::pluto::sim::model::Model;
use crate::device::pluto::sim::profibus::Module;
use crate::device::pluto::sim::to_pluto::PACKETS;

const AREA_HEADING: &str =
    "Area Pluto IO-type | Area Pluto IO-type | Area Pluto IO-type | Area Pluto IO-type";

/// §9.4.5.
const ETHERNET_VERSION: &str = "\
*****
Ethernet gateway
*****
Name       : JOKAB SAFETY GATE-E1
Serial number: 100
*****
--- EtherNet/IP ---
Vendor id   : 950
Device type : 0
Product code: 1100
--- PROFINET IO ---
Not implemented.
-----
Modbus TCP   : Port 502
Binary TCP   : Port 50200
Telnet TCP   : Port 50100
*****
Software ver : 1.2
Software date: 2007-12-10
Software CRC : 0xEA43
*****
(c) JOKAB SAFETY AB
*****
";

/// §9.6.
const ETHERNET_STATUS: &str = "\
-----
IP Address   : 192.168.130.212
Subnet Mask  : 255.255.255.0
Gateway      : 0.0.0.0
MAC Address  : 00-40-9D-2B-F6-6C
Link Speed   : 10 MBit[Half Duplex]
Software ver: 01.08 (see w command)
-----
Connection Status
LED MS/NS for : Ethernet/IP
Ethernet/IP   : OPERATIONAL, CONNECTED
PROFINET      : -, -
Modbus/TCP    : 0 users
ASCII server  : 0 users
Binary server : 0 users
-----
";

/// §5.4.4.
const PROFIBUS_STATUS: &str = "\
-----
PROFIBUS bus status.
-----
Node number : 21 [0x15]
Bus speed   : 1500 kbits
Bus status  : DATA EXCHANGE
-----
";

/// §6.5.4.
const DEVICENET_STATUS: &str = "\
-----
DeviceNet bus status.
-----
Node number : 3 [0x3]
Bus speed   : 500 kbits
Bus power   : VALID
Bus status  : OFFLINE
-----
Input  assembly 1 = PLUTO Data Only   [102]
";

/// Chapter 7.
const CANOPEN_STATUS: &str = "\
-----
CANopen bus status.
-----
Node number : 3 [0x3]
Bus speed : 125 kbits
Bus status : PRE-OPERATIONAL
-----
Current setup done by EEPROM setting (PROG MODE).
";

/// `v`. The layouts for PROFIBUS and CANopen are inferred from DeviceNet's (§10.2).
pub(super) fn version(kind: Kind) -> String {
    let (network, name, numbers) = match kind {
        Kind::Ethernet => return ETHERNET_VERSION.into(),
        Kind::DeviceNet => {
            ("DeviceNet", "GATE-D2", "Vendor id  : 950\nDevice type : 0\nProduct code : 1000\n")
        }
        Kind::Profibus => ("PROFIBUS", "GATE-P2", ""),
        Kind::Canopen => ("CANopen", "GATE-C2", ""),
    };
    format!(
        "*****\n{network} gateway\n*****\nName       : {name}\n{numbers}Serial number: 5009\n\
         *****\nSoftware ver : 3.0\nSoftware date: 2010-12-12\nSoftware CRC : 0x7ECA\n*****\n"
    )
}

/// `bw`.
pub(super) fn network(gateway: &Gateway, kind: Kind, modules: &[Module]) -> String {
    let (packets, areas) = (packets(gateway), areas(gateway, kind));
    let titled =
        |title: &str| areas.as_ref().map_or(String::new(), |rows| format!("{title}{rows}"));
    let areas_or_units = || areas.clone().unwrap_or_else(|| expected_units(gateway));
    match kind {
        Kind::Ethernet => {
            let areas = titled("ADDITIONAL DATA CONFIGURATION :\n");
            format!("{ETHERNET_STATUS}PLC OUTPUT DATA :\n  {packets}{areas}-----\n")
        }
        Kind::Profibus => {
            let (inputs, outputs) = module_names(modules);
            let areas = titled("PLC ADDITIONAL DATA :\n  ");
            format!(
                "{PROFIBUS_STATUS}PLC INPUT DATA (P=PLUTO) :\n {inputs}\n\
                 PLC OUTPUT DATA (T=To PLUTO) :\n {outputs}\n  {packets}{areas}-----\n"
            )
        }
        Kind::DeviceNet => {
            let output = "Output assembly 0 = No Data          [112]\n";
            format!("{DEVICENET_STATUS}{}{output}{packets}-----\n", areas_or_units())
        }
        Kind::Canopen => format!("{CANOPEN_STATUS}{}{packets}-----\n", areas_or_units()),
    }
}

/// Of the inputs and of the outputs. The status module's name is made up.
fn module_names(modules: &[Module]) -> (String, String) {
    let names = modules.iter().map(|module| match module {
        Module::Status => (" STATUS".into(), String::new()),
        Module::Unit(unit) => (format!(" P{unit:02}"), String::new()),
        Module::Area(area) => (format!(" A{area:02}"), String::new()),
        Module::Packet(packet) => (String::new(), format!(" T{packet}")),
        Module::Local => (" RESP".into(), " REQ".into()),
    });
    names.unzip()
}

fn packets(gateway: &Gateway) -> String {
    let settings = gateway.configuration();
    let mark = |packet: u8| match settings.enabled_packets >> packet & 1 {
        0 => " -".into(),
        _ => format!(" {packet}"),
    };
    format!(
        "Enabled To PLUTO package 0-3 :{}, Timeout {} ms, Update {} ms.\n",
        (0..PACKETS).map(mark).collect::<String>(),
        settings.to_pluto_timeout.as_millis(),
        settings.to_pluto_cycle_ms,
    )
}

fn expected_units(gateway: &Gateway) -> String {
    let mark = |unit: u8| match gateway.configuration().expected_nodes >> unit & 1 {
        0 => " --".into(),
        _ => format!(" {unit:02}"),
    };
    let row = |first: u8| {
        let marks: String = (first..first + 16).map(mark).collect();
        format!("Expected PLUTO {first:02}-{} :{marks}\n", first + 15)
    };
    row(0) + &row(16)
}

/// The areas in use, four to a row, if there are any. Each network spaces them in its own way.
fn areas(gateway: &Gateway, kind: Kind) -> Option<String> {
    let cell = |(area, &Allocation { pluto, io_type }): (usize, &Allocation)| {
        // A star says that the block is being received (§4.3.1).
        let block = gateway.present_unit(pluto).and_then(|unit| blocks::block(unit, io_type));
        let star = if block.is_some() && !gateway.faults.withholds_blocks { "*" } else { "" };
        let (unit, name) = (format!("{star}{pluto:02}"), io_type_name(io_type));
        match kind {
            Kind::Ethernet => format!("  {area:02}  {unit:>3} {name}"),
            Kind::Profibus => format!("  {area:02} {unit:>3} {name}"),
            Kind::DeviceNet => format!("{area:02}  {unit:<3} {name}"),
            Kind::Canopen => format!("{area:02} {unit} {name}"),
        }
    };
    let separator = match kind {
        Kind::Ethernet | Kind::Profibus => " |",
        Kind::DeviceNet => "    | ",
        Kind::Canopen => " | ",
    };
    let areas = gateway.configuration().areas.iter().enumerate();
    let cells: Vec<_> = areas.filter(|(_, area)| area.io_type != 0).map(cell).collect();
    // The example for CANopen also has a bar after a row that is not full.
    let end = |row: &[String]| if kind == Kind::Canopen && row.len() < 4 { " |\n" } else { "\n" };
    let rows: String = cells.chunks(4).map(|row| row.join(separator) + end(row)).collect();
    (!rows.is_empty()).then(|| format!("{AREA_HEADING}\n{rows}"))
}

fn io_type_name(io_type: u8) -> String {
    match io_type {
        100 => "ErrCode".into(),
        102 => "ASIsafe".into(),
        111 => "GLOBAL".into(),
        _ if USER_BLOCKS.contains(&io_type) => format!("USER:{io_type:02}"),
        // Made up: the manual shows no other name.
        _ => format!("STD:{io_type}"),
    }
}

/// `bs`. The manual shows it only in bridge mode (§8.1), so what is about the bridge is left out:
/// the second bus, and each unit's bus and filter.
pub(super) fn pluto_bus(gateway: &Gateway) -> String {
    let model = |number: u8| match gateway.present_unit(number).map(|unit| unit.model) {
        None => "-",
        Some(Model::A20) => "A20",
        Some(Model::B22) => "B22",
        Some(Model::Double) => "B46",
        Some(Model::Asi) => "AS-i",
        Some(Model::B42Asi) => "B42 AS-i",
        Some(Model::O2) => "O2",
    };
    let row = |left: u8| {
        let right = left + 16;
        format!("PLUTO {left:02} : {:<17} PLUTO {right} : {}\n", model(left), model(right))
    };
    format!(
        "PLUTO gateway node {}.\nCAN bus 1 (PLUTO bus) speed is 400 kbits.\n{}",
        gateway.gateway_node().saturating_sub(1),
        (0..16).map(row).collect::<String>(),
    )
}
