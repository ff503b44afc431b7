//! The gateway's binary TCP server (§9.4.6).
//!
//! A frame is 0xFF, a unit id, and that unit's words in appendix D from address 0 on. The word at
//! address 0 counts those after it.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, sleep_until};

use super::Gateway;
use super::configuration::{AREAS, UNITS};
use super::gateway::local_data::{LocalAnswer, LocalError, LocalRequest};
use super::modbus::configuration;
use super::to_pluto::PACKETS;

const TO_PLUTO: u8 = 1;
const LOCAL_REQUEST: u8 = 2;
const PASS_THROUGH: u8 = 3;
const CONFIGURATION: u8 = 4;
const FROM_PLUTO: u8 = 33;
const LOCAL_RESPONSE: u8 = 34;

const LOOK_INTERVAL: Duration = Duration::from_millis(20);

pub(crate) struct BinaryGateway {
    pub gateway: Gateway,
    /// Whether a new client gets the data from Pluto before any change. The manual does not say.
    pub greets: bool,
}

impl BinaryGateway {
    pub(crate) fn new(gateway: Gateway) -> Self {
        Self { gateway, greets: true }
    }
}

/// Serves one client, until it leaves or the gateway restarts.
pub(crate) async fn serve(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    gateway: Arc<Mutex<BinaryGateway>>,
) -> io::Result<()> {
    let mut connection = Connection::new(&gateway.lock());
    let (mut buffer, mut count) = ([0; 512], 0);
    loop {
        let Some(frames) = connection.step(&mut gateway.lock().gateway, &buffer[..count]) else {
            return Ok(());
        };
        stream.write_all(&frames).await?;
        count = tokio::select! {
            count = stream.read(&mut buffer) => match count? {
                0 => return Ok(()),
                count => count,
            },
            () = sleep_until(connection.next_wake()) => 0,
        };
    }
}

struct Connection {
    restarts_at_start: u64,
    unfinished: Vec<u8>,
    /// After a wrong frame, nothing is understood until the client reconnects.
    is_spoilt: bool,
    pending: Option<(LocalRequest, LocalAnswer)>,
    /// The frame of data from Pluto that the client is taken to have.
    known: Vec<u8>,
    next_look: Instant,
}

impl Connection {
    fn new(face: &BinaryGateway) -> Self {
        Self {
            restarts_at_start: face.gateway.restarts(),
            unfinished: vec![],
            is_spoilt: false,
            pending: None,
            known: if face.greets { vec![] } else { data_from_pluto(&face.gateway) },
            next_look: Instant::now(),
        }
    }

    fn next_wake(&self) -> Instant {
        self.pending.map_or(self.next_look, |(_, answer)| answer.ready_at.min(self.next_look))
    }

    /// Gives the frames that are due, or `None` if the gateway has restarted.
    fn step(&mut self, gateway: &mut Gateway, received: &[u8]) -> Option<Vec<u8>> {
        if gateway.restarts() != self.restarts_at_start {
            return None;
        }
        let (now, mut frames) = (Instant::now(), vec![]);
        if let Some((request, answer)) = self.pending.take_if(|(_, answer)| answer.ready_at <= now)
        {
            frames.extend(local_response(request, answer));
        }
        if !self.is_spoilt {
            self.unfinished.extend(received);
        }
        while let Some((unit, words)) = self.cut_frame() {
            self.act(gateway, unit, &words);
        }
        if self.next_look <= now {
            self.next_look = now + LOOK_INTERVAL;
            let data = data_from_pluto(gateway);
            if data != self.known {
                frames.extend(&data);
                self.known = data;
            }
        }
        Some(frames)
    }

    /// Gives the unit id, and the words from address 0 on.
    fn cut_frame(&mut self) -> Option<(u8, Vec<u16>)> {
        let (unit, length) = match *self.unfinished.first_chunk()? {
            [0xFF, unit @ TO_PLUTO, 0, length @ 13]
            | [0xFF, unit @ LOCAL_REQUEST, 0, length @ 3]
            | [0xFF, unit @ PASS_THROUGH, 0, length @ 2..=4]
            | [0xFF, unit @ CONFIGURATION, 0, length @ (36 | 41)] => (unit, usize::from(length)),
            _ => {
                self.is_spoilt = true;
                return None;
            }
        };
        let size = 4 + 2 * length;
        let words = self.unfinished.get(2..size)?.as_chunks().0;
        let words = words.iter().map(|&word| u16::from_be_bytes(word)).collect();
        self.unfinished.drain(..size);
        Some((unit, words))
    }

    /// The protocol has no way to refuse a frame, so one with a bad value just has no effect.
    fn act(&mut self, gateway: &mut Gateway, unit: u8, words: &[u16]) {
        #[cfg(test)]
        if unit != TO_PLUTO {
            gateway.writes.note_other_request();
        }
        match (unit, words) {
            (TO_PLUTO, [_, valid_packets, packets @ ..]) if valid_packets >> PACKETS == 0 => {
                for (packet, &words) in (0..PACKETS).zip(packets.as_chunks().0) {
                    if valid_packets >> packet & 1 == 1 {
                        gateway.write_packet(packet, words);
                        #[cfg(test)]
                        gateway.writes.note_packet(packet, words);
                    }
                }
            }
            // A request that is still under way is lost, as on Modbus.
            (LOCAL_REQUEST, &[_, station, data_type, address]) => {
                let request = LocalRequest { station, data_type, address };
                self.pending = Some((request, gateway.request_local(request)));
            }
            (CONFIGURATION, _) => _ = configuration::write(gateway, 0, words),
            // The real gateway does not implement the serial pass-through (appendix D, 4.5).
            _ => {}
        }
    }
}

