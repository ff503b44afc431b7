//! What is special to EtherCAT.

use super::*;
use crate::device::locc::sim::EthercatGateway;
use crate::protocol::ethercat::sim::{Segment, Slave, State, Stranger};
use crate::testing::assert_one_problem;
use crate::testing::ethernet::LanBench;

const DEVICE: &str = "[buses.b]\nkind = 'ethercat'\nport = 'eth1'\n\
                      [devices.f]\ndriver = 'locc-box'\nvia = 'ethercat'\nbus = 'b'\n";

pub struct EthercatSide {
    pub lan: LanBench,
    slave: Arc<Mutex<Slave<EthercatGateway>>>,
    stranger: Arc<Mutex<Slave<Stranger>>>,
}

impl EthercatSide {
    pub fn slave(&self) -> MutexGuard<'_, Slave<EthercatGateway>> {
        self.lan.touch(&self.slave)
    }
}

impl Bench {
    /// The other of the first two positions has a slave of another kind.
    pub fn on_ethercat(rack: Rack, position: u16, keys: &str) -> Self {
        let slave = Arc::new(Mutex::new(Slave::new(EthercatGateway::new(rack))));
        let stranger = Arc::new(Mutex::new(Slave::new(Stranger::default())));
        let (lan, mut segment) = (LanBench::new(), Segment::default());
        segment.put(position, slave.clone());
        segment.put(1 - position, stranger.clone());
        lan.attach(segment);
        let access = if keys.contains("access") { "" } else { "access = 'control'\n" };
        let rig = lan.rig(&format!("{DEVICE}{access}{keys}"));
        Self { rig, face: Face::Ethercat(EthercatSide { lan, slave, stranger }) }
    }

    fn ethercat(&self) -> &EthercatSide {
        let Face::Ethercat(side) = &self.face else { panic!("it is not on EtherCAT") };
        side
    }
}

/// The gateway is the second slave.
async fn started(keys: &str) -> Bench {
    let mut rack = Rack::new();
    [1, 2, 64].into_iter().for_each(|number| rack.add_module(number, 6));
    let bench = Bench::on_ethercat(rack, 1, keys);
    wait_ms(3000).await;
    bench
}

#[tokio::test(start_paused = true)]
async fn only_the_gateway_goes_to_op_and_its_modules_are_found() {
    let bench = started("position = 1").await;
    bench.time_until("f/Module64/Online", true).await;
    assert!(!bench.has("f/Module3"));
    assert_eq!(bench.ethercat().slave().state(), State::Op);
    assert!(!bench.ethercat().stranger.lock().application.has_left_pre_op);
}

#[tokio::test(start_paused = true)]
async fn a_wrong_position_is_named_and_gets_no_outputs() {
    for (position, reason) in
        [(0, "position 0 is not a LOCC-Box gateway"), (2, "no slave is at position 2")]
    {
        let bench = started(&format!("position = {position}\nmodules = [1]")).await;
        assert!(bench.read("f/Module1/On").is_err());
        bench.assert_last_error("f", reason);
        assert!(!bench.ethercat().stranger.lock().application.has_left_pre_op);
    }
}

#[tokio::test(start_paused = true)]
async fn either_reading_of_the_product_code_is_taken() {
    let bench = Bench::new(Port::Ethercat, "modules = [1]", [1]);
    bench.ethercat().slave().application.has_hex_product_code = true;
    bench.ethercat().slave().reboot();
    assert!(bench.time_until("f/Module1/On", true).await < 3000);
}

#[tokio::test(start_paused = true)]
async fn emergencies_in_place_of_replies_harm_no_value() {
    let bench = started("position = 1\nmodules = [1, 2]").await;
    bench.ethercat().slave().quirks.sends_stray_emergencies = true;
    bench.rack().remove_module(64);
    for _ in 0..500 {
        wait_ms(20).await;
        bench.assert_near("f/Module2/Current", 2.4, 0.04);
    }
}

#[tokio::test(start_paused = true)]
async fn a_slave_that_leaves_op_is_bad_and_its_restart_switches_no_fuse() {
    let bench = started("position = 1\nmodules = [1, 2]").await;
    assert_eq!(bench.write("f/Module1/On", false).await, Ok(()));
    bench.ethercat().slave().quirks.refuses_op = true;
    bench.ethercat().slave().reboot();
    wait_ms(10_000).await;
    bench.assert_bad("f/Module2/On", Quality::NoCommunication);
    bench.assert_last_error("f", "is not in Op");

    bench.ethercat().slave().quirks.refuses_op = false;
    assert!(bench.time_until("f/Module2/On", true).await < 10_000);
    assert_eq!(bench.rack().quirks.take_commands(), [(1, false)]);
}

#[test]
fn any_access_but_control_is_refused_with_the_reason() {
    for keys in ["", "access = 'read'", "access = 'listen'"] {
        assert_one_problem(&format!("{DEVICE}{keys}"), "one master");
    }
}
