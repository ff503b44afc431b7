use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use tokio::time::{Instant, advance};

use super::super::telegram::{Decoder, Telegram};
use super::super::{Diagnosis, Quirks, Slave};
use super::{Device, hex};
use crate::link::sim::node::SerialNode;

/// Locks, with a watchdog of 200 ms, in group 1.
const PARAMETERS: &str = "88 0A 02 0B 42 24 01 AA";
const NO_SERVICE: &str = "10 02 08 03 0D 16";

impl Slave<Device> {
    fn started() -> Self {
        let mut slave = Self::new(Device::new(), 8);
        slave.start(2, PARAMETERS, "21 10");
        slave
    }

    fn answer(&mut self, request: &str) -> Vec<u8> {
        hex(request).iter().for_each(|&byte| self.receive(&[byte]));
        self.transmit()
    }

    /// Without a frame count.
    fn ask(&mut self, from: u8, to_sap: Option<u8>, data: &str) -> Vec<u8> {
        let (from_sap, data) = (to_sap.map(|_| 62), hex(data));
        self.receive(&Telegram { to: 8, from, control: 0x4D, to_sap, from_sap, data }.encode());
        self.transmit()
    }

    fn diagnose(&mut self, master: u8) -> Vec<u8> {
        Decoder::default().push(&self.ask(master, Some(60), "")).remove(0).data
    }

    fn start(&mut self, master: u8, parameters: &str, configuration: &str) -> Vec<u8> {
        assert_eq!(self.ask(master, Some(61), parameters), [0xE5]);
        assert_eq!(self.ask(master, Some(62), configuration), [0xE5]);
        self.diagnose(master)
    }
}

#[tokio::test(start_paused = true)]
async fn it_starts_up_byte_for_byte() {
    let mut slave = Slave::new(Device::new(), 8);
    for (request, reply) in [
        ("10 09 02 49 54 16", ""),
        ("DC 10 10  10 08 02 49 53 16", "10 02 08 00 0A 16"),
        ("10 08 02 49 54 16", ""),
        ("68 05 05 68 08 02 4D 01 02 5A 16", NO_SERVICE),
        ("68 05 05 68 88 82 6D 3C 3E F1 16", "A2 82 88 08 3E 3C 02 05 00 FF 42 24 F8 16"),
        ("68 0D 0D 68 88 82 5D 3D 3E 88 0A 02 0B 42 24 01 AA 92 16", "E5"),
        ("68 07 07 68 88 82 7D 3E 3E 21 10 34 16", "E5"),
        ("68 05 05 68 88 82 5D 3C 3E E1 16", "A2 82 88 08 3E 3C 00 0C 00 02 42 24 00 16"),
        ("68 05 05 68 08 02 7D 01 02 8A 16", "68 04 04 68 02 08 08 55 67 16"),
        ("68 05 05 68 88 82 5D 3B 3E E0 16", "68 07 07 68 82 88 08 3E 3B 21 10 BC 16"),
    ] {
        assert_eq!(slave.answer(request), hex(reply), "{request}");
    }
    assert_eq!(slave.application.outputs, [1, 2]);
}

#[tokio::test(start_paused = true)]
async fn a_repeated_request_gets_the_old_reply_and_is_not_acted_on() {
    let mut slave = Slave::started();
    let first = slave.answer("68 05 05 68 08 02 7D 01 02 8A 16");
    slave.application.inputs = vec![0x56];
    assert_eq!(slave.answer("68 05 05 68 08 02 7D 03 04 8E 16"), first);
    assert_eq!(slave.application.outputs, [1, 2]);
    assert_ne!(slave.answer("68 05 05 68 08 02 5D 03 04 6E 16"), first);
    assert_eq!(slave.application.outputs, [3, 4]);
}

