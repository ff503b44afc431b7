//! Readings that the gateway or the line has spoilt.

use super::*;
use crate::protocol::canopen::sim::Padding;

/// Module 1 has tripped three times in its life, and has been served for a while.
async fn settled(port: Port) -> Bench {
    let bench = Bench::new(port, "modules = [1]", [1]);
    wait_ms(3000).await;
    bench
}

/// Waits, and requires that `point` is never Good with another value than it has now.
async fn assert_stays_true(bench: &Bench, point: &str, milliseconds: u64) {
    let id = format!("f/Module1/{point}");
    let truth = bench.read(&id).unwrap();
    for _ in 0..milliseconds / 5 {
        wait_ms(5).await;
        if let Ok(value) = bench.read(&id) {
            assert_eq!(value, truth, "{id}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn one_zero_is_not_served_and_counts_no_trips() {
    for port in PORTS {
        for (quantity, point) in [
            (Quantity::Trips, "TripCount"),
            (Quantity::Status, "State"),
            (Quantity::SerialNumber, "SerialNumber"),
            (Quantity::Current, "Current"),
            (Quantity::InputVoltage, "InputVoltage"),
            (Quantity::PowerUps, "PowerOnCount"),
            (Quantity::Type, "Online"),
        ] {
            let bench = settled(port).await;
            bench.misread(quantity, &[0]);
            assert_stays_true(&bench, point, 32_000).await;
            assert!(!bench.rack().quirks.has_misreadings_left());
            assert_eq!(bench.trips("f/Module1"), Some(0), "{port:?} {point}");
            bench.assert_good("f/Diagnostics/LastError", "");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn wrong_bits_are_not_served_and_count_no_trips() {
    for port in PORTS {
        for (quantity, wrong, point) in [
            (Quantity::Trips, 0x13, "TripCount"),
            (Quantity::Trips, 0x01, "TripCount"),
            (Quantity::Status, 0x02, "State"),
            (Quantity::Status, 0x81, "SystemError"),
            (Quantity::SerialNumber, 0x1_E1FF, "SerialNumber"),
            (Quantity::Current, 0x104B, "Current"),
        ] {
            let bench = settled(port).await;
            bench.misread(quantity, &[wrong]);
            assert_stays_true(&bench, point, 12_000).await;
            assert!(!bench.rack().quirks.has_misreadings_left());
            assert_eq!(bench.trips("f/Module1"), Some(0), "{port:?} {point}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn on_rs232_a_measurement_that_leaps_is_read_again_and_a_restless_one_stays_good() {
    let bench = settled(Port::Rs232).await;
    bench.misread(Quantity::InputVoltage, &[0x266]);
    assert_stays_true(&bench, "InputVoltage", 3000).await;
    assert!(!bench.rack().quirks.has_misreadings_left());

    for step in 0..500 {
        bench.rack().set_current(1, 0.5 + f64::from(step % 7) * 0.7);
        wait_ms(10).await;
        assert!(bench.read("f/Module1/Current").is_ok());
    }
}

#[tokio::test(start_paused = true)]
async fn a_wrong_first_reading_is_no_base_to_count_from() {
    for port in EVERY_PORT {
        for wrong in [0, 1] {
            let bench = Bench::new(port, "modules = [1]", [1]);
            bench.misread(Quantity::Trips, &[wrong]);
            wait_ms(10_000).await;
            assert_eq!(bench.trips("f/Module1"), Some(0), "{port:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_misreading_neither_doubles_a_lasting_trip_nor_hides_a_short_one() {
    for port in EVERY_PORT {
        let bench = settled(port).await;
        bench.rack().trip(1, false);
        wait_ms(3000).await;
        for wrong in [0, 1] {
            bench.misread(Quantity::Status, &[wrong]);
            wait_ms(3000).await;
        }
        assert_eq!(bench.trips("f/Module1"), Some(1), "{port:?}");

        bench.misread(Quantity::SerialNumber, &[7]);
        bench.rack().reset_locally(1);
        bench.rack().trip(1, false);
        bench.rack().reset_locally(1);
        wait_ms(10_000).await;
        assert_eq!(bench.trips("f/Module1"), Some(2), "{port:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_trip_that_the_counter_shows_first_is_not_doubled_by_a_wrong_on() {
    let bench = settled(Port::Rs232).await;
    bench.rack().trip(1, true);
    // Every status reads "on" until the counter has been read, and one more after that.
    while bench.read("f/Module1/TripCount") != Ok(4u32.into()) {
        if !bench.rack().quirks.has_misreadings_left() {
            bench.misread(Quantity::Status, &[1]);
        }
        wait_ms(1).await;
    }
    wait_ms(3000).await;
    assert_eq!(bench.trips("f/Module1"), Some(1));
    bench.assert_good("f/Module1/LastTripCause", "short_circuit");
}

#[tokio::test(start_paused = true)]
async fn a_counter_that_stays_lower_under_the_same_serial_number_is_bad_and_named() {
    for port in PORTS {
        for wrong in [0, 1] {
            let bench = settled(port).await;
            bench.misread(Quantity::Trips, &[wrong; 12]);
            wait_ms(5000).await;
            bench.assert_bad("f/Module1/TripCount", Quality::DeviceFailure);
            bench.assert_last_error("f", &format!("has fallen from 3 to {wrong}"));
            wait_ms(30_000).await;
            bench.assert_good("f/Module1/TripCount", 3u32);
            bench.assert_good("f/DeviceHealth", 0);
            assert_eq!(bench.trips("f/Module1"), Some(0), "{port:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn readings_that_never_agree_are_bad_and_named() {
    let bench = settled(Port::Rs232).await;
    bench.misread(Quantity::Trips, &Vec::from_iter(10..30));
    wait_ms(3000).await;
    bench.assert_bad("f/Module1/TripCount", Quality::DeviceFailure);
    bench.assert_last_error("f", "no two readings agree");
    wait_ms(60_000).await;
    bench.assert_good("f/Module1/TripCount", 3u32);
    assert_eq!(bench.trips("f/Module1"), Some(0));
}

#[tokio::test(start_paused = true)]
async fn a_true_trip_shows_after_one_reading_with_a_pdo_and_after_two_without() {
    let bench = Bench::new(Port::Canopen, "access = 'control'\nmodules = [1]", [1]);
    wait_ms(3250).await;
    bench.rack().trip(1, false);
    assert!(bench.time_until("f/Module1/State", 2).await < 18);

    let bench = settled(Port::Rs232).await;
    for _ in 0..20 {
        bench.rack().trip(1, false);
        // A poll, a read that is under way, and two reads of about 25 ms.
        assert!(bench.time_until("f/Module1/State", 2).await < 580);
        bench.rack().reset_locally(1);
        wait_ms(1130).await;
    }
}

#[tokio::test(start_paused = true)]
async fn leftovers_behind_a_short_value_are_cut_off() {
    for padding in [Padding::CountedLeftovers, Padding::UnsizedLeftovers] {
        for access in ["read", "control"] {
            let bench = Bench::new(Port::Canopen, &format!("access = '{access}'"), [1]);
            bench.node().padding = padding;
            bench.rack().absent_answer = AbsentAnswer::Zero;
            bench.rack().set_input_voltage(1, 25.29);
            wait_ms(10_000).await;
            bench.assert_near("f/Module1/InputVoltage", 25.29, 0.01);
            assert!(!bench.has("f/Module2"));
            assert!(bench.node().downloads().iter().all(|(index, ..)| *index == 0x1017));
        }
    }
}
