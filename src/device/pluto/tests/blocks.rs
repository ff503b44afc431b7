//! A block that its unit has stopped sending reads as zeros.

use super::*;
use crate::testing::file_with;

const PROJECT: &str = "! Id_Pluto[B20]:0=000000000020
! Pgm_Pluto:0
! M0.7=DoorOk
! R0.1=Speed
DoorOk=StartT(I0.1,I0.2,1,M0.30)
M0.50=ToGateway_User_B(M0.0,2,DoorOk,0,0,0,0,0,0,0,Speed)
";
const SPEED: &str = "p/Pluto0/Symbols/Speed";

fn hold(gateway: &mut Gateway, door: u8, speed: i16) {
    gateway.set(0, "M7", door.into());
    gateway.set(0, "R1", speed.into());
    gateway.set_user_block(0, 2, UserBlock::B { reg0: speed, bits: door });
}

async fn running(via: &str, keys: &str) -> Site {
    let file = file_with(PROJECT.as_bytes());
    let keys = format!("access = 'control'\nproject = {:?}\n{keys}", file.path());
    let site = Site::prepared(via, &keys, |gateway| hold(gateway, 1, 1450));
    wait_ms(7000).await;
    site.rig.assert_good(SPEED, 1450i16);
    site
}

#[tokio::test(start_paused = true)]
async fn a_block_that_is_not_sent_hides_no_error_code() {
    let keys = "access = 'control'\nareas = [{ area = 0, pluto = 0, block = 100 }]";
    for via in every_via() {
        let site = Site::prepared(via, keys, |gateway| gateway.set(0, "SR11", 42));
        wait_ms(7000).await;
        site.with(|gateway| gateway.faults.withholds_blocks = true);
        for _ in 0..300 {
            wait_ms(20).await;
            assert_ne!(site.rig.read("p/Pluto0/ErrorCode"), Ok(0i16.into()));
        }
        site.rig.assert_good("p/Pluto0/ErrorCode", 42i16);
        site.rig.assert_last_error("p", "block 100 is all zeros, but SR11 is not");
    }
}

#[tokio::test(start_paused = true)]
async fn a_block_that_was_never_sent_hides_no_error_code_that_comes_later() {
    let bench = Bench::new("areas = [{ area = 0, pluto = 0, block = 100 }]", &[(0, "B20")]);
    bench.gateway().allocate(0, 0, 100);
    bench.gateway().faults.withholds_blocks = true;
    wait_ms(2000).await;
    bench.assert_good("p/Pluto0/ErrorCode", 0i16);
    bench.set(0, "SR11", 42);
    wait_ms(6000).await;
    bench.assert_good("p/Pluto0/ErrorCode", 42i16);
}

#[tokio::test(start_paused = true)]
async fn a_block_that_is_not_sent_invents_no_trip_and_hides_none() {
    for via in every_via() {
        let site = running(via, "").await;
        site.with(|gateway| gateway.faults.withholds_blocks = true);
        wait_ms(6000).await;
        assert_eq!(site.rig.trips("p/Functions/DoorOk"), Some(0));
        site.rig.assert_good("p/Functions/DoorOk/StateText", "running");
        site.rig.assert_bad("p/Pluto0/User2/Bit5", Quality::Uncertain);

        site.change(|gateway| hold(gateway, 0, 1450)).await;
        site.change(|gateway| gateway.faults.withholds_blocks = false).await;
        assert_eq!(site.rig.trips("p/Functions/DoorOk"), Some(1));
        site.rig.assert_good("p/Pluto0/User2/Bit5", false);
    }
}

#[tokio::test(start_paused = true)]
async fn zeros_that_are_true_are_soon_good_and_stay_so() {
    for via in every_via() {
        let site = running(via, "").await;
        site.change(|gateway| hold(gateway, 0, 0)).await;
        assert_eq!(site.rig.trips("p/Functions/DoorOk"), Some(1));
        for _ in 0..120 {
            wait_ms(100).await;
            site.rig.assert_good(SPEED, 0i16);
            site.rig.assert_good("p/Pluto0/User2/Bit5", false);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_trip_waits_for_no_local_read_if_the_block_is_alive_or_none_can_be_made() {
    for (keys, speed) in [("", 1450), ("local_data = false", 0)] {
        let site = running(VIAS[0], keys).await;
        site.with(|gateway| hold(gateway, 0, speed));
        wait_ms(150).await;
        assert_eq!(site.rig.trips("p/Functions/DoorOk"), Some(1));
        site.rig.assert_good(SPEED, speed);
    }
}

#[tokio::test(start_paused = true)]
async fn a_safety_output_in_a_block_trips() {
    let project = "! Id_Pluto_Double[B46]:0=1\n! Pgm_Pluto:0\n\
                   M0.50=ToGateway_User_B(1,2,Q0.4,0,0,0,0,0,0,0,1)";
    let file = file_with(project.as_bytes());
    let keys = format!("access = 'control'\nproject = {:?}", file.path());
    let bench = Bench::new(&keys, &[(0, "B46")]);
    for bits in [1, 0] {
        bench.gateway().set_user_block(0, 2, UserBlock::B { reg0: 1, bits });
        wait_ms(2000).await;
    }
    assert_eq!(bench.trips("p/Pluto0/Q4"), Some(1));
}
