//! What a third party may ask of a device.

use proptest::prelude::*;

use super::*;
use crate::protocol::profinet::sim::plc::requests;

fn idle() -> Bench<Toy> {
    let mut bench = Bench::new(Toy::default(), toy_project(1));
    bench.plc.is_running = false;
    bench
}

fn connect() -> Vec<u8> {
    requests::connect(&toy_project(1), [2; 6], 0x77, 1)
}

#[tokio::test(start_paused = true)]
async fn data_can_be_read_only_while_a_controller_has_it() {
    let mut bench = idle();
    assert_eq!(bench.read(1, 5, 0x8028).await, Err(0xDE80_B00A));
    assert_eq!(bench.read(0, 0, 0xF820).await, Ok(vec![]));
    assert!(bench.read(1, 5, 0x2000).await.is_err());
    bench.plc.is_running = true;
    bench.run(300).await;
    assert_eq!(bench.read(1, 5, 0x8028).await, Ok(hex("0015 000a 0100 01 80 01 80 0002 01aa")));
    assert_eq!(bench.read(1, 1, 0x8028).await, Err(0xDE80_B200));
    assert_eq!((bench.read(1, 5, 0x2000).await, bench.device.crashes), (Ok(vec![7]), 1));
    bench.device.quirks.marks_inputs_bad = true;
    assert_eq!(bench.read(1, 5, 0x8028).await, Ok(hex("0015 000a 0100 01 80 01 40 0002 0000")));
}

#[tokio::test(start_paused = true)]
async fn a_repeated_call_gets_the_same_reply_and_a_second_controller_none_of_the_device() {
    let mut bench = idle();
    let request = bench.request(rpc::CONNECT, &connect());
    let reply = bench.call(request.clone()).await;
    assert!(reply.is_ok());
    assert_eq!(bench.call(request).await, reply);
    let another = bench.request(rpc::CONNECT, &connect());
    assert_eq!(bench.call(another).await, Err(0xDB81_4004));
    bench.run(1000).await;
    assert_eq!(bench.device.owner(), None);
}

#[tokio::test(start_paused = true)]
async fn a_faulty_connect_is_told_its_block_and_field() {
    // The block of the input IOCR starts at byte 69.
    for (at, value, status) in [
        (8 + 16 + 2, 0x0300, 0xDB81_0107),
        (69 + 16, 39, 0xDB81_0208),
        (69 + 18, 0xC000, 0xDB81_0209),
        (69 + 22, 4, 0xDB81_020B),
        (69 + 34, 31, 0xDB81_0210),
        (69 + 52, 9, 0xDB81_0216),
        (69 + 56, 1, 0xDB81_0218),
        (69 + 56, 40, 0xDB81_0218),
    ] {
        let (mut bench, mut blocks) = (idle(), connect());
        blocks[at..at + 2].copy_from_slice(&u16::to_be_bytes(value));
        let request = bench.request(rpc::CONNECT, &blocks);
        assert_eq!(bench.call(request).await, Err(status), "at {at}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_strict_device_rejects_a_wrong_object() {
    let mut bench = idle();
    bench.device.quirks.is_strict_about_object = true;
    let request = bench.request(rpc::READ_IMPLICIT, &[]);
    let reply = bench.exchange(request).await.unwrap().bytes;
    assert_eq!((reply[1], &reply[80..]), (6, &hex("0300011c")[..]));
}

#[tokio::test(start_paused = true)]
async fn identify_is_answered_for_all_and_for_the_own_name() {
    for (filter, is_answered) in [
        ("0004 ffff 0000", true),
        ("000a 0202 0006 63656c6c2d37", true),
        ("0006 0202 0002 6365", false),
    ] {
        let mut bench = idle();
        let request = format!("010ecf000000 020000000001 8892 fefe 0500 00000009 0001 {filter}");
        bench.device.receive(&Packet::Frame(hex(&request)));
        assert_eq!(bench.device.transmit().is_some(), is_answered);
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn no_damage_to_a_conversation_causes_a_panic(
        damage in proptest::collection::vec((0usize..12, 0usize..500, any::<u8>()), 1..6),
    ) {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        runtime.enable_time().start_paused(true).build()?.block_on(async {
            let mut log = Bench::started(Toy::default(), toy_project(2)).await.log;
            for (packet, at, value) in damage {
                let (Packet::Frame(bytes) | Packet::Udp(Udp { bytes, .. })) = &mut log[packet];
                let at = at % bytes.len();
                bytes[at] = value;
            }
            let mut bench = Bench::new(Toy::default(), toy_project(2));
            bench.plc.transmit();
            for packet in log {
                bench.device.receive(&packet);
                bench.plc.receive(&packet);
                bench.run(5).await;
            }
        });
    }
}
