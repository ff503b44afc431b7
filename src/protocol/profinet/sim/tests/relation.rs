//! An AR from its start to its end.

use super::*;

async fn started() -> Bench<Toy> {
    Bench::started(Toy::default(), toy_project(2)).await
}

#[tokio::test(start_paused = true)]
async fn frames_are_laid_out_as_the_connect_says() {
    let mut bench = started().await;
    bench.plc.set_outputs(1, &[0x11]);
    bench.log.clear();
    bench.run(64).await;
    let inputs = bench.frames(0x8004)[0];
    assert_eq!(inputs[..11], hex("80 80  02aa80 01aa80  80 80 80"));
    assert_eq!(inputs[40..], hex("4000 35 00"));
    assert_eq!(bench.frames(0x8011)[0][..9], hex("80 80 80 80 80  0080 1180"));
    assert_eq!((bench.device.owner(), bench.device.application.outputs), (Some(PLC_MAC), Some(0)));
}

#[tokio::test(start_paused = true)]
async fn a_large_project_starts_in_fragments_whatever_the_quirks() {
    let mut bench = Bench::new(Toy::default(), toy_project(127));
    let quirks = &mut bench.device.quirks;
    (quirks.fragments_replies, quirks.answers_big_endian) = (true, true);
    (quirks.answers_from_another_port, quirks.is_strict_about_object) = (true, true);
    bench.run(200).await;
    assert!(bench.plc.is_connected());
    assert_eq!(bench.device.application.records.len(), 127);
    assert_eq!(bench.plc.inputs(127), Some(vec![127, 0xAA]));
}

#[tokio::test(start_paused = true)]
async fn the_watchdog_ends_the_ar_of_a_silent_plc() {
    let mut bench = started().await;
    bench.plc.is_running = false;
    bench.run(100).await;
    assert_eq!(bench.device.owner(), Some(PLC_MAC));
    bench.run(100).await;
    assert_eq!(bench.device.owner(), None);
    assert_eq!(bench.frames(0xFE01)[0][..16], hex("0002 0007 14 01 fffe fffe 0004 cf81fd05"));
}

#[tokio::test(start_paused = true)]
async fn the_plc_is_back_within_two_seconds_of_any_loss() {
    let losses: [fn(&mut Bench<Toy>); 4] = [
        |bench| bench.device.reboot(),
        |bench| bench.plc.reconnect(),
        |bench| bench.device.quirks.loses_outputs = true,
        |bench| bench.is_lost = |_| true,
    ];
    for lose in losses {
        let mut bench = started().await;
        bench.device.application.records.clear();
        lose(&mut bench);
        bench.run(300).await;
        bench.is_lost = |_| false;
        bench.device.quirks.loses_outputs = false;
        bench.run(1700).await;
        assert!(bench.plc.is_connected());
        assert_eq!(bench.device.application.records.len(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn an_err_pdu_from_the_controller_ends_the_ar() {
    let mut bench = started().await;
    let error = hex("8892 fe01 0007 0002 14 01 fffe fffe 0004 cf81fd0b");
    bench.device.receive(&Packet::Frame([&DEVICE_MAC[..], &PLC_MAC, &error].concat()));
    assert_eq!(bench.device.owner(), None);
}

#[tokio::test(start_paused = true)]
async fn application_ready_is_repeated_and_no_output_is_taken_before_it_is_confirmed() {
    let mut bench = Bench::new(Toy::default(), toy_project(1));
    bench.is_lost =
        |packet| matches!(packet, Packet::Udp(udp) if udp.from == PLC && udp.bytes[1] == 2);
    bench.run(300).await;
    assert_eq!(bench.device.application.outputs, None);
    bench.is_lost = |_| false;
    bench.run(400).await;
    assert_eq!(bench.device.application.outputs, Some(0));
}

#[tokio::test(start_paused = true)]
async fn a_plc_in_stop_keeps_the_ar_but_its_outputs_are_not_taken() {
    let mut bench = started().await;
    (bench.plc.is_in_stop, bench.device.application.outputs) = (true, None);
    bench.run(1000).await;
    assert_eq!((bench.device.owner(), bench.device.application.outputs), (Some(PLC_MAC), None));
    let record = hex("0016 0016 0100 0001 0101 0001 80 00 60  0014 0007 0100 0000 80 00 80");
    assert_eq!(bench.read(1, 5, 0x8029).await, Ok(record));
}

#[tokio::test(start_paused = true)]
async fn a_wrong_module_has_bad_inputs_and_the_others_work() {
    let mut project = toy_project(2);
    project.modules[1].ident = 0x99;
    let bench = Bench::started(Toy::default(), project).await;
    assert_eq!((bench.plc.inputs(1), bench.plc.inputs(2)), (None, Some(vec![2, 0xAA])));
    let difference =
        hex("8104 001c 0100 0001 00000000 0001 0001 00000020 0001 0001 0005 00000021 9000");
    assert!(matches!(&bench.log[1], Packet::Udp(udp) if udp.bytes.ends_with(&difference)));
}

#[tokio::test(start_paused = true)]
async fn an_alarm_is_repeated_and_then_the_ar_is_given_up() {
    let mut bench = started().await;
    bench.is_lost = |packet| matches!(packet, Packet::Frame(bytes) if bytes[18] == 0xFE);
    bench.device.application.fault = Some(0x13);
    bench.run(500).await;
    let frames = bench.frames(0xFE01);
    assert_eq!(frames.iter().map(|frame| frame[4]).collect::<Vec<_>>(), hex("11 11 11 11 14"));
    assert_eq!(frames[4][12..16], hex("cf81fd03"));
}
