//! What many devices cost with no client, beside a bare loop that makes the same requests.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::{Figures, quantile};
use crate::devices::{Encoding, Poll};
use crate::server::{Bench, Kind, Load, Server};

const REGISTERS: usize = 20;
const WARM_UP: Duration = Duration::from_secs(4);
const LENGTH: Duration = Duration::from_secs(5);

pub async fn polling(bench: &Bench, devices: usize, period: Duration) -> Result<Figures> {
    let load = Load {
        per_device: REGISTERS,
        period,
        encoding: Encoding::U16,
        ..Load::at_10_hz(devices * REGISTERS)
    };
    let (bare_cost, _) = observe(&bench.start_bare_loop(load, "burst").await?).await?;
    let (spread_cost, _) = observe(&bench.start_bare_loop(load, "spread").await?).await?;
    let server = bench.start(Kind::Fieldspan, load).await?;
    let (cost, polls) = observe(&server).await?;

    let mut figures = vec![
        ("µs of CPU per request", cost),
        ("the same for the bare loop", bare_cost),
        ("times the bare loop", cost / bare_cost),
        ("µs for the loop, spread", spread_cost),
        ("times the spread loop", cost / spread_cost),
        ("MB resident", server.resident_megabytes()?),
        ("threads", server.threads()?),
        ("% of polls in the busiest tenth", 100.0 * busiest_tenth(&polls, period)),
    ];
    figures.extend(schedule(&polls));
    Ok(figures)
}

/// Also gives the microseconds of CPU for each poll.
async fn observe(server: &Server) -> Result<(f64, Vec<Poll>)> {
    tokio::time::sleep(WARM_UP).await;
    server.devices.polls.lock().unwrap().clear();
    let before = server.cpu()?;
    tokio::time::sleep(LENGTH).await;
    let cpu = server.cpu()? - before;
    let polls = std::mem::take(&mut *server.devices.polls.lock().unwrap());
    Ok((cpu.as_secs_f64() * 1e6 / polls.len() as f64, polls))
}

/// The share of the polls that falls into the busiest tenth of the period, wherever that starts.
/// It is 0.1 if they are spread evenly, and 1 if they come in a burst.
fn busiest_tenth(polls: &[Poll], period: Duration) -> f64 {
    let origin = polls.first().map_or_else(Instant::now, |poll| poll.at);
    let mut hundredths = [0; 100];
    for poll in polls {
        let phase = (poll.at - origin).div_duration_f64(period).fract();
        hundredths[(phase * 100.0) as usize] += 1;
    }
    let tenth = |start: usize| (start..start + 10).map(|at| hundredths[at % 100]).sum::<usize>();
    (0..100).map(tenth).max().unwrap_or(0) as f64 / polls.len() as f64
}

pub fn schedule(polls: &[Poll]) -> Figures {
    let intervals: Vec<f64> = polls.iter().map(|poll| poll.interval.as_secs_f64() * 1e3).collect();
    vec![
        ("ms between polls, mean", intervals.iter().sum::<f64>() / intervals.len() as f64),
        ("ms between polls, p99", quantile(&intervals, 0.99)),
        ("ms between polls, longest", quantile(&intervals, 1.0)),
    ]
}
