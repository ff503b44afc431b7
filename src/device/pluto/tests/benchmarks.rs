//! A figure for docs/performance.md, in real time. `benches/run` runs it.

use std::io::Write;
use std::net::TcpListener;
use std::time::{Duration, Instant};

use super::*;
use crate::driver::Registry;
use crate::link::Links;

const RUN: Duration = Duration::from_secs(20);
/// Eleven bits a byte, and no pause at all.
const BYTES_A_SECOND: f64 = 1_500_000.0 / 11.0;

fn telegram(header: [u8; 3], data: &[u8]) -> Vec<u8> {
    let body = [&header, data].concat();
    let sum = body.iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte));
    [&[0x68, body.len() as u8, body.len() as u8, 0x68], &body[..], &[sum, 0x16]].concat()
}

/// Between master 2 and the modules of [`PROFIBUS`].
fn exchange(register: u16) -> Vec<u8> {
    let mut inputs = [0; 30];
    inputs[0] = 0b1001;
    inputs[20..22].copy_from_slice(&register.to_le_bytes());
    [telegram([7, 2, 0x7D], &[0; 10]), telegram([2, 7, 0x08], &inputs)].concat()
}

fn thread_cpu() -> Duration {
    let times = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap();
    Duration::from_nanos(times.split(' ').next().unwrap().parse().unwrap())
}

/// Every telegram concerns the gateway, and a register changes every 10 ms. The bytes come each
/// millisecond, as from a USB adapter.
#[tokio::test]
#[ignore = "a benchmark"]
async fn a_profibus_tap_on_a_full_line() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let bus = format!(
        "kind = 'profibus'\nport = 'tcp://{}'\nbitrate = 1500000",
        server.local_addr().unwrap()
    );
    let line = std::thread::spawn(move || {
        let (mut stream, _) = server.accept().unwrap();
        stream.set_nodelay(true).unwrap();
        let (started, mut sent) = (Instant::now(), 0);
        while started.elapsed() < RUN + Duration::from_secs(3) {
            std::thread::sleep(Duration::from_millis(1));
            let one = exchange((started.elapsed().as_millis() / 10) as u16);
            let due = (started.elapsed().as_secs_f64() * BYTES_A_SECOND) as usize / one.len();
            stream.write_all(&one.repeat(due - sent)).unwrap();
            sent = due;
        }
    });
    let keys = "units = [{ number = 0, model = 'B20' }, { number = 3, model = 'B20' }]\n\
                areas = [{ area = 4, pluto = 3, block = 7, layout = 'user-a' }]";
    let toml = format!("[buses.b]\n{bus}\n[devices.p]\ndriver = 'pluto'\n{PROFIBUS}\n{keys}");
    let rig = Rig::new(&toml, &Registry::builtin(), Links::real());

    wait_ms(2000).await;
    let before = thread_cpu();
    tokio::time::sleep(RUN).await;
    let share = (thread_cpu() - before).div_duration_f64(RUN);
    assert!(rig.number("p/Pluto3/User7/Reg0") > 0.0);
    println!(
        "profibus: {:.1}% of a core at a bus load of {:.2}",
        share * 100.0,
        rig.number("b/Load")
    );
    tokio::task::spawn_blocking(|| line.join()).await.unwrap().unwrap();
}
