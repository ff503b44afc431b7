//! Why a driver cannot serve its device, and what it does until the next try.

use std::fmt::Display;
use std::time::Duration;

use tokio::time::Instant;

use super::Context;
use crate::plant::{CommandError, Quality};

#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub(crate) struct Failure {
    quality: Quality,
    reason: String,
}

impl Failure {
    pub fn offline(reason: impl Display) -> Self {
        Self { quality: Quality::NoCommunication, reason: reason.to_string() }
    }

    /// Something answers, but not as the configuration expects.
    pub fn mismatch(reason: impl Display) -> Self {
        Self { quality: Quality::ConfigurationError, reason: reason.to_string() }
    }

    /// The device answers, and says that its values are not to be used.
    pub fn disowned(reason: impl Display) -> Self {
        Self { quality: Quality::DeviceFailure, reason: reason.to_string() }
    }

    /// Makes every value Bad, and refuses commands for `delay`.
    pub async fn sit_out(self, context: &Context, delay: Duration) {
        context.set_unusable(self.quality, self.reason);
        let retry = Instant::now() + delay;
        while let Some(command) = context.next_command(retry).await {
            command.refuse(CommandError::NoCommunication);
        }
    }
}
