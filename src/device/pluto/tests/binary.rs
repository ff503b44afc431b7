//! What is special to binary TCP.

use super::*;
use crate::device::pluto::sim::binary::{self, BinaryGateway};
use crate::testing::assert_one_problem;

const UNITS: &str = "units = [{ number = 0, model = 'B20' }]\n";

#[tokio::test(start_paused = true)]
async fn data_that_does_not_change_stays_good() {
    let site = Site::start(BINARY, UNITS).await;
    for _ in 0..600 {
        wait_ms(100).await;
        site.rig.assert_good("p/Pluto0/Q0", true);
    }
}

#[tokio::test(start_paused = true)]
async fn silence_is_no_sign_of_life() {
    let is_silent = Arc::new(tokio::sync::Notify::new());
    let mut gateway = Gateway::new();
    gateway.add_unit(0, "B20");
    let face = Arc::new(Mutex::new(BinaryGateway::new(gateway)));
    let falls_silent = is_silent.clone();
    let serve = move |mut stream, _| {
        let (face, falls_silent) = (face.clone(), falls_silent.clone());
        Box::pin(async move {
            tokio::select! {
                ended = binary::serve(&mut stream, face) => ended,
                () = falls_silent.notified() => std::future::pending().await,
            }
        }) as _
    };
    let rig =
        Rig::over(&format!("[devices.p]\ndriver = 'pluto'\n{BINARY}\n{UNITS}"), Box::new(serve));
    wait_ms(2000).await;
    rig.assert_good("p/Pluto0/Q0", false);

    is_silent.notify_one();
    let mut waited = 0;
    while rig.read("p/Pluto0/Q0").is_ok() && waited < 4000 {
        wait_ms(10).await;
        waited += 10;
    }
    rig.assert_bad("p/Pluto0/Q0", Quality::NoCommunication);
}

#[tokio::test(start_paused = true)]
async fn a_gateway_that_sends_only_changes_has_no_values_until_the_first() {
    let site = Site::prepared(BINARY, UNITS, |_| {});
    let Wiring::Binary(face) = &site.wiring else { unreachable!() };
    face.lock().greets = false;
    wait_ms(3000).await;
    site.rig.assert_bad("p/Pluto0/Q0", Quality::Waiting);
    site.rig.assert_last_error("p", "has not sent its data yet");

    site.change(|gateway| gateway.set(0, "I2", 1)).await;
    site.rig.assert_good("p/Pluto0/Q0", true);
}

#[tokio::test(start_paused = true)]
async fn a_write_does_not_send_the_same_configuration_again() {
    let site = Site::start(BINARY, &format!("{UNITS}access = 'control'\npackets = [1]")).await;
    site.with(|gateway| gateway.enable_packets(0b11));
    assert_eq!(site.write("p/ToPluto1/Reg0", 7i16).await, Ok(()));
    assert_eq!(site.with(|gateway| gateway.enabled_packets()), 0b11);
}

#[test]
fn check_passes_on_the_vendors_advice() {
    assert_one_problem(
        &format!("[devices.p]\ndriver = 'pluto'\n{BINARY}\n{UNITS}"),
        "ABB advises against",
    );
}
