//! The packets to Pluto: attributes with explicit messages, and the outputs of an I/O connection.

use std::time::Duration;

use tokio::time::Instant;

use super::gateway;
use crate::driver::Context;
use crate::driver::cip::Link;
use crate::driver::pluto::Pluto;
use crate::driver::pluto::config::PACKETS;
use crate::driver::pluto::packets::{Packet, PacketField};
use crate::plant::{Quality, Scan, Value};
use crate::protocol::cip::{Client, Error, Path, Reader};

const SUBJECT: &str = "refreshing data to Pluto";
const READ_EVERY: Duration = Duration::from_secs(1);
const ENABLED: Path = gateway(16);

pub(super) struct ToPluto<'a> {
    pluto: &'a Pluto,
    context: &'a Context,
    /// Ours as the gateway last accepted them, the others as last read.
    packets: [Packet; PACKETS],
    /// One bit a packet, in each.
    enabled: u8,
    ours: u8,
    read_due: Instant,
    send_due: Instant,
}

fn path(packet: usize) -> Path {
    gateway(12 + packet as u8)
}

fn bytes(packets: &[Packet]) -> Vec<u8> {
    packets.as_flattened().iter().flat_map(|word| word.to_le_bytes()).collect()
}

impl<'a> ToPluto<'a> {
    pub fn new(pluto: &'a Pluto, context: &'a Context) -> Self {
        let (enabled, now) = (pluto.config.packets.unwrap_or(0), Instant::now());
        Self {
            pluto,
            context,
            packets: Default::default(),
            enabled,
            ours: 0,
            read_due: now,
            send_due: now,
        }
    }

    pub async fn configure(&self, client: &mut Client) -> Result<(), Error> {
        let config = &self.pluto.config;
        client.configure(gateway(17), config.to_pluto_timeout.as_millis() as u32, 2).await?;
        if let Some(cycle) = config.to_pluto_cycle {
            client.configure(gateway(18), cycle.as_millis() as u32, 1).await?;
        }
        if let Some(node) = config.gateway_node {
            client.configure(gateway(19), u32::from(node) + 1, 1).await?;
        }
        client.configure(ENABLED, self.enabled.into(), 1).await
    }

    /// The outputs with which an I/O connection changes nothing.
    pub async fn take_over(&mut self, link: &mut Link<'_>) -> Result<Vec<u8>, Error> {
        self.send_due = Instant::now();
        self.read(&mut link.client).await?;
        self.read_due = Instant::now();
        Ok(bytes(&self.packets))
    }

    fn needs_sending(&self, link: &Link<'_>) -> bool {
        self.ours != 0 && link.cyclic.is_none()
    }

    pub fn due(&self, link: &Link<'_>) -> Instant {
        if self.needs_sending(link) { self.read_due.min(self.send_due) } else { self.read_due }
    }

    pub async fn refresh(&mut self, link: &mut Link<'_>) -> Result<(), Error> {
        if self.needs_sending(link) && self.send_due <= Instant::now() {
            self.send_due = Instant::now() + self.pluto.config.refresh_period();
            for packet in (0..PACKETS).filter(|packet| self.ours >> packet & 1 == 1) {
                if let Err(error) = link
                    .client
                    .set(path(packet), &bytes(&self.packets[packet..=packet]), None)
                    .await
                {
                    self.context.raise_fault(SUBJECT, &error);
                    return error.unless_harmless();
                }
            }
            self.context.clear_fault(SUBJECT);
        } else {
            let held = self.read(&mut link.client).await?;
            self.publish(held.into_iter().enumerate());
        }
        Ok(())
    }

    /// Changes one field. If that fails, the value is forgotten and never sent later.
    pub async fn write(
        &mut self,
        link: &mut Link<'_>,
        field: PacketField,
        value: &Value,
        deadline: Instant,
    ) -> Result<(), Error> {
        let (number, bit) = (field.packet, 1 << field.packet);
        if self.ours & bit == 0 && link.cyclic.is_none() {
            self.read(&mut link.client).await?;
        }
        if self.enabled & bit == 0 {
            link.client.configure(ENABLED, (self.enabled | bit).into(), 1).await?;
            self.enabled |= bit;
        }
        let mut packets = self.packets;
        packets[number] = field.written(packets[number], value);
        match &mut link.cyclic {
            Some(cyclic) => cyclic.send(bytes(&packets), &mut link.client, deadline).await?,
            None => {
                link.client
                    .set(path(number), &bytes(&packets[number..=number]), Some(deadline))
                    .await?
            }
        }
        (self.packets, self.ours) = (packets, self.ours | bit);
        self.publish([(number, Ok(packets[number]))].into_iter());
        Ok(())
    }

    fn publish(&self, packets: impl Iterator<Item = (usize, Result<Packet, Quality>)>) {
        let mut scan = Scan::default();
        packets.for_each(|(number, packet)| self.pluto.packets.decode(number, packet, &mut scan));
        self.context.publish(&mut scan, READ_EVERY + self.context.settings().request_budget() * 2);
    }

    /// Returns what the gateway holds.
    async fn read(&mut self, client: &mut Client) -> Result<Vec<Result<Packet, Quality>>, Error> {
        self.read_due = Instant::now() + READ_EVERY;
        let decode = |bytes: Vec<u8>| {
            let mut reader = Reader(&bytes);
            Some([reader.u16()?, reader.u16()?, reader.u16()?])
        };
        let held = client.get_all(&std::array::from_fn::<_, PACKETS, _>(path)).await?;
        let held: Vec<_> = held
            .into_iter()
            .map(|bytes| bytes.ok().and_then(decode).ok_or(Quality::ConfigurationError))
            .collect();
        for number in (0..PACKETS).filter(|number| self.ours >> number & 1 == 0) {
            self.packets[number] = held[number].unwrap_or_default();
        }
        Ok(held)
    }
}
