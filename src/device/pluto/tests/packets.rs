//! A write to Pluto changes nothing else, and is Good only if the gateway passes it on.

use std::time::Duration;

use tokio_modbus::Request;

use super::*;
use crate::protocol::modbus::sim::server::{ModbusDevice, Reply};

const CONTROL: &str = "access = 'control'\nunits = [{ number = 0, model = 'B20' }]\n";
const INITIAL: &str = "initial = [{ packet = 1, bits = 0xF0, reg0 = -2, reg1 = 600 }]\n";

/// With the packets 0 and 2 from a PLC that sends them only when they change.
async fn beside_a_plc(via: &str) -> Site {
    let site = Site::prepared(via, CONTROL, |gateway| gateway.enable_packets(0b101));
    // Only CANopen lets us overhear it. An I/O connection takes over what was there before.
    if via.contains("canopen") {
        wait_ms(3000).await;
    }
    (site.plc_sends)(2, [1, 2, 3]);
    if !via.contains("modbus") {
        (site.plc_sends)(0, [0xF0, 500, 600]);
    }
    wait_ms(7000).await;
    site
}

#[tokio::test(start_paused = true)]
async fn connecting_with_control_leaves_a_plcs_packets_alone() {
    for via in VIAS {
        let site = beside_a_plc(via).await;
        let found = site.with(|gateway| (gateway.to_pluto(2), gateway.to_pluto_timeout()));
        assert_eq!(found, (Some([1, 2, 3]), Duration::ZERO));
    }
}

#[tokio::test(start_paused = true)]
async fn a_first_write_keeps_what_a_plc_sent_long_ago() {
    for via in VIAS {
        let site = beside_a_plc(via).await;
        assert_eq!(site.rig.write("p/ToPluto0/Reg0", 7i16).await, Ok(()));
        wait_ms(7000).await;
        assert_eq!(site.with(|gateway| gateway.to_pluto(2)), Some([1, 2, 3]));
        assert_eq!(site.rig.write("p/ToPluto2/Reg1", 9i16).await, Ok(()));
        wait_ms(7000).await;
        let expected = if via.contains("modbus") { [0, 7, 0] } else { [0xF0, 7, 600] };
        let found = site.with(|gateway| [0, 2].map(|packet| gateway.to_pluto(packet)));
        assert_eq!(found, [Some(expected), Some([1, 2, 9])]);
        // No packet is the PLC's any more, so they may all lapse with us.
        assert_eq!(site.with(|gateway| gateway.to_pluto_timeout()), Duration::from_secs(3));
    }
}

#[tokio::test(start_paused = true)]
async fn what_was_overheard_lasts_until_a_boot_up_or_the_gateways_time_out() {
    for (timeout, restarts, expected) in
        [("0s", false, [0xF0, 7, 600]), ("0s", true, [0, 7, 0]), ("2s", false, [0, 7, 0])]
    {
        let keys = format!("{CONTROL}packets = [0]\nto_pluto_timeout = '{timeout}'");
        let site = Site::start(VIAS[4], &keys).await;
        (site.plc_sends)(0, [0xF0, 500, 600]);
        wait_ms(1500).await;
        site.change(if restarts { Gateway::restart } else { |_: &mut Gateway| {} }).await;
        assert_eq!(site.rig.write("p/ToPluto0/Reg0", 7i16).await, Ok(()));
        wait_ms(1500).await;
        assert_eq!(site.with(|gateway| gateway.to_pluto(0)), Some(expected));
    }
}

#[tokio::test(start_paused = true)]
async fn start_values_are_sent_and_a_reload_keeps_what_a_client_has_written() {
    for via in VIAS.into_iter().chain([PROFINET, PROFIBUS]) {
        let mut site = Site::start(via, &format!("{CONTROL}{INITIAL}")).await;
        assert_eq!(site.with(|gateway| gateway.to_pluto(1)), Some([0xF0, 0xFFFE, 600]));
        assert_eq!(site.rig.write("p/ToPluto1/Reg0", 7i16).await, Ok(()));
        site.rig.reload(&format!("{}poll = '200ms'", site.toml)).await;
        wait_ms(8000).await;
        assert_eq!(site.with(|gateway| gateway.to_pluto(1)), Some([0xF0, 7, 600]));
    }
}

#[tokio::test(start_paused = true)]
async fn a_reload_does_not_let_written_data_lapse_unless_it_ends_control() {
    for via in &VIAS[..5] {
        let mut site = Site::start(via, CONTROL).await;
        assert_eq!(site.rig.write("p/ToPluto1/Reg0", 7i16).await, Ok(()));
        site.rig.reload(&format!("{}poll = '200ms'", site.toml)).await;
        wait_ms(6000).await;
        assert_eq!(site.with(|gateway| gateway.to_pluto(1)), Some([0, 7, 0]));

        let reading = site.toml.replace("'control'", "'read'").replace("'implicit'", "'connected'");
        site.rig.reload(&reading).await;
        wait_ms(6000).await;
        assert_eq!(site.with(|gateway| gateway.to_pluto(1)), Some([0; 3]));
    }
}

