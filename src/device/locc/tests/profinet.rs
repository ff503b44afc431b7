//! What is special to PROFINET.

use super::*;
use crate::device::locc::sim::{GSDML_FILE, ProfinetGateway};
use crate::protocol::profinet::sim::{IoDevice, Plc};
use crate::testing::assert_one_problem;
use crate::testing::ethernet::LanBench;

const DEVICE: &str =
    "[devices.f]\ndriver = 'locc-box'\nvia = 'profinet'\naddress = 'gateway'\ninterface = 'eth1'\n";
/// The PLC has module 9 in this slot. Each other one is in the slot with its number.
const SLOT_OF_9: u16 = 20;

pub struct ProfinetSide {
    pub lan: LanBench,
    device: Arc<Mutex<IoDevice<ProfinetGateway>>>,
    plc: Arc<Mutex<Plc>>,
}

impl ProfinetSide {
    pub fn device(&self) -> MutexGuard<'_, IoDevice<ProfinetGateway>> {
        self.lan.touch(&self.device)
    }

    fn plc(&self) -> MutexGuard<'_, Plc> {
        self.lan.touch(&self.plc)
    }
}

impl Bench {
    /// Unless we have control, a PLC runs it.
    pub fn on_profinet(rack: Rack, keys: &str) -> Self {
        let (lan, face) = (LanBench::new(), ProfinetGateway::new(rack));
        let plc = lan.attach_plc(face.project(&[(1, 1), (2, 2), (7, 7), (SLOT_OF_9, 9)]));
        let has_control = keys.contains("'control'");
        plc.lock().is_running = !has_control;
        let file =
            if has_control { format!("gsdml_file = '{GSDML_FILE}'\n") } else { String::new() };
        let rig = lan.rig(&format!("{DEVICE}{file}{keys}"));
        Self {
            rig,
            face: Face::Profinet(ProfinetSide { device: lan.attach_device(face), plc, lan }),
        }
    }

    fn profinet(&self) -> &ProfinetSide {
        let Face::Profinet(side) = &self.face else { panic!("it is not on PROFINET") };
        side
    }
}

async fn started(access: &str, keys: &str) -> Bench {
    let mut rack = Rack::new();
    [1, 2, 9].into_iter().for_each(|number| rack.add_module(number, 6));
    let bench = Bench::on_profinet(rack, &format!("access = '{access}'\n{keys}"));
    wait_ms(3000).await;
    bench
}

#[tokio::test(start_paused = true)]
async fn no_record_of_a_module_is_read_unless_that_is_asked_for() {
    for access in ["listen", "read", "control"] {
        let bench = started(access, "modules = [1, 2]").await;
        bench.misread(Quantity::Current, &[1]);
        bench.rack().trip(2, true);
        wait_ms(20_000).await;
        bench.assert_good("f/Module1/On", true);
        bench.assert_good("f/Module2/LastTripCause", "short_circuit");
        bench.assert_bad("f/Module1/Current", Quality::ConfigurationError);
        bench.assert_bad("f/Module2/LastTripCurrent", Quality::Waiting);
        assert_eq!(bench.trips("f/Module2"), Some(1));
        assert!(bench.rack().quirks.has_misreadings_left());
        assert_eq!(bench.profinet().lan.sent().is_empty(), access == "listen");
    }
}

#[tokio::test(start_paused = true)]
async fn without_a_plc_values_are_bad_and_no_record_is_read() {
    let bench = started("read", "modules = [1, 2]\nmeasurements = true").await;
    bench.profinet().device().crashes = 0;
    bench.profinet().plc().is_running = false;
    wait_ms(4000).await;
    bench.assert_bad("f/Module1/On", Quality::NoCommunication);
    bench.assert_last_error("f", "no PLC runs the device");
    assert_eq!(bench.profinet().device().crashes, 0);

    bench.profinet().plc().is_running = true;
    assert!(bench.time_until("f/Module1/On", true).await < 10_000);
}

