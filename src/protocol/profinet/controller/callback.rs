//! A device calls its controller back on a fixed UDP port, which all our connections share.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio_util::task::AbortOnDropHandle;

use crate::link::Links;
use crate::link::datagram::Datagrams;
use crate::link::ethernet::{Frames, Network, Wanted};
use crate::protocol::profinet::connect::{Control, Difference, Request};
use crate::protocol::profinet::error::Error;
use crate::protocol::profinet::rpc::{self, Packet};
use crate::protocol::profinet::{ETHER_TYPE, UDP_PORT};

/// Connections that have had their call are remembered while there are no more than this.
const REMEMBERED: usize = 64;

/// What a controller needs of this machine.
pub(crate) struct Plug {
    pub(super) frames: Arc<dyn Frames>,
    pub(super) callbacks: Arc<Callbacks>,
}

impl Plug {
    pub fn open(links: &Links, network: &Arc<dyn Network>, interface: &str) -> Result<Self, Error> {
        let frames = network.open(interface, Wanted::EtherType(ETHER_TYPE));
        let frames =
            frames.map_err(|error| Error::Link(format!("cannot open {interface}: {error}")))?;
        let callbacks = links.shared(format!("{:p}", Arc::as_ptr(network)), Callbacks::default);
        callbacks.listen(&**network).map_err(|error| {
            Error::Link(format!(
                "cannot open UDP port {UDP_PORT}, which devices call: {error}; \
                 stop any other PROFINET program on this machine"
            ))
        })?;
        Ok(Self { frames, callbacks })
    }
}

struct Expected {
    request: Request,
    /// Nothing once it has come.
    waiter: Option<oneshot::Sender<Vec<Difference>>>,
}

#[derive(Default)]
pub(super) struct Callbacks {
    expected: Arc<Mutex<VecDeque<Expected>>>,
    task: Mutex<Option<AbortOnDropHandle<()>>>,
}

impl Callbacks {
    fn listen(&self, network: &dyn Network) -> io::Result<()> {
        let mut task = self.task.lock();
        if task.as_ref().is_none_or(AbortOnDropHandle::is_finished) {
            let serving = serve(network.bind(UDP_PORT)?, self.expected.clone());
            *task = Some(AbortOnDropHandle::new(tokio::spawn(serving)));
        }
        Ok(())
    }

    /// Gives the modules that differ, when the device says that it is ready.
    pub fn expect(&self, request: &Request) -> oneshot::Receiver<Vec<Difference>> {
        let (waiter, call) = oneshot::channel();
        let mut expected = self.expected.lock();
        if expected.len() >= REMEMBERED {
            expected.retain(|it| it.waiter.as_ref().is_some_and(|waiter| !waiter.is_closed()));
        }
        expected.push_back(Expected { request: request.clone(), waiter: Some(waiter) });
        call
    }
}

async fn serve(socket: Arc<dyn Datagrams>, expected: Arc<Mutex<VecDeque<Expected>>>) {
    let mut buffer = vec![0; 4096];
    while let Ok((size, from)) = socket.receive(&mut buffer).await {
        let Some(packet) = Packet::decode(&buffer[..size]) else { continue };
        for Expected { request, waiter } in &mut *expected.lock() {
            if let Some((answer, differences)) = answer(&packet, request) {
                let _ = socket.send(&answer.encode(), from);
                if let Some(waiter) = waiter.take() {
                    let _ = waiter.send(differences);
                }
            }
        }
    }
}

/// Nothing unless `call` says that the device is ready for the connection of `request`.
pub(super) fn answer(call: &Packet, request: &Request) -> Option<(Packet, Vec<Difference>)> {
    if call.kind != rpc::REQUEST || call.operation != rpc::CONTROL {
        return None;
    }
    let differences = request.ready_in(call.blocks().ok()?)?;
    let body = rpc::response_body(&request.control_block(Control::ReadyConfirmed));
    let flags = rpc::LAST_FRAGMENT | rpc::NO_FRAGMENT_ACK;
    Some((Packet { kind: rpc::RESPONSE, flags, fragment: 0, body, ..*call }, differences))
}
