//! What a segment asks of a slave of any kind.

use super::datagram::Datagram;

pub(crate) trait Station: Send {
    /// Processes the datagrams of one frame.
    fn pass(&mut self, datagrams: &mut [Datagram<'_>], is_last: bool);
    /// Catches up with the time, and with what has happened to its application.
    fn run(&mut self);
}
