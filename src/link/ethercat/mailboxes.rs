//! The requests that pass beside the cycle, one at a time.

use std::collections::BTreeMap;
use std::future::pending;
use std::time::Duration;

use ethercrab::error::{Error, MailboxError, PduError};
use ethercrab::{Command, MainDevice, RegisterAddress};
use parking_lot::Mutex;
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::exchange::{DEVICE_TYPE, Entry, Exchange, Upload, UploadError};
use super::group::{FRAME_TIME, Running, position_of};
use super::pump::Notes;

const COUNT_SLAVES_EVERY: Duration = Duration::from_secs(1);
/// A slave's chip keeps up the cycle when its firmware hangs. Only a new start can help then.
const MOST_SILENCES: u8 = 4;

pub(super) struct Mailboxes<'a, 'g> {
    main: &'a MainDevice<'a>,
    group: &'g Running,
    notes: &'a Mutex<Notes>,
    /// By position, how many requests in a row have had no reply.
    silences: BTreeMap<u16, u8>,
}

impl<'a, 'g> Mailboxes<'a, 'g> {
    pub fn new(main: &'a MainDevice<'a>, group: &'g Running, notes: &'a Mutex<Notes>) -> Self {
        Self { main, group, notes, silences: BTreeMap::new() }
    }

    /// Returns why the segment has to be started again.
    pub async fn serve(mut self, exchange: &Exchange, misses_slaves: bool) -> String {
        let mut uploads = exchange.uploads.lock().await;
        let mut counts = interval(COUNT_SLAVES_EVERY);
        counts.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let upload = tokio::select! {
                biased;
                _ = counts.tick(), if misses_slaves => match self.has_count_changed().await {
                    true => return "the number of slaves has changed".into(),
                    false => continue,
                },
                upload = uploads.recv() => upload,
            };
            let Some(upload) = upload else { return pending().await };
            if upload.reply.is_closed() {
                continue;
            }
            let result = self.carry_out(&upload).await;
            if self.silences.get(&upload.position) >= Some(&MOST_SILENCES) {
                return format!(
                    "the mailbox of the slave at position {} is silent",
                    upload.position
                );
            }
            let _ = upload.reply.send(result);
        }
    }

    async fn has_count_changed(&self) -> bool {
        let to_all = Command::brd(RegisterAddress::Type.into());
        let counted = to_all.with_wkc(self.main.num_subdevices() as u16).receive::<u8>(self.main);
        matches!(timeout(FRAME_TIME, counted).await, Ok(Err(Error::WorkingCounter { .. })))
    }

    async fn carry_out(&mut self, upload: &Upload) -> Result<u32, UploadError> {
        // Replies come in order. So after one about another object, a late one can come no more.
        if self.silences.contains_key(&upload.position)
            && self.ask(upload, DEVICE_TYPE).await == Err(UploadError::Silent)
        {
            return Err(UploadError::Silent);
        }
        self.ask(upload, upload.entry).await
    }

    async fn ask(&mut self, upload: &Upload, entry: Entry) -> Result<u32, UploadError> {
        let answer = timeout(upload.timeout, self.read(upload.position, entry)).await;
        self.notes.lock().awaited = None;
        let result = match answer {
            Ok(Ok(value)) => Ok(value),
            Ok(Err(Error::Mailbox(MailboxError::Aborted { code, .. }))) => {
                Err(UploadError::Refused(format!("the slave aborts: {code}")))
            }
            Ok(Err(
                Error::Pdu(PduError::Decode) | Error::Mailbox(MailboxError::TooLong { .. }),
            )) => Err(UploadError::Refused("its value has the wrong size".into())),
            _ => Err(UploadError::Silent),
        };
        if result == Err(UploadError::Silent) {
            *self.silences.entry(upload.position).or_default() += 1;
        } else {
            self.silences.remove(&upload.position);
        }
        result
    }

    async fn read(
        &self,
        position: u16,
        Entry { index, sub_index, size }: Entry,
    ) -> Result<u32, Error> {
        let mut slaves = self.group.iter(self.main);
        let slave = slaves.find(|it| position_of(it) == position).ok_or(Error::UnknownSubDevice)?;
        Ok(match size {
            1 => slave.sdo_read::<u8>(index, sub_index).await?.into(),
            2 => slave.sdo_read::<u16>(index, sub_index).await?.into(),
            _ => slave.sdo_read(index, sub_index).await?,
        })
    }
}
