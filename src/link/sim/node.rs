//! What a simulated device on a CAN bus, a serial line or Ethernet is, to the wire that carries it.
//!
//! Such a device does no I/O. The wire calls `transmit` after each `receive`, at `next_wake`, and
//! after anything else may have changed the device.

use tokio::time::Instant;

use crate::link::can::CanFrame;
use crate::link::ethernet::frame::Udp;

/// A simulated device on a CAN bus. It is asked to transmit after each frame that it receives,
/// at its `next_wake`, and ten times a second.
pub trait CanNode: Send + 'static {
    /// Takes a frame that another node has sent.
    fn receive(&mut self, frame: &CanFrame);
    /// The next frame that is due now.
    fn transmit(&mut self) -> Option<CanFrame>;
    /// When `transmit` will have something, if nothing else happens.
    fn next_wake(&self) -> Option<Instant>;
}

/// A simulated device on a serial bus. It is asked to transmit as a [`CanNode`] is.
pub trait SerialNode: Send + 'static {
    /// Takes bytes from the line, in any grouping.
    fn receive(&mut self, bytes: &[u8]);
    /// The bytes that are due now.
    fn transmit(&mut self) -> Vec<u8>;
    /// When `transmit` will have something, if nothing else happens.
    fn next_wake(&self) -> Option<Instant>;
}

/// What passes on a simulated Ethernet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Packet {
    /// From the destination's address on, with or without a VLAN tag.
    Frame(Vec<u8>),
    /// Simulated nodes have no IP stack, so a datagram passes without its headers.
    Udp(Udp),
}

/// A simulated device on Ethernet. It is asked to transmit as a [`CanNode`] is.
pub(crate) trait LanNode: Send + 'static {
    /// Takes all that the others send, also what is not addressed to it.
    fn receive(&mut self, packet: &Packet);
    /// The next packet that is due now.
    fn transmit(&mut self) -> Option<Packet>;
    /// When `transmit` will have something, if nothing else happens.
    fn next_wake(&self) -> Option<Instant>;
}