/// Appendix D starts this table at address 1. That a length precedes it is inferred.
fn data_from_pluto(gateway: &Gateway) -> Vec<u8> {
    let values = std::iter::once(gateway.node_status())
        .chain((0..UNITS).map(|unit| gateway.global_data(unit)))
        .chain((0..AREAS).map(|area| gateway.additional_data(area)));
    frame(FROM_PLUTO, values.flat_map(u32::to_be_bytes).collect())
}

fn local_response(request: LocalRequest, answer: LocalAnswer) -> Vec<u8> {
    let code = match answer.result {
        Ok(_) => 1,
        Err(LocalError::Timeout) => 2,
        Err(LocalError::BadStationOrAddress) => 4,
        Err(LocalError::UnknownDataType) => 8,
    };
    let words = [request.station, request.data_type, request.address, code];
    let mut body = words.map(u16::to_be_bytes).concat();
    body.extend(answer.result.unwrap_or(0).to_be_bytes());
    frame(LOCAL_RESPONSE, body)
}

fn frame(unit: u8, body: Vec<u8>) -> Vec<u8> {
    [vec![0xFF, unit, 0, (body.len() / 2) as u8], body].concat()
}

#[cfg(test)]
mod tests {
    use tokio::io::{DuplexStream, duplex};
    use tokio::time::timeout;

    use super::*;

    /// The example of §9.4.6, which asks for SM1 of unit 0.
    const REQUEST: [u8; 10] = [0xFF, 0x02, 0x00, 0x03, 0x00, 0x00, 0x00, 0x01, 0x00, 0x11];
    const RESPONSE: [u8; 16] = [0xFF, 34, 0, 6, 0, 0, 0, 1, 0, 0x11, 0, 1, 0, 0, 0, 1];

    fn connect(greets: bool) -> (DuplexStream, Arc<Mutex<BinaryGateway>>) {
        let mut face = BinaryGateway::new(Gateway::new());
        face.greets &= greets;
        face.gateway.add_unit(0, "A20");
        face.gateway.set(0, "SM1", 1);
        let (face, (client, server)) = (Arc::new(Mutex::new(face)), duplex(4096));
        tokio::spawn(serve(server, face.clone()));
        (client, face)
    }

    /// Gives all that comes within a second.
    async fn send(client: &mut DuplexStream, bytes: &[u8]) -> Vec<u8> {
        client.write_all(bytes).await.unwrap();
        let mut received = vec![];
        _ = timeout(Duration::from_secs(1), client.read_to_end(&mut received)).await;
        received
    }

    #[tokio::test(start_paused = true)]
    async fn data_comes_on_connecting_and_on_a_change_until_a_restart() {
        let (mut client, face) = connect(true);
        let greeting = send(&mut client, &[]).await;
        assert_eq!((greeting.len(), &greeting[..8]), (264, &[0xFF, 33, 0, 130, 0, 0, 0, 1][..]));
        face.lock().gateway.set(0, "I1", 1);
        assert_eq!(send(&mut client, &[]).await[8..12], [0, 0, 0, 2]);
        assert!(send(&mut client, &[]).await.is_empty());
        face.lock().gateway.restart();
        assert_eq!(client.read(&mut [0]).await.unwrap(), 0);
    }

    #[tokio::test(start_paused = true)]
    async fn a_request_may_come_in_parts_but_extra_bytes_spoil_the_stream() {
        let (mut client, _) = connect(false);
        assert!(send(&mut client, &REQUEST[..5]).await.is_empty());
        assert_eq!(send(&mut client, &REQUEST[5..]).await, RESPONSE);
        assert_eq!(send(&mut client, &[&REQUEST[..], &[0, 0]].concat()).await, RESPONSE);
        assert!(send(&mut client, &REQUEST).await.is_empty());
        assert!(send(&mut client, &REQUEST).await.is_empty());
    }

    #[tokio::test(start_paused = true)]
    async fn it_takes_a_configuration_and_the_valid_packets() {
        let (mut client, face) = connect(false);
        let short = [&[0xFF, 4, 0, 36, 0, 3, 0, 0, 0, 0, 0, 0, 5, 100][..], &[0; 62]].concat();
        let packets =
            [&[0xFF, 1, 0, 13, 0, 2][..], &[9; 6], &[0, 1, 0, 2, 0, 3], &[9; 12]].concat();
        send(&mut client, &[&short[..], &packets].concat()).await;
        {
            let gateway = &mut face.lock().gateway;
            assert_eq!(gateway.allocation(0), (5, 100));
            assert_eq!([gateway.to_pluto(0), gateway.to_pluto(1)], [Some([0; 3]), Some([1, 2, 3])]);
            assert_eq!(gateway.writes.take_packets(), [(1, [1, 2, 3])]);
        }
        let long = [&[0xFF, 4, 0, 41], &short[4..], &[0, 50, 0, 1, 0, 1, 0, 0, 0, 7]].concat();
        send(&mut client, &long).await;
        assert_eq!(face.lock().gateway.gateway_node(), 7);
    }
}
