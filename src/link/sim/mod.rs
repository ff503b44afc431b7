//! Buses in memory, and the simplest of the nodes that can be on them.

pub(crate) mod lan;
pub(crate) mod node;
pub(crate) mod responder;
pub(crate) mod talker;
pub(crate) mod wire;