#[tokio::test(start_paused = true)]
async fn the_diagnosis_says_why_a_start_up_failed() {
    for (parameters, configuration, status) in [
        ("88 0A 02 0B 42 25 01 AA", "21 10", 0x42),
        ("88 0A 02 0B 42 24 01", "21 10", 0x42),
        ("88 00 02 0B 42 24 01 AA", "21 10", 0x42),
        ("88", "21 10", 0x42),
        ("A8 0A 02 0B 42 24 01 AA", "21 10", 0x12),
        (PARAMETERS, "21", 0x06),
    ] {
        let diagnosis = Slave::started().start(2, parameters, configuration);
        assert_eq!(diagnosis[..4], [status, 0x05, 0, 0xFF], "{parameters}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_second_master_is_locked_out_until_the_first_lets_go() {
    let mut slave = Slave::started();
    assert_eq!(slave.start(3, PARAMETERS, "21")[..4], [0, 0x0C, 0, 2]);
    assert_eq!(slave.ask(3, None, "01 02"), hex("10 03 08 03 0E 16"));
    slave.ask(2, Some(61), "40 01 01 0B 42 24 00");
    assert_eq!(slave.start(3, PARAMETERS, "21 10")[..4], [0, 0x0C, 0, 3]);
}

#[tokio::test(start_paused = true)]
async fn only_its_own_master_feeds_the_watchdog() {
    let mut slave = Slave::started();
    advance(Duration::from_millis(199)).await;
    slave.ask(2, None, "01 02");
    assert_eq!(slave.next_wake(), Some(Instant::now() + Duration::from_millis(200)));
    advance(Duration::from_millis(199)).await;
    assert_eq!(slave.diagnose(3)[3], 2);
    advance(Duration::from_millis(1)).await;
    assert!(slave.transmit().is_empty() && slave.application.outputs.is_empty());
    assert_eq!(slave.next_wake(), None);
    assert_eq!(slave.ask(2, None, "01 02"), hex(NO_SERVICE));
}

#[tokio::test(start_paused = true)]
async fn a_restart_or_outputs_of_a_wrong_size_end_the_exchange() {
    let mut slave = Slave::started();
    slave.application.restarts += 1;
    assert_eq!(slave.ask(2, None, "01 02"), hex(NO_SERVICE));
    let mut slave = Slave::started();
    assert_eq!(slave.ask(2, None, "01"), hex(NO_SERVICE));
    assert_eq!(slave.diagnose(2)[..2], [0x02, 0x05]);
}

#[tokio::test(start_paused = true)]
async fn a_new_diagnosis_raises_the_priority_until_its_master_fetches_it() {
    let mut slave = Slave::started();
    slave.application.diagnosis = Diagnosis { is_fault: true, blocks: vec![2, 1] };
    slave.diagnose(3);
    assert_eq!(slave.ask(2, None, "01 02"), hex("68 04 04 68 02 08 0A 55 69 16"));
    assert_eq!(slave.diagnose(2), hex("08 0C 00 02 42 24 02 01"));
    slave.application.inputs = vec![1; 8];
    assert_eq!(slave.ask(2, None, "01 02"), hex("A2 02 08 08 01 01 01 01 01 01 01 01 1A 16"));
    slave.application.inputs.clear();
    assert_eq!(slave.ask(2, None, "01 02"), [0xE5]);
}

#[tokio::test(start_paused = true)]
async fn clear_holds_the_outputs_of_its_groups_at_zero() {
    let mut slave = Slave::started();
    for (global_control, outputs) in [
        ("68 07 07 68 FF 82 46 3A 3E 02 02 43 16", [1, 2]),
        ("68 07 07 68 FF 82 46 3A 3E 02 01 42 16", [0, 0]),
        ("68 07 07 68 FF 82 46 3A 3E 00 00 3F 16", [1, 2]),
    ] {
        assert_eq!(slave.answer(global_control), [0u8; 0]);
        slave.ask(2, None, "01 02");
        assert_eq!(slave.application.outputs, outputs);
    }
}

#[tokio::test(start_paused = true)]
async fn it_has_quirks() {
    let mut slave = Slave::started();
    slave.quirks = Quirks { has_static_diagnosis: true, ..Quirks::default() };
    assert_eq!(slave.diagnose(2)[1], 0x0E);
    assert_eq!(slave.ask(2, None, "01 02"), hex("68 04 04 68 02 08 0A 00 14 16"));
    slave.quirks.refuses_parameters = true;
    assert_eq!(slave.start(2, PARAMETERS, "21 10")[0], 0x42);
    slave.quirks.is_silent = true;
    assert_eq!(slave.ask(2, Some(60), ""), [0u8; 0]);
}

#[tokio::test(start_paused = true)]
async fn half_a_telegram_is_dropped_after_a_pause() {
    let mut slave = Slave::started();
    slave.receive(&hex("68 F0 F0 68"));
    advance(Duration::from_secs(1)).await;
    assert_eq!(slave.answer("10 08 02 49 53 16"), hex("10 02 08 00 0A 16"));
}

proptest! {
    #[test]
    fn no_bytes_upset_it(
        noise in vec(any::<u8>(), 0..40),
        control in 0x40..0x80_u8,
        to_sap in proptest::option::of(55..64_u8),
        data in vec(any::<u8>(), 0..12),
    ) {
        let mut slave = Slave::started();
        slave.receive(&Telegram { to: 8, from: 2, control, to_sap, from_sap: None, data }.encode());
        slave.receive(&[&noise[..], &[0; 255]].concat());
        prop_assert_eq!(slave.answer("10 08 02 49 53 16"), hex("10 02 08 00 0A 16"));
    }
}
