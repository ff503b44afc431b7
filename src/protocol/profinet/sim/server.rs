//! The calls that a device has been asked: each is carried out once, however often it comes.

use std::collections::VecDeque;
use std::net::SocketAddrV4;

use tokio::time::Instant;

use super::rpc::{self, Header, Incoming, Outgoing};

/// The one that called longest ago is forgotten.
const MOST_ACTIVITIES: usize = 32;

/// The last call of an activity.
struct Call {
    header: Header,
    caller: SocketAddrV4,
    stage: Stage,
}

enum Stage {
    Arriving(Incoming),
    Unanswered,
    Delayed(Outgoing, Instant),
    Answered(Outgoing),
}

#[derive(Default)]
pub(super) struct Server {
    calls: VecDeque<Call>,
    outbox: VecDeque<(SocketAddrV4, Vec<u8>)>,
}

impl Server {
    /// The body of a request that is now whole, and new.
    pub fn receive(&mut self, from: SocketAddrV4, header: Header, part: &[u8]) -> Option<Vec<u8>> {
        if header.kind == rpc::REQUEST {
            self.begin_if_new(from, header);
        }
        let mut send = |bytes: Option<Vec<u8>>| self.outbox.extend(bytes.map(|it| (from, it)));
        let call = self.calls.iter_mut().find(|call| call.header.is_of_call(&header));
        match (header.kind, call.map(|call| &mut call.stage)) {
            (rpc::REQUEST, Some(stage)) => match stage {
                Stage::Arriving(incoming) => {
                    let body = incoming.take(&header, part);
                    send(incoming.fack(&header));
                    return body.inspect(|_| *stage = Stage::Unanswered);
                }
                // One repeat for each repeat of the request, and not for each of its fragments.
                Stage::Answered(reply) if header.fragment == 0 => send(Some(reply.first())),
                _ => {}
            },
            (rpc::FACK, Some(Stage::Answered(reply))) => send(reply.after(&header)),
            (rpc::PING, Some(Stage::Answered(reply))) => send(Some(reply.first())),
            (rpc::PING, Some(Stage::Delayed(..))) => {
                send(Some(header.answer(rpc::WORKING).encode(&[])));
            }
            (rpc::PING, _) => send(Some(header.answer(rpc::NO_CALL).encode(&[]))),
            _ => {}
        }
        None
    }

    fn begin_if_new(&mut self, caller: SocketAddrV4, header: Header) {
        let is_same = |call: &Call| call.header.activity == header.activity;
        if self.calls.iter().any(|call| is_same(call) && call.header.sequence >= header.sequence) {
            return;
        }
        self.calls.retain(|call| !is_same(call));
        self.calls.truncate(MOST_ACTIVITIES - 1);
        self.calls.push_front(Call { header, caller, stage: Stage::Arriving(Incoming::default()) });
    }

    pub fn answer(&mut self, reply: Outgoing, due: Instant) {
        if let Some(call) = self.calls.iter_mut().find(|it| it.header.is_of_call(&reply.header)) {
            call.stage = Stage::Delayed(reply, due);
        }
    }

    /// A datagram that is due, with its destination.
    pub fn transmit(&mut self) -> Option<(SocketAddrV4, Vec<u8>)> {
        for call in &mut self.calls {
            call.stage = match std::mem::replace(&mut call.stage, Stage::Unanswered) {
                Stage::Delayed(reply, due) if due <= Instant::now() => {
                    self.outbox.push_back((call.caller, reply.first()));
                    Stage::Answered(reply)
                }
                stage => stage,
            };
        }
        self.outbox.pop_front()
    }

    pub fn next_wake(&self) -> Option<Instant> {
        let due = |call: &Call| match call.stage {
            Stage::Delayed(_, due) => Some(due),
            _ => None,
        };
        self.calls.iter().filter_map(due).min()
    }
}
