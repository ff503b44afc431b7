//! Class 1 connections.

use std::sync::atomic::Ordering::Relaxed;

use super::*;
use crate::link::datagram::Datagrams;
use crate::protocol::enip::encapsulation::IoPacket;

async fn bench(keys: &str) -> Bench {
    Bench::start(&format!("{IMPLICIT}{keys}"), Station::new(&["4DI", "4DO"])).await
}

#[tokio::test(start_paused = true)]
async fn only_control_owns_the_outputs_and_stopping_closes_the_connection() {
    for (keys, owns) in [("", false), (CONTROL, true)] {
        let Bench { rig, enip, .. } = bench(keys).await;
        assert_eq!(enip.adapter.owners(), [owns]);
        rig.stop().await;
        assert_eq!(enip.adapter.owners(), [false; 0]);
    }
}

#[tokio::test(start_paused = true)]
async fn our_own_old_connection_is_waited_out() {
    let Bench { rig, enip, .. } = bench(&format!("{CONTROL}timeout = '6s'")).await;
    rig.cable.pull();
    drop(rig);
    let rig = enip.rig(&device(&format!("{IMPLICIT}{CONTROL}")));
    wait_ms(1000).await;
    rig.assert_last_error("io", "ownership conflict");
    wait_ms(10_000).await;
    rig.assert_good("io/Slot1/In1", false);
}

#[tokio::test(start_paused = true)]
async fn our_own_connection_that_never_had_data_does_not_keep_us_out() {
    let enip = EnipBench::new(Arc::new(Mutex::new(Station::new(&["4DI", "4DO"]))));
    enip.ends.iter().for_each(|end| end.is_mute.store(true, Relaxed));
    let rig = enip.rig(&device(&format!("{IMPLICIT}{CONTROL}")));
    wait_ms(500).await;
    rig.cable.pull();
    wait_ms(2000).await;
    assert_eq!(enip.adapter.owners(), [true]);
    rig.cable.plug_in();
    enip.ends.iter().for_each(|end| end.is_mute.store(false, Relaxed));
    wait_ms(4000).await;
    rig.assert_good("io/Slot1/In1", false);
}

#[tokio::test(start_paused = true)]
async fn silence_is_a_time_out_although_explicit_messages_still_work() {
    let bench = bench("").await;
    bench.enip.ends[1].is_mute.store(true, Relaxed);
    wait_ms(700).await;
    bench.assert_bad("io/Slot1/In1", Quality::NoCommunication);
    bench.assert_good("io/Diagnostics/IoTimeouts", 1u64);
    bench.enip.ends[1].is_mute.store(false, Relaxed);
    wait_ms(10_000).await;
    bench.assert_good("io/Slot1/In1", false);
}

#[tokio::test(start_paused = true)]
async fn bad_packets_change_no_value_and_are_counted() {
    let bench = bench("").await;
    wait_ms(5).await;
    let end = &bench.enip.ends[1];
    let last = end.last_sent.lock().clone();
    let last = IoPacket::decode(&last).unwrap();
    let packet = |step: i32, data| {
        IoPacket { sequence: last.sequence.wrapping_add_signed(step), data, ..last }.encode()
    };
    let on = &[0, 0, 0xF, 0][..];
    for bytes in [
        packet(0, on),
        packet(-3, on),
        packet(1, &on[..3]),
        packet(1, &[0xF; 600]),
        packet(1, on)[..20].to_vec(),
    ] {
        end.send(&bytes, ([127, 0, 0, 1], 2222).into()).unwrap();
    }
    wait_ms(1).await;
    bench.assert_good("io/Slot1/In1", false);
    wait_ms(600).await;
    assert_eq!(
        ["Repeated", "OutOfOrder", "Malformed"]
            .map(|name| bench.number(&format!("io/Diagnostics/Io{name}"))),
        [1.0, 1.0, 3.0]
    );
}

/// Packets that were on their way when the cable was cut look just like these.
#[tokio::test(start_paused = true)]
async fn inputs_alone_do_not_confirm_a_write() {
    let bench = bench(CONTROL).await;
    bench.enip.ends[0].is_mute.store(true, Relaxed);
    bench.rig.cable.pull();
    assert_eq!(bench.write("io/Slot2/Out1", true).await, Err(CommandError::Timeout));
}
