use std::time::Duration;

use tokio::time::advance;

use super::bench::{Bench, Echo, hex};
use crate::protocol::ethercat::sim::State;

fn in_state(state: State) -> Bench<Echo> {
    let mut bench = Bench::new(Echo::default());
    bench.go_to(state);
    bench
}

#[tokio::test(start_paused = true)]
async fn a_wrong_request_is_an_error_until_it_is_acknowledged() {
    let mut bench = Bench::new(Echo::default());
    for (request, code) in [(0x02, 0x16), (0x13, 0x13), (0x14, 0x11), (0x15, 0x12), (0x02, 0x12)] {
        assert_eq!(bench.request(request), (0x11, code));
    }
    assert_eq!(bench.request(0x11), (0x01, 0));
}

#[tokio::test(start_paused = true)]
async fn process_data_of_a_wrong_length_is_refused() {
    for (registers, code) in [(0x810, 0x1D), (0x818, 0x1E)] {
        let mut bench = in_state(State::PreOp);
        assert!(!bench.write(registers + 2, &[3]), "it is still enabled");
        for (byte, value) in [(6, 0), (2, 3), (6, 1)] {
            bench.write(registers + byte, &[value]);
        }
        assert_eq!(bench.request(0x04), (0x12, code));
        assert_eq!(bench.cycle(&[]).1, 0);
    }
}

#[tokio::test(start_paused = true)]
async fn op_waits_for_outputs_and_they_count_only_there() {
    let mut bench = in_state(State::SafeOp);
    assert_eq!(bench.request(0x08), (0x04, 0));
    advance(Duration::from_secs(10)).await;
    assert_eq!(bench.status(), (0x14, 0x1B));

    bench.request(0x14);
    bench.cycle(&[1, 2]);
    assert_eq!(bench.cycle(&[1, 2]), (vec![0, 0], 3));
    advance(Duration::from_secs(1)).await;
    assert_eq!(bench.request(0x08), (0x04, 0), "those outputs are too old");
    bench.cycle(&[3, 4]);
    assert_eq!(bench.status(), (0x08, 0));
    assert_eq!(bench.cycle(&[]), (vec![3, 4], 3));
}

#[tokio::test(start_paused = true)]
async fn the_watchdog_ends_op_after_the_time_in_its_registers() {
    for (register, value, ms) in [(0x410, 1, 100), (0x420, 5000, 500), (0x400, 4998u16, 200)] {
        let mut bench = in_state(State::Op);
        bench.write(register, &value.to_le_bytes());
        advance(Duration::from_millis(ms)).await;
        assert_eq!(bench.status(), (0x08, 0));
        advance(Duration::from_millis(1)).await;
        assert_eq!(bench.slave.lock().state(), State::SafeOp);
        assert_eq!(bench.cycle(&[]).1, 1);
        assert_eq!(bench.status(), (0x14, 0x1B));
        bench.request(0x18);
        assert_eq!(bench.cycle(&[]).1, 3);
        assert_eq!(bench.status(), (0x08, 0));
    }
}

#[tokio::test(start_paused = true)]
async fn quirks_keep_it_out_of_op() {
    let mut bench = in_state(State::Op);
    bench.write(0x420, &[0, 0]);
    advance(Duration::from_secs(60)).await;
    assert_eq!(bench.status(), (0x08, 0));
    bench.slave.lock().quirks.falls_to_safe_op = true;
    assert_eq!(bench.status(), (0x14, 0x1A));
    bench.slave.lock().quirks.refuses_op = true;
    assert_eq!(bench.request(0x18), (0x14, 0x01));
}

#[tokio::test(start_paused = true)]
async fn a_reboot_forgets_the_setup() {
    let mut bench = in_state(State::Op);
    bench.write(0x10, &[1, 0x10]);
    bench.slave.lock().reboot();
    assert_eq!((bench.status(), bench.cycle(&[]).1), ((0x01, 0), 0));
    assert_eq!(bench.read(0x10, 2), [0, 0]);
}

#[tokio::test(start_paused = true)]
async fn the_stranger_remembers_that_it_was_started() {
    let mut bench = Bench::new(Echo::default());
    bench.send(2, 0xFFFF, 0x800, &hex("00 11 01 00 64 00 01 00"));
    for (request, has_left) in [(2, false), (4, true), (1, true)] {
        bench.send(2, 0xFFFF, 0x120, &[request, 0]);
        let stranger = bench.stranger.lock();
        assert_eq!(stranger.state() as u8, request);
        assert_eq!(stranger.application.has_left_pre_op, has_left);
    }
}
