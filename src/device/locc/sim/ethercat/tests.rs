use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, advance};

use super::EthercatGateway;
use crate::device::locc::sim::{AbsentAnswer, Quantity, Rack};
use crate::protocol::ethercat::sim::tests::bench::{Bench, hex};
use crate::protocol::ethercat::sim::{Slave, State};
use crate::testing::interface::serve_on_interface;

fn gateway() -> EthercatGateway {
    let mut rack = Rack::new();
    for (number, rated_amps) in [(1, 6), (2, 10), (64, 2), (65, 2)] {
        rack.add_module(number, rated_amps);
    }
    EthercatGateway::new(rack)
}

fn in_state(state: State) -> Bench<EthercatGateway> {
    let mut bench = Bench::new(gateway());
    bench.go_to(state);
    bench
}

#[tokio::test(start_paused = true)]
async fn the_objects_are_those_of_the_manuals_tables() {
    let mut bench = in_state(State::PreOp);
    assert_eq!(bench.upload(0x1008, 0).await, Ok("LOCC-Box-GWEC".into()));
    for (index, sub, value) in [
        (0x1000, 0, "91 01 00 00"),
        (0x1009, 0, "31 2E 30"),
        (0x100A, 0, "32 2E 30"),
        (0x1018, 0, "04"),
        (0x1018, 1, "3C 06 00 00"),
        (0x1018, 2, "A8 EE 0A 00"),
        (0x1018, 4, "00 00 00 00"),
        (0x1600, 0, "40"),
        (0x1A00, 0, "40"),
        (0x1A00, 64, "08 40 10 20"),
        (0x1C00, 0, "04"),
        (0x1C12, 1, "00 16"),
        (0x1C13, 1, "00 1A"),
        (0x2000, 0, "40"),
        (0x2000, 64, "01"),
        (0x2010, 1, "01"),
        (0x2011, 1, "05"),
        (0x2100, 1, "75 02"),
        (0x2101, 1, "76 02"),
        (0x2104, 1, "4B 00"),
        (0x210A, 1, "C1 04"),
        (0x2200, 1, "12 00 00 00"),
        (0x2201, 1, "EF E1 01 00"),
        (0x2202, 1, "0C 01 00 00"),
        (0x2203, 1, "60 09 00 00"),
        (0x2204, 1, "FB 08 00 00"),
        (0x2205, 1, "03 00 00 00"),
        (0x2206, 1, "2C 00 00 00"),
        (0x2400, 0, "14 00 00 00"),
        (0x6000, 1, "03"),
        (0x6000, 8, "80"),
    ] {
        assert_eq!(bench.upload(index, sub).await, Ok(hex(value)), "{index:X}:{sub}");
        if index != 0x2400 {
            assert_eq!(bench.download(index, sub, &[0]).await, Err(0x0601_0002));
        }
    }
    assert_eq!(bench.upload(0x2010, 65).await, Err(0x0609_0011));
    assert_eq!(bench.upload(0x6000, 9).await, Err(0x0609_0011));
    assert_eq!(bench.upload(0x6200, 1).await, Err(0x0602_0000));
}

#[tokio::test(start_paused = true)]
async fn the_product_code_can_be_hexadecimal() {
    let mut bench = in_state(State::PreOp);
    bench.slave.lock().application.has_hex_product_code = true;
    assert_eq!(bench.upload(0x1018, 2).await, Ok(hex("56 64 71 00")));
    assert_eq!(bench.eeprom(0x08), hex("3C 06 00 00 56 64 71 00"));
}

#[tokio::test(start_paused = true)]
async fn the_cycle_time_is_kept_until_a_reboot() {
    let mut bench = in_state(State::PreOp);
    assert_eq!(bench.download(0x2400, 0, &[100, 0, 0, 0]).await, Ok(()));
    assert_eq!(bench.download(0x2400, 0, &[19, 0, 0, 0]).await, Err(0x0609_0030));
    assert_eq!(bench.download(0x2400, 0, &[50]).await, Err(0x0607_0010));
    assert_eq!(bench.upload(0x2400, 0).await, Ok(vec![100, 0, 0, 0]));
    bench.slave.lock().reboot();
    bench.go_to(State::PreOp);
    assert_eq!(bench.upload(0x2400, 0).await, Ok(vec![20, 0, 0, 0]));
}

