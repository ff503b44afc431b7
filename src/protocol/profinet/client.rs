//! Calls to one device over UDP. Reading its records so needs no connection and no privilege.

use std::net::{SocketAddr, SocketAddrV4};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};

use super::error::Error;
use super::record::{self, Address, Header, Identification, RealSlot};
use super::rpc::{self, Assembler, ObjectId, Packet, Uuid};
use crate::link::datagram::Datagrams;
use crate::link::ethernet::Network;
use crate::link::ethernet::frame::Mac;
use crate::link::traffic::Log;
use crate::plant::{Outcome, RequestStats};

/// Every device can give records of this size.
const USUAL_RECORD: usize = 4068;
/// For the list of up to 254 slots.
const LARGE_RECORD: usize = 8192;
const SMALL_RECORD: usize = 1024;
const LARGEST_DATAGRAM: usize = 16_384;
const BUSY_PAUSE: Duration = Duration::from_millis(20);
/// The endpoint mapper lists itself, and each instance of the device.
const MOST_ENDPOINTS: usize = 4;

/// How long to wait for a device, and where its requests are counted.
#[derive(Clone)]
pub(crate) struct Patience {
    pub timeout: Duration,
    pub retries: u32,
    pub stats: Arc<RequestStats>,
    pub log: Arc<Log>,
}

pub(crate) struct Client {
    socket: Arc<dyn Datagrams>,
    device: SocketAddrV4,
    pub object: ObjectId,
    patience: Patience,
    activity: Uuid,
    calls: u32,
    /// Zeros while there is none, which makes reads implicit.
    connection: Uuid,
    buffer: Vec<u8>,
}

impl Client {
    pub fn open(
        network: &dyn Network,
        device: SocketAddrV4,
        object: ObjectId,
        patience: Patience,
    ) -> Result<Self, Error> {
        Ok(Self {
            socket: network.bind(0)?,
            device,
            object,
            patience,
            activity: rpc::new_uuid(),
            calls: 0,
            connection: Uuid::default(),
            buffer: vec![0; LARGEST_DATAGRAM],
        })
    }

    pub(super) fn device(&self) -> SocketAddrV4 {
        self.device
    }

    pub(super) fn timeout(&self) -> Duration {
        self.patience.timeout
    }

    /// What follows belongs to this connection. A device ties that to the activity of its Connect.
    pub(super) fn begin_connection(&mut self, connection: Uuid) {
        self.connection = connection;
        self.activity = rpc::new_uuid();
        self.calls = 0;
    }

    /// If the device does not take our `object`, that is replaced by what the device names.
    pub async fn identify(&mut self) -> Result<Identification, Error> {
        let mut record = self.read(Address::DEVICE, record::IDENTIFICATION, SMALL_RECORD).await;
        if matches!(record, Err(Error::Rejected(_) | Error::Timeout))
            && let Some(object) = self.look_up_object().await
        {
            self.object = object;
            record = self.read(Address::DEVICE, record::IDENTIFICATION, SMALL_RECORD).await;
        }
        Identification::parse(&record?).ok_or(Error::BadReply("it is no identification"))
    }

    async fn look_up_object(&mut self) -> Option<ObjectId> {
        let mut request = Packet {
            kind: rpc::REQUEST,
            flags: rpc::IDEMPOTENT,
            interface: rpc::ENDPOINT_MAPPER,
            interface_version: 3,
            activity: rpc::new_uuid(),
            operation: rpc::LOOK_UP,
            body: rpc::look_up_body(Default::default()),
            ..Packet::default()
        };
        for _ in 0..MOST_ENDPOINTS {
            let reply = self.exchange(&request).await.ok()?;
            let (object, cursor) = rpc::first_endpoint(&reply.body, reply.is_little_endian)?;
            if let Some(object) = ObjectId::of(object) {
                return Some(object);
            }
            request.sequence += 1;
            request.body = rpc::look_up_body(cursor);
        }
        None
    }

