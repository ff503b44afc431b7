//! The last frames on each link, for the web page.

use std::borrow::Cow;
use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::can::CanFrame;
use super::{Dialer, Stream};

const KEPT: usize = 1000;
/// Less of one device's link, since a plant may have hundreds.
const KEPT_OF_A_DEVICE: usize = 100;
const KEPT_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Protocol {
    /// CANopen on CAN, and whatever its frames look like on a serial line.
    #[default]
    OfBus,
    DeviceNet,
    ModbusTcp,
    EtherNetIp,
    Class1,
    Profibus,
    Profinet,
    Ethercat,
    /// One device's own, of which only the bytes are shown.
    Plain,
}

#[derive(Clone, Debug)]
pub(crate) enum Data<'a> {
    Can(CanFrame),
    Bytes(Cow<'a, [u8]>),
}

impl From<&CanFrame> for Data<'_> {
    fn from(frame: &CanFrame) -> Self {
        Self::Can(*frame)
    }
}

impl<'a> From<&'a [u8]> for Data<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self::Bytes(bytes[..bytes.len().min(KEPT_BYTES)].into())
    }
}

impl<'a> From<&'a Vec<u8>> for Data<'a> {
    fn from(bytes: &'a Vec<u8>) -> Self {
        bytes[..].into()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Entry<'a> {
    pub time: SystemTime,
    pub is_sent: bool,
    pub data: Data<'a>,
}

#[derive(Debug, Default)]
pub(crate) struct Log(Mutex<Ring>);

/// What the entries carry lies in two queues, so that noting one allocates nothing.
#[derive(Debug, Default)]
struct Ring {
    protocol: Protocol,
    heads: VecDeque<Head>,
    frames: VecDeque<CanFrame>,
    bytes: VecDeque<u8>,
}

#[derive(Debug)]
struct Head {
    nanos_since_epoch: u64,
    is_sent: bool,
    /// How many of the ring's bytes are this entry's. Nothing if the next of its frames is.
    size: Option<u16>,
}

impl Ring {
    fn make_room(&mut self) {
        let is_one_device = matches!(
            self.protocol,
            Protocol::ModbusTcp | Protocol::EtherNetIp | Protocol::Profinet | Protocol::Plain
        );
        let kept = if is_one_device { KEPT_OF_A_DEVICE } else { KEPT };
        if self.heads.len() < kept {
            return self.heads.reserve_exact(kept - self.heads.len());
        }
        match self.heads.pop_front().and_then(|oldest| oldest.size) {
            Some(size) => drop(self.bytes.drain(..usize::from(size))),
            None => drop(self.frames.pop_front()),
        }
    }
}

impl Log {
    pub fn protocol(&self) -> Protocol {
        self.0.lock().protocol
    }

    pub fn set_protocol(&self, protocol: Protocol) {
        self.0.lock().protocol = protocol;
    }

    pub fn note<'a>(&self, is_sent: bool, data: impl Into<Data<'a>>) {
        let nanos_since_epoch = UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
        let mut ring = self.0.lock();
        ring.make_room();
        let size = match data.into() {
            Data::Can(frame) => {
                ring.frames.push_back(frame);
                None
            }
            Data::Bytes(bytes) => {
                ring.bytes.extend(bytes.iter());
                Some(bytes.len() as u16)
            }
        };
        ring.heads.push_back(Head { nanos_since_epoch, is_sent, size });
    }

    /// The oldest first.
    pub fn entries(&self) -> Vec<Entry<'static>> {
        let ring = self.0.lock();
        let mut frames = ring.frames.iter().copied();
        let mut bytes = ring.bytes.iter().copied();
        let entry = |head: &Head| {
            let data = match head.size {
                Some(size) => Data::Bytes(bytes.by_ref().take(size.into()).collect()),
                None => Data::Can(frames.next()?),
            };
            let time = UNIX_EPOCH + Duration::from_nanos(head.nanos_since_epoch);
            Some(Entry { time, is_sent: head.is_sent, data })
        };
        ring.heads.iter().filter_map(entry).collect()
    }
}

/// By the bus's name or the device's address.
#[derive(Default)]
pub(crate) struct Logs(pub Mutex<BTreeMap<String, Arc<Log>>>);

impl Logs {
    pub fn of(&self, link: String, protocol: Protocol) -> Arc<Log> {
        self.0
            .lock()
            .entry(link)
            .or_insert_with(|| Arc::new(Log(Mutex::new(Ring { protocol, ..Ring::default() }))))
            .clone()
    }
}

pub(super) fn logged(dialer: Dialer, log: Arc<Log>) -> Dialer {
    Arc::new(move |address| {
        let (dialling, log) = (dialer(address), log.clone());
        Box::pin(async move { Ok(Box::new(Logged(dialling.await?, log)) as Box<dyn Stream>) })
    })
}

#[derive(Debug)]
struct Logged(Box<dyn Stream>, Arc<Log>);

impl AsyncRead for Logged {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let outcome = Pin::new(&mut self.0).poll_read(context, buffer);
        if buffer.filled().len() > before {
            self.1.note(false, &buffer.filled()[before..]);
        }
        outcome
    }
}

impl AsyncWrite for Logged {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes).map_ok(|count| {
            self.1.note(true, &bytes[..count]);
            count
        })
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}

#[test]
fn the_last_frames_are_kept_whole_whatever_their_sizes() {
    let log = Logs::default().of("meter".into(), Protocol::ModbusTcp);
    let frames: Vec<Vec<u8>> = (0..=255).map(|byte| vec![byte; usize::from(byte % 7)]).collect();
    for frame in &frames {
        log.note(true, frame);
    }

    let bytes_of = |entry: Entry<'_>| match entry.data {
        Data::Bytes(bytes) => bytes.into_owned(),
        Data::Can(_) => panic!("no CAN frame was noted"),
    };
    let kept: Vec<_> = log.entries().into_iter().map(bytes_of).collect();
    assert_eq!(kept, frames[frames.len() - KEPT_OF_A_DEVICE..]);
}
