//! A PLC against a device on paused time. The families' tests use the same bench.

mod calls;
mod relation;

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::rpc::{self, Arguments, Header, Order};
use super::wire::RecordHeader;
use super::{
    Answer, Application, Identity, IoDevice, Module, Plc, Project, Record, Status, Submodule,
};
use crate::link::ethernet::frame::{Mac, Udp};
use crate::link::ethernet::{Network, RealNetwork, Wanted};
use crate::link::sim::node::{LanNode, Packet};
use crate::testing::interface::serve_on_interface;

const DEVICE: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(10, 0, 0, 10), rpc::PORT);
const PLC: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(10, 0, 0, 1), rpc::PORT);
const STRANGER: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(10, 0, 0, 2), 50_000);
const DEVICE_MAC: Mac = [2, 0, 0, 0, 0, 10];
const PLC_MAC: Mac = [2, 0, 0, 0, 0, 1];

/// For `tests/peers`, at 10.0.0.10. `obey` gets the words of each line.
pub(crate) async fn serve<A: Application>(
    application: A,
    name: &str,
    obey: fn(&mut A, &[&str]) -> String,
) {
    let interface = std::env::var("SIMULATOR_INTERFACE").unwrap();
    let mac = RealNetwork.open(&interface, Wanted::EtherType(0x8892)).unwrap().mac();
    let device = parking_lot::Mutex::new(IoDevice::new(application, name, DEVICE, mac));
    serve_on_interface(&device, 0x8892, Some(DEVICE), |device, line| match line {
        "is owned" => device.owner().is_some().to_string(),
        _ => obey(&mut device.application, &line.split(' ').collect::<Vec<_>>()),
    })
    .await;
}

pub(crate) struct Bench<A: Application> {
    pub device: IoDevice<A>,
    pub plc: Plc,
    /// All that was sent, lost or not.
    pub log: Vec<Packet>,
    is_lost: fn(&Packet) -> bool,
    calls: u32,
}

impl<A: Application> Bench<A> {
    pub fn new(application: A, project: Project) -> Self {
        Self {
            device: IoDevice::new(application, "cell-7", DEVICE, DEVICE_MAC),
            plc: Plc::new(PLC, PLC_MAC, DEVICE, DEVICE_MAC, project),
            log: vec![],
            is_lost: |_| false,
            calls: 0,
        }
    }

    pub async fn started(application: A, project: Project) -> Self {
        let mut bench = Self::new(application, project);
        bench.run(500).await;
        assert!(bench.plc.is_connected());
        bench
    }

    pub async fn run(&mut self, milliseconds: u64) {
        let end = Instant::now() + Duration::from_millis(milliseconds);
        while Instant::now() < end {
            while let Some(packet) = self.device.transmit().or_else(|| self.plc.transmit()) {
                if !(self.is_lost)(&packet) {
                    self.device.receive(&packet);
                    self.plc.receive(&packet);
                }
                self.log.push(packet);
            }
            let wakes = [self.device.next_wake(), self.plc.next_wake()];
            sleep_until(wakes.into_iter().flatten().fold(end, Instant::min)).await;
        }
    }

    /// The frames of that id, from after the id.
    pub fn frames(&self, id: u16) -> Vec<&[u8]> {
        let start = [[0x88, 0x92], id.to_be_bytes()].concat();
        let frames = self.log.iter().filter_map(|packet| match packet {
            Packet::Frame(bytes) => bytes[16..].strip_prefix(&start[..]),
            Packet::Udp(_) => None,
        });
        frames.collect()
    }

    /// A Read Implicit by a third party: the record, or the status.
    pub async fn read(&mut self, slot: u16, subslot: u16, index: u16) -> Result<Vec<u8>, u32> {
        let header = RecordHeader { slot, subslot, index, length: 1000, ..RecordHeader::default() };
        let request = self.request(rpc::READ_IMPLICIT, &header.encode(RecordHeader::READ, 0));
        Ok(self.call(request).await?.split_off(RecordHeader::SIZE))
    }

    fn request(&mut self, operation: u16, blocks: &[u8]) -> Vec<u8> {
        self.calls += 1;
        let header = Header::request(Order::Little, rpc::object((0, 0)), rpc::DEVICE_INTERFACE, 7);
        Header { operation, sequence: self.calls, ..header }
            .encode(&Arguments { lead: 4000, blocks }.encode(Order::Little, 4000))
    }

    async fn call(&mut self, request: Vec<u8>) -> Result<Vec<u8>, u32> {
        let reply = self.exchange(request).await.expect("no reply").bytes;
        let (header, body) = Header::decode(&reply).unwrap();
        let Arguments { lead, blocks } = Arguments::decode(header.order, body).unwrap();
        if lead == 0 { Ok(blocks.to_vec()) } else { Err(lead) }
    }

    async fn exchange(&mut self, bytes: Vec<u8>) -> Option<Udp> {
        let before = self.log.len();
        self.device.receive(&Packet::Udp(Udp { from: STRANGER, to: DEVICE, bytes }));
        self.run(40).await;
        self.log[before..].iter().find_map(|packet| match packet {
            Packet::Udp(udp) if udp.to == STRANGER => Some(udp.clone()),
            _ => None,
        })
    }
}

/// Spaces are for the reader.
pub(crate) fn hex(text: &str) -> Vec<u8> {
    let digits: Vec<_> = text.chars().filter_map(|digit| digit.to_digit(16)).collect();
    digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect()
}

/// Each slot gives its number and 0xAA, and takes a byte.
#[derive(Default)]
struct Toy {
    outputs: Option<u8>,
    records: Vec<(u16, Vec<u8>)>,
    fault: Option<u16>,
}

fn toy_module(slot: u16) -> Module {
    let submodules = vec![Submodule { subslot: 5, ident: 0x21, inputs: 2, outputs: 1 }];
    if slot == 0 {
        Module::access_point(0x10, [1, 2, 3])
    } else {
        Module { slot, ident: 0x20, submodules }
    }
}

fn toy_project(slots: u16) -> Project {
    let records =
        (1..=slots).map(|slot| Record { slot, subslot: 5, index: 9, data: vec![slot as u8] });
    let (modules, cycle) = ((0..=slots).map(toy_module).collect(), Duration::from_millis(64));
    Project { ids: (0x1234, 0x5678), modules, records: records.collect(), cycle }
}

impl Application for Toy {
    fn identity(&self) -> Identity {
        Identity {
            ids: (0x1234, 0x5678),
            product: "Toy",
            order_number: "1",
            serial_number: "2",
            software_version: [1, 2, 3],
            shortest_cycle: Duration::from_millis(8),
        }
    }

    fn takes_any_idents(&self) -> bool {
        false
    }

    fn fixed_modules(&self) -> Vec<Module> {
        vec![toy_module(0)]
    }

    fn modules_for(&self, slot: u16) -> Vec<Module> {
        vec![toy_module(slot)]
    }

    fn begin_parameters(&mut self) {
        self.records.clear();
    }

    fn write_record(&mut self, slot: u16, _: u16, data: &[u8]) -> Result<(), Status> {
        self.records.push((slot, data.to_vec()));
        Ok(())
    }

    fn read_record(&mut self, _: u16, _: u16) -> Option<Answer> {
        Some(Ok(vec![7]).into())
    }

    fn inputs(&mut self, slot: u16) -> Option<Vec<u8>> {
        Some(vec![slot as u8, 0xAA])
    }

    fn take_outputs(&mut self, _: u16, data: &[u8]) {
        self.outputs = Some(data[0]);
    }

    fn diagnosis(&self) -> Option<u16> {
        self.fault
    }
}
