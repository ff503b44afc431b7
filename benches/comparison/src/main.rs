//! Measures the fieldspan binary beside two other OPC UA servers. `benches/run` starts it, and
//! `docs/performance.md` gives the method.

mod client;
mod devices;
mod measures;
mod peers;
mod server;

use anyhow::{Result, bail};

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let runtime = || tokio::runtime::Runtime::new();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["serve", peer, port, tags, period] => {
            let (port, tags) = (port.parse()?, tags.parse()?);
            let period = std::time::Duration::from_millis(period.parse()?);
            match *peer {
                "open62541" => peers::open62541::serve(port, tags, period),
                _ => runtime()?.block_on(peers::async_opcua::serve(port, tags, period)),
            }
        }
        [way @ ("burst" | "spread"), port, registers, period, devices @ ..] => {
            let devices = devices.iter().map(|port| port.parse()).collect::<Result<_, _>>()?;
            let period = std::time::Duration::from_millis(period.parse()?);
            let (port, registers) = (port.parse()?, registers.parse()?);
            let polling =
                peers::bare_loop::poll(port, devices, registers, period, *way == "spread");
            runtime()?.block_on(polling)
        }
        [binary, wanted] => {
            devices::allow_many_files()?;
            let bench = server::Bench::new(std::fs::canonicalize(binary)?)?;
            runtime()?.block_on(measures::run(&bench, wanted))
        }
        _ => bail!("usage: comparison FIELDSPAN_BINARY PART_OF_A_NAME"),
    }
}
