//! What is special to PROFIBUS.

use std::time::Duration;

use super::*;
use crate::device::pluto::sim::profibus::{GSD_FILE, Module, ProfibusGateway};
use crate::link::serial::{Line, Parity};
use crate::link::sim::wire::SerialWire;
use crate::protocol::profibus::sim::{Plc, Slave};
use crate::testing::{assert_one_problem, file_with};

const UNITS: &str = "units = [{ number = 0, model = 'B20' }, { number = 3, model = 'B20' }]\n";
const AREA: &str = "areas = [{ area = 4, pluto = 3, block = 7, layout = 'user-a' }]\n";
/// Those of [`PROFIBUS`].
const MODULES: [Module; 8] = [
    Module::Status,
    Module::Unit(0),
    Module::Unit(3),
    Module::Area(0),
    Module::Area(3),
    Module::Area(4),
    Module::Packet(1),
    Module::Local,
];

#[derive(Clone)]
pub struct ProfibusSide {
    pub wire: Arc<SerialWire>,
    pub slave: Arc<Mutex<Slave<ProfibusGateway>>>,
    pub plc: Arc<Mutex<Plc>>,
}

impl ProfibusSide {
    pub const TABLE: &str = "[buses.b]\nkind = 'profibus'\nport = '/dev/ttyS0'\nbitrate = 187500\n";

    pub fn new(gateway: Gateway, has_plc: bool) -> Self {
        let face = ProfibusGateway::new(gateway);
        let project = face.project(7, &MODULES);
        let slave = Arc::new(Mutex::new(Slave::new(face, 7)));
        let plc = Arc::new(Mutex::new(Plc::new(2, Duration::from_millis(20))));
        plc.lock().add(slave.clone(), project);

        let wire = Arc::new(SerialWire::new(Line { parity: Parity::Even, ..Line::plain(187_500) }));
        if has_plc {
            wire.nodes.lock().push(plc.clone());
        } else {
            wire.nodes.lock().push(slave.clone());
        }
        Self { wire, slave, plc }
    }

    fn set_plc_running(&self, is_running: bool) {
        self.plc.lock().is_running = is_running;
        self.wire.poked.notify_one();
    }
}

/// The driver has not run yet.
fn prepared(via: &str, access: &str) -> (Site, ProfibusSide) {
    let site = Site::prepared(via, &format!("access = '{access}'\n{UNITS}{AREA}"), |gateway| {
        gateway.allocate(4, 3, 7);
        gateway.enable_packets(0b10);
    });
    let Wiring::Profibus(side) = &site.wiring else { unreachable!() };
    let side = side.clone();
    (site, side)
}

async fn started(access: &str) -> (Site, ProfibusSide) {
    let both = prepared(PROFIBUS, access);
    wait_ms(4000).await;
    both
}

