//! What is special to PROFINET.

use super::*;
use crate::device::pluto::sim::profinet::{GSDML_FILE, ProfinetGateway};
use crate::protocol::profinet::sim::{IoDevice, Plc};
use crate::testing::ethernet::LanBench;
use crate::testing::{assert_one_problem, file_with, problems};

const UNITS: &str = "units = [{ number = 0, model = 'B20' }, { number = 3, model = 'B20' }]\n";
const AREA: &str = "areas = [{ area = 4, pluto = 3, block = 7, layout = 'user-a' }]\n";

pub struct ProfinetSide {
    pub lan: LanBench,
    device: Arc<Mutex<IoDevice<ProfinetGateway>>>,
    plc: Arc<Mutex<Plc>>,
}

impl ProfinetSide {
    /// The PLC has the first units and areas, and the packets that the gateway has enabled.
    pub fn new(gateway: Gateway, runs_plc: bool) -> Self {
        let packets = (0..4).filter(|packet| gateway.enabled_packets() >> packet & 1 == 1);
        let slots: Vec<u16> = [0, 1, 2, 6].into_iter().chain(packets.map(|it| 10 + it)).collect();
        let (lan, face) = (LanBench::new(), ProfinetGateway::new(gateway));
        let plc = lan.attach_plc(face.project(&slots));
        plc.lock().is_running = runs_plc;
        Self { device: lan.attach_device(face), plc, lan }
    }

    pub fn device(&self) -> MutexGuard<'_, IoDevice<ProfinetGateway>> {
        self.lan.touch(&self.device)
    }

    pub fn plc(&self) -> MutexGuard<'_, Plc> {
        self.lan.touch(&self.plc)
    }
}

/// The driver has not run yet.
fn prepared(access: &str, keys: &str) -> (Site, Arc<ProfinetSide>) {
    let keys = format!("access = '{access}'\n{UNITS}{AREA}{keys}");
    let site = Site::prepared(PROFINET, &keys, |gateway| {
        gateway.allocate(4, 3, 7);
        gateway.enable_packets(0b10);
    });
    let Wiring::Profinet(side) = &site.wiring else { unreachable!() };
    let side = side.clone();
    (site, side)
}

async fn started(access: &str, keys: &str) -> (Site, Arc<ProfinetSide>) {
    let both = prepared(access, keys);
    wait_ms(3000).await;
    both
}

#[tokio::test(start_paused = true)]
async fn beside_a_plc_its_inputs_and_outputs_are_served_and_it_keeps_its_device() {
    for access in ["read", "listen"] {
        let (site, side) = started(access, "").await;
        (site.plc_sends)(1, [0b100, 5, 6]);
        site.change(|gateway| gateway.set(0, "Q0", 0)).await;
        site.rig.assert_good("p/Pluto0/I1", true);
        site.rig.assert_good("p/Pluto3/User7/Reg1", 22i16);
        site.rig.assert_good("p/ToPluto1/Bit2", true);
        site.rig.assert_good("p/ToPluto1/Reg1", 6i16);
        site.rig.assert_bad("p/ToPluto0/Reg1", Quality::ConfigurationError);
        assert_eq!(site.rig.trips("p/Pluto0/Q0"), Some(1));
        assert!(side.plc().is_connected());
        assert_eq!(side.lan.sent().is_empty(), access == "listen");
    }
}

#[tokio::test(start_paused = true)]
async fn without_a_plc_values_are_bad_and_the_reason_is_named() {
    for (access, reason) in [("read", "no PLC runs the device"), ("listen", "no cyclic data")] {
        let (site, side) = started(access, "").await;
        side.plc().is_running = false;
        wait_ms(4000).await;
        site.rig.assert_bad("p/Pluto0/Q0", Quality::NoCommunication);
        site.rig.assert_last_error("p", reason);

        side.plc().is_running = true;
        wait_ms(10_000).await;
        site.rig.assert_good("p/Pluto0/Q0", true);
        assert_eq!((site.rig.trips("p/Pluto0/Q0"), side.device().crashes), (Some(0), 0));
    }
}

#[tokio::test(start_paused = true)]
async fn the_outputs_of_a_stopped_plc_are_not_good() {
    for access in ["read", "listen"] {
        let (site, side) = started(access, "").await;
        side.plc().is_in_stop = true;
        wait_ms(2000).await;
        assert!(site.rig.read("p/ToPluto1/Reg0").is_err());
        site.rig.assert_good("p/Pluto0/Q0", true);
    }
}