#[tokio::test(start_paused = true)]
async fn a_stopped_gateway_does_not_pass_for_absent_modules() {
    for access in ["listen", "read", "control"] {
        let bench = started(access, "modules = [1, 2]").await;
        bench.profinet().device().quirks.is_stopped = true;
        for _ in 0..400 {
            assert_ne!(bench.read("f/Module1/Online"), Ok(false.into()), "{access}");
            wait_ms(10).await;
        }
        assert!(bench.read("f/Module1/Online").is_err(), "{access}");

        bench.profinet().device().quirks.is_stopped = false;
        bench.rack().remove_module(1);
        assert!(bench.time_until("f/Module1/Online", false).await < 10_000);
    }
}

#[tokio::test(start_paused = true)]
async fn a_status_that_nobody_reads_holds_up_nothing() {
    let bench = started("listen", "modules = [1]").await;
    bench.rack().trip(2, false);
    // Paused time stands still while the driver spins.
    wait_ms(2000).await;
    bench.assert_good("f/Module1/On", true);
}

#[tokio::test(start_paused = true)]
async fn a_module_may_be_in_a_slot_with_another_number() {
    for access in ["listen", "read", "control"] {
        let keys = format!("modules = [9]\nslots = [{{ slot = {SLOT_OF_9}, module = 9 }}]");
        let bench = started(access, &keys).await;
        bench.rack().trip(9, false);
        wait_ms(2000).await;
        assert_eq!(bench.trips("f/Module9"), Some(1));
    }
}

#[tokio::test(start_paused = true)]
async fn modules_are_found_in_the_plcs_slots() {
    for access in ["listen", "read"] {
        let bench = started(access, "").await;
        bench.time_until("f/Module2/Online", true).await;
        assert!(!bench.has("f/Module7"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_trip_of_two_cycles_counts_where_every_cycle_is_seen() {
    for access in ["listen", "control"] {
        let bench = started(access, "modules = [1]\npoll = '64ms'").await;
        bench.rack().trip(1, false);
        wait_ms(130).await;
        bench.rack().reset_locally(1);
        wait_ms(2000).await;
        assert_eq!(bench.trips("f/Module1"), Some(1), "{access}");
    }
}

#[tokio::test(start_paused = true)]
async fn connecting_again_repeats_no_command() {
    let bench = started("control", "modules = [1, 2]").await;
    assert_eq!(bench.write("f/Module1/On", false).await, Ok(()));
    bench.rack().reset_locally(1);
    bench.profinet().device().reboot();
    wait_ms(10_000).await;
    bench.assert_good("f/Module2/On", true);
    assert_eq!(bench.rack().quirks.take_commands(), [(1, false)]);
}

#[tokio::test(start_paused = true)]
async fn a_switch_that_does_not_happen_is_not_good() {
    for port in [Port::Profinet, Port::Ethercat] {
        let bench = Bench::new(port, "access = 'control'\nmodules = [1]", [1]);
        wait_ms(3000).await;
        bench.rack().quirks.loses_commands = true;
        assert_eq!(bench.write("f/Module1/On", false).await, Err(CommandError::Timeout));
        bench.assert_good("f/Module1/On", true);
    }
}

#[test]
fn check_says_what_a_controller_or_a_listener_lacks() {
    for (keys, expected) in [
        ("access = 'control'\nmodules = [1]".into(), "gsdml_file"),
        (format!("access = 'control'\ngsdml_file = '{GSDML_FILE}'"), "modules"),
        ("access = 'listen'\nmeasurements = true".into(), "have to be asked for"),
        (
            "access = 'listen'\nmodules = [1]\nslots = [{ slot = 1, module = 2 }]".into(),
            "needs an entry too",
        ),
    ] {
        assert_one_problem(&format!("{DEVICE}{keys}"), expected);
    }
}