#[tokio::test(start_paused = true)]
async fn a_modules_value_takes_its_time_on_the_wire() {
    let mut bench = in_state(State::PreOp);
    let start = Instant::now();
    assert!(bench.upload(0x2104, 1).await.is_ok());
    assert_eq!(start.elapsed().as_millis(), 11);
    assert_eq!(bench.upload(0x2104, 3).await, Err(0x0606_0000));
    assert_eq!(start.elapsed().as_millis(), 41);

    bench.slave.lock().application.rack.absent_answer = AbsentAnswer::Silence;
    bench.post(&hex("0A 00 00 00 00 03 00 20 40 04 21 03 00 00 00 00"));
    advance(Duration::from_secs(1)).await;
    assert_eq!(bench.fetch(), None);
    assert!(bench.upload(0x2104, 1).await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn the_inputs_are_the_true_status_bytes() {
    let mut bench = in_state(State::SafeOp);
    bench.slave.lock().application.rack.trip(2, true);
    bench.slave.lock().application.rack.quirks.misread(1, Quantity::Status, 0xFF);
    let mut expected = vec![0; 64];
    (expected[0], expected[1], expected[63]) = (0x01, 0x42, 0x01);
    assert_eq!(bench.cycle(&[]), (expected, 3));
}

#[tokio::test(start_paused = true)]
async fn only_a_rising_edge_of_bit_1_switches() {
    let mut bench = in_state(State::Op);
    for (mode, state) in [(0, 1), (2, 0), (3, 0), (1, 0), (0, 0), (3, 1), (2, 1), (0, 1)] {
        bench.cycle(&[0, mode, mode]);
        assert_eq!(bench.slave.lock().application.rack.state(2), state, "after {mode}");
    }
    let commands = bench.slave.lock().application.rack.quirks.take_commands();
    assert_eq!(commands, [(2, false), (2, true)]);
}

#[tokio::test(start_paused = true)]
async fn a_held_command_acts_again_when_op_returns() {
    let mut bench = in_state(State::Op);
    bench.cycle(&[3]);
    bench.slave.lock().application.rack.trip(1, false);
    bench.request(0x04);
    bench.cycle(&[3]);
    assert_eq!(bench.cycle(&[3]).0[0], 0x02);
    bench.request(0x08);
    assert_eq!(bench.cycle(&[3]).0[0], 0x01);
}

#[tokio::test(start_paused = true)]
async fn modules_that_go_and_come_cause_emergencies() {
    let mut bench = in_state(State::PreOp);
    let mut after = |change: fn(&mut Rack)| {
        change(&mut bench.slave.lock().application.rack);
        Vec::from_iter(std::iter::from_fn(|| bench.fetch()).flat_map(|it| it[8..].to_vec()))
    };
    assert_eq!(after(|rack| rack.remove_module(2)), hex("00 FF 80 02 00 00 00 00"));
    assert_eq!(after(|rack| rack.remove_module(64)), hex("00 FF 80 40 00 00 00 00"));
    assert_eq!(after(|rack| rack.add_module(2, 4)), hex("00 00 00 02 00 00 00 00"));
    assert_eq!(
        after(|rack| rack.add_module(64, 4)),
        hex("00 00 00 40 00 00 00 00  00 00 00 00 00 00 00 00")
    );
    assert_eq!(after(|rack| rack.add_module(9, 4)), hex("00 00 00 09 00 00 00 00"));
    assert_eq!(after(|rack| rack.remove_module(65)), hex(""));
    assert_eq!(after(|rack| rack.trip(1, true)), hex(""));
}

/// The gateway is first on the segment, and a stranger second. It obeys `state`, and `state`,
/// `trip`, `remove` or `add` with the number of a module.
#[tokio::test]
#[ignore = "tests/peers/test_ethercat_simulator.py runs it"]
async fn locc_ethercat_on_an_interface() {
    let Bench { segment, slave, .. } = Bench::new(gateway());
    serve_on_interface(&Mutex::new(segment), 0x88A4, None, |_, line| obey(&mut slave.lock(), line))
        .await;
}

fn obey(slave: &mut Slave<EthercatGateway>, line: &str) -> String {
    let Some((verb, number)) = line.split_once(' ') else {
        assert_eq!(line, "state");
        return format!("{:?}", slave.state());
    };
    let (rack, number) = (&mut slave.application.rack, number.parse().unwrap());
    match verb {
        "state" => return rack.state(number).to_string(),
        "trip" => rack.trip(number, true),
        "remove" => rack.remove_module(number),
        "add" => rack.add_module(number, 4),
        _ => panic!("no such command: {line}"),
    }
    "done".into()
}
