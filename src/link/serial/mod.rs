//! Serial lines: a local port, or a device server over TCP.

pub(crate) mod parity;

use std::collections::VecDeque;
use std::fmt;
use std::io;
use std::path::PathBuf;
use std::time::Duration;
use tokio::time::Instant;

pub(crate) use serial2_tokio::Parity;
use serial2_tokio::{CharSize, FlowControl, Settings, StopBits};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use self::parity::{Character, Unmarker};
use super::{HostPort, Links, Stream};
use crate::link::meter::{BusError, Meter};
use crate::link::port::Port;

/// A line that takes no bytes for this long has gone.
const WRITE_TIME: Duration = Duration::from_secs(2);
/// A USB adapter may hold bytes back for this long, so a shorter pause ends no frame.
pub(crate) const ADAPTER_DELAY: Duration = Duration::from_millis(30);
const ECHO_DELAY: Duration = Duration::from_millis(200);

/// Where a stream of bytes is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum StreamPort {
    Device(PathBuf),
    Tcp(HostPort),
}

impl fmt::Display for StreamPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Device(path) => write!(f, "{}", path.display()),
            Self::Tcp(address) => write!(f, "tcp://{address}"),
        }
    }
}

/// What turns an RS-485 transceiver round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    /// The adapter does it, or there is nothing to turn.
    Automatic,
    Rts,
    InvertedRts,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Line {
    pub bitrate: u32,
    pub data_bits: u8,
    pub parity: Parity,
    pub stop_bits: u8,
}

impl Line {
    pub fn plain(bitrate: u32) -> Self {
        Self { bitrate, data_bits: 8, parity: Parity::None, stop_bits: 1 }
    }

    /// Three and a half characters, which Modbus stops shortening at 19,200 baud.
    pub fn usual_silence(&self) -> Duration {
        (self.wire_time(7) / 2).max(Duration::from_micros(1750))
    }

    pub fn wire_time(&self, bytes: usize) -> Duration {
        let bits = 1 + self.data_bits + u8::from(self.parity != Parity::None) + self.stop_bits;
        Duration::from_secs(u64::from(bits) * bytes as u64) / self.bitrate
    }
}

/// A device server has its own line settings.
pub(crate) async fn open(
    port: &StreamPort,
    line: Line,
    direction: Direction,
    links: &Links,
) -> io::Result<Box<dyn Stream>> {
    let path = match port {
        StreamPort::Tcp(address) => return (links.dialer)(address).await,
        StreamPort::Device(path) => path,
    };
    let port = serial2_tokio::SerialPort::open(path, |mut settings: Settings| {
        configure(&mut settings, line)?;
        // A virtual port carries whole bytes, and refuses to have a parity.
        if path.canonicalize().is_ok_and(|path| path.starts_with("/dev/pts")) {
            settings.set_parity(Parity::None);
        }
        Ok(settings)
    })?;
    if direction != Direction::Automatic {
        let mut mode = serial2_tokio::rs4xx::Rs485Config::new();
        mode.set_invert_rts(direction == Direction::InvertedRts);
        port.set_rs4xx_mode(mode).map_err(|error| {
            io::Error::other(format!(
                "its driver cannot switch RS-485 by RTS ({error}): use direction = \"auto\""
            ))
        })?;
    }
    port.discard_buffers()?;
    Ok(Box::new(port))
}

fn configure(settings: &mut Settings, line: Line) -> io::Result<()> {
    settings.set_raw();
    settings.set_baud_rate(line.bitrate)?;
    settings.set_char_size(if line.data_bits == 7 { CharSize::Bits7 } else { CharSize::Bits8 });
    settings.set_parity(line.parity);
    settings.set_stop_bits(if line.stop_bits == 2 { StopBits::Two } else { StopBits::One });
    settings.set_flow_control(FlowControl::None);
    if line.parity != Parity::None {
        parity::mark_errors(settings);
    }
    Ok(())
}

/// Whether a piece of what was received only says that the next character is damaged. The
/// character follows all the same, for protocols whose checksum judges it.
pub(crate) fn announces_damage(piece: &[u8]) -> bool {
    piece.is_empty()
}

