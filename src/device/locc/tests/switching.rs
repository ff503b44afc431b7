//! A switch is Good when the module shows it, and only then.

use super::*;

async fn controlled(port: Port, keys: &str) -> Bench {
    let bench = Bench::new(port, &format!("access = 'control'\nmodules = [1, 2]\n{keys}"), [1, 2]);
    wait_ms(3000).await;
    bench
}

#[tokio::test(start_paused = true)]
async fn a_switch_that_is_confirmed_and_does_not_happen_fails() {
    for port in PORTS {
        let bench = controlled(port, "").await;
        bench.rack().quirks.loses_commands = true;
        let failure = Err(CommandError::DeviceFailure);
        assert_eq!(bench.call("f/Module1/SwitchOff", &[]).await, failure, "{port:?}");
        bench.assert_good("f/Module1/On", true);
        bench.assert_last_error("f", "was told to switch off, but is still on");
    }
}

#[tokio::test(start_paused = true)]
async fn a_refused_switch_fails_and_its_reason_is_named() {
    let bench = controlled(Port::Canopen, "").await;
    bench.rack().quirks.loses_commands = true;
    bench.node().replaces_confirmations_with = Some(0x0606_0000);
    assert_eq!(bench.write("f/Module1/On", false).await, Err(CommandError::DeviceFailure));
    bench.assert_last_error("f", "Module1 was not switched: the node refuses");
    bench.assert_last_error("f", "0x06060000");
    bench.assert_good("f/DeviceHealth", 0);
}

#[tokio::test(start_paused = true)]
async fn a_reset_that_the_gateway_aborts_as_timed_out_does_not_close_the_fuse_twice() {
    let bench = controlled(Port::Canopen, "").await;
    bench.rack().trip(1, true);
    bench.rack().set_shorted(1, true);
    bench.node().replaces_confirmations_with = Some(0x0504_0000);
    let outcome = bench.call("f/Module1/Reset", &[]).await;
    assert_eq!(bench.rack().quirks.take_commands(), [(1, true)]);
    assert_eq!(outcome, Ok(vec![]));
}

#[tokio::test(start_paused = true)]
async fn the_counter_tells_a_reset_that_blew_again_from_one_that_did_not_happen() {
    for port in PORTS {
        let bench = controlled(port, "").await;
        bench.rack().trip(1, true);
        bench.rack().set_shorted(1, true);
        // At once, while the counter's step for that trip has not been read.
        bench.rack().quirks.loses_commands = true;
        assert_eq!(bench.call("f/Module1/Reset", &[]).await, Err(CommandError::DeviceFailure));
        assert_eq!(bench.trips("f/Module1"), Some(1), "{port:?}");

        bench.rack().quirks.loses_commands = false;
        assert_eq!(bench.call("f/Module1/Reset", &[]).await, Ok(vec![]));
        wait_ms(1000).await;
        assert_eq!(bench.trips("f/Module1"), Some(2), "{port:?}");
        assert_eq!(bench.rack().quirks.take_commands(), [(1, true)]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_module_that_is_slow_to_show_its_new_state_is_waited_for() {
    for port in EVERY_PORT {
        let bench = controlled(port, "").await;
        bench.misread(Quantity::Status, &[1; 6]);
        assert_eq!(bench.write("f/Module1/On", false).await, Ok(()), "{port:?}");
        bench.assert_good("f/Module1/On", false);
        assert_eq!(bench.rack().quirks.take_commands(), [(1, false)]);
    }
}

#[tokio::test(start_paused = true)]
async fn one_zero_does_not_pass_for_a_module_that_is_off() {
    for port in PORTS {
        for readings in [&[0][..], &[1, 0], &[1, 1, 0]] {
            let bench = controlled(port, "poll = '60s'").await;
            bench.rack().quirks.loses_commands = true;
            bench.misread(Quantity::Status, readings);
            assert_eq!(bench.write("f/Module1/On", false).await, Err(CommandError::DeviceFailure));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_trip_shows_while_another_module_is_waited_for() {
    let bench = controlled(Port::Canopen, "").await;
    bench.rack().quirks.loses_commands = true;
    let meanwhile = async {
        wait_ms(200).await;
        assert_eq!(bench.write("f/Module1/On", true).await, Err(CommandError::InvalidState));
        bench.rack().trip(2, false);
        assert!(bench.time_until("f/Module2/State", 2).await < 60);
    };
    let (outcome, ()) = tokio::join!(bench.write("f/Module1/On", false), meanwhile);
    assert_eq!(outcome, Err(CommandError::DeviceFailure));
}

#[tokio::test(start_paused = true)]
async fn a_switch_whose_confirmation_is_lost_is_judged_by_the_state_and_harms_no_value() {
    let bench = controlled(Port::Canopen, "write_retries = 2").await;
    bench.node().loses_confirmations = true;
    let others_stay_good = async {
        for _ in 0..600 {
            bench.assert_good("f/Module2/On", true);
            wait_ms(5).await;
        }
    };
    let (outcome, ()) = tokio::join!(bench.write("f/Module1/On", false), others_stay_good);
    assert_eq!(outcome, Ok(()));
    assert_eq!(bench.rack().quirks.take_commands(), [(1, false)]);
}

#[tokio::test(start_paused = true)]
async fn an_unanswered_switch_that_did_not_happen_is_repeated_only_on_request() {
    for (keys, commands) in [("retries = 3", 1), ("retries = 3\nwrite_retries = 1", 2)] {
        let bench = controlled(Port::Canopen, keys).await;
        bench.node().downloads();
        bench.node().loses_confirmations = true;
        bench.rack().quirks.loses_commands = true;
        assert_eq!(bench.write("f/Module1/On", false).await, Err(CommandError::Timeout));
        wait_ms(3000).await;
        assert_eq!(bench.node().downloads(), vec![(0x6220, 1, 0); commands]);
    }
}

#[tokio::test(start_paused = true)]
async fn the_watchdog_switches_off_the_fuses_that_a_client_has_switched_on_and_no_others() {
    for port in EVERY_PORT {
        for (action, expected) in [("clear", [0, 0, 1, 1, 2]), ("freeze", [1, 1, 1, 1, 2])] {
            let keys = format!(
                "access = 'control'\nmodules = [1, 2, 3, 4, 5]\nwatchdog = '5s'\n\
                 when_unsupervised = '{action}'"
            );
            let bench = Bench::new(port, &keys, 1..=5);
            let states = || [1, 2, 3, 4, 5].map(|number| bench.rack().state(number));
            bench.rack().trip(3, false);
            wait_ms(3000).await;
            assert_eq!(bench.write("f/Scanning/Watchdog", 1u32).await, Ok(()));
            assert_eq!(bench.write("f/Module1/On", true).await, Ok(()));
            assert_eq!(bench.call("f/Module2/SwitchOn", &[]).await, Ok(vec![]));
            assert_eq!(bench.call("f/Module3/Reset", &[]).await, Ok(vec![]));
            assert_eq!(bench.write("f/Module5/On", true).await, Ok(()));
            bench.rack().trip(5, false);
            wait_ms(8000).await;
            assert_eq!(states(), expected, "{port:?} {action}");

            assert_eq!(bench.write("f/Scanning/Watchdog", 2u32).await, Ok(()));
            wait_ms(2000).await;
            assert_eq!(states(), expected, "the client's return switches nothing on");
            assert_eq!(bench.trips("f/Module1"), Some(0));
        }
    }
}
