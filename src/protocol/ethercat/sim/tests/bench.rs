//! Just enough of a master to test a slave, with every number written out.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::link::sim::node::{LanNode, Packet};
use crate::protocol::ethercat::sim::{
    Abort, Application, Description, Emergency, Pdo, Reply, Segment, Slave, State, Stranger,
};

pub const HEADER: &str = "FF FF FF FF FF FF 10 10 10 10 10 10 88 A4";

pub fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

/// Its inputs repeat its outputs. Object 0x2000 holds any bytes, and takes 5 ms to read.
#[derive(Default)]
pub struct Echo {
    pub outputs: [u8; 2],
    pub value: Vec<u8>,
    pub emergencies: Vec<Emergency>,
}

impl Application for Echo {
    fn description(&self) -> Description {
        Description {
            identity: [1, 2, 3, 4],
            name: "Echo!",
            has_mailbox: true,
            outputs: Pdo { object: 0x7000, bytes: 2 },
            inputs: Pdo { object: 0x6000, bytes: 2 },
        }
    }

    fn upload(&self, index: u16, _: u8) -> Reply<Vec<u8>> {
        let result = if index == 0x2000 { Ok(self.value.clone()) } else { Err(Abort::NO_OBJECT) };
        Reply { delay: Duration::from_millis(5), result: Some(result) }
    }

    fn download(&mut self, _: u16, _: u8, value: &[u8]) -> Reply<()> {
        self.value = value.into();
        Ok(()).into()
    }

    fn fill_inputs(&self, inputs: &mut [u8]) {
        inputs.copy_from_slice(&self.outputs);
    }

    fn take_outputs(&mut self, outputs: &[u8]) {
        self.outputs.copy_from_slice(outputs);
    }

    fn take_emergencies(&mut self) -> Vec<Emergency> {
        std::mem::take(&mut self.emergencies)
    }
}

/// The slave under test, with as many inputs as outputs, and a stranger behind it.
pub struct Bench<A: Application> {
    pub segment: Segment,
    pub slave: Arc<Mutex<Slave<A>>>,
    pub stranger: Arc<Mutex<Slave<Stranger>>>,
    bytes: u8,
}

impl<A: Application> Bench<A> {
    pub fn new(application: A) -> Self {
        let bytes = application.description().outputs.bytes;
        let slave = Arc::new(Mutex::new(Slave::new(application)));
        let stranger = Arc::new(Mutex::new(Slave::new(Stranger::default())));
        let mut segment = Segment::default();
        segment.add(slave.clone());
        segment.add(stranger.clone());
        Self { segment, slave, stranger, bytes }
    }

    pub fn pass(&mut self, frame: Vec<u8>) -> Option<Vec<u8>> {
        self.segment.receive(&Packet::Frame(frame));
        match self.segment.transmit()? {
            Packet::Frame(frame) => Some(frame),
            other => panic!("{other:?}"),
        }
    }

    /// The data that returns, and the working counter.
    pub fn send(&mut self, command: u8, slave: u16, offset: u16, data: &[u8]) -> (Vec<u8>, u8) {
        let length = data.len() as u16;
        let words = [0x1000 | (length + 12), command.into(), slave, offset, length, 0];
        let header = words.map(u16::to_le_bytes);
        let frame = self.pass([&hex(HEADER), header.as_flattened(), data, &[0, 0]].concat());
        let frame = frame.unwrap();
        (frame[26..][..data.len()].to_vec(), frame[26 + data.len()])
    }

    pub fn read(&mut self, offset: u16, length: usize) -> Vec<u8> {
        self.send(1, 0, offset, &vec![0; length]).0
    }

    pub fn write(&mut self, offset: u16, data: &[u8]) -> bool {
        self.send(2, 0, offset, data).1 == 1
    }

    pub fn eeprom(&mut self, word: u8) -> Vec<u8> {
        self.write(0x502, &[0, 1, word, 0, 0, 0]);
        self.read(0x508, 8)
    }

    /// The AL status and its code.
    pub fn status(&mut self) -> (u8, u8) {
        let registers = self.read(0x130, 6);
        (registers[0], registers[4])
    }

    pub fn request(&mut self, control: u8) -> (u8, u8) {
        self.write(0x120, &[control, 0]);
        self.status()
    }

    /// From Init. The inputs and the outputs share the logical addresses from 0 on.
    pub fn go_to(&mut self, state: State) {
        let n = format!("{:X}", self.bytes);
        self.write(0x800, &hex("00 10 80 00 26 00 01 00  80 10 80 00 22 00 01 00"));
        self.write(0x810, &hex(&format!("00 11 {n} 00 64 00 01 00  00 14 {n} 00 20 00 01 00")));
        self.write(0x600, &hex(&format!("00 00 00 00 {n} 00 00 07 00 11 00 02 01")));
        self.write(0x610, &hex(&format!("00 00 00 00 {n} 00 00 07 00 14 00 01 01")));
        for step in [State::PreOp, State::SafeOp, State::Op].into_iter().filter(|&it| it <= state) {
            self.cycle(&[]);
            assert_eq!(self.request(step as u8), (step as u8, 0));
        }
    }

    /// Pads the outputs with zeros.
    pub fn cycle(&mut self, outputs: &[u8]) -> (Vec<u8>, u8) {
        let mut outputs = outputs.to_vec();
        outputs.resize(self.bytes.into(), 0);
        self.send(12, 0, 0, &outputs)
    }

    /// Whether the mailbox had room.
    pub fn post(&mut self, message: &[u8]) -> bool {
        let mut message = message.to_vec();
        message.resize(128, 0);
        self.write(0x1000, &message)
    }

    pub fn fetch(&mut self) -> Option<Vec<u8>> {
        let (mailbox, count) = self.send(1, 0, 0x1080, &[0; 128]);
        (count == 1).then(|| mailbox[..6 + usize::from(mailbox[0])].to_vec())
    }

    pub async fn upload(&mut self, index: u16, sub: u8) -> Result<Vec<u8>, u32> {
        let reply = self.sdo(0x40, index, sub, &[]).await?;
        Ok(match reply[8] {
            0x41 => reply[16..].to_vec(),
            command => reply[12..16 - usize::from(command >> 2 & 3)].to_vec(),
        })
    }

    pub async fn download(&mut self, index: u16, sub: u8, value: &[u8]) -> Result<(), u32> {
        self.sdo(0x23 | (4 - value.len() as u8) << 2, index, sub, value).await.map(drop)
    }

    async fn sdo(&mut self, command: u8, index: u16, sub: u8, data: &[u8]) -> Result<Vec<u8>, u32> {
        let [low, high] = index.to_le_bytes();
        let start = [10, 0, 0, 0, 0, 3, 0, 0x20, command, low, high, sub];
        assert!(self.post(&[&start, data].concat()));
        for _ in 0..100 {
            match self.fetch() {
                Some(reply) if reply[8] == 0x80 => {
                    return Err(u32::from_le_bytes(reply[12..].try_into().unwrap()));
                }
                Some(reply) => return Ok(reply),
                None => tokio::time::advance(Duration::from_millis(1)).await,
            }
        }
        panic!("no reply for {index:X}:{sub}");
    }
}
