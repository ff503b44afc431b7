//! The contents of the slave information interface (ETG.1000.6, ETG.2010).

use bytes::BufMut;
use crc::{Algorithm, CRC_8_SMBUS, Crc};

use super::application::Description;
use super::layout::{RX_PDO, Role, TX_PDO};

const CHECKSUM: Crc<u8> = Crc::<u8>::new(&Algorithm { init: 0xFF, check: 0xFB, ..CRC_8_SMBUS });
const KILOBITS: u16 = 64;
const SPI_INTERFACE: u16 = 0x0005;
const COE: u16 = 0x0004;
const UNSIGNED8: u8 = 5;

const STRINGS: u16 = 10;
const GENERAL: u16 = 30;
const FMMUS: u16 = 40;
const SYNC_MANAGERS: u16 = 41;
const TX_PDOS: u16 = 50;
const RX_PDOS: u16 = 51;

/// The rest of the chip is erased, and so reads as the mark that ends the categories.
pub(super) fn image(description: &Description) -> Vec<u8> {
    let mut image = header(description);
    let name = description.name.as_bytes();
    let categories = [
        (STRINGS, [&[1, name.len() as u8], name].concat()),
        (GENERAL, general(description)),
        (FMMUS, fmmus(description)),
        (SYNC_MANAGERS, sync_managers(description)),
        (TX_PDOS, pdo(description, Role::Inputs, TX_PDO, description.inputs.object)),
        (RX_PDOS, pdo(description, Role::Outputs, RX_PDO, description.outputs.object)),
    ];
    for (category, mut bytes) in categories.into_iter().filter(|(_, bytes)| !bytes.is_empty()) {
        bytes.resize(bytes.len().next_multiple_of(2), 0);
        image.put_u16_le(category);
        image.put_u16_le(bytes.len() as u16 / 2);
        image.extend(bytes);
    }
    image.resize(usize::from(KILOBITS) * 128, 0xFF);
    image
}

fn header(description: &Description) -> Vec<u8> {
    let skip_to_word = |header: &mut Vec<u8>, word: usize| header.resize(2 * word, 0);
    let mut header = SPI_INTERFACE.to_le_bytes().to_vec();
    skip_to_word(&mut header, 0x07);
    header.put_u16_le(CHECKSUM.checksum(&header).into());
    header.extend(description.identity.map(u32::to_le_bytes).as_flattened());
    skip_to_word(&mut header, 0x18);
    if description.has_mailbox {
        for mailbox in description.channels().take(2) {
            header.put_u16_le(mailbox.start);
            header.put_u16_le(mailbox.length);
        }
        header.put_u16_le(COE);
    }
    skip_to_word(&mut header, 0x3E);
    header.put_u16_le(KILOBITS - 1);
    header.put_u16_le(1);
    header
}

fn general(description: &Description) -> Vec<u8> {
    let mut general = vec![0; 32];
    // The one string is both the order number and the name.
    general[2..4].fill(1);
    if description.has_mailbox {
        // SDOs without complete access, and a mailbox that counts and repeats.
        general[5] = 0x01;
        general[11] = 0x04;
    }
    // Ports 0 and 1 are Ethernet.
    general[16] = 0x11;
    general
}

fn fmmus(description: &Description) -> Vec<u8> {
    let usage = |role| match role {
        Role::Outputs => Some(1),
        Role::Inputs => Some(2),
        Role::Requests | Role::Replies => None,
    };
    description.channels().filter_map(|channel| usage(channel.role)).collect()
}

fn sync_managers(description: &Description) -> Vec<u8> {
    let mut bytes = vec![];
    for channel in description.channels() {
        bytes.put_u16_le(channel.start);
        bytes.put_u16_le(channel.length);
        bytes.extend([channel.control, 0, 1, channel.role as u8]);
    }
    bytes
}

fn pdo(description: &Description, role: Role, index: u16, object: u16) -> Vec<u8> {
    let Some(channel) = description.channel(role) else { return vec![] };
    let entries = channel.length as u8;
    let mut bytes = index.to_le_bytes().to_vec();
    // The flags say mandatory and fixed.
    bytes.extend([entries, channel.number as u8, 0, 0, 0x11, 0]);
    for sub in 1..=entries {
        bytes.put_u16_le(object);
        bytes.extend([sub, 0, UNSIGNED8, 8, 0, 0]);
    }
    bytes
}
