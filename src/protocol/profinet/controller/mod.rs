//! Being a device's IO controller: one connection, from finding the device to releasing it.

mod callback;
mod exchange;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

pub(crate) use self::callback::Plug;
use self::exchange::Exchange;
use super::alarm::Alarm;
use super::client::Client;
use super::connect::{Class, Control, Difference, Project, Request, Response};
use super::cyclic::{Image, MOST_DATA};
use super::dcp;
use super::error::Error;
use super::rpc;

/// The least that a device gets for taking in its parameters.
const TIME_TO_GET_READY: Duration = Duration::from_secs(3);
const LARGEST_RESPONSE: usize = 16_384;

/// The device is released when this is dropped.
pub(crate) struct Controller {
    /// It answers again if the device has missed our first answer to its call.
    _plug: Plug,
    connection: Connection,
    exchange: Exchange,
}

struct Connection {
    client: Client,
    request: Request,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.client
            .call_without_waiting(rpc::RELEASE, &self.request.control_block(Control::Release));
    }
}

impl Controller {
    /// The first step. After it the device answers at its address.
    pub async fn find(
        plug: &Plug,
        client: &Client,
        station_name: Option<&str>,
    ) -> Result<(), Error> {
        dcp::find(&*plug.frames, station_name, *client.device().ip(), client.timeout()).await
    }

    /// `outputs` are sent from the first cycle on, by the slot.
    pub async fn connect(
        plug: Plug,
        mut client: Client,
        project: &Project,
        outputs: BTreeMap<u16, Vec<u8>>,
    ) -> Result<Self, Error> {
        if client.has_other_controller(plug.frames.mac()).await? {
            return Err(Error::Taken);
        }
        let request = begin(&plug, &mut client, project, Class::Two);
        // From here on, a failure releases the device. It may have got a Connect that seems lost.
        let mut connection = Connection { client, request };
        let response = match connection.open(project, Class::Two).await {
            Err(Error::Refused(status)) if status.is_about_cyclic_data() => {
                connection.request = begin(&plug, &mut connection.client, project, Class::One);
                connection.open(project, Class::One).await?
            }
            other => other?,
        };
        check(&response.differences)?;

        let exchange = Exchange::start(
            Arc::clone(&plug.frames),
            &connection.request,
            &response,
            project,
            outputs,
        );
        connection.set_parameters(project).await?;
        let patience = TIME_TO_GET_READY.max(connection.client.timeout());
        let ready = timeout(patience, connection.end_parameters(&plug)).await;
        let differences = ready.or(Err(Error::Link(NEVER_READY.into())))??;
        check(&differences)?;
        for difference in response.differences.iter().chain(&differences) {
            if let &Difference::Faulty(slot) = difference {
                exchange.note_alarm(Alarm {
                    slot,
                    has_diagnosis: true,
                    error: None,
                    is_plug: false,
                });
            }
        }
        exchange.note_ready();
        Ok(Self { _plug: plug, connection, exchange })
    }

    /// For reading records.
    pub fn client(&mut self) -> &mut Client {
        &mut self.connection.client
    }

    /// Gives each frame of inputs in its turn, and fails when the connection has ended. Safe to cancel.
    pub async fn next_image(&mut self) -> Result<Image, Error> {
        self.exchange.next_image().await
    }

    /// They go out with each cycle from now on.
    pub fn set_outputs(&self, slot: u16, data: Vec<u8>) {
        self.exchange.set_outputs(slot, data);
    }

    /// Whether two frames have carried the slot's present outputs, and the device has then said that
    /// it takes that slot's.
    pub fn has_delivered(&self, slot: u16) -> bool {
        self.exchange.has_delivered(slot)
    }

    /// Those since the last call.
    pub fn take_alarms(&self) -> Vec<Alarm> {
        self.exchange.take_alarms()
    }
}

const NEVER_READY: &str =
    "the device does not report that it is ready: check that no firewall blocks UDP port 34964";

fn begin(plug: &Plug, client: &mut Client, project: &Project, class: Class) -> Request {
    let own = plug.frames.mac();
    // By our address in it we know a connection that an earlier run has left behind.
    let mut id = rpc::new_uuid();
    id[10..].copy_from_slice(&own);
    client.begin_connection(id);
    Request::new(project, id, own, class)
}

fn check(differences: &[Difference]) -> Result<(), Error> {
    if differences.iter().any(|difference| matches!(difference, Difference::Locked(_))) {
        return Err(Error::Taken);
    }
    match differences.iter().find(|difference| matches!(difference, Difference::Wrong(_))) {
        Some(Difference::Wrong(slot)) => Err(Error::Mismatch(format!(
            "slot {slot} has another module than expected: check that gsdml_file is this device's"
        ))),
        _ => Ok(()),
    }
}

impl Connection {
    async fn open(&mut self, project: &Project, class: Class) -> Result<Response, Error> {
        if self.request.inputs.size.max(self.request.outputs.size) > MOST_DATA {
            return Err(Error::Mismatch(format!(
                "its modules have more than {MOST_DATA} bytes of data"
            )));
        }
        let blocks = self.request.encode(project, class);
        let reply = self.client.call(rpc::CONNECT, &blocks, LARGEST_RESPONSE).await?;
        let response =
            Response::decode(&reply).filter(|it| it.connection == self.request.connection);
        let response = response.ok_or(Error::BadReply("it does not answer our Connect"))?;
        self.request.complete(&response);
        Ok(response)
    }

    async fn set_parameters(&mut self, project: &Project) -> Result<(), Error> {
        for (address, submodule) in project.submodules() {
            for (&index, data) in &submodule.records {
                self.client.write(address, index, data).await.map_err(|error| match error {
                    Error::Refused(status) if !status.is_busy() => Error::Mismatch(format!(
                        "it refuses parameter record {index} of slot {}: {status}",
                        address.slot
                    )),
                    other => other,
                })?;
            }
        }
        Ok(())
    }

    /// Returns when the device has called back to say that it is ready.
    async fn end_parameters(&mut self, plug: &Plug) -> Result<Vec<Difference>, Error> {
        let mut call = plug.callbacks.expect(&self.request);
        let end = self.request.control_block(Control::EndOfParameters);
        self.client.call(rpc::CONTROL, &end, end.len()).await?;
        loop {
            tokio::select! {
                biased;
                Ok(differences) = &mut call => return Ok(differences),
                // Some devices call the port that our Connect came from.
                received = self.client.receive() => {
                    let (packet, from) = received?;
                    if let Some((answer, differences)) = callback::answer(&packet, &self.request) {
                        self.client.send(&answer, from)?;
                        return Ok(differences);
                    }
                }
            }
        }
    }
}