#[tokio::test(start_paused = true)]
async fn the_watchdog_clears_start_values_and_written_ones() {
    for via in VIAS {
        let site = Site::start(via, &format!("{CONTROL}{INITIAL}watchdog = '10s'")).await;
        assert_eq!(site.rig.write("p/ToPluto3/Reg0", 7i16).await, Ok(()));
        wait_ms(4500).await;
        let found = site.with(|gateway| [0, 1, 3].map(|packet| gateway.to_pluto(packet)));
        assert_eq!(found, [None, Some([0; 3]), Some([0; 3])]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_reaches_pluto_though_another_master_has_changed_the_settings() {
    for (via, is_hidden) in VIAS.map(|via| (via, false)).into_iter().chain([(VIAS[0], true)]) {
        let keys = format!("{CONTROL}packets = [1]\ngateway_node = 2");
        let site = Site::prepared(via, &keys, |gateway| {
            gateway.faults.hides_configuration = is_hidden;
        });
        wait_ms(7000).await;
        site.with(|gateway| gateway.enable_packets(0));
        site.with(|gateway| gateway.set_gateway_node(9));
        assert_eq!(site.rig.write("p/ToPluto1/Reg0", 7i16).await, Ok(()));
        let found = site.with(|gateway| (gateway.to_pluto(1), gateway.gateway_node()));
        assert_eq!(found, (Some([0, 7, 0]), 3));

        site.with(|gateway| gateway.enable_packets(0));
        wait_ms(6000).await;
        assert_eq!(site.with(|gateway| gateway.to_pluto(1)).is_some(), !is_hidden);
    }
}

#[tokio::test(start_paused = true)]
async fn data_in_a_disabled_packet_is_uncertain() {
    let keys = "areas = [{ area = 0, pluto = 3, block = 7, layout = 'user-a' }]";
    for via in VIAS {
        let site = Site::prepared(via, keys, |gateway| gateway.enable_packets(0b01));
        wait_ms(7000).await;
        for (packet, expected) in [(0, Ok(5i16.into())), (1, Err(Quality::Uncertain))] {
            (site.plc_sends)(packet, [0, 5, 0]);
            wait_ms(2000).await;
            assert_eq!(site.rig.read(&format!("p/ToPluto{packet}/Reg0")), expected);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn the_cycle_and_the_node_address_change_no_other_setting() {
    for is_hidden in [false, true] {
        for (keys, cycle, node) in
            [("to_pluto_cycle = '48ms'", 48, 9), ("gateway_node = 2", 100, 3)]
        {
            let site = Site::prepared(VIAS[0], &format!("{CONTROL}{keys}"), |gateway| {
                gateway.faults.hides_configuration = is_hidden;
                gateway.set_gateway_node(9);
            });
            wait_ms(2000).await;
            let found = site.with(|gateway| (gateway.later_settings(), gateway.gateway_node()));
            assert_eq!(found, ((cycle, [1, 1, 0]), node));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn the_cycle_is_a_multiple_of_four_on_ethernet() {
    for (via, expected) in [(VIAS[0], 252), (VIAS[1], 252), (VIAS[4], 255)] {
        let site = Site::start(via, &format!("{CONTROL}to_pluto_cycle = '255ms'")).await;
        assert_eq!(site.with(|gateway| gateway.later_settings().0), expected);
    }
}

/// A gateway that carries out writes of the value 666 to Pluto, and does not confirm them.
struct Unconfirming(ModbusGateway, usize);

impl ModbusDevice for Unconfirming {
    fn respond(&mut self, connection: u64, unit: u8, request: Request<'static>) -> Reply {
        let is_swallowed =
            matches!(&request, Request::WriteMultipleRegisters(_, words) if words.contains(&666));
        let reply = self.0.respond(connection, unit, request);
        self.1 += usize::from(is_swallowed);
        if is_swallowed { Reply::Silence } else { reply }
    }
}

#[tokio::test(start_paused = true)]
async fn an_unconfirmed_write_is_sent_once_and_leaves_the_inputs_good() {
    let mut gateway = Gateway::new();
    gateway.add_unit(0, "B20");
    let face = Arc::new(Mutex::new(Unconfirming(ModbusGateway::new(gateway, Variant::GateE2), 0)));
    let rig = Rig::modbus(&device(CONTROL), face.clone());
    wait_ms(2000).await;
    assert_eq!(rig.write("p/ToPluto0/Reg0", 666i16).await, Err(CommandError::Timeout));
    for _ in 0..100 {
        rig.assert_good("p/Pluto0/I0", false);
        wait_ms(50).await;
    }
    assert_eq!(face.lock().1, 1);
}

#[tokio::test(start_paused = true)]
async fn start_values_that_a_reload_adds_are_sent() {
    for via in every_via() {
        let mut site = Site::start(via, CONTROL).await;
        site.rig.reload(&format!("{}{INITIAL}", site.toml)).await;
        wait_ms(6000).await;
        assert_eq!(site.with(|gateway| gateway.to_pluto(1)), Some([0xF0, 0xFFFE, 600]));
    }
}

#[tokio::test(start_paused = true)]
async fn a_packet_that_is_disabled_during_a_write_is_enabled_before_that_is_good() {
    for via in VIAS {
        let site = Site::start(via, &format!("{CONTROL}packets = [1]")).await;
        for delay_ms in (1..10u16).chain((10..200).step_by(17)) {
            let disable = async {
                wait_ms(delay_ms.into()).await;
                site.with(|gateway| gateway.enable_packets(0));
            };
            let write = async {
                assert_eq!(site.rig.write("p/ToPluto1/Reg0", delay_ms as i16).await, Ok(()));
                assert_eq!(site.with(|gateway| gateway.in_pluto(1)), Some([0, delay_ms, 0]));
            };
            tokio::join!(disable, write);
        }
    }
}
