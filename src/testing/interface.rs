//! Puts a simulator on a real interface, for the independent masters in `tests/peers`.

use std::future::pending;
use std::net::{SocketAddr, SocketAddrV4};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::unix::pipe::Receiver;
use tokio::time::{Instant, sleep_until};

use crate::link::datagram::Datagrams;
use crate::link::ethernet::frame::Udp;
use crate::link::ethernet::{Network, RealNetwork, Wanted};
use crate::link::sim::node::{LanNode, Packet};

const LONGEST_REST: Duration = Duration::from_millis(100);

/// Serves on the interface that `SIMULATOR_INTERFACE` names, until standard input ends. Each line
/// of that goes to `obey`, whose answer is printed after `answer: `.
///
/// `udp` is where the node takes datagrams. All that it sends leave from there.
pub async fn serve_on_interface<N: LanNode>(
    node: &Mutex<N>,
    ether_type: u16,
    udp: Option<SocketAddrV4>,
    mut obey: impl FnMut(&mut N, &str) -> String,
) {
    let interface = std::env::var("SIMULATOR_INTERFACE").unwrap();
    let frames = RealNetwork.open(&interface, Wanted::EtherType(ether_type)).unwrap();
    let socket = udp.map(|own| (RealNetwork.bind(own.port()).unwrap(), own));
    let input = std::os::fd::AsFd::as_fd(&std::io::stdin()).try_clone_to_owned().unwrap();
    let mut lines = BufReader::new(Receiver::from_owned_fd(input).unwrap()).lines();
    println!("\nanswer: serving");

    let mut buffer = [0; 2048];
    loop {
        while let Some(packet) = node.lock().transmit() {
            match (packet, &socket) {
                (Packet::Frame(frame), _) => frames.send(&frame).unwrap(),
                (Packet::Udp(udp), Some((socket, _))) => {
                    socket.send(&udp.bytes, udp.to.into()).unwrap()
                }
                (Packet::Udp(_), None) => panic!("the node has no UDP address"),
            }
        }
        let wake = node.lock().next_wake().unwrap_or(Instant::now() + LONGEST_REST);
        tokio::select! {
            // A question must not overtake a packet that was sent before it.
            biased;
            size = frames.receive(&mut buffer) => {
                node.lock().receive(&Packet::Frame(buffer[..size.unwrap()].to_vec()));
            }
            udp = next_datagram(&socket) => node.lock().receive(&Packet::Udp(udp)),
            line = lines.next_line() => match line.unwrap() {
                Some(line) => println!("answer: {}", obey(&mut node.lock(), &line)),
                None => return,
            },
            () = sleep_until(wake) => {}
        }
    }
}

async fn next_datagram(socket: &Option<(Arc<dyn Datagrams>, SocketAddrV4)>) -> Udp {
    let Some((socket, own)) = socket else { return pending().await };
    let mut buffer = vec![0; 65_536];
    match socket.receive(&mut buffer).await.unwrap() {
        (size, SocketAddr::V4(from)) => Udp { from, to: *own, bytes: buffer[..size].to_vec() },
        (_, from) => panic!("{from} is not IPv4"),
    }
}
