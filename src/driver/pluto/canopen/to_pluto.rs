//! The data to Pluto, over CANopen.
//!
//! A client's write goes by SDO, which the gateway confirms. Refreshes go by PDO. The gateway does
//! not let the data be read, so a packet starts from what its last master was heard to send.

use std::time::Duration;

use tokio::time::Instant;

use crate::driver::Context;
use crate::driver::pluto::Pluto;
use crate::driver::pluto::config::PACKETS;
use crate::driver::pluto::packets::{Packet, PacketField};
use crate::link::can::CanFrame;
use crate::plant::{Scan, Value};
use crate::protocol::canopen::{Error, Node, Object};

const ENABLED: Object = Object(0x2002, 1);
/// How long a packet that another master sent is shown.
const OVERHEARD_FOR: Duration = Duration::from_secs(3);

pub(super) fn rpdo_id(packet: usize, node: u8) -> u16 {
    0x200 + 0x100 * packet as u16 + u16::from(node)
}

pub(super) struct ToPluto<'a> {
    pluto: &'a Pluto,
    /// One bit a packet.
    enabled: u8,
    /// As the gateway last accepted them.
    ours: [Option<Packet>; PACKETS],
    overheard: [Option<(Packet, Instant)>; PACKETS],
    send_due: Instant,
}

impl<'a> ToPluto<'a> {
    pub fn new(pluto: &'a Pluto) -> Self {
        let (ours, overheard) = Default::default();
        Self {
            pluto,
            enabled: pluto.config.packets.unwrap_or(0),
            ours,
            overheard,
            send_due: Instant::now(),
        }
    }

    pub async fn configure(&mut self, node: &mut Node) -> Result<(), Error> {
        let config = &self.pluto.config;
        node.configure(
            Object(0x2002, 2),
            &(config.to_pluto_timeout.as_millis() as u16).to_le_bytes(),
        )
        .await?;
        if let Some(cycle) = config.to_pluto_cycle {
            node.configure(Object(0x2002, 3), &[cycle.as_millis() as u8]).await?;
        }
        if let Some(number) = config.gateway_node {
            node.configure(Object(0x2006, 1), &[number + 1]).await?;
        }
        self.send_due = Instant::now();
        node.configure(ENABLED, &[self.enabled]).await
    }

    pub fn due(&self) -> Option<Instant> {
        self.ours.iter().any(Option::is_some).then_some(self.send_due)
    }

    pub fn refresh(&mut self, node: &Node, slack: Duration, context: &Context) {
        let period = self.pluto.config.refresh_period();
        self.send_due = Instant::now() + period;
        let mut scan = Scan::default();
        for (number, packet) in
            self.ours.iter().enumerate().filter_map(|(number, packet)| Some((number, (*packet)?)))
        {
            node.post(CanFrame::new(
                rpdo_id(number, node.id()),
                packet.map(u16::to_le_bytes).as_flattened(),
            ));
            self.pluto.packets.decode(number, Ok(packet), &mut scan);
        }
        context.publish(&mut scan, period + slack);
    }

    /// Takes a PDO if it is another master's data to Pluto.
    pub fn overhear(&mut self, frame: &CanFrame, node: u8, context: &Context) {
        let number =
            (0..PACKETS).find(|&number| frame.standard_id() == Some(rpdo_id(number, node)));
        if let (Some(number), [bits, first, second, ..]) = (number, frame.data().as_chunks::<2>().0)
        {
            let (packet, mut scan) =
                ([bits, first, second].map(|word| u16::from_le_bytes(*word)), Scan::default());
            self.overheard[number] = Some((packet, Instant::now()));
            self.pluto.packets.decode(number, Ok(packet), &mut scan);
            context.publish(&mut scan, OVERHEARD_FOR);
        }
    }

    /// Changes one field. If that fails, the value is forgotten and never sent later.
    pub async fn write(
        &mut self,
        node: &mut Node,
        field: PacketField,
        value: &Value,
        deadline: Instant,
    ) -> Result<(), Error> {
        let bit = 1 << field.packet;
        if self.enabled & bit == 0 {
            node.download_once(ENABLED, &[self.enabled | bit], deadline).await?;
            self.enabled |= bit;
        }
        let overheard = self.overheard[field.packet]
            .filter(|(_, at)| at.elapsed() < OVERHEARD_FOR)
            .map(|(packet, _)| packet);
        let packet =
            field.written(self.ours[field.packet].or(overheard).unwrap_or_default(), value);
        let object = Object(0x6200 + field.packet as u16, field.word as u8 + 1);
        self.send_due = Instant::now();
        let mut result =
            node.download_once(object, &packet[field.word].to_le_bytes(), deadline).await;
        // Until it is set up again, the gateway confirms data and drops it.
        if result.is_ok() && node.has_just_booted() {
            result = Err(Error::Timeout);
        }
        match result {
            Ok(()) => self.ours[field.packet] = Some(packet),
            Err(Error::Timeout) => node.discard_unsent(),
            Err(_) => {}
        }
        result
    }
}
