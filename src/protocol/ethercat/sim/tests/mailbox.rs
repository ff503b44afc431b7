use std::time::Duration;

use tokio::time::advance;

use super::bench::{Bench, Echo, hex};
use crate::protocol::ethercat::sim::{Emergency, State};

const ALARM: Emergency = Emergency { code: 0x1234, register: 5, data: [6, 7, 8, 9, 10] };

fn bench() -> Bench<Echo> {
    let mut bench = Bench::new(Echo::default());
    bench.go_to(State::PreOp);
    bench
}

/// A request for the vendor.
fn request(counter: u8) -> Vec<u8> {
    hex(&format!("0A 00 00 00 00 {counter}3 00 20 40 18 10 01 00 00 00 00"))
}

#[tokio::test(start_paused = true)]
async fn requests_get_these_bytes() {
    let mut bench = bench();
    for (request, reply) in [
        ("0A 0 0 0 0 13 0 20 40 18 10 02", "0A 0 0 0 0 13 0 30 43 18 10 02 02 0 0 0"),
        ("0A 0 0 0 0 23 0 20 40 12 1C 01", "0A 0 0 0 0 23 0 30 4B 12 1C 01 00 16 0 0"),
        ("0A 0 0 0 0 33 0 20 40 08 10", "0F 0 0 0 0 33 0 30 41 08 10 0 5 0 0 0 45 63 68 6F 21"),
        ("0A 0 0 0 0 43 0 20 40 18 10 05", "0A 0 0 0 0 43 0 20 80 18 10 05 11 00 09 06"),
        ("0A 0 0 0 0 53 0 20 50 18 10 00", "0A 0 0 0 0 53 0 20 80 18 10 00 00 00 01 06"),
        ("0A 0 0 0 0 63 0 20 2F 00 20 00 07", "0A 0 0 0 0 63 0 30 60 00 20 00 0 0 0 0"),
        ("0F 0 0 0 0 73 0 20 21 0 20 0 5 0 0 0 1 2 3 4 5", "0A 0 0 0 0 73 0 30 60 0 20 0 0 0 0 0"),
        ("0A 0 0 0 0 13 0 20 E0 00 20 00", "0A 0 0 0 0 13 0 20 80 00 20 00 01 00 04 05"),
        ("0A 0 0 0 0 24", "04 0 0 0 0 20 01 00 02 00"),
        ("0A 0 0 0 0 33 0 80", "04 0 0 0 0 30 01 00 04 00"),
        ("04 0 0 0 0 43 0 20", "04 0 0 0 0 40 01 00 06 00"),
        ("7B 0 0 0 0 53 0 20", "04 0 0 0 0 50 01 00 08 00"),
    ] {
        assert!(bench.post(&hex(request)));
        assert_eq!(bench.fetch(), Some(hex(reply)), "{request}");
    }
    assert_eq!(bench.upload(0x2000, 0).await, Ok(vec![1, 2, 3, 4, 5]));
}

#[tokio::test(start_paused = true)]
async fn a_slow_reply_holds_up_the_next_request_and_follows_an_emergency() {
    let mut bench = bench();
    assert!(bench.post(&hex("0A 00 00 00 00 13 00 20 40 00 20")));
    assert!(bench.post(&request(2)));
    assert!(!bench.post(&request(3)));
    assert_eq!((bench.read(0x805, 1)[0] & 8, bench.read(0x80D, 1)[0] & 8), (8, 0));
    assert_eq!(bench.fetch(), None);

    advance(Duration::from_millis(5)).await;
    bench.slave.lock().application.emergencies.push(ALARM);
    assert_eq!(bench.read(0x80D, 1), [8]);
    assert_eq!(bench.fetch(), Some(hex("0A 00 00 00 00 13 00 10 34 12 05 06 07 08 09 0A")));
    assert_eq!(bench.fetch().unwrap()[9..11], [0x00, 0x20]);
    assert_eq!(bench.fetch().unwrap()[9..11], [0x18, 0x10]);
    assert_eq!(bench.fetch(), None);
}

#[tokio::test(start_paused = true)]
async fn a_lost_reply_is_repeated_and_a_doubled_request_is_not_served() {
    let mut bench = bench();
    bench.post(&request(1));
    let reply = bench.fetch();
    bench.post(&request(1));
    assert_eq!(bench.fetch(), None);

    bench.post(&request(2));
    bench.write(0x80E, &[0x03]);
    assert_eq!(bench.read(0x80F, 1), [0x02]);
    assert_eq!(bench.fetch(), reply);
    assert_eq!(bench.fetch().unwrap()[5], 0x23);
}

#[tokio::test(start_paused = true)]
async fn emergencies_do_not_pile_up_and_init_closes_the_mailbox() {
    let mut bench = bench();
    bench.slave.lock().application.emergencies = vec![ALARM; 1000];
    assert_eq!(std::iter::from_fn(|| bench.fetch()).count(), 128);

    bench.slave.lock().application.emergencies = vec![ALARM; 2];
    bench.request(0x01);
    assert!(!bench.post(&request(1)));
    bench.request(0x02);
    assert_eq!(bench.fetch(), None);
}

#[tokio::test(start_paused = true)]
async fn quirks_spoil_every_fifth_turn() {
    let mut bench = bench();
    bench.slave.lock().quirks.is_often_busy = true;
    bench.slave.lock().quirks.sends_stray_emergencies = true;
    for turn in 1..=10 {
        bench.post(&request(0));
        let starts = Vec::from_iter(std::iter::from_fn(|| bench.fetch()).map(|it| [it[7], it[8]]));
        let expected = if turn % 5 == 0 { "10 20  20 80" } else { "30 43" };
        assert_eq!(starts.concat(), hex(expected));
    }
}
