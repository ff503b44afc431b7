//! With `access = "listen"`: overhears the status bytes on their way to the PLC.

use std::time::Duration;

use tokio::time::Instant;

use super::route::Route;
use crate::device::locc::cyclic::{Exchange, Statuses};
use crate::driver::Context;
use crate::driver::failure::Failure;
use crate::driver::profinet::Listener;

pub(super) struct Listening<'a> {
    route: &'a Route,
    context: &'a Context,
    listener: Listener<'a>,
}

impl<'a> Listening<'a> {
    pub fn new(route: &'a Route, context: &'a Context) -> Self {
        Self { route, context, listener: Listener::new(&route.profinet, context) }
    }
}

impl Exchange for Listening<'_> {
    const SHOWS_PRESENCE: bool = true;
    const LONGEST_DELAY: Duration = Duration::ZERO;

    async fn connect(&mut self) -> Result<(), Failure> {
        self.context.expect_silence_until(Instant::now() + self.listener.patience() * 2);
        Ok(self.listener.open().await?)
    }

    async fn next_statuses(&mut self) -> Result<Statuses, Failure> {
        let image = self.listener.next_image().await?;
        self.route.statuses(&image.inputs)
    }
}
