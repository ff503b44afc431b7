use std::collections::BTreeMap;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;

use super::connect::{Class, Request};
use super::cyclic::Order;
use super::gsdml::Gsdml;
use super::rpc::{Assembler, FRAGMENT, LAST_FRAGMENT, Packet};
use super::*;

const GSDML: &str = include_str!("../../device/pluto/sim/made_up.gsdml.xml");

/// A slot for each pair of sizes.
fn project(sizes: &[(usize, usize)]) -> Project {
    let module = |(slot, &(inputs, outputs))| Module {
        slot,
        ident: 0x100 + u32::from(slot),
        submodules: vec![Submodule {
            subslot: 1,
            ident: 7,
            inputs,
            outputs,
            records: BTreeMap::new(),
        }],
    };
    let modules = (0..).zip(sizes).map(module).collect();
    Project { modules, cycle: Duration::from_millis(64), watchdog: 3 }
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn a_connect_is_overheard_as_it_was_meant(sizes in vec((0usize..40, 0usize..40), 1..12)) {
        let project = project(&sizes);
        let request = Request::new(&project, [3; 16], [5; 6], Class::Two);
        prop_assert_eq!(Request::overhear(&request.encode(&project, Class::Two)), Some(request));
    }

    #[test]
    fn a_damaged_connect_gives_a_layout_that_is_safe_to_use(edits in vec(any::<(usize, u8)>(), 1..6)) {
        let project = project(&[(0, 0), (4, 0), (1, 6)]);
        let mut bytes = Request::new(&project, [3; 16], [5; 6], Class::Two).encode(&project, Class::Two);
        for (place, byte) in edits {
            let place = place % bytes.len();
            bytes[place] = byte;
        }
        decode_as_anything(&bytes);
        if let Some(Request { inputs, .. }) = Request::overhear(&bytes) {
            let frame = [&inputs.frame_id.to_be_bytes()[..], &vec![0x80; inputs.size], &[0, 0, 0x35, 0]].concat();
            let slots = inputs.unpack(&inputs.content(&frame).unwrap());
            prop_assert!(slots.values().flatten().all(|data| data.len() < inputs.size));
        }
    }

    #[test]
    fn outputs_come_out_of_a_frame_as_they_went_in(data in vec(vec(any::<u8>(), 1..20), 1..8)) {
        let sizes: Vec<_> = data.iter().map(|bytes| (1, bytes.len())).collect();
        let layout = Request::new(&project(&sizes), [3; 16], [5; 6], Class::Two).outputs;
        let outputs: BTreeMap<u16, _> = (0..).zip(data).collect();
        let frame = layout.pack(&outputs, 9);
        let expected: SlotData = outputs.into_iter().map(|(slot, bytes)| (slot, Some(bytes))).collect();
        prop_assert_eq!(layout.unpack(&layout.content(&frame).unwrap()), expected);
        prop_assert!(layout.content(&frame[..frame.len() - 1]).is_none());
    }

    #[test]
    fn fragments_are_joined_in_any_order(order in Just(Vec::from_iter(0u16..6)).prop_shuffle()) {
        let mut assembler = Assembler::default();
        let joined: Vec<_> = order.into_iter().filter_map(|fragment| {
            let flags = if fragment == 5 { FRAGMENT | LAST_FRAGMENT } else { FRAGMENT };
            let sent = Packet { flags, fragment, body: vec![fragment as u8], ..Packet::default() };
            assembler.take(Packet::decode(&sent.encode()).unwrap()).map(|whole| whole.body)
        }).collect();
        prop_assert_eq!(joined, [[0, 1, 2, 3, 4, 5]]);
    }

    #[test]
    fn noise_is_taken_by_few_decoders(bytes in vec(any::<u8>(), 0..200)) {
        // The endpoint mapper's answer has no header, and an alarm channel takes any frame.
        prop_assert!(decode_as_anything(&bytes) <= 3);
        prop_assert!(meaning(&bytes).is_none_or(|text| !text.is_empty()));
    }

    #[test]
    fn a_damaged_gsdml_is_read_or_refused_with_a_reason(place in 0..GSDML.len(), new in "[0-9x\"<> .-]{1,6}") {
        let text = [&GSDML[..place], &new, &GSDML[place..]].concat();
        match Gsdml::parse(&text) {
            Ok(gsdml) => prop_assert!(!gsdml.modules.is_empty()),
            Err(reason) => prop_assert!(!reason.is_empty()),
        }
    }
}

#[test]
fn a_gsdml_that_is_nested_without_end_is_refused() {
    assert!(Gsdml::parse(&"<a b='/>'>".repeat(100_000)).unwrap_err().contains("nested"));
}

#[tokio::test(start_paused = true)]
async fn a_frame_that_comes_twice_or_after_a_later_one_is_dropped() {
    let mut order = Order::default();
    let counters = [0xF000, 0xF800, 0xF800, 0x0800, 0x0000, 0x1000];
    assert_eq!(counters.map(|it| order.is_next(it)), [true, true, false, true, false, true]);
    crate::testing::wait_ms(3000).await;
    assert!(order.is_next(0x0800), "after a silence the device may have started again");
}
