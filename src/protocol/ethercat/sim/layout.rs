//! Where a slave wants its sync managers. The EEPROM tells the master, and the firmware checks.

use super::application::Description;

pub(super) const MAILBOX_BYTES: u16 = 128;
pub(super) const RX_PDO: u16 = 0x1600;
pub(super) const TX_PDO: u16 = 0x1A00;

/// With the values that the EEPROM and object 0x1C00 give to each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Requests = 1,
    Replies = 2,
    Outputs = 3,
    Inputs = 4,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Channel {
    pub number: usize,
    pub role: Role,
    pub start: u16,
    pub length: u16,
    pub control: u8,
}

impl Description {
    pub(super) fn channels(&self) -> impl Iterator<Item = Channel> + use<> {
        let mailbox = if self.has_mailbox { MAILBOX_BYTES } else { 0 };
        // Process data takes three times its length.
        let all = [
            (Role::Requests, 0x1000, mailbox, 0x26),
            (Role::Replies, 0x1080, mailbox, 0x22),
            (Role::Outputs, 0x1100, self.outputs.bytes.into(), 0x64),
            (Role::Inputs, 0x1400, self.inputs.bytes.into(), 0x20),
        ];
        let used = all.into_iter().filter(|&(_, _, length, _)| length > 0);
        used.enumerate().map(|(number, (role, start, length, control))| Channel {
            number,
            role,
            start,
            length,
            control,
        })
    }

    pub(super) fn channel(&self, role: Role) -> Option<Channel> {
        self.channels().find(|channel| channel.role == role)
    }
}
