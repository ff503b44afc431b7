//! A PDO comes only on a change, so one that is lost leaves an old value behind.

use super::*;
use crate::link::can::CanFrame;
use crate::sim::node::CanNode;
use crate::sim::pluto::canopen::CanopenGateway;
use crate::testing::CanBench;

const DEVICE: &str = "[devices.p]\ndriver = 'pluto'\nvia = 'canopen'\nbus = 'b'\nnode = 7\n";

struct Lossy {
    face: CanopenGateway,
    loses_pdos: bool,
}

impl CanNode for Lossy {
    fn receive(&mut self, frame: &CanFrame) {
        self.face.receive(frame);
    }

    fn transmit(&mut self) -> Option<CanFrame> {
        let is_pdo = |frame: &CanFrame| matches!(frame.standard_id(), Some(0x180..0x580));
        std::iter::from_fn(|| self.face.transmit())
            .find(|frame| !(self.loses_pdos && is_pdo(frame)))
    }

    fn next_wake(&self) -> Option<tokio::time::Instant> {
        self.face.next_wake()
    }
}

#[tokio::test(start_paused = true)]
async fn a_lost_pdo_is_made_up_for_at_the_next_poll_if_the_bus_reports_it_and_in_turn_if_not() {
    for (is_reported, limit_ms) in [(true, 600), (false, 1500 + 8 * 200)] {
        let (bus, mut gateway) = (CanBench::new(), Gateway::new());
        (0..8).for_each(|unit| gateway.add_unit(unit, "B20"));
        let node = bus.attach(Lossy { face: CanopenGateway::new(gateway, 7), loses_pdos: false });
        let rig = bus.rig(&format!("{DEVICE}access = 'control'\npoll = '200ms'"));
        wait_ms(7000).await;
        assert_eq!(rig.number("p/Pluto7/GlobalData"), 0.0);
        node.lock().loses_pdos = true;
        bus.touch(&node).face.gateway.set(7, "I1", 1);
        if is_reported {
            rig.report_dropped_frame();
        }
        wait_ms(limit_ms).await;
        assert_eq!(rig.number("p/Pluto7/GlobalData"), 2.0, "{is_reported}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_listener_knows_nothing_after_a_lost_frame_and_still_counts_the_trip() {
    let (bus, mut gateway) = (CanBench::new(), Gateway::new());
    let rig =
        bus.rig(&format!("{DEVICE}access = 'listen'\nunits = [{{ number = 0, model = 'B20' }}]"));
    gateway.add_unit(0, "B20");
    gateway.set(0, "I1", 1);
    let mut send_pdo = async |output| {
        gateway.set(0, "Q0", output);
        bus.send(0x187, &u64::from(gateway.global_data(0)).to_le_bytes());
        wait_ms(500).await;
    };
    wait_ms(500).await;
    send_pdo(1).await;
    rig.assert_good("p/Pluto0/Q0", true);

    rig.report_dropped_frame();
    wait_ms(300).await;
    rig.assert_bad("p/Pluto0/Q0", Quality::Waiting);
    rig.assert_bad("p/Pluto0/Online", Quality::Waiting);

    send_pdo(0).await;
    rig.assert_good("p/Pluto0/Q0", false);
    rig.assert_good("p/Pluto0/Online", true);
    assert_eq!(rig.trips("p/Pluto0/Q0"), Some(1));
    assert_eq!(bus.heard(), []);
}
