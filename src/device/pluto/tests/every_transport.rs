//! What must hold however the gateway is reached.

use super::*;

const UNITS: &str =
    "units = [{ number = 0, model = 'B20', watch = ['R5'] }, { number = 3, model = 'B20' }]\n";
const CONTROL: &str =
    "access = 'control'\nareas = [{ area = 4, pluto = 3, block = 7, layout = 'user-a' }]\n";

#[tokio::test(start_paused = true)]
async fn global_data_blocks_and_local_variables_have_the_same_ids() {
    for via in every_via() {
        let Site { rig, .. } = &Site::start(via, &format!("{UNITS}{CONTROL}")).await;
        rig.assert_good("p/Pluto0/I1", true);
        rig.assert_good("p/Pluto3/I1", false);
        rig.assert_good("p/Pluto3/User7/Reg1", 22i16);
        rig.assert_good("p/Pluto0/R5", -12i16);
        assert_eq!(
            rig.call("p/Pluto0/ReadLocal", &["R5".into()]).await.unwrap()[0].as_f64(),
            Some(-12.0)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn read_access_finds_the_units_and_changes_nothing() {
    for via in every_via() {
        let site = Site::start(via, "").await;
        site.rig.assert_good("p/Pluto3/Online", true);
        assert_eq!(site.rig.write("p/ToPluto0/Bit0", true).await, Err(CommandError::NotWritable));
        let plcs_packets = if via == PROFIBUS { 0b10 } else { 0 };
        site.change(|gateway| {
            assert_eq!((gateway.enabled_packets(), gateway.allocation(0)), (plcs_packets, (0, 0)))
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_falling_output_is_a_trip_and_a_vanishing_unit_is_none() {
    for via in every_via() {
        let site = Site::start(via, &format!("{UNITS}{CONTROL}")).await;
        site.change(|gateway| gateway.set(0, "Q0", 0)).await;
        site.change(|gateway| gateway.set(0, "Q0", 1)).await;
        site.change(|gateway| gateway.set_present(0, false)).await;
        assert_eq!(site.rig.trips("p/Pluto0/Q0"), Some(1));
        site.rig.assert_bad("p/Pluto0/I1", Quality::NoCommunication);
        site.rig.assert_good("p/Pluto0/Online", false);
        site.rig.assert_good("p/Pluto3/User7/Reg0", 11i16);
    }
}

#[tokio::test(start_paused = true)]
async fn written_data_reaches_pluto_and_is_refreshed_until_we_are_gone() {
    for via in every_via() {
        let site = Site::start(via, &format!("{UNITS}{CONTROL}to_pluto_timeout = '1500ms'")).await;
        assert_eq!(site.write("p/ToPluto1/Reg1", 77i16).await, Ok(()));
        assert_eq!(site.write("p/ToPluto1/Bit2", true).await, Ok(()));
        wait_ms(5000).await;
        site.change(|gateway| assert_eq!(gateway.to_pluto(1), Some([4, 0, 77]))).await;
        let shown = if via == BINARY { Err(Quality::Uncertain) } else { Ok(77i16.into()) };
        assert_eq!(site.rig.read("p/ToPluto1/Reg1"), shown);
        drop(site.rig);
        wait_ms(3000).await;
        (site.touch)(&mut |gateway| assert_eq!(gateway.to_pluto(1), Some([0; 3])));
    }
}

#[tokio::test(start_paused = true)]
async fn a_lost_link_and_a_restart_are_recovered_from_within_ten_seconds() {
    for via in every_via() {
        let site = Site::start(via, &format!("{UNITS}{CONTROL}")).await;
        site.set_plugged_in(false);
        wait_ms(4000).await;
        site.rig.assert_bad("p/Pluto0/I1", Quality::NoCommunication);
        assert_eq!(
            site.rig.write("p/ToPluto1/Reg0", 5i16).await,
            Err(CommandError::NoCommunication)
        );
        site.restart();
        wait_ms(32_000).await;
        site.set_plugged_in(true);
        wait_ms(10_000).await;
        site.rig.assert_good("p/Pluto3/User7/Reg0", 11i16);
        // A cyclic network sends its packets from the start.
        let expected = [PROFINET, PROFIBUS].contains(&via).then_some([0; 3]);
        site.change(|gateway| assert_eq!(gateway.to_pluto(1), expected)).await;
    }
}

/// A gateway that has lost its configuration confirms data, and does not pass it on.
#[tokio::test(start_paused = true)]
async fn a_write_that_meets_a_restart_is_good_only_if_pluto_got_it() {
    let mut lies = vec![];
    for via in every_via().filter(|&via| via != BINARY) {
        let site = Site::start(via, &format!("{UNITS}{CONTROL}packets = [1]")).await;
        let has_arrived = |value: u16| {
            let mut held = None;
            (site.touch)(&mut |gateway| held = gateway.to_pluto(1));
            held == Some([0, value, 0])
        };
        // The write starts at 20 ms.
        for restart_ms in (15..25u16).chain((25..100).step_by(7)) {
            let arrived_before = std::cell::Cell::new(false);
            let restart = async {
                wait_ms(restart_ms.into()).await;
                arrived_before.set(has_arrived(restart_ms));
                site.restart();
            };
            let write = async {
                wait_ms(20).await;
                let result = site.rig.write("p/ToPluto1/Reg0", restart_ms as i16).await;
                (result, arrived_before.get() || has_arrived(restart_ms))
            };
            if tokio::join!(restart, write).1 == (Ok(()), false) {
                lies.push((via, restart_ms));
            }
            wait_ms(12_000).await;
            assert_eq!(site.rig.write("p/ToPluto1/Reg0", 0i16).await, Ok(()));
        }
    }
    assert_eq!(lies, []);
}
