//! A plain output terminal of another vendor, for the positions that are not ours.

#[cfg(test)]
use super::application::State;
use super::application::{Application, Description, Pdo};

#[derive(Default)]
pub(crate) struct Stranger {
    /// It has been in Safe-Op or Op at some time.
    #[cfg(test)]
    pub has_left_pre_op: bool,
}

impl Application for Stranger {
    fn description(&self) -> Description {
        Description {
            // Made up.
            identity: [0x0F00_0001, 0x2008, 1, 0],
            name: "Stranger DO8",
            has_mailbox: false,
            outputs: Pdo { object: 0x7000, bytes: 1 },
            inputs: Pdo { object: 0x6000, bytes: 0 },
        }
    }

    #[cfg(test)]
    fn enter(&mut self, state: State) {
        self.has_left_pre_op |= state > State::PreOp;
    }
}
