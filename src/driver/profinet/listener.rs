//! With `access = "listen"`: a device's cyclic data, from a switch's mirror port.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, sleep, timeout_at};

use super::ProfinetConfig;
use crate::driver::Context;
use crate::link::ethernet::frame::LONGEST_FRAME;
use crate::link::ethernet::{Frames, Wanted};
use crate::protocol::profinet::{Error, Image, Mirror, Overheard};

const REOPEN_AFTER: Duration = Duration::from_secs(1);
/// A device may send only every 512 ms, and a PLC allows it to miss three cycles.
const SHORTEST_PATIENCE: Duration = Duration::from_millis(1600);

pub(crate) struct Listener<'a> {
    config: &'a ProfinetConfig,
    context: &'a Context,
    port: Option<(Arc<dyn Frames>, Ipv4Addr)>,
    has_failed_to_open: bool,
    /// It outlasts a reload, since the PLC may not connect again for months.
    mirror: Arc<Mutex<Mirror>>,
    last_image: Instant,
}

impl<'a> Listener<'a> {
    pub fn new(config: &'a ProfinetConfig, context: &'a Context) -> Self {
        let place = format!("{} at {}", context.as_client().name, config.place());
        let mirror = context.links().keepsake(place);
        Self {
            config,
            context,
            port: None,
            has_failed_to_open: false,
            mirror,
            last_image: Instant::now(),
        }
    }

    /// How long an image holds.
    pub fn patience(&self) -> Duration {
        self.context.settings().timeout.max(SHORTEST_PATIENCE)
    }

    /// What the PLC has set up, as far as `look` wants it.
    pub fn overheard<T>(&self, look: impl FnOnce(&Overheard) -> T) -> Option<T> {
        self.mirror.lock().connection.as_ref().map(look)
    }

    /// Call it again at once after a failure: the PLC's Connect may be the next frame. It takes its
    /// time to fail again.
    pub async fn open(&mut self) -> Result<(), Error> {
        if self.port.is_none() {
            if std::mem::replace(&mut self.has_failed_to_open, true) {
                sleep(REOPEN_AFTER).await;
            }
            let network = self.config.network(self.context);
            let interface = &self.config.interface;
            let ip = *self.config.resolve(&*network).await?.ip();
            let frames = network.open(interface, Wanted::Everything);
            let frames =
                frames.map_err(|error| Error::Link(format!("cannot open {interface}: {error}")))?;
            self.port = Some((frames, ip));
        }
        self.last_image = Instant::now();
        Ok(())
    }

    /// Safe to cancel.
    pub async fn next_image(&mut self) -> Result<Image, Error> {
        let Some((frames, ip)) = self.port.clone() else { return Err(Error::Timeout) };
        let mut buffer = [0; LONGEST_FRAME + 4];
        let deadline = self.last_image + self.patience();
        loop {
            // On a busy port there is always a next frame, so the time-out alone might never come.
            let size = match timeout_at(deadline, frames.receive(&mut buffer)).await {
                Ok(Ok(size)) => size,
                Ok(Err(error)) => {
                    self.port = None;
                    return Err(Error::Link(format!(
                        "{} has failed: {error}",
                        self.config.interface
                    )));
                }
                Err(_) => return Err(self.silence()),
            };
            let image = self.mirror.lock().take(&buffer[..size], ip);
            if let Some(image) = image {
                self.last_image = image.at;
                return self.check_vendor().map(|()| image);
            }
            if Instant::now() > deadline + self.patience() {
                return Err(self.silence());
            }
        }
    }

    fn check_vendor(&self) -> Result<(), Error> {
        match self.overheard(|it| it.vendor).flatten() {
            Some(vendor) if vendor != self.config.object().vendor => Err(self.config.stranger(format_args!(
                "its PLC takes it for one of vendor 0x{vendor:04X}; if that is right, give its gsdml_file"
            ))),
            _ => Ok(()),
        }
    }

    fn silence(&self) -> Error {
        let interface = &self.config.interface;
        Error::Link(match self.overheard(|_| ()) {
            Some(()) => {
                "no cyclic data is heard, or it no longer has the layout of the PLC's last Connect"
                    .into()
            }
            None => format!(
                "the PLC has not been heard to connect to the device, and only that tells where the data is: \
                 if the PLC runs, check the mirror port and `ip link set {interface} promisc on`, and then restart the device's \
                 connection, or use access = \"read\""
            ),
        })
    }
}
