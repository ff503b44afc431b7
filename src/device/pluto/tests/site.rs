//! A gateway with the B20 units 0 and 3, on any of the transports.

use std::sync::atomic::Ordering::Relaxed;

use tokio_modbus::Request;

use super::profibus::ProfibusSide;
use super::profinet::ProfinetSide;
use super::*;
use crate::device::pluto::sim::binary::{self, BinaryGateway};
use crate::device::pluto::sim::canopen::CanopenGateway;
use crate::device::pluto::sim::cip::CipGateway;
use crate::device::pluto::sim::profibus::GSD_FILE;
use crate::link::datagram::Pair;
use crate::protocol::cip::Path;
use crate::protocol::cip::sim::{CipDevice, DeviceNetSlave};
use crate::protocol::modbus::sim::server::ModbusDevice;
use crate::testing::{CanBench, EnipBench};

pub const VIAS: [&str; 7] = [
    "via = 'modbus-tcp'\naddress = 'gateway'",
    "via = 'ethernet-ip'\naddress = 'gateway'",
    "via = 'ethernet-ip'\naddress = 'gateway'\nmessaging = 'connected'",
    "via = 'ethernet-ip'\naddress = 'gateway'\nmessaging = 'implicit'",
    "via = 'canopen'\nbus = 'b'\nnode = 7",
    "via = 'devicenet'\nbus = 'b'\nnode = 7",
    "via = 'devicenet'\nbus = 'b'\nnode = 7\nmessaging = 'explicit'",
];

/// Its master fixes the packets and the allocation when it connects.
pub const PROFINET: &str = "via = 'profinet'\naddress = 'gateway'\ninterface = 'eth1'";
pub const PROFIBUS: &str = "via = 'profibus'\nbus = 'b'\nnode = 7\n\
    modules = ['status', 'pluto0', 'pluto3', 'area0', 'area3', 'area4', 'packet1', 'local']";
/// It confirms no write.
pub const BINARY: &str = "via = 'binary-tcp'\naddress = 'gateway'";

pub fn every_via() -> impl Iterator<Item = &'static str> {
    VIAS.into_iter().chain([PROFINET, PROFIBUS, BINARY])
}

type Touch = Box<dyn Fn(&mut dyn FnMut(&mut Gateway))>;
type Send = Box<dyn Fn(u8, [u16; 3])>;

pub struct Site {
    pub rig: Rig,
    pub touch: Touch,
    /// Sends a packet to Pluto once, as the machine's PLC would.
    pub plc_sends: Send,
    pub toml: String,
    pub wiring: Wiring,
}

/// What a test may need beside the rig's own cable.
pub enum Wiring {
    Plain,
    /// Both ends of EtherNet/IP's datagrams.
    Datagrams([Arc<Pair>; 2]),
    Profinet(Arc<ProfinetSide>),
    Profibus(ProfibusSide),
    Binary(Arc<Mutex<BinaryGateway>>),
}

impl Site {
    pub async fn start(via: &str, keys: &str) -> Self {
        let site = Self::prepared(via, keys, |_| {});
        wait_ms(7000).await;
        site
    }

    pub fn prepared(via: &str, keys: &str, prepare: impl FnOnce(&mut Gateway)) -> Self {
        println!("{via}");
        let mut gateway = Gateway::new();
        gateway.add_unit(0, "B20");
        gateway.add_unit(3, "B20");
        gateway.set(0, "Q0", 1);
        gateway.set(0, "I1", 1);
        gateway.set(0, "R5", -12);
        gateway.set_user_block(3, 7, UserBlock::A { reg0: 11, reg1: 22 });
        prepare(&mut gateway);

        let toml = format!("[devices.p]\ndriver = 'pluto'\n{via}\n{keys}\n");
        if via.contains("modbus") {
            Self::on_modbus(gateway, toml)
        } else if via.contains("canopen") {
            Self::on_canopen(gateway, toml)
        } else if via.contains("profinet") {
            Self::on_profinet(gateway, toml)
        } else if via.contains("profibus") {
            Self::on_profibus(gateway, toml)
        } else if via.contains("binary") {
            Self::on_binary_tcp(gateway, toml)
        } else {
            Self::on_cip(gateway, toml, via.contains("devicenet"))
        }
    }

    fn on_modbus(gateway: Gateway, toml: String) -> Self {
        let face = Arc::new(Mutex::new(ModbusGateway::new(gateway, Variant::GateE2)));
        let plcs_face = face.clone();
        let plc_sends = move |packet: u8, words: [u16; 3]| {
            let mut table = vec![0; 14];
            table[..2].copy_from_slice(&[13, 1 << packet]);
            table[2 + 3 * usize::from(packet)..][..3].copy_from_slice(&words);
            plcs_face.lock().respond(0, 1, Request::WriteMultipleRegisters(0, table.into()));
        };
        Self {
            rig: Rig::modbus(&toml, face.clone()),
            touch: Box::new(move |change| change(&mut face.lock().gateway)),
            plc_sends: Box::new(plc_sends),
            toml,
            wiring: Wiring::Plain,
        }
    }

