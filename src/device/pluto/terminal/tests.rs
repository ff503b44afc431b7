//! Against the simulated terminal, which was written from the manual alone.

use std::sync::Arc;

use parking_lot::Mutex;
use proptest::prelude::*;

use super::*;
use crate::device::pluto::sim::Gateway;
use crate::device::pluto::sim::profibus::Module;
use crate::device::pluto::sim::terminal::{Kind, Terminal};
use crate::link::sim::node::SerialNode;
use crate::link::sim::responder::Responder;
use crate::link::sim::wire::SerialWire;
use crate::testing::problems;

fn links_to(node: Arc<Mutex<dyn SerialNode>>) -> Links {
    let wire = Arc::new(SerialWire::new(Line::plain(BITRATE)));
    wire.nodes.lock().push(node);
    Links::simulated(Arc::new(move |_| {
        let (near, far) = tokio::io::duplex(4096);
        tokio::spawn(wire.clone().serve(far));
        Box::pin(std::future::ready(Ok(Box::new(near) as Box<dyn Stream>)))
    }))
}

#[tokio::test(start_paused = true)]
async fn three_commands_give_a_configuration_with_models_and_areas() {
    for (kind, target, route) in [
        (Kind::Ethernet, "gateway", "via = \"modbus-tcp\""),
        (Kind::Ethernet, "tcp://server:4001", "via = \"modbus-tcp\""),
        (
            Kind::Profibus,
            "tcp://server:4001",
            "modules = [\"status\", \"pluto0\", \"pluto3\", \"area2\"]",
        ),
        (Kind::DeviceNet, "tcp://server:4001", "via = \"devicenet\""),
        (Kind::Canopen, "tcp://server:4001", "via = \"canopen\""),
    ] {
        let mut gateway = Gateway::new();
        gateway.add_unit(0, "A20");
        gateway.add_unit(3, "B46");
        gateway.allocate(2, 3, 100);
        let mut terminal = Terminal::new(gateway, kind);
        terminal.needs_return = target == "gateway";
        terminal.modules = vec![Module::Status, Module::Unit(0), Module::Unit(3), Module::Area(2)];
        let terminal = Arc::new(Mutex::new(terminal));

        let table = describe(target, None, &links_to(terminal.clone())).await.unwrap();
        for expected in
            [route, "{ number = 3, model = \"B46\" }", "{ area = 2, pluto = 3, block = 100 }"]
        {
            assert!(table.contains(expected), "{kind:?} lacks {expected}: {table}");
        }
        assert!(problems(&table).iter().all(|it| !it.contains("error")), "{:?}", problems(&table));
        assert_eq!(terminal.lock().commands, ["v", "bw", "bs"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_late_greeting_is_not_taken_for_the_first_answer() {
    let mut gateway = Gateway::new();
    gateway.add_unit(3, "B46");
    let mut terminal = Terminal::new(gateway, Kind::Ethernet);
    terminal.needs_return = true;
    let wire = Arc::new(SerialWire::new(Line::plain(BITRATE)));
    wire.nodes.lock().push(Arc::new(Mutex::new(terminal)));
    let links = Links::simulated(Arc::new(move |_| {
        let ((near, mut far), wire) = (tokio::io::duplex(4096), wire.clone());
        tokio::spawn(async move {
            crate::testing::wait_ms(800).await;
            far.write_all(b"e_gw> ").await?;
            wire.serve(far).await
        });
        Box::pin(std::future::ready(Ok(Box::new(near) as Box<dyn Stream>)))
    }));
    assert!(describe("gateway", None, &links).await.unwrap().contains("B46"));
}

#[tokio::test(start_paused = true)]
async fn another_device_gets_one_letter_and_no_more() {
    let heard = Arc::new(Mutex::new(vec![]));
    let log = heard.clone();
    let stranger = Responder::shared(move |bytes| {
        log.lock().extend_from_slice(bytes);
        None
    });
    assert!(describe("tcp://server:4001", None, &links_to(stranger)).await.is_err());
    assert_eq!(*heard.lock(), b"v");
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn any_screen_gives_toml(screen in "(Pluto|Area|IP address|Name|PLUTO|[0-9]{1,3}|[ :|.\"#\n]|[ -~]){0,80}") {
        describe_anything(screen.as_bytes());
    }
}
