//! One local read through the gateway's mailbox, a request at a time, so that the cyclic read
//! can go on in between. Other clients may use the mailbox too. Its writes only ask, so they
//! may be repeated as reads are.

use std::time::Duration;

use tokio::time::Instant;

use super::tables::{self, LOCAL_REQUEST, LOCAL_RESPONSE};
use crate::device::pluto::data::LocalError;
use crate::device::pluto::local::LocalRead;
use crate::protocol::modbus::{Client, Error, Span};

const REQUEST_SET: u16 = 3;
const RESPONSE_VALID: u16 = 6;
/// How often, and at least how long, to look for a free mailbox or for the answer.
const MIN_LOOKS: u32 = 3;
const PATIENCE: Duration = Duration::from_secs(1);
pub(super) const USUAL_STEPS: u32 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    /// An answer to the same question may be left from an exchange that was cut short.
    LookForLeftover,
    ClearLeftover,
    AwaitFree,
    Ask,
    AwaitAnswer,
    Clear,
    Done,
}

pub(super) struct Exchange {
    /// Taken when the answer is there.
    read: Option<LocalRead>,
    /// The unit, the kind and the address, which the answer must repeat.
    question: [u16; 3],
    step: Step,
    step_started: Instant,
    looks: u32,
}

impl Exchange {
    /// `tidy` says that our previous exchange ended with its answer cleared.
    pub fn new(read: LocalRead, tidy: bool) -> Self {
        Self {
            question: [read.unit.into(), read.address.kind as u16, read.address.address],
            read: Some(read),
            step: if tidy { Step::AwaitFree } else { Step::LookForLeftover },
            step_started: Instant::now(),
            looks: 0,
        }
    }

    pub fn is_done(&self) -> bool {
        self.step == Step::Done
    }

    /// Sends one request. Gives the outcome as soon as it is known, which is before it is done.
    pub async fn advance(
        &mut self,
        client: &mut Client,
        deadline: Instant,
    ) -> Result<Option<(LocalRead, Result<u32, LocalError>)>, Error> {
        let (next, outcome) = match self.request(client, deadline).await {
            Ok(progress) => progress,
            Err(error) if error.is_refusal() || error == Error::Expired => {
                (Step::Done, Some(Err(LocalError::Failed)))
            }
            Err(error) => return Err(error),
        };
        if next != self.step {
            (self.step, self.step_started, self.looks) = (next, Instant::now(), 0);
        }
        Ok(outcome.and_then(|outcome| Some((self.read.take()?, outcome))))
    }

    async fn request(
        &mut self,
        client: &mut Client,
        deadline: Instant,
    ) -> Result<(Step, Option<Result<u32, LocalError>>), Error> {
        Ok(match self.step {
            Step::LookForLeftover => match self.answer(client).await? {
                Some(_) => (Step::ClearLeftover, None),
                None => (Step::AwaitFree, None),
            },
            Step::AwaitFree => match client.read(LOCAL_REQUEST, Span::holding(0, 1)).await?[..] {
                [0] => (Step::Ask, None),
                _ => self.look_again(),
            },
            Step::Ask => {
                let words = [REQUEST_SET].into_iter().chain(self.question).collect();
                client.refresh(LOCAL_REQUEST, tables::write(words), deadline).await?;
                (Step::AwaitAnswer, None)
            }
            Step::AwaitAnswer => match self.answer(client).await? {
                Some(outcome) => (Step::Clear, Some(outcome)),
                None => self.look_again(),
            },
            Step::ClearLeftover | Step::Clear => {
                client.refresh(LOCAL_RESPONSE, tables::write(vec![0]), deadline).await?;
                (if self.step == Step::Clear { Step::Done } else { Step::AwaitFree }, None)
            }
            Step::Done => (Step::Done, None),
        })
    }

    /// The answer in the mailbox, if it is to our question.
    async fn answer(&self, client: &mut Client) -> Result<Option<Result<u32, LocalError>>, Error> {
        Ok(match client.read(LOCAL_RESPONSE, Span::holding(0, 7)).await?[..] {
            [RESPONSE_VALID, unit, kind, address, code, high, low]
                if [unit, kind, address] == self.question =>
            {
                Some(LocalError::outcome(code, [high, low]))
            }
            _ => None,
        })
    }

    fn look_again(&mut self) -> (Step, Option<Result<u32, LocalError>>) {
        self.looks += 1;
        if self.looks >= MIN_LOOKS && self.step_started.elapsed() >= PATIENCE {
            (Step::Done, Some(Err(LocalError::MailboxBusy)))
        } else {
            (self.step, None)
        }
    }
}
