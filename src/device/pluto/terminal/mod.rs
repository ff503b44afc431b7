//! `fieldspan probe terminal`: asks the gateway's terminal (§9.4.5 and chapter 10) what it has.
//!
//! Other commands at that prompt restart every Pluto, or change the gateway. [`Command`] is all
//! that can be sent.

mod report;
mod table;
#[cfg(test)]
mod tests;

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, timeout, timeout_at};

use self::report::{Network, Report};
use crate::driver::probe::Miss;
use crate::link::serial::{self, Direction, Line, StreamPort};
use crate::link::{HostPort, Links, Stream};

const TCP_PORT: u16 = 50_100;
/// §10.1.
const BITRATE: u32 = 57_600;
const PATIENCE: Duration = Duration::from_secs(3);
/// For what the terminal says by itself, such as a greeting.
const QUIET_TIME: Duration = Duration::from_millis(300);
/// The longest answer has some 1,500 bytes.
const LONGEST_ANSWER: usize = 16_384;

#[derive(Clone, Copy, Debug)]
enum Command {
    Version,
    /// The gateway's own network.
    NetworkStatus,
    /// The Pluto bus.
    BusStatus,
}

impl Command {
    fn text(self) -> &'static str {
        match self {
            Self::Version => "v",
            Self::NetworkStatus => "bw",
            Self::BusStatus => "bs",
        }
    }
}

struct Terminal {
    stream: Box<dyn Stream>,
    /// Only the terminal on TCP waits for one. On the serial port, it could confirm a question
    /// that somebody has left open.
    needs_return: bool,
}

/// `target` is a serial port, a serial device server, or the host of a GATE-E.
pub(super) async fn describe(
    target: &str,
    bitrate: Option<u32>,
    links: &Links,
) -> Result<String, Miss> {
    let address =
        |text| HostPort::parse(text, TCP_PORT).map(StreamPort::Tcp).map_err(Miss::BadInput);
    let (port, needs_return) = match target.strip_prefix("tcp://") {
        Some(server) => {
            let port = address(server)?;
            let is_gateways_own = matches!(&port, StreamPort::Tcp(it) if it.port == TCP_PORT);
            (port, is_gateways_own)
        }
        None if target.contains('/') => (StreamPort::Device(target.into()), false),
        None => (address(target)?, true),
    };
    let line = Line::plain(bitrate.unwrap_or(BITRATE));
    let stream = timeout(PATIENCE, serial::open(&port, line, Direction::Automatic, links)).await;
    let stream = stream.unwrap_or_else(|_| Err(std::io::ErrorKind::TimedOut.into()));
    let stream = stream.map_err(|error| Miss::Failed(format!("cannot open {target}: {error}")))?;

    let mut terminal = Terminal { stream, needs_return };
    terminal.read(Instant::now() + QUIET_TIME, |_| false).await?;
    // Nothing else is sent until the prompt has shown that this is a gateway.
    let (network, version) = terminal.ask(Command::Version).await?;
    let (_, network_status) = terminal.ask(Command::NetworkStatus).await?;
    let (_, bus_status) = terminal.ask(Command::BusStatus).await?;
    Ok(table::of(&Report::parse(network, &version, &network_status, &bus_status)))
}

impl Terminal {
    async fn ask(&mut self, command: Command) -> Result<(Network, String), Miss> {
        let line = [command.text(), if self.needs_return { "\r" } else { "" }].concat();
        let sent = timeout(PATIENCE, self.stream.write_all(line.as_bytes())).await;
        if !matches!(sent, Ok(Ok(()))) {
            return Err(Miss::Failed("the connection was closed".into()));
        }
        let deadline = Instant::now() + PATIENCE;
        let mut answer = String::new();
        // The first prompt may be that of a late greeting.
        while answer.len() < LONGEST_ANSWER && Instant::now() < deadline {
            let has_prompt = Network::of_prompt(&answer).is_some();
            let until = if has_prompt { Instant::now() + QUIET_TIME } else { deadline };
            match self.read(until, |text| !text.is_empty()).await {
                Ok(more) if !more.is_empty() => answer += &more,
                Err(miss) if !has_prompt => return Err(miss),
                _ => break,
            }
        }
        let network = Network::of_prompt(&answer).ok_or_else(|| {
            let command = command.text();
            Miss::Failed(format!("no gateway's prompt follows `{command}`: check the cable, and that it is the gateway's port, not a unit's"))
        })?;
        Ok((network, answer))
    }

    /// Gives the printable part of what comes until `is_whole` or `deadline`.
    async fn read(
        &mut self,
        deadline: Instant,
        is_whole: impl Fn(&str) -> bool,
    ) -> Result<String, Miss> {
        let mut text = String::new();
        let mut buffer = [0; 1024];
        while !is_whole(&text) && text.len() < LONGEST_ANSWER && Instant::now() < deadline {
            let count = match timeout_at(deadline, self.stream.read(&mut buffer)).await {
                Ok(Ok(count @ 1..)) => count,
                Ok(_) => return Err(Miss::Failed("the connection was closed".into())),
                Err(_) => break,
            };
            text.extend(buffer[..count].iter().filter_map(|&byte| printable(byte)));
        }
        Ok(text)
    }
}

fn printable(byte: u8) -> Option<char> {
    match byte {
        b'\r' | b'\n' => Some('\n'),
        b'\t' => Some(' '),
        b' '..=b'~' => Some(byte.into()),
        _ => None,
    }
}

/// Whatever a terminal has said, what is printed must be TOML.
#[cfg(test)]
pub(crate) fn describe_anything(bytes: &[u8]) {
    let text: String = bytes.iter().filter_map(|&byte| printable(byte)).collect();
    for network in [Network::Ethernet, Network::Profibus, Network::DeviceNet, Network::Canopen] {
        let table = table::of(&Report::parse(network, &text, &text, &text));
        assert!(table.parse::<toml::Table>().is_ok(), "{table}");
    }
}
