//! Logs go to standard error, as text or as JSON.

use std::io::{IsTerminal, Write};

use clap::{Args, ValueEnum};
use tracing::Level;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::config::Severity;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    /// One object a line
    Json,
}

#[derive(Args)]
#[command(next_help_heading = "Logging")]
pub(super) struct Options {
    /// How log lines look
    #[arg(
        long,
        global = true,
        value_name = "FORMAT",
        env = "FIELDSPAN_LOG_FORMAT",
        default_value = "text"
    )]
    log_format: Format,
    /// error, warn, info, debug, or trace, which shows every request to a device
    #[arg(
        long,
        global = true,
        value_name = "LEVEL",
        env = "FIELDSPAN_LOG_LEVEL",
        default_value = "info"
    )]
    log_level: Level,
}

impl Options {
    pub fn install(&self) {
        // These log an error for each malformed message, which would let any client flood the log.
        let muted = [
            "opcua_types",
            "opcua_core",
            "opcua_crypto",
            "tokio_modbus",
            "tokio_util",
            "mio",
            "ethercrab",
            "profirust",
        ];
        let filter = Targets::new()
            .with_default(self.log_level)
            .with_targets(muted.map(|target| (target, LevelFilter::OFF)));
        // Reporting that a line cannot be written would panic, since that goes to the same full disk.
        let lines = tracing_subscriber::fmt::layer().log_internal_errors(false);
        let lines = lines.with_writer(std::io::stderr).with_target(false);
        let lines = match self.log_format {
            Format::Text => lines.with_ansi(std::io::stderr().is_terminal()).boxed(),
            Format::Json => lines.json().flatten_event(true).boxed(),
        };
        let _ = tracing_subscriber::registry().with(lines).with(filter).try_init();
        std::panic::set_hook(Box::new(|panic| {
            // The supervisor reports a driver's panic, and only once however often it comes.
            if crate::runtime::is_supervised() {
                tracing::debug!("{panic}");
            } else {
                tracing::error!("{panic}");
            }
        }));
    }

    /// For people, unless a service's log is being collected as JSON.
    pub fn report(&self, is_service: bool, severity: Severity, text: &str) {
        match (is_service && self.log_format == Format::Json, severity) {
            (true, Severity::Error) => tracing::error!("{text}"),
            (true, Severity::Warning) => tracing::warn!("{text}"),
            (false, Severity::Error) => _ = writeln!(std::io::stderr(), "error: {text}"),
            (false, Severity::Warning) => _ = writeln!(std::io::stderr(), "warning: {text}"),
        }
    }
}
