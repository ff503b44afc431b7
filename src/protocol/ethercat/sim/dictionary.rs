//! The objects that follow from a slave's description. All are read-only.

use super::application::{Abort, Description, Pdo};
use super::layout::{RX_PDO, Role, TX_PDO};

const FIRST_ASSIGNMENT: u16 = 0x1C10;

/// Nothing if the object is the application's.
pub(super) fn read(it: &Description, index: u16, sub: u8) -> Option<Result<Vec<u8>, Abort>> {
    let entries: Vec<Vec<u8>> = match index {
        0x1008 if sub == 0 => return Some(Ok(it.name.into())),
        0x1008 => vec![],
        0x1018 => it.identity.iter().map(|value| value.to_le_bytes().into()).collect(),
        RX_PDO => mapping(it.outputs),
        TX_PDO => mapping(it.inputs),
        0x1C00 => it.channels().map(|channel| vec![channel.role as u8]).collect(),
        _ => match it.channels().nth(index.checked_sub(FIRST_ASSIGNMENT)?.into())?.role {
            Role::Outputs => vec![RX_PDO.to_le_bytes().into()],
            Role::Inputs => vec![TX_PDO.to_le_bytes().into()],
            Role::Requests | Role::Replies => return None,
        },
    };
    Some(match usize::from(sub) {
        0 => Ok(vec![entries.len() as u8]),
        sub => entries.into_iter().nth(sub - 1).ok_or(Abort::NO_SUB_INDEX),
    })
}

fn mapping(pdo: Pdo) -> Vec<Vec<u8>> {
    let [low, high] = pdo.object.to_le_bytes();
    (1..=pdo.bytes).map(|sub| vec![8, sub, low, high]).collect()
}