#[tokio::test(start_paused = true)]
async fn a_tap_serves_inputs_outputs_the_diagnosis_and_the_bus_and_sends_nothing() {
    for access in ["read", "listen"] {
        let (site, side) = started(access).await;
        (site.plc_sends)(1, [0b100, 5, 6]);
        site.change(|gateway| gateway.set_present(3, false)).await;
        site.rig.assert_good("p/Pluto0/I1", true);
        site.rig.assert_good("p/Pluto3/Online", false);
        site.rig.assert_good("p/ToPluto1/Bit2", true);
        site.rig.assert_good("p/ToPluto1/Reg1", 6i16);
        site.rig.assert_good("p/PROFIBUS/Master", 2u8);
        site.rig.assert_good("p/PROFIBUS/MissingUnits", 0b1000u32);
        site.rig.assert_good("b/Stations", "2, 7");
        assert!(site.rig.number("b/Load") > 0.0);
        assert_eq!(side.plc.lock().heard, 0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_tap_reads_through_noise() {
    let (site, side) = started("listen").await;
    side.plc.lock().adds_noise = true;
    for _ in 0..500 {
        wait_ms(20).await;
        site.rig.assert_good("p/Pluto3/User7/Reg1", 22i16);
    }
    assert_eq!(site.rig.trips("p/Pluto0/Q0"), Some(0));
}

#[tokio::test(start_paused = true)]
async fn modules_that_do_not_add_up_to_the_telegram_are_refused() {
    let (site, _) = prepared(&PROFIBUS.replace("'area0', ", ""), "read");
    wait_ms(4000).await;
    site.rig.assert_bad("p/Pluto0/I1", Quality::ConfigurationError);
    site.rig.assert_last_error(
        "p",
        "has 30 bytes of inputs and 10 of outputs, but modules adds up to 26",
    );
}

#[tokio::test(start_paused = true)]
async fn a_silent_plc_or_gateway_is_bad_and_served_again() {
    for is_plcs_fault in [true, false] {
        let (site, side) = started("read").await;
        side.set_plc_running(!is_plcs_fault);
        side.slave.lock().quirks.is_silent = !is_plcs_fault;
        wait_ms(4000).await;
        site.rig.assert_bad("p/Pluto0/Q0", Quality::NoCommunication);

        side.set_plc_running(true);
        side.slave.lock().quirks.is_silent = false;
        wait_ms(3000).await;
        site.rig.assert_good("p/Pluto0/Q0", true);
    }
}

#[tokio::test(start_paused = true)]
async fn zeros_under_a_static_diagnosis_are_neither_values_nor_trips() {
    for access in ["read", "control"] {
        let (site, side) = started(access).await;
        side.slave.lock().quirks.has_static_diagnosis = true;
        wait_ms(2000).await;
        assert!(site.rig.read("p/Pluto0/Q0").is_err(), "{access}");

        side.slave.lock().quirks.has_static_diagnosis = false;
        wait_ms(10_000).await;
        site.rig.assert_good("p/Pluto0/Q0", true);
        assert_eq!(site.rig.trips("p/Pluto0/Q0"), Some(0));
    }
}

#[tokio::test(start_paused = true)]
async fn a_plc_in_clear_sends_zeros() {
    let (site, side) = started("read").await;
    (site.plc_sends)(1, [0, 5, 6]);
    side.plc.lock().is_in_clear = true;
    wait_ms(1000).await;
    site.rig.assert_good("p/ToPluto1/Reg0", 0i16);
}

#[tokio::test(start_paused = true)]
async fn a_master_stays_silent_beside_a_plc_even_while_that_restarts() {
    let (site, side) = prepared(PROFIBUS, "control");
    *side.wire.nodes.lock() = vec![side.plc.clone()];
    wait_ms(4000).await;
    side.set_plc_running(false);
    wait_ms(30_000).await;
    site.rig.assert_last_error("p", "master 2 has been on the bus");
    assert_eq!(side.plc.lock().heard, 0);
}

#[tokio::test(start_paused = true)]
async fn a_master_names_another_kind_of_slave_and_refused_parameters() {
    let (site, side) = prepared(PROFIBUS, "control");
    side.slave.lock().application.ident = 0x1234;
    wait_ms(4000).await;
    site.rig.assert_last_error("p", "its ident number is 0x1234");

    let (site, side) = prepared(PROFIBUS, "control");
    side.slave.lock().quirks.refuses_parameters = true;
    wait_ms(4000).await;
    site.rig.assert_bad("p/Pluto0/Q0", Quality::ConfigurationError);
    site.rig.assert_last_error("p", "parameters");
}

#[test]
fn check_says_what_is_wrong_with_the_modules_and_the_file() {
    let device = |keys: &str| {
        format!("{}[devices.p]\ndriver = 'pluto'\n{keys}\n{UNITS}", ProfibusSide::TABLE)
    };
    let control = format!("{PROFIBUS}\naccess = 'control'");
    let no_gsd = file_with(b"[section]");
    for (keys, expected) in [
        (PROFIBUS.replace("'area0'", "'area32'"), "must be status, local"),
        (PROFIBUS.replace("'area0'", "'area3'"), "is listed twice"),
        (PROFIBUS.replace("'pluto3', ", ""), "has no \"pluto3\""),
        (PROFIBUS.replace("node = 7", "node = 100"), "go up to 99"),
        (control.clone(), "gsd_file"),
        (format!("{control}\ngsd_file = {:?}", no_gsd.path()), "GSD"),
        (
            format!("{}\ngsd_file = '{GSD_FILE}'", control.replace("area0", "area20")),
            "Additional Data 20",
        ),
    ] {
        assert_one_problem(&device(&keys), expected);
    }
}