    pub async fn slots(&mut self) -> Result<Vec<RealSlot>, Error> {
        let record = match self.read(Address::DEVICE, record::REAL_SLOTS, USUAL_RECORD).await {
            // A device cuts a record to the size that was asked for.
            Ok(record) if record.len() >= USUAL_RECORD => {
                self.read(Address::DEVICE, record::REAL_SLOTS, LARGE_RECORD).await?
            }
            other => other?,
        };
        record::parse_slots(&record).ok_or(Error::BadReply("it is no list of slots"))
    }

    /// Nothing if their provider does not vouch for them.
    pub async fn inputs(&mut self, address: Address) -> Result<Option<Vec<u8>>, Error> {
        self.data(address, record::INPUTS).await
    }

    /// As [`Self::inputs`], for what the device has from its controller.
    pub async fn outputs(&mut self, address: Address) -> Result<Option<Vec<u8>>, Error> {
        self.data(address, record::OUTPUTS).await
    }

    async fn data(&mut self, address: Address, index: u16) -> Result<Option<Vec<u8>>, Error> {
        let record = self.read(address, index, SMALL_RECORD).await?;
        let (data, is_good) =
            record::parse_data(&record).ok_or(Error::BadReply("it is no cyclic data"))?;
        Ok(is_good.then_some(data))
    }

    /// Whether the device has a connection, and none with `own` address. False if it does not tell.
    pub(super) async fn has_other_controller(&mut self, own: Mac) -> Result<bool, Error> {
        let record = match self.read(Address::DEVICE, record::CONNECTIONS, USUAL_RECORD).await {
            Err(Error::Refused(_)) => return Ok(false),
            other => other?,
        };
        let entries = record::connection_entries(&record);
        Ok(!entries.is_empty() && !entries.windows(own.len()).any(|bytes| bytes == own))
    }

    /// Gives up to `length` bytes.
    pub async fn read(
        &mut self,
        address: Address,
        index: u16,
        length: usize,
    ) -> Result<Vec<u8>, Error> {
        let operation =
            if self.connection == Uuid::default() { rpc::READ_IMPLICIT } else { rpc::READ };
        let mut tries_left = self.patience.retries;
        loop {
            let header = self.header(address, index, length);
            let blocks = header.encode(record::READ_HEADER);
            match self.call(operation, &blocks, record::HEADER_SIZE + length).await {
                Err(Error::Refused(status)) if status.is_busy() && tries_left > 0 => {
                    tries_left -= 1
                }
                reply => {
                    let data = header.data_in(&reply?).map(<[u8]>::to_vec);
                    return data.ok_or(Error::BadReply("it has another record"));
                }
            }
            sleep(BUSY_PAUSE).await;
        }
    }

    pub(super) async fn write(
        &mut self,
        address: Address,
        index: u16,
        data: &[u8],
    ) -> Result<(), Error> {
        let header = self.header(address, index, data.len()).encode(record::WRITE_HEADER);
        self.call(rpc::WRITE, &[&header, data].concat(), record::HEADER_SIZE).await.map(drop)
    }

    fn header(&self, address: Address, index: u16, length: usize) -> Header {
        Header { sequence: self.calls as u16, connection: self.connection, address, index, length }
    }

    /// Gives the reply's blocks. A try that is repeated keeps its number, so the device carries the
    /// call out once.
    pub(super) async fn call(
        &mut self,
        operation: u16,
        blocks: &[u8],
        largest_reply: usize,
    ) -> Result<Vec<u8>, Error> {
        let request = self.request(operation, blocks, largest_reply);
        let _waiting = self.patience.stats.wait_for_link();
        let mut tries_left = self.patience.retries;
        loop {
            let started = Instant::now();
            let result =
                self.exchange(&request).await.and_then(|reply| Ok(reply.blocks()?.to_vec()));
            self.patience.stats.record(outcome_of(&result), started.elapsed());
            match result {
                Err(Error::Timeout | Error::BadReply(_)) if tries_left > 0 => tries_left -= 1,
                result => return result,
            }
        }
    }

