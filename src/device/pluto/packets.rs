//! Data to Pluto: four packets of 16 bits and two registers, and their nodes.

use tokio::time::Instant;

use super::config::{PlutoConfig, SymbolConfig};
use super::data::{PACKETS, Packet};
use crate::driver::Context;
use crate::plant::{
    CommandError, Completion, DataType, Model, ModelError, NodeIndex, Object, Point, Quality,
    Reply, Scan, Value,
};

#[derive(Clone, Copy, Debug)]
struct PacketField {
    point: NodeIndex,
    packet: usize,
    word: usize,
    bit: Option<u16>,
}

impl PacketField {
    /// `packet` with this field changed, and no other.
    fn written(self, mut packet: Packet, value: &Value) -> Packet {
        let word = &mut packet[self.word];
        *word = match (self.bit, value) {
            (Some(bit), Value::Bool(on)) => *word & !(1 << bit) | u16::from(*on) << bit,
            (None, Value::I16(number)) => *number as u16,
            _ => *word,
        };
        packet
    }
}

/// The fields of one packet that are to change in one step.
pub(super) struct PacketWrite {
    pub packet: usize,
    pub deadline: Instant,
    parts: Vec<(PacketField, Value, Reply)>,
}

impl PacketWrite {
    pub fn applied_to(&self, packet: Packet) -> Packet {
        self.parts.iter().fold(packet, |packet, (field, value, _)| field.written(packet, value))
    }

    pub fn touches(&self, word: usize) -> bool {
        self.parts.iter().any(|(field, ..)| field.word == word)
    }

    pub fn finish(self, outcome: Result<(), CommandError>) {
        for (.., reply) in self.parts {
            reply.send(outcome);
        }
    }

    pub fn finish_as(self, completion: Completion) {
        for (.., reply) in self.parts {
            match completion {
                Completion::Done => reply.send(Ok(())),
                Completion::Pending => reply.send_pending(),
            }
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct PacketNodes {
    fields: Vec<PacketField>,
    /// The symbols that a packet drives. They show what Pluto has, and are written through it.
    symbols: Vec<PacketField>,
}

impl PacketNodes {
    pub fn add(model: &mut Model, config: &PlutoConfig) -> Result<Self, ModelError> {
        let mut fields = vec![];
        for packet in 0..PACKETS {
            let object = Object::new(&format!(
                "Packet {packet} of the data that the gateway sends to Pluto"
            ));
            model.add_object(&format!("ToPluto{packet}"), object.of_type("PlutoPacketType"))?;
            let bits = (0..16).map(|bit| (format!("Bit{bit}"), DataType::Bool, 0, Some(bit)));
            let registers =
                (0..2).map(|number| (format!("Reg{number}"), DataType::I16, number + 1, None));
            for (name, data_type, word, bit) in bits.chain(registers) {
                let mut point = Point::new(data_type)
                    .description(&format!("{name} of packet {packet} to Pluto"))
                    .source(&format!("packet:{packet}.{}", name.to_lowercase()));
                if config.is_writable(packet) {
                    point = point.writable();
                    point.has_initial = config.initial[packet].is_some();
                }
                let point = model.add_point(&format!("ToPluto{packet}/{name}"), point)?;
                fields.push(PacketField { point, packet, word, bit });
            }
        }
        let driven = |named: &SymbolConfig| {
            let (packet, word, bit) = named.written_by?;
            Some(PacketField { point: model.find(&named.path())?, packet, word, bit })
        };
        Ok(Self {
            fields,
            symbols: config
                .units
                .iter()
                .flat_map(|unit| &unit.symbols)
                .filter_map(driven)
                .collect(),
        })
    }

    /// Sorts a client's write, and those that go with it, by their packets.
    pub fn writes(
        &self,
        point: NodeIndex,
        value: Value,
        reply: Reply,
        context: &Context,
    ) -> Vec<PacketWrite> {
        let companions = context.companions(&reply);
        let mut writes: Vec<PacketWrite> = vec![];
        for (point, value, reply) in [(point, value, reply)].into_iter().chain(companions) {
            let mut fields = self.fields.iter().chain(&self.symbols);
            let Some(&field) = fields.find(|field| field.point == point) else {
                reply.send(Err(CommandError::NotWritable));
                continue;
            };
            match writes.iter_mut().find(|write| write.packet == field.packet) {
                Some(write) => write.parts.push((field, value, reply)),
                None => writes.push(PacketWrite {
                    packet: field.packet,
                    deadline: reply.deadline(),
                    parts: vec![(field, value, reply)],
                }),
            }
        }
        writes
    }

    pub fn decode(
        &self,
        number: usize,
        packet: Result<Packet, Quality>,
        is_doubted: bool,
        scan: &mut Scan,
    ) {
        for field in self.fields.iter().filter(|field| field.packet == number) {
            match (packet.map(|packet| packet[field.word]), field.bit) {
                (Ok(word), Some(bit)) => scan.set(field.point, word >> bit & 1 == 1),
                (Ok(word), None) => scan.set(field.point, word as i16),
                (Err(quality), _) => scan.set_bad(field.point, quality),
            }
            if is_doubted {
                scan.doubt_last();
            }
        }
    }
}
