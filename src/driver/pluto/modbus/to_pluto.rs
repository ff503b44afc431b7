//! The gateway's configuration and the data to Pluto, over Modbus.
//!
//! A packet becomes ours when a client first writes to it. From then on it is sent again before
//! the gateway's time-out clears it. The others are only read.

use std::time::Duration;

use tokio::time::Instant;

use super::tables::{self, CONFIGURATION, TO_PLUTO};
use crate::driver::Context;
use crate::driver::pluto::Pluto;
use crate::driver::pluto::config::PACKETS;
use crate::driver::pluto::packets::{Packet, PacketField};
use crate::plant::{Quality, Scan, Value};
use crate::protocol::modbus::{Client, Error};

const SUBJECT: &str = "data to Pluto";
const READ_EVERY: Duration = Duration::from_secs(1);

pub(super) struct ToPluto<'a> {
    pluto: &'a Pluto,
    /// Ours as the gateway last accepted them, the others as last read.
    packets: [Packet; PACKETS],
    /// One bit a packet, in each.
    enabled: u8,
    ours: u8,
    /// The connection that carried the last configuration.
    configured_on: Option<u64>,
    read_due: Instant,
    send_due: Instant,
}

impl<'a> ToPluto<'a> {
    pub fn new(pluto: &'a Pluto) -> Self {
        let (enabled, now) = (pluto.config.packets.unwrap_or(0), Instant::now());
        Self {
            pluto,
            packets: Default::default(),
            enabled,
            ours: 0,
            configured_on: None,
            read_due: now,
            send_due: now,
        }
    }

    pub async fn configure(&mut self, client: &mut Client, deadline: Instant) -> Result<(), Error> {
        self.configure_with(client, self.enabled, deadline).await
    }

    async fn configure_with(
        &mut self,
        client: &mut Client,
        enabled: u8,
        deadline: Instant,
    ) -> Result<(), Error> {
        let configuration = tables::configuration(&self.pluto.config, enabled);
        client.write(CONFIGURATION, configuration, deadline).await?;
        (self.enabled, self.configured_on) = (enabled, Some(client.connection()));
        Ok(())
    }

    pub fn make_due(&mut self) {
        (self.read_due, self.send_due) = (Instant::now(), Instant::now());
    }

    pub fn due(&self) -> Instant {
        if self.ours == 0 { self.read_due } else { self.read_due.min(self.send_due) }
    }

    /// Sends one request: our packets if they are due, or else a read of them all.
    pub async fn refresh(
        &mut self,
        client: &mut Client,
        deadline: Instant,
        slack: Duration,
        context: &Context,
    ) -> Result<(), Error> {
        if self.ours != 0 && self.send_due <= Instant::now() {
            let sent = self.send(client, self.packets, self.ours, deadline).await;
            return report(sent, "refreshing data to Pluto", context);
        }
        let shown = self.read(client).await;
        let mut scan = Scan::default();
        for number in 0..PACKETS {
            let packet =
                shown.as_ref().map(|held| held[number]).map_err(|_| Quality::ConfigurationError);
            self.pluto.packets.decode(number, packet, &mut scan);
        }
        report(shown.map(drop), SUBJECT, context)?;
        context.publish(&mut scan, READ_EVERY + slack * 2);
        Ok(())
    }

    /// Changes one field. If that fails, the value is forgotten and never sent later.
    pub async fn write(
        &mut self,
        client: &mut Client,
        field: PacketField,
        value: &Value,
        deadline: Instant,
    ) -> Result<(), Error> {
        let bit = 1 << field.packet;
        if self.ours & bit == 0 {
            self.read(client).await?;
        }
        if self.enabled & bit == 0 {
            self.configure_with(client, self.enabled | bit, deadline).await?;
        }
        let mut packets = self.packets;
        packets[field.packet] = field.written(packets[field.packet], value);
        let ours = self.ours | bit;
        let mut result = self.send(client, packets, ours, deadline).await;
        // A new connection may follow a restart. The gateway then confirms data and drops it.
        while result.is_ok() && self.configured_on != Some(client.connection()) {
            let again = async {
                self.configure(client, deadline).await?;
                self.send(client, packets, ours, deadline).await
            };
            // The first try may have got through, so no failure is a refusal.
            result = again.await.map_err(|_| Error::Timeout);
        }
        match result {
            Ok(()) => (self.packets, self.ours) = (packets, ours),
            // The gateway may have taken it all the same.
            Err(_) => self.make_due(),
        }
        result
    }

    /// Shows the packets as a write has left them.
    pub fn publish(&self, slack: Duration, context: &Context) {
        let mut scan = Scan::default();
        (0..PACKETS).for_each(|number| {
            self.pluto.packets.decode(number, Ok(self.packets[number]), &mut scan)
        });
        context.publish(&mut scan, READ_EVERY + slack * 2);
    }

    /// Returns what the gateway holds.
    async fn read(&mut self, client: &mut Client) -> Result<[Packet; PACKETS], Error> {
        self.read_due = Instant::now() + READ_EVERY;
        let held = tables::decode_packets(&client.read(TO_PLUTO, tables::packets_span()).await?);
        for packet in (0..PACKETS).filter(|packet| self.ours >> packet & 1 == 0) {
            self.packets[packet] = held[packet];
        }
        Ok(held)
    }

    async fn send(
        &mut self,
        client: &mut Client,
        packets: [Packet; PACKETS],
        valid: u8,
        deadline: Instant,
    ) -> Result<(), Error> {
        self.send_due = Instant::now() + self.pluto.config.refresh_period();
        client.write(TO_PLUTO, tables::encode_packets(&packets, valid), deadline).await
    }
}

/// Makes a refusal a fault, and passes a failure of the link on.
fn report(result: Result<(), Error>, subject: &str, context: &Context) -> Result<(), Error> {
    match result {
        Ok(()) => context.clear_fault(subject),
        Err(error) if error.is_refusal() || error == Error::Expired => {
            context.raise_fault(subject, error)
        }
        Err(error) => return Err(error),
    }
    Ok(())
}
