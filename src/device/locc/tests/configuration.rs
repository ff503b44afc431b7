use super::*;
use crate::testing::assert_one_problem;

#[test]
fn what_cannot_work_is_refused_with_the_reason() {
    let on_can = |keys| format!("{}{}", CanBench::TABLE, device(Port::Canopen, keys));
    let twice = |toml: String, port| toml + &device(port, "").replace("devices.f", "devices.g");
    for (toml, reason) in [
        (on_can("modules = [255]"), "from 1 to 254"),
        (on_can("modules = [1]\nexpected = [{ module = 2 }]"), "is not in `modules`"),
        (on_can("bus_share = 2"), "from 0.01 to 1"),
        (on_can("sync = '10ms'"), "no effect until"),
        (on_can("access = 'control'\nheartbeat = '1s'\nguard = '1s'"), "not both"),
        (twice(on_can(""), Port::Canopen), "is node 5 on this bus already"),
        (device(Port::Canopen, ""), "add a table [buses.b]"),
        (format!("{SERIAL_BUS}{}", device(Port::Canopen, "")), "is a serial bus"),
        (format!("{}{}", CanBench::TABLE, device(Port::Rs232, "")), "is a CAN bus"),
        (
            format!("{SERIAL_BUS}{}", device(Port::Rs232, "access = 'listen'")),
            "is for CAN, PROFIBUS and PROFINET",
        ),
        (
            twice(format!("{SERIAL_BUS}{}", device(Port::Rs232, "")), Port::Rs232),
            "a line of its own",
        ),
        (on_can("").replace("devices.f", "devices.b"), "a bus has this name too"),
        (on_can("").replace("'socketcan'", "'slcan'\nlisten_only = true"), "need access"),
        (on_can("").replace("'socketcan'", "'slcan'").replace("250000", "33333"), "slcan has only"),
        (on_can("").replace("'can0'", "'/dev/can0'"), "must be a network interface"),
    ] {
        assert_one_problem(&toml, reason);
    }
}
