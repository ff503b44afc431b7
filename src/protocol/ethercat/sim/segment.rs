//! A line of slaves on one cable.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::datagram::Datagram;
use super::slave::Slave;
use super::station::Station;
use super::stranger::Stranger;
use crate::link::ethernet::frame::{Frame, LONGEST_FRAME};
use crate::link::sim::node::{LanNode, Packet};

const ETHER_TYPE: u16 = 0x88A4;
/// The first slave sets this bit of the source address, which tells a reply from an echo.
const HAS_PASSED: u8 = 0x02;
const MOST_WAITING_FRAMES: usize = 256;

#[derive(Default)]
pub(crate) struct Segment {
    stations: Vec<Arc<Mutex<dyn Station>>>,
    returning: VecDeque<Vec<u8>>,
}

impl Segment {
    /// At the far end of the line.
    pub(crate) fn add(&mut self, station: Arc<Mutex<dyn Station>>) {
        self.stations.push(station);
    }

    /// Strangers take the positions before it that are still free.
    pub(crate) fn put(&mut self, position: u16, station: Arc<Mutex<dyn Station>>) {
        let position = usize::from(position);
        while self.stations.len() <= position {
            self.add(Arc::new(Mutex::new(Slave::new(Stranger::default()))));
        }
        self.stations[position] = station;
    }

    fn pass(&self, bytes: &[u8]) -> Option<Vec<u8>> {
        let frame = Frame::decode(bytes).filter(|frame| frame.ether_type == ETHER_TYPE)?;
        let last = self.stations.len().checked_sub(1)?;
        let mut bytes = bytes.to_vec();
        let payload = bytes.len() - frame.payload.len();
        let mut datagrams = Datagram::all_in(&mut bytes[payload..])?;
        for (position, station) in self.stations.iter().enumerate() {
            station.lock().pass(&mut datagrams, position == last);
        }
        bytes[frame.to.len()] |= HAS_PASSED;
        Some(bytes)
    }
}

impl LanNode for Segment {
    fn receive(&mut self, packet: &Packet) {
        if let Packet::Frame(bytes) = packet
            && bytes.len() <= LONGEST_FRAME
            && self.returning.len() < MOST_WAITING_FRAMES
        {
            self.returning.extend(self.pass(bytes));
        }
    }

    fn transmit(&mut self) -> Option<Packet> {
        if self.returning.is_empty() {
            self.stations.iter().for_each(|station| station.lock().run());
        }
        self.returning.pop_front().map(Packet::Frame)
    }

    /// A slave never sends a frame of its own.
    fn next_wake(&self) -> Option<Instant> {
        (!self.returning.is_empty()).then(Instant::now)
    }
}
