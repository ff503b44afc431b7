//! The module "Req/Resp of local data" (§5.4.3).

use tokio::time::Instant;

use crate::device::pluto::sim::Gateway;
use crate::device::pluto::sim::gateway::local_data::{LocalAnswer, LocalError, LocalRequest};

/// In the outputs it marks a request, and in the inputs it acknowledges one.
const REQUEST: u16 = 1 << 15;
const WAIT: u16 = 1 << 8;
const BAD_PARAMETER: u16 = 1 << 9;
const TIMEOUT: u16 = 1 << 10;
const OK: u16 = 1 << 11;

/// The manual defines the status only without the acknowledgement, and the value only with `OK`.
/// Until then both are those of the last request, so that a master that reads early is caught.
#[derive(Default)]
pub(super) struct Handshake {
    station: u8,
    status: u16,
    value: u32,
    /// It is carried out when the master clears its bit.
    acknowledged: Option<LocalRequest>,
    pending: Option<LocalAnswer>,
}

impl Handshake {
    pub fn take_outputs(&mut self, gateway: &Gateway, id: u16, address: u16) {
        if id & REQUEST != 0 {
            let (station, data_type) = (id & !REQUEST, address >> 14);
            self.acknowledged =
                Some(LocalRequest { station, data_type, address: address & 0x3FFF });
            self.station = station as u8;
            self.pending = None;
        } else if let Some(request) = self.acknowledged.take() {
            self.pending = Some(gateway.request_local(request));
            self.status = WAIT;
        }
    }

    pub fn inputs(&mut self) -> Vec<u8> {
        if let Some(answer) = self.pending.take_if(|answer| answer.ready_at <= Instant::now()) {
            self.value = answer.result.unwrap_or(self.value);
            self.status = match answer.result {
                Ok(_) => OK,
                Err(LocalError::Timeout) => TIMEOUT,
                Err(LocalError::BadStationOrAddress | LocalError::UnknownDataType) => BAD_PARAMETER,
            };
        }
        let id = self.acknowledged.map_or(0, |_| REQUEST) | self.status | u16::from(self.station);
        [&id.to_be_bytes()[..], &self.value.to_be_bytes()].concat()
    }
}
