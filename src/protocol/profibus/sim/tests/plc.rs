use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::advance;

use super::super::telegram::Decoder;
use super::super::{Plc, Project, Slave};
use super::{Device, hex};
use crate::link::sim::node::SerialNode;

const CYCLE: Duration = Duration::from_millis(50);

fn bus() -> (Plc, Arc<Mutex<Slave<Device>>>) {
    let slave = Arc::new(Mutex::new(Slave::new(Device::new(), 8)));
    let (parameters, configuration) = (vec![0xAA], vec![0x21, 0x10]);
    let project = Project { address: 8, ident: 0x4224, parameters, configuration, output_size: 2 };
    let mut plc = Plc::new(2, CYCLE);
    plc.add(slave.clone(), project);
    plc.set_outputs(8, &[1, 2]);
    (plc, slave)
}

async fn run(plc: &mut Plc, cycles: usize) -> Vec<u8> {
    let mut bytes = vec![];
    for _ in 0..cycles {
        bytes.extend(plc.transmit());
        assert!(plc.transmit().is_empty());
        advance(CYCLE).await;
    }
    bytes
}

#[tokio::test(start_paused = true)]
async fn a_tap_hears_both_sides() {
    let (mut plc, _) = bus();
    let first = "68 07 07 68 FF 82 46 3A 3E 00 00 3F 16
        68 05 05 68 88 82 6D 3C 3E F1 16  A2 82 88 08 3E 3C 02 05 00 FF 42 24 F8 16
        10 03 02 49 4E 16  DC 02 02";
    assert_eq!(run(&mut plc, 1).await, hex(first));
    run(&mut plc, 4).await;
    let sixth = "68 05 05 68 08 02 5D 01 02 6A 16  68 04 04 68 02 08 08 55 67 16
        10 08 02 49 53 16  10 02 08 00 0A 16  DC 02 02";
    assert_eq!(run(&mut plc, 1).await, hex(sixth));
    plc.receive(&[1, 2, 3]);
    assert_eq!(plc.heard, 3);
}

#[tokio::test(start_paused = true)]
async fn it_starts_a_slave_again_after_any_loss() {
    let losses: [fn(&mut Plc, &mut Slave<Device>, bool); 3] = [
        |plc, _, is_lost| plc.is_running = !is_lost,
        |_, slave, is_lost| slave.quirks.is_silent = is_lost,
        |_, slave, is_lost| {
            slave.quirks.refuses_parameters = is_lost;
            slave.reboot();
        },
    ];
    let (mut plc, slave) = bus();
    run(&mut plc, 5).await;
    for lose in losses {
        for (is_lost, outputs) in [(true, &[][..]), (false, &[1, 2])] {
            lose(&mut plc, &mut slave.lock(), is_lost);
            run(&mut plc, 25).await;
            assert_eq!(slave.lock().application.outputs, outputs);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn it_fetches_a_new_diagnosis_once_and_a_static_one_until_it_ends() {
    let count = |bytes: Vec<u8>| {
        Decoder::default().push(&bytes).iter().filter(|sent| sent.to_sap == Some(60)).count()
    };
    let (mut plc, slave) = bus();
    run(&mut plc, 5).await;
    slave.lock().application.diagnosis.blocks = vec![2, 1];
    assert_eq!(count(run(&mut plc, 5).await), 1);
    slave.lock().quirks.has_static_diagnosis = true;
    assert_eq!(count(run(&mut plc, 5).await), 4);
    slave.lock().quirks.has_static_diagnosis = false;
    assert_eq!(count(run(&mut plc, 5).await), 1);
}

#[tokio::test(start_paused = true)]
async fn clear_is_announced_at_once() {
    let (mut plc, slave) = bus();
    run(&mut plc, 5).await;
    plc.is_in_clear = true;
    let start = hex("68 07 07 68 FF 82 46 3A 3E 02 00 41 16  68 05 05 68 08 02 5D 00 00 67 16");
    assert!(run(&mut plc, 1).await.starts_with(&start));
    plc.is_in_clear = false;
    run(&mut plc, 1).await;
    assert_eq!(slave.lock().application.outputs, [1, 2]);
}

#[tokio::test(start_paused = true)]
async fn noise_spoils_no_telegram() {
    let (mut quiet, mut noisy) = (bus().0, bus().0);
    noisy.adds_noise = true;
    let (quiet, noisy) = (run(&mut quiet, 20).await, run(&mut noisy, 20).await);
    assert!(noisy.len() > quiet.len());
    let telegrams = |bytes: &[u8]| Decoder::default().push(&[bytes, &[0; 20]].concat());
    assert_eq!(telegrams(&noisy), telegrams(&quiet));
}
