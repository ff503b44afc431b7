//! What a request to a slave and its reply amount to.

use crate::link::profibus::Telegram;

/// The slave's service access points.
pub(super) const GLOBAL_CONTROL: u8 = 58;
const DIAGNOSIS: u8 = 60;
const PARAMETERS: u8 = 61;
const CONFIGURATION: u8 = 62;

/// A request that sends data and asks for some, with low and with high priority.
const EXCHANGES: [u8; 2] = [12, 13];
/// Replies: the service is not open; data; data, and there is a diagnosis to fetch.
const NO_SERVICE: u8 = 3;
const DATA: u8 = 8;
const DATA_AND_DIAGNOSIS: u8 = 10;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Heard {
    Data {
        outputs: Vec<u8>,
        inputs: Vec<u8>,
    },
    /// The slave has a new diagnosis, which may say that its data is not valid.
    CallForDiagnosis,
    Diagnosis(Diagnosis),
    /// It has no master, or has not been set up.
    NotExchanging,
}

impl Heard {
    /// Nothing if `reply` does not answer `request`, or if it tells nothing.
    pub(super) fn of(request: &Telegram<'_>, reply: &Telegram<'_>) -> Option<Self> {
        let is_pair = request.is_request()
            && !reply.is_request()
            && (reply.to, reply.from) == (request.from, request.to);
        if !is_pair || !EXCHANGES.contains(&request.function()) {
            return None;
        }
        match (request.to_service, reply.from_service, reply.function()) {
            (None, None, DATA) => {
                Some(Self::Data { outputs: request.data.to_vec(), inputs: reply.data.to_vec() })
            }
            (None, None, DATA_AND_DIAGNOSIS) => Some(Self::CallForDiagnosis),
            (None, _, NO_SERVICE) => Some(Self::NotExchanging),
            (Some(DIAGNOSIS), Some(DIAGNOSIS), DATA | DATA_AND_DIAGNOSIS) => {
                Diagnosis::decode(reply.data).map(Self::Diagnosis)
            }
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Diagnosis {
    status: [u8; 2],
    /// The master that has set the slave up.
    pub master: Option<u8>,
    pub ident: u16,
    /// What follows the six bytes that every slave has.
    pub extended: Vec<u8>,
}

impl Diagnosis {
    fn decode(data: &[u8]) -> Option<Self> {
        const NO_MASTER: u8 = 255;
        let (&[first, second, _, master, high, low], extended) = data.split_first_chunk()?;
        Some(Self {
            status: [first, second],
            master: (master != NO_MASTER).then_some(master),
            ident: u16::from_be_bytes([high, low]),
            extended: extended.to_vec(),
        })
    }

    /// What the slave says is wrong with its master's set-up.
    pub fn objection(&self) -> Option<&'static str> {
        match self.status[0] {
            status if status & 0x40 != 0 => Some("the slave refuses its parameters"),
            status if status & 0x04 != 0 => Some("the slave refuses its list of modules"),
            _ => None,
        }
    }

    /// It is not ready, or wants its parameters.
    pub fn is_starting(&self) -> bool {
        self.status[0] & 0x02 != 0 || self.status[1] & 0x01 != 0
    }

    /// The standard calls this a static diagnosis.
    pub fn disowns_data(&self) -> bool {
        self.status[1] & 0x02 != 0
    }

    /// Its inputs are held as they were when its master last told it so.
    pub fn is_frozen(&self) -> bool {
        self.status[1] & 0x10 != 0
    }
}

/// For the log of a bus.
pub(crate) fn meaning(bytes: &[u8]) -> Option<String> {
    let Some(telegram) = Telegram::decode(bytes) else {
        return Some(match bytes {
            [] => "damaged bytes were dropped".into(),
            [_, to, from] => format!("token from {from} to {to}"),
            _ => "acknowledgement".into(),
        });
    };
    let service = if telegram.is_request() { telegram.to_service } else { telegram.from_service };
    let what = match service {
        Some(GLOBAL_CONTROL) => "global control",
        Some(DIAGNOSIS) => "diagnosis",
        Some(PARAMETERS) => "parameters",
        Some(CONFIGURATION) => "list of modules",
        Some(_) => "another service",
        None if telegram.data.is_empty() => "no data",
        None if telegram.is_request() => "outputs",
        None => "inputs",
    };
    Some(format!("from {} to {}: {what}", telegram.from, telegram.to))
}