#[tokio::test(start_paused = true)]
async fn zeros_that_the_gateway_disowns_are_neither_values_nor_trips() {
    for access in ["read", "listen", "control"] {
        for is_stopped in [false, true] {
            let (site, side) = started(access, "").await;
            side.device().quirks.is_stopped = is_stopped;
            side.device().quirks.marks_inputs_bad = !is_stopped;
            wait_ms(1000).await;
            assert!(site.rig.read("p/Pluto0/Q0").is_err(), "{access}");
            site.rig.assert_last_error("p", "not valid");

            side.device().quirks = Default::default();
            wait_ms(10_000).await;
            site.rig.assert_good("p/Pluto0/Q0", true);
            assert_eq!(site.rig.trips("p/Pluto0/Q0"), Some(0));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn another_device_is_neither_read_nor_connected_to() {
    for access in ["read", "control"] {
        let (site, side) = prepared(access, "");
        side.plc().is_running = false;
        side.device().ids = (0x002A, 1);
        wait_ms(3000).await;
        site.rig.assert_bad("p/Pluto0/Q0", Quality::ConfigurationError);
        site.rig.assert_last_error("p", "it is not a Pluto gateway");
        assert_eq!(side.device().owner(), None);
    }
}

#[tokio::test(start_paused = true)]
async fn a_unit_that_the_plc_has_no_slot_for_is_named() {
    for access in ["read", "listen"] {
        let keys = format!("access = '{access}'\nunits = [{{ number = 9, model = 'B20' }}]");
        let site = Site::prepared(PROFINET, &keys, |gateway| gateway.add_unit(9, "B20"));
        wait_ms(3000).await;
        site.rig.assert_bad("p/Pluto9/Q0", Quality::ConfigurationError);
        site.rig.assert_last_error("p", "no module that carries unit 9");
    }
}

#[tokio::test(start_paused = true)]
async fn a_listener_waits_for_a_connect_and_keeps_what_it_has_learnt_over_a_reload() {
    let (mut site, side) = prepared("listen", "");
    site.set_plugged_in(false);
    wait_ms(2000).await;
    site.set_plugged_in(true);
    wait_ms(4000).await;
    site.rig.assert_bad("p/Pluto0/Q0", Quality::NoCommunication);
    site.rig.assert_last_error("p", "has not been heard to connect");

    side.plc().reconnect();
    wait_ms(2000).await;
    site.rig.reload(&format!("{}poll = '200ms'", site.toml)).await;
    wait_ms(2000).await;
    site.rig.assert_good("p/Pluto0/Q0", true);
}

#[tokio::test(start_paused = true)]
async fn a_listener_that_has_missed_a_new_connect_does_not_go_by_the_old_one() {
    let (site, side) = started("listen", "").await;
    // Of the calls, only the Connect and its answer have the operation 0.
    side.lan.lose(|bytes| bytes[0] == 4 && bytes.get(68..70) == Some(&[0, 0]));
    side.device().reboot();
    wait_ms(6000).await;
    assert!(side.plc().is_connected());
    site.rig.assert_bad("p/Pluto0/Q0", Quality::NoCommunication);
}

#[tokio::test(start_paused = true)]
async fn a_listener_follows_the_allocation_that_the_plc_has_written() {
    let keys = format!("access = 'listen'\n{UNITS}{AREA}");
    let site = Site::prepared(PROFINET, &keys, |gateway| {
        gateway.allocate(4, 0, 100);
        gateway.allocate(6, 3, 7);
    });
    wait_ms(3000).await;
    site.rig.assert_good("p/Pluto3/User7/Reg1", 22i16);
}

#[tokio::test(start_paused = true)]
async fn a_device_is_never_taken_from_its_plc_not_even_while_that_restarts() {
    let (site, side) = prepared("control", "");
    site.set_plugged_in(false);
    side.plc().is_running = true;
    wait_ms(2000).await;
    site.set_plugged_in(true);
    wait_ms(10_000).await;
    assert!(side.plc().is_connected());
    site.rig.assert_last_error("p", "another controller");

    side.plc().is_running = false;
    wait_ms(30_000).await;
    assert_eq!(side.device().owner(), None);
}

#[tokio::test(start_paused = true)]
async fn a_controller_sets_the_parameters_and_releases_the_device_when_it_stops() {
    for file in [String::new(), format!("gsdml_file = '{GSDML_FILE}'")] {
        let keys = format!("to_pluto_timeout = '2s'\ngateway_node = 2\npackets = [0, 3]\n{file}");
        let (site, side) = started("control", &keys).await;
        let found = site
            .with(|it| (it.to_pluto_timeout().as_secs(), it.gateway_node(), it.enabled_packets()));
        assert_eq!(found, (2, 3, 0b1001));
        assert!(side.device().owner().is_some());
        site.rig.stop().await;
        wait_ms(10).await;
        assert_eq!(side.device().owner(), None);
    }
}

#[tokio::test(start_paused = true)]
async fn a_gateway_that_hides_its_slots_needs_its_file() {
    let (site, side) = prepared("control", "");
    side.device().quirks.hides_slots = true;
    wait_ms(3000).await;
    site.rig.assert_last_error("p", "give its gsdml_file");
}

#[tokio::test(start_paused = true)]
async fn a_write_is_good_only_when_the_gateway_shows_it() {
    let (site, side) = started("control", "").await;
    side.device().quirks.hides_outputs = true;
    assert_eq!(site.rig.start_write("p/ToPluto1/Reg0", 5i16).await, Ok(Completion::Pending));
    wait_ms(500).await;

    side.device().quirks = Default::default();
    side.device().quirks.loses_outputs = true;
    assert_eq!(site.rig.write("p/ToPluto1/Reg0", 6i16).await, Err(CommandError::Timeout));
    side.device().quirks.loses_outputs = false;
    wait_ms(10_000).await;
    assert_eq!(site.with(|gateway| gateway.to_pluto(1)), Some([0, 5, 0]));
}

#[test]
fn check_says_what_a_controller_or_a_listener_lacks() {
    let device = |keys: &str| {
        format!("[devices.p]\ndriver = 'pluto'\nvia = 'profinet'\naddress = 'g'\n{UNITS}{keys}")
    };
    assert_eq!(problems(&device("")), [""; 0]);
    assert_one_problem(&device("access = 'listen'"), "interface");
    for (text, expected) in [("<a", "this is not XML"), ("<a/>", "this is no GSDML file")] {
        let file = file_with(text.as_bytes());
        assert_one_problem(&device(&format!("gsdml_file = {:?}", file.path())), expected);
    }
    let others = crate::device::locc::sim::GSDML_FILE;
    assert_one_problem(&device(&format!("gsdml_file = '{others}'")), "another device");
}
