pub(crate) mod bench;
mod frames;
mod mailbox;
mod states;
