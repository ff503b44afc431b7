//! How a request to a device can fail.

use std::fmt;

/// The four bytes with which a device says what went wrong: the service, who decoded it, and two
/// codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Status(pub [u8; 4]);

const OF_A_RECORD: u8 = 0x80;
const OF_THE_PROTOCOL: u8 = 0x81;

impl Status {
    /// The same request may work in a moment.
    pub fn is_busy(self) -> bool {
        matches!(self.0, [_, OF_A_RECORD, 0xA7 | 0xC2 | 0xC3, _])
    }

    /// It is about the record that was asked for, and not about the connection.
    pub fn is_about_record(self) -> bool {
        self.0[1] == OF_A_RECORD
    }

    /// The device has no such record, or does not let it be read.
    pub fn lacks_record(self) -> bool {
        matches!(self.0, [_, OF_A_RECORD, 0xA9 | 0xB0 | 0xB6, _])
    }

    /// A Connect has met a connection that is there already.
    pub fn is_occupied(self) -> bool {
        matches!(
            self.0,
            [_, OF_THE_PROTOCOL, 0x40, 0x04 | 0x06..=0x08] | [_, OF_THE_PROTOCOL, 0x3D, _]
        )
    }

    /// A Connect has a fault in a block that asks for cyclic data.
    pub(super) fn is_about_cyclic_data(self) -> bool {
        matches!(self.0, [_, OF_THE_PROTOCOL, 0x02, _])
    }

    fn meaning(self) -> Option<&'static str> {
        Some(match self.0 {
            _ if self.is_busy() => "it is busy",
            _ if self.is_occupied() => "it has a controller already",
            [_, OF_THE_PROTOCOL, 0x40, 0x05] => "it does not know the connection",
            [_, OF_THE_PROTOCOL, 0xFD, 0x05] => "its watchdog has run out",
            [_, OF_THE_PROTOCOL, 0x02, _] => "it does not take the cycle, or the size of the data",
            [_, OF_THE_PROTOCOL, 0x03, _] => "it does not take the list of modules",
            [_, OF_A_RECORD, 0xB0, _] => "it has no such record",
            [_, OF_A_RECORD, 0xB2, _] => "it has no such slot",
            [_, OF_A_RECORD, 0xB7 | 0xB8, _] => "it does not take the value",
            _ => return None,
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let code = self.0.map(|byte| format!("{byte:02X}")).join(" ");
        match self.meaning() {
            Some(meaning) => write!(f, "{meaning} ({code})"),
            None => write!(f, "status {code}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Error {
    #[error("no answer in time")]
    Timeout,
    /// On our side.
    #[error("{0}")]
    Link(String),
    #[error("the device refuses: {0}")]
    Refused(Status),
    /// Its RPC layer has not passed the call on.
    #[error("the device rejects the call with code 0x{0:08X}")]
    Rejected(u32),
    #[error("a reply was dropped: {0}")]
    BadReply(&'static str),
    /// The device is not as the configuration says.
    #[error("{0}")]
    Mismatch(String),
    #[error("another controller has the device")]
    Taken,
    #[error("the connection has ended: {0}")]
    Ended(String),
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Link(error.to_string())
    }
}
