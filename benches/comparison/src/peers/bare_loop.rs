//! The least that a tokio program must do to poll Modbus devices: a task for each, which sends a
//! request and reads the reply. It has no time-outs, and checks and keeps nothing.

use std::time::Duration;

use anyhow::Result;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{Instant, interval_at};

/// As many as fieldspan polls together.
const GROUP: usize = 25;

/// Listens on `port` only to show that it has started. Unless `is_spread`, all polls come in one burst.
pub async fn poll(
    port: u16,
    devices: Vec<u16>,
    registers: u8,
    period: Duration,
    is_spread: bool,
) -> Result<()> {
    let start = Instant::now();
    let groups = devices.len().div_ceil(GROUP) as u32;
    let mut tasks = JoinSet::new();
    for (position, device) in devices.into_iter().enumerate() {
        let first = is_spread.then(|| start + period * (position / GROUP) as u32 / groups);
        tasks.spawn(poll_one(device, registers, period, first));
    }
    let _listener = TcpListener::bind(("127.0.0.1", port)).await?;
    while let Some(ended) = tasks.join_next().await {
        ended??;
    }
    Ok(())
}

async fn poll_one(
    port: u16,
    registers: u8,
    period: Duration,
    first: Option<Instant>,
) -> Result<()> {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).await?;
    stream.set_nodelay(true)?;
    let request = [0, 1, 0, 0, 0, 6, 1, 3, 0, 0, 0, registers];
    let reply_size = 9 + 2 * usize::from(registers);

    let mut reply = [0; 512];
    let mut interval = interval_at(first.unwrap_or_else(Instant::now), period);
    loop {
        interval.tick().await;
        stream.write_all(&request).await?;
        // With room to spare, so that tokio sees the socket is empty and saves a system call.
        let mut received = 0;
        while received < reply_size {
            let count = stream.read(&mut reply).await?;
            anyhow::ensure!(count > 0, "a device has hung up");
            received += count;
        }
    }
}
