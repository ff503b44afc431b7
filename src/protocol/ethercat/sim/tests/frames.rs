use proptest::collection::vec;
use proptest::prelude::*;

use super::bench::{Bench, Echo, HEADER, hex};
use crate::protocol::ethercat::sim::State;

#[test]
fn a_frame_returns_marked_with_all_its_datagrams_processed() {
    let mut bench = Bench::new(Echo::default());
    let sent = "1B 10  07 05 00 00 00 00 01 80 00 00 80 00 00
                       01 06 FF FF 10 01 02 00 00 00 00 00 00 00  AA";
    let back = "FF FF FF FF FF FF 12 10 10 10 10 10 88 A4
                1B 10  07 05 02 00 00 00 01 80 00 00 91 02 00
                       01 06 01 00 10 01 02 00 00 00 13 56 01 00  AA";
    assert_eq!(bench.pass([hex(HEADER), hex(sent)].concat()), Some(hex(back)));
    assert_eq!(bench.pass([hex(HEADER), hex(sent)].concat()[..40].to_vec()), None);
    assert_eq!(bench.read(0x110, 2), [0x33, 0x5A]);
}

#[test]
fn each_command_counts_what_it_did() {
    let mut bench = Bench::new(Echo::default());
    bench.send(2, 0, 0x10, &[1, 0x10]);
    bench.send(2, 0xFFFF, 0x10, &[2, 0x10]);
    for (command, slave, sent, back, count) in [
        (0, 0, 9, 9, 0),
        (8, 0, 1, 1, 2),
        (3, 0, 2, 1, 3),
        (5, 0x1002, 4, 4, 1),
        (4, 0x1001, 9, 2, 1),
        (4, 0x1003, 9, 9, 0),
        (7, 0, 0, 6, 2),
        (6, 0x1002, 8, 4, 3),
        (13, 0, 0, 2, 2),
        (1, 0xFFFF, 0, 2, 1),
        (9, 0, 1, 3, 6),
        (14, 0x1001, 0, 1, 2),
        (4, 0x1002, 0, 1, 1),
        (12, 0, 9, 9, 0),
    ] {
        assert_eq!(bench.send(command, slave, 0x2000, &[sent]), (vec![back], count), "{command}");
    }
    assert!(!bench.write(0x130, &[8, 0]));
    assert!(!bench.write(0x2FFF, &[0, 0]));
}

#[test]
fn an_fmmu_maps_single_bits() {
    let mut bench = Bench::new(Echo::default());
    // Bit 6 of logical 0x10000 to bit 1 of the next byte, on bits 2 to 5 of 0x2000.
    bench.write(0x600, &hex("00 00 01 00 02 00 06 01 00 20 02 03 01"));
    assert_eq!(bench.send(11, 0, 1, &[0xBF, 0xFD]).1, 1);
    assert_eq!(bench.read(0x2000, 1), [0b01_1000]);
    assert_eq!(bench.send(10, 0, 1, &[0x41, 0x82]), (vec![0x81, 0x81], 1));
    assert_eq!(bench.send(10, 2, 1, &[0]).1, 0);
}

#[test]
fn the_eeprom_describes_the_slave() {
    let mut bench = Bench::new(Echo::default());
    let image: Vec<u8> = (0..40).flat_map(|chunk| bench.eeprom(4 * chunk)).collect();
    // With its own checksum at the end, a block leaves no remainder.
    let step = |crc: u8, _| crc << 1 ^ if crc & 0x80 == 0 { 0 } else { 0x07 };
    assert_eq!(image[..15].iter().fold(0xFF, |crc, byte| (0..8).fold(crc ^ byte, step)), 0);
    assert_eq!(image[0x10..0x20], hex("01 00 00 00 02 00 00 00 03 00 00 00 04 00 00 00"));
    assert_eq!(image[0x30..0x3A], hex("00 10 80 00 80 10 80 00 04 00"));
    assert_eq!(image[0x80..0x90], hex("0A 00 04 00 01 05 45 63 68 6F 21 00  1E 00 10 00"));
    let rest = "28 00 01 00  01 02
        29 00 10 00  00 10 80 00 26 00 01 01  80 10 80 00 22 00 01 02
                     00 11 02 00 64 00 01 03  00 14 02 00 20 00 01 04
        32 00 0C 00  00 1A 02 03 00 00 11 00  00 60 01 00 05 08 00 00  00 60 02 00 05 08 00 00
        33 00 0C 00  00 16 02 02 00 00 11 00  00 70 01 00 05 08 00 00  00 70 02 00 05 08 00 00
        FF FF";
    assert_eq!(image[0xB0..0x114], hex(rest));

    bench.write(0x502, &hex("01 02 08 00 00 00"));
    assert_eq!(bench.read(0x502, 2), [0xC0, 0x20]);
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn no_traffic_causes_a_panic(
        noise in vec(any::<u8>(), 0..80),
        requests in vec((0u8..30, vec(any::<u8>(), 0..20)), 0..8),
        datagrams in vec(
            (
                0u8..16,
                prop_oneof![Just(0), any::<u16>()],
                prop_oneof![Just(0), Just(0x120), 0x500u16..0x680, 0x800u16..0x840, any::<u16>()],
                vec(prop_oneof![0u8..4, any::<u8>()], 0..140),
            ),
            0..30,
        ),
    ) {
        let mut bench = Bench::new(Echo::default());
        bench.go_to(State::SafeOp);
        bench.pass([hex(HEADER), hex("00 10"), noise].concat());
        for (length, sdo) in requests {
            bench.post(&[vec![length, 0, 0, 0, 0, 3, 0, 0x20], sdo].concat());
            bench.fetch();
        }
        for (command, slave, offset, data) in datagrams {
            bench.send(command, slave, offset, &data);
            bench.cycle(&[]);
        }
    }
}
