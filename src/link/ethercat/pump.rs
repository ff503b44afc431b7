//! Carries frames between `ethercrab` and the interface.
//!
//! Its own task for this ends at the first frame that it cannot place. This one also paces its
//! polls of a register, which have no pause, and keeps from it what it would panic at or mistake.

use std::collections::{BTreeMap, HashMap};
use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::task::Poll;
use std::time::Duration;

use ethercrab::{PduRx, PduTx};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};

use super::datagram::{Datagram, Object, hide_topology};
use crate::link::ethernet::Frames;
use crate::link::ethernet::frame::LONGEST_FRAME;
use crate::link::meter::{BusError, Meter};
use crate::link::traffic::Log;

const POLL_PAUSE: Duration = Duration::from_millis(4);
/// Most of a request's frames are polls. One that is lost need not cost the whole request.
const POLL_AGAIN: Duration = Duration::from_millis(50);
/// At 100 Mbit/s.
const BYTE_TIME: Duration = Duration::from_nanos(80);
/// The preamble, the check sequence and the gap.
const UNSEEN_BYTES: usize = 24;

/// The interface, with the bus's counters and its log.
#[derive(Clone, Copy)]
pub(super) struct Wire<'a> {
    pub frames: &'a dyn Frames,
    pub meter: &'a Meter,
    pub log: &'a Log,
}

impl Wire<'_> {
    fn send(&self, frame: &[u8]) -> io::Result<()> {
        self.frames.send(frame)?;
        self.log.note(true, frame);
        let mut counts = self.meter.counts();
        counts.sent += 1;
        counts.busy += BYTE_TIME * (frame.len() + UNSEEN_BYTES) as u32;
        Ok(())
    }

    /// Safe to cancel.
    pub async fn receive<'b>(&self, buffer: &'b mut [u8]) -> io::Result<&'b mut [u8]> {
        let size = self.frames.receive(buffer).await?;
        self.log.note(false, &buffer[..size]);
        self.meter.counts().received += 1;
        Ok(&mut buffer[..size])
    }
}

/// What the pump has seen pass, and `ethercrab` does not tell.
#[derive(Default)]
pub(super) struct Notes {
    /// What a mailbox has been asked for, until the reply is fetched or the master gives up.
    pub awaited: Option<Object>,
    /// The address of the slave that has been spoken to last.
    pub last_addressed: Option<u16>,
    /// The addresses of the slaves whose state shows an error, and when it first and last did.
    pub errors: BTreeMap<u16, [Instant; 2]>,
}

pub(super) struct Pump<'a> {
    wire: Wire<'a>,
    /// The frames that have not come back, by the index of their first datagram.
    under_way: HashMap<u8, Vec<u8>>,
    /// A poll, and when it may go. Beside the cycle there is only one request at a time.
    held: Option<(Instant, Vec<u8>)>,
    last_polled: Option<u16>,
    notes: &'a Mutex<Notes>,
}

impl<'a> Pump<'a> {
    pub fn new(wire: Wire<'a>, notes: &'a Mutex<Notes>) -> Self {
        Self { wire, under_way: HashMap::new(), held: None, last_polled: None, notes }
    }

    pub async fn run(mut self, mut tx: PduTx<'_>, mut rx: PduRx<'_>) -> io::Result<Infallible> {
        let mut buffer = [0; LONGEST_FRAME];
        let wire = self.wire;
        loop {
            let due = self.held.as_ref().map(|(due, _)| *due);
            tokio::select! {
                biased;
                frame = next_to_send(&mut tx) => self.take_request(frame)?,
                frame = wire.receive(&mut buffer) => {
                    let frame = frame?;
                    if self.is_awaited(frame) {
                        hide_topology(frame);
                        // Its request may have been given up meanwhile.
                        let _ = rx.receive_frame(frame);
                    }
                }
                () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {
                    if let Some((_, frame)) = self.held.take() {
                        self.send(frame)?;
                    }
                }
            }
        }
    }

    fn take_request(&mut self, frame: Vec<u8>) -> io::Result<()> {
        let Some(&first) = Datagram::all_in(&frame).unwrap_or_default().first() else {
            return Ok(());
        };
        if first.misplaces_mailbox() {
            return Err(io::Error::other("a slave's EEPROM puts its mailbox among its registers"));
        }
        if first.is_addressed_write() {
            let mut notes = self.notes.lock();
            notes.last_addressed = Some(first.address);
            notes.awaited = first.requested_object();
            // A slave without firmware shows an error from its reset until its next command.
            notes.errors.remove(&first.address);
        }
        if first.reads_mailbox() {
            self.last_polled = None;
        }
        let register = first.polled_register();
        if register.is_some() || first.is_addressed_write() {
            // Whatever was held has been given up.
            self.held = None;
            let before = std::mem::replace(&mut self.last_polled, register);
            if register.is_some() && register == before {
                self.held = Some((Instant::now() + POLL_PAUSE, frame));
                return Ok(());
            }
        }
        self.send(frame)
    }

    fn send(&mut self, frame: Vec<u8>) -> io::Result<()> {
        self.wire.send(&frame)?;
        let Some(&first) = Datagram::all_in(&frame).unwrap_or_default().first() else {
            return Ok(());
        };
        if first.polled_register().is_some() {
            self.held = Some((Instant::now() + POLL_AGAIN, frame.clone()));
        }
        self.under_way.insert(first.index, frame);
        Ok(())
    }

    /// Whether `frame` is one of ours, back for the first time, and has what was asked for.
    fn is_awaited(&mut self, frame: &[u8]) -> bool {
        let Some((first, sent)) = self.match_up(frame) else {
            self.wire.meter.count_error(BusError::Invalid);
            return false;
        };
        self.held.take_if(|(_, held)| *held == sent);
        let mut notes = self.notes.lock();
        for datagram in Datagram::all_in(frame).unwrap_or_default() {
            match datagram.shows_error() {
                Some(true) => {
                    notes.errors.entry(datagram.address).or_insert([Instant::now(); 2])[1] =
                        Instant::now()
                }
                Some(false) => _ = notes.errors.remove(&datagram.address),
                None => {}
            }
        }
        if let Some(object) = notes.awaited.filter(|_| first.reads_mailbox()) {
            if !first.has_reply_about(object) {
                self.held = Some((Instant::now() + POLL_PAUSE, sent));
                return false;
            }
            notes.awaited = None;
        }
        true
    }

    /// Gives the frame's first datagram, and the frame as it was sent.
    fn match_up<'f>(&mut self, frame: &'f [u8]) -> Option<(Datagram<'f>, Vec<u8>)> {
        let back = Datagram::all_in(frame)?;
        let first = *back.first()?;
        let sent = Datagram::all_in(self.under_way.get(&first.index)?)?;
        if back.len() != sent.len()
            || !back.iter().zip(&sent).all(|(back, sent)| back.answers(sent))
        {
            return None;
        }
        Some((first, self.under_way.remove(&first.index)?))
    }
}

/// Safe to cancel.
async fn next_to_send(tx: &mut PduTx<'_>) -> Vec<u8> {
    poll_fn(|context| {
        tx.replace_waker(context.waker());
        let Some(sendable) = tx.next_sendable_frame() else { return Poll::Pending };
        let mut frame = vec![];
        let _ = sendable.send_blocking(|bytes| {
            frame.extend(bytes);
            Ok(bytes.len())
        });
        Poll::Ready(frame)
    })
    .await
}