    /// For a last word, whose answer nobody will wait for.
    pub(super) fn call_without_waiting(&mut self, operation: u16, blocks: &[u8]) {
        let request = self.request(operation, blocks, blocks.len());
        let _ = self.send(&request, self.device.into());
    }

    fn request(&mut self, operation: u16, blocks: &[u8], largest_reply: usize) -> Packet {
        let sequence = self.calls;
        self.calls = self.calls.wrapping_add(1);
        Packet {
            kind: rpc::REQUEST,
            flags: rpc::IDEMPOTENT,
            object: self.object.uuid(),
            interface: rpc::DEVICE_INTERFACE,
            interface_version: 1,
            activity: self.activity,
            sequence,
            operation,
            body: rpc::request_body(blocks, largest_reply),
            ..Packet::default()
        }
    }

    /// One try. A fragment goes when the one before it has been confirmed.
    async fn exchange(&mut self, request: &Packet) -> Result<Packet, Error> {
        let fragments = fragments_of(request);
        let mut sent = 0;
        self.send(&fragments[sent], self.device.into())?;

        let mut deadline = Instant::now() + self.patience.timeout;
        let mut assembler = Assembler::default();
        loop {
            let (packet, from) =
                timeout_at(deadline, self.receive()).await.or(Err(Error::Timeout))??;
            match packet.kind {
                _ if !packet.is_of_call(request) => {}
                rpc::FRAGMENT_ACK
                    if usize::from(packet.fragment) >= sent && sent + 1 < fragments.len() =>
                {
                    sent += 1;
                    self.send(&fragments[sent], self.device.into())?;
                    deadline = Instant::now() + self.patience.timeout;
                }
                rpc::RESPONSE => {
                    if packet.wants_fragment_ack() && assembler.has_all_before(packet.fragment) {
                        self.send(&packet.fragment_ack(), from)?;
                    }
                    if let Some(whole) = assembler.take(packet) {
                        return Ok(whole);
                    }
                }
                rpc::FAULT | rpc::REJECT => return Err(Error::Rejected(packet.code())),
                _ => {}
            }
        }
    }

    pub(super) fn send(&self, packet: &Packet, to: SocketAddr) -> Result<(), Error> {
        let bytes = packet.encode();
        self.socket.send(&bytes, to).map_err(|error| Error::Link(format!("{to}: {error}")))?;
        self.patience.log.note(true, &bytes);
        Ok(())
    }

    /// The device's next packet. Many devices answer from another port. Safe to cancel.
    pub(super) async fn receive(&mut self) -> Result<(Packet, SocketAddr), Error> {
        loop {
            let (size, from) = self.socket.receive(&mut self.buffer).await?;
            if from.ip() == *self.device.ip() {
                self.patience.log.note(false, &self.buffer[..size]);
                if let Some(packet) = Packet::decode(&self.buffer[..size]) {
                    return Ok((packet, from));
                }
            }
        }
    }
}

/// At least one.
fn fragments_of(request: &Packet) -> Vec<Packet> {
    if request.body.len() <= rpc::FRAGMENT_SIZE {
        return vec![request.clone()];
    }
    let bodies = request.body.chunks(rpc::FRAGMENT_SIZE);
    let last = bodies.len() as u16 - 1;
    let fragment = |(number, body): (u16, &[u8])| {
        let ending = if number == last { rpc::LAST_FRAGMENT | rpc::NO_FRAGMENT_ACK } else { 0 };
        let flags = request.flags | rpc::FRAGMENT | ending;
        Packet { flags, fragment: number, serial: number, body: body.to_vec(), ..*request }
    };
    (0..).zip(bodies).map(fragment).collect()
}

fn outcome_of<T>(result: &Result<T, Error>) -> Outcome {
    match result {
        Ok(_) => Outcome::Ok,
        Err(Error::Timeout) => Outcome::Timeout,
        Err(Error::BadReply(_)) => Outcome::BadReply,
        Err(Error::Refused(_) | Error::Rejected(_)) => Outcome::Refused,
        Err(_) => Outcome::LinkError,
    }
}