    fn on_canopen(gateway: Gateway, toml: String) -> Self {
        let can = Arc::new(CanBench::new());
        let face = can.attach(CanopenGateway::new(gateway, 7));
        let plcs_bus = can.clone();
        let plc_sends = move |packet: u8, words: [u16; 3]| {
            plcs_bus.send(0x207 + 0x100 * u16::from(packet), &words.map(u16::to_le_bytes).concat());
        };
        Self {
            rig: can.rig(&toml),
            touch: Box::new(move |change| change(&mut can.touch(&face).gateway)),
            plc_sends: Box::new(plc_sends),
            toml: format!("{}{toml}", CanBench::TABLE),
            wiring: Wiring::Plain,
        }
    }

    fn on_cip(gateway: Gateway, toml: String, is_devicenet: bool) -> Self {
        let face = Arc::new(Mutex::new(CipGateway::new(gateway, is_devicenet)));
        let mut wiring = Wiring::Plain;
        let (rig, toml) = if is_devicenet {
            let can = CanBench::new();
            can.attach(DeviceNetSlave::new(face.clone(), 7));
            (can.rig(&toml), format!("{}{toml}", CanBench::TABLE))
        } else {
            let bench = EnipBench::new(face.clone());
            wiring = Wiring::Datagrams(bench.ends.clone());
            (bench.rig(&toml), toml)
        };
        let plcs_face = face.clone();
        let plc_sends = move |packet: u8, words: [u16; 3]| {
            let bytes = words.map(u16::to_le_bytes).concat();
            plcs_face.lock().set(Path(100, 0, 12 + packet), &bytes).unwrap();
        };
        Self {
            rig,
            touch: Box::new(move |change| change(&mut face.lock().gateway)),
            plc_sends: Box::new(plc_sends),
            toml,
            wiring,
        }
    }

    fn on_binary_tcp(gateway: Gateway, toml: String) -> Self {
        let face = Arc::new(Mutex::new(BinaryGateway::new(gateway)));
        let (served, touched) = (face.clone(), face.clone());
        Self {
            rig: Rig::over(
                &toml,
                Box::new(move |stream, _| Box::pin(binary::serve(stream, served.clone()))),
            ),
            touch: Box::new(move |change| change(&mut touched.lock().gateway)),
            plc_sends: Box::new(|_, _| panic!("it has no PLC")),
            toml,
            wiring: Wiring::Binary(face),
        }
    }

    fn on_profinet(gateway: Gateway, mut toml: String) -> Self {
        let has_control = toml.contains("'control'");
        if has_control && !toml.contains("packets") {
            toml += "packets = [1]\n";
        }
        let side = Arc::new(ProfinetSide::new(gateway, !has_control));
        let (touched, plcs_side) = (side.clone(), side.clone());
        let plc_sends = move |packet: u8, words: [u16; 3]| {
            plcs_side
                .plc()
                .set_outputs(10 + u16::from(packet), &words.map(u16::to_be_bytes).concat());
        };
        Self {
            rig: side.lan.rig(&toml),
            touch: Box::new(move |change| change(&mut touched.device().application.gateway)),
            plc_sends: Box::new(plc_sends),
            toml,
            wiring: Wiring::Profinet(side),
        }
    }

    fn on_profibus(gateway: Gateway, mut toml: String) -> Self {
        let has_control = toml.contains("'control'");
        if has_control {
            toml += &format!("gsd_file = '{GSD_FILE}'\n");
        }
        let toml = format!("{}{toml}", ProfibusSide::TABLE);
        let side = ProfibusSide::new(gateway, !has_control);
        let (slave, plc) = (side.slave.clone(), side.plc.clone());
        let plc_sends = move |packet: u8, words: [u16; 3]| {
            assert_eq!(packet, 1);
            plc.lock().set_outputs(7, &[words.map(u16::to_be_bytes).concat(), vec![0; 4]].concat());
        };
        Self {
            rig: Rig::serial(&toml, side.wire.clone()),
            touch: Box::new(move |change| change(&mut slave.lock().application.gateway)),
            plc_sends: Box::new(plc_sends),
            toml,
            wiring: Wiring::Profibus(side),
        }
    }

    /// As after a loss of power.
    pub fn restart(&self) {
        self.with(Gateway::restart);
        match &self.wiring {
            Wiring::Profinet(side) => side.device().reboot(),
            Wiring::Profibus(side) => side.slave.lock().reboot(),
            _ => {}
        }
    }

    /// Gives Ok only if the write has ended as well as the transport allows.
    pub async fn write(&self, id: &str, value: impl Into<Value>) -> Result<(), CommandError> {
        let is_confirmed = !matches!(self.wiring, Wiring::Binary(_));
        let completion = self.rig.start_write(id, value).await?;
        assert_eq!(completion, if is_confirmed { Completion::Done } else { Completion::Pending });
        Ok(())
    }

    /// For streams and datagrams alike.
    pub fn set_plugged_in(&self, is_in: bool) {
        if is_in {
            self.rig.cable.plug_in();
        } else {
            self.rig.cable.pull();
        }
        match &self.wiring {
            Wiring::Datagrams(ends) => {
                ends.iter().for_each(|end| end.is_mute.store(!is_in, Relaxed))
            }
            Wiring::Profinet(side) => side.lan.set_plugged_in(is_in),
            _ => {}
        }
    }

    /// Leaves the driver time to see it.
    pub async fn change(&self, change: impl FnMut(&mut Gateway)) {
        self.with(change);
        wait_ms(2000).await;
    }

    pub fn with<T>(&self, mut change: impl FnMut(&mut Gateway) -> T) -> T {
        let mut result = None;
        (self.touch)(&mut |gateway| result = Some(change(gateway)));
        result.unwrap()
    }
}
