//! One open connection.

use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::coop::unconstrained;
use tokio::time::{Instant, timeout_at};

use super::frame::{Frame, Splitter};
use crate::link::Stream;
use crate::protocol::modbus::Error;

/// A device that hangs up after each reply has done so by then.
const HANG_UP_TIME: Duration = Duration::from_millis(200);
/// A peer that never stops talking must not hold a request up for ever.
const MAX_DISCARDS: usize = 64;

pub(super) struct Connection {
    stream: Box<dyn Stream>,
    splitter: Splitter,
    replies: u64,
    first_reply: Option<Instant>,
}

impl Connection {
    pub fn new(stream: Box<dyn Stream>) -> Self {
        Self { stream, splitter: Splitter::default(), replies: 0, first_reply: None }
    }

    /// Until when the device may yet turn out to hang up after each reply. A second reply on the
    /// same connection shows that it does not.
    pub fn may_hang_up_until(&self) -> Option<Instant> {
        if self.replies == 1 { Some(self.first_reply? + HANG_UP_TIME) } else { None }
    }

    /// Drops what has come unasked, and what comes before `until`. Fails if the device has closed
    /// the connection, which is better learnt before a request than from its missing reply.
    pub async fn idle(&mut self, until: Instant) -> Result<(), Error> {
        while Instant::now() < until {
            self.splitter.clear();
            timeout_at(until, self.read()).await.unwrap_or(Ok(()))?;
        }
        for _ in 0..MAX_DISCARDS {
            self.splitter.clear();
            // A timer would cost every request up to a millisecond.
            let Some(read) = unconstrained(self.read()).now_or_never() else { break };
            read?;
        }
        Ok(())
    }

    pub async fn send(&mut self, frame: &Frame, until: Instant) -> Result<(), Error> {
        match timeout_at(until, self.stream.write_all(&frame.encode())).await {
            Ok(sent) => sent.map_err(|_| Error::Disconnected),
            Err(_) => Err(Error::Timeout),
        }
    }

    pub async fn receive(&mut self, until: Instant, ignores_length: bool) -> Result<Frame, Error> {
        loop {
            if let Some(frame) = self.splitter.next(ignores_length).map_err(Error::BadReply)? {
                self.replies += 1;
                self.first_reply.get_or_insert_with(Instant::now);
                return Ok(frame);
            }
            match timeout_at(until, self.read()).await.unwrap_or(Err(Error::Timeout)) {
                Ok(()) => {}
                Err(_) if self.splitter.is_midway() => {
                    return Err(Error::BadReply("it was cut short".into()));
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Safe to cancel.
    async fn read(&mut self) -> Result<(), Error> {
        match self.stream.read_buf(self.splitter.room()).await {
            Ok(0) | Err(_) => Err(Error::Disconnected),
            Ok(_) => Ok(()),
        }
    }
}