pub(super) async fn write(stream: &mut dyn Stream, bytes: &[u8]) -> io::Result<()> {
    tokio::time::timeout(WRITE_TIME, stream.write_all(bytes)).await?
}

/// Safe to cancel. The end of the stream is an error.
pub(super) async fn read(stream: &mut dyn Stream, buffer: &mut [u8]) -> io::Result<usize> {
    match stream.read(buffer).await? {
        0 => Err(io::Error::other("it was closed or unplugged")),
        count => Ok(count),
    }
}

pub(super) struct SerialPort {
    stream: Box<dyn Stream>,
    line: Line,
    /// Nothing unless the kernel marks damaged characters.
    unmarker: Option<Unmarker>,
    /// What has been read and not yet passed on, divided at each damaged character.
    pieces: VecDeque<Vec<u8>>,
    /// What has yet to come back, on a port with an echo.
    echo: Option<VecDeque<u8>>,
    echo_until: Instant,
    /// When bytes last came, unless we have sent since.
    heard: Option<Instant>,
    is_continuation: bool,
}

impl SerialPort {
    pub fn new(stream: Box<dyn Stream>, place: &StreamPort, line: Line, has_echo: bool) -> Self {
        let is_marked = matches!(place, StreamPort::Device(_)) && line.parity != Parity::None;
        Self {
            stream,
            line,
            unmarker: is_marked.then(Unmarker::default),
            pieces: VecDeque::new(),
            echo: has_echo.then(VecDeque::new),
            echo_until: Instant::now(),
            heard: None,
            is_continuation: false,
        }
    }

    /// Safe to cancel.
    async fn next_piece(&mut self) -> io::Result<Vec<u8>> {
        loop {
            if let Some(piece) = self.pieces.pop_front() {
                return Ok(piece);
            }
            let mut buffer = [0; 256];
            let count = read(&mut *self.stream, &mut buffer).await?;
            let Some(unmarker) = &mut self.unmarker else { return Ok(buffer[..count].to_vec()) };
            for character in buffer[..count].iter().filter_map(|&byte| unmarker.push(byte)) {
                match (character, self.pieces.back_mut()) {
                    (Character::Sound(byte), Some(piece)) => piece.push(byte),
                    (Character::Sound(byte), None) => self.pieces.push_back(vec![byte]),
                    (Character::Damaged(byte), _) => self.pieces.extend([vec![], vec![byte]]),
                }
            }
        }
    }
}

impl Port for SerialPort {
    type Data = Vec<u8>;

    async fn receive(&mut self, meter: &Meter) -> io::Result<Vec<u8>> {
        loop {
            let piece = self.next_piece().await?;
            let (mut bytes, count) = (&piece[..], piece.len());
            let echo = self.echo.as_mut().filter(|_| Instant::now() < self.echo_until);
            if announces_damage(&piece) && echo.as_ref().is_none_or(|echo| echo.is_empty()) {
                self.is_continuation = true;
                return Ok(piece);
            }
            if let Some(echo) = echo {
                let echoed = bytes.split_off(..count.min(echo.len())).unwrap_or_default();
                if !echo.drain(..echoed.len()).eq(echoed.iter().copied()) {
                    meter.count_error(BusError::Invalid);
                }
            }
            if !bytes.is_empty() {
                let pause =
                    self.line.wire_time(count) + self.line.usual_silence().max(ADAPTER_DELAY);
                self.is_continuation =
                    self.heard.replace(Instant::now()).is_some_and(|heard| heard.elapsed() < pause);
                return Ok(bytes.to_vec());
            }
        }
    }

    fn is_continuation(&self) -> bool {
        self.is_continuation
    }

    async fn send(&mut self, bytes: &Vec<u8>) -> io::Result<bool> {
        if let Some(echo) = &mut self.echo {
            if self.echo_until <= Instant::now() || echo.len() > 1 << 16 {
                echo.clear();
            }
            echo.extend(bytes);
            self.echo_until = Instant::now() + self.line.wire_time(echo.len()) + ECHO_DELAY;
        }
        self.heard = None;
        write(&mut *self.stream, bytes).await.map(|()| true)
    }

    fn wire_time(&self, bytes: &Vec<u8>) -> Duration {
        self.line.wire_time(bytes.len())
    }
}
