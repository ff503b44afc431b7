//! What makes one kind of slave differ from another.

use std::time::Duration;

/// With the values of the AL status register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum State {
    Init = 1,
    PreOp = 2,
    SafeOp = 4,
    Op = 8,
}

/// What the EEPROM and the communication objects are made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Description {
    /// Vendor, product code, revision and serial number.
    pub identity: [u32; 4],
    pub name: &'static str,
    pub has_mailbox: bool,
    pub outputs: Pdo,
    pub inputs: Pdo,
}

/// A fixed PDO that maps the sub-indices of one object from 1 on, a byte each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pdo {
    pub object: u16,
    pub bytes: u8,
}

/// An SDO abort code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Abort(pub u32);

impl Abort {
    pub const UNKNOWN_COMMAND: Self = Self(0x0504_0001);
    pub const OUT_OF_MEMORY: Self = Self(0x0504_0005);
    pub const UNSUPPORTED_ACCESS: Self = Self(0x0601_0000);
    pub const READ_ONLY: Self = Self(0x0601_0002);
    pub const NO_OBJECT: Self = Self(0x0602_0000);
    pub const HARDWARE: Self = Self(0x0606_0000);
    pub const WRONG_LENGTH: Self = Self(0x0607_0010);
    pub const NO_SUB_INDEX: Self = Self(0x0609_0011);
    pub const OUT_OF_RANGE: Self = Self(0x0609_0030);
    pub const WRONG_STATE: Self = Self(0x0800_0022);
}

pub(crate) struct Reply<T> {
    /// The slave takes no other request in this time.
    pub delay: Duration,
    /// Nothing if the slave stays silent.
    pub result: Option<Result<T, Abort>>,
}

impl<T> From<Result<T, Abort>> for Reply<T> {
    fn from(result: Result<T, Abort>) -> Self {
        Self { delay: Duration::ZERO, result: Some(result) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Emergency {
    pub code: u16,
    pub register: u8,
    pub data: [u8; 5],
}

pub(crate) trait Application: Send + 'static {
    fn description(&self) -> Description;

    /// Any object but the name, the identity, and those that describe the process data.
    fn upload(&self, _index: u16, _sub: u8) -> Reply<Vec<u8>> {
        Err(Abort::NO_OBJECT).into()
    }

    fn download(&mut self, _index: u16, _sub: u8, _value: &[u8]) -> Reply<()> {
        Err(Abort::NO_OBJECT).into()
    }

    /// `inputs` comes filled with zeros.
    fn fill_inputs(&self, _inputs: &mut [u8]) {}

    /// Called only in Op.
    fn take_outputs(&mut self, _outputs: &[u8]) {}

    /// Those that have arisen since the last call.
    fn take_emergencies(&mut self) -> Vec<Emergency> {
        vec![]
    }

    /// Called after each change of state.
    fn enter(&mut self, _state: State) {}

    /// Forgets what a loss of power takes.
    #[cfg(test)]
    fn reboot(&mut self) {}
}
