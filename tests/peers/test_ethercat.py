"""The `locc-box` driver as an EtherCAT master: against our simulator, which SOEM accepts, and
against a stand-in that misbehaves."""

import os
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import pytest
from asyncua.ua import VariantType

from support.client import NO_COMMUNICATION, Client, Reading
from support.ethercat_segment import INIT, OP, PRE_OP, SAFE_OP, Gateway, Segment, Slave
from support.fieldspan import Fieldspan, Serve
from support.frame_capture import FrameCapture
from support.locc_box import BLOWN, INPUT_VOLTAGE, OFF, ON, SHORT_CIRCUIT, STATUS, Rack
from support.namespaces import IS_ISOLATED, Host, run_isolated
from support.simulator import Simulator, library_tests
from support.tshark_plugins import fields
from support.waiting import wait_for, wait_until_equal

PORT = "ecat0"
FUSES = {
    "driver": "locc-box",
    "via": "ethercat",
    "bus": "ring",
    "position": 0,
    "access": "control",
    "modules": [1, 2],
    "poll": "100ms",
    "timeout": "5s",
}
VOLTS = Reading(24.375)
RECOVERY_SECONDS = 10
Start = Callable[..., Fieldspan]


def expect(client: Client, path: str, reading: Reading) -> None:
    __tracebackhide__ = True
    wait_until_equal(lambda: client.read(path), reading)


def expect_error(client: Client, words: str, device: str = "fuses") -> None:
    __tracebackhide__ = True
    path = f"{device}/Diagnostics/LastError"
    wait_for(lambda: str(client.read(path).value), lambda it: words in it)


def switch(client: Client, module: str, on: bool) -> str:
    return client.write(f"{module}/On", VariantType.Boolean, on)


def trips(server: Fieldspan) -> float | None:
    return server.metric("fieldspan_trips_total")


def wait_for_readings(rack: Rack, count: int) -> None:
    """Until module 1 has been asked for its status that many more times."""
    wanted = rack.readings[1, STATUS] + count
    wait_for(lambda: rack.readings[1, STATUS] >= wanted)


if IS_ISOLATED:

    @pytest.fixture
    def start(serve: Serve, client: Client, users: dict[str, Any]) -> Start:
        """Serves devices, each with the keys in which it differs from `FUSES`."""

        def start(**devices: dict[str, object]) -> Fieldspan:
            server = serve(
                users=users,
                buses={"ring": {"kind": "ethercat", "port": PORT}},
                devices={name: FUSES | keys for name, keys in (devices or {"fuses": {}}).items()},
            )
            client.connect(server, user="operator")
            return server

        return start

    def plug_in(cleanup: ExitStack, *slaves: Slave) -> Segment:
        return cleanup.enter_context(closing(Segment(PORT, *slaves)))

    def test_our_simulator_is_read_switched_and_found_again(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        host = cleanup.enter_context(closing(Host(PORT)))
        simulator = cleanup.enter_context(closing(Simulator(host, "locc_ethercat_on_an_interface")))
        cleanup.enter_context(closing(FrameCapture(PORT, Path(os.environ["CAPTURE"]))))
        server = start(fuses={"modules": [1, 2, 3, 64]})
        expect(client, "fuses/Module64/InputVoltage", Reading(630 * 39 / 1024))
        expect(client, "fuses/Module1/Current", Reading(75 * 32.75 / 1024))
        expect(client, "fuses/Module2/RatedCurrent", Reading(10))
        expect(client, "fuses/Module2/TripCount", Reading(5))
        expect(client, "fuses/Module3/Online", Reading(False))

        simulator.ask("trip 2")
        expect(client, "fuses/Module2/State", Reading(BLOWN))
        expect(client, "fuses/Module2/TripCount", Reading(6))
        assert switch(client, "fuses/Module2", True) == "BadInvalidState"
        for on in [False, True, False]:
            assert switch(client, "fuses/Module64", on) == "Good"
            assert simulator.ask("state 64") == str(int(on))
            assert client.read("fuses/Module64/On") == Reading(on)

        # Each of these causes emergencies.
        simulator.ask("remove 1")
        expect(client, "fuses/Module1/Online", Reading(False))
        simulator.ask("add 1")
        expect(client, "fuses/Module1/State", Reading(ON))
        assert [simulator.ask(f"state {module}") for module in [1, 2, 64]] == ["1", "2", "0"]
        assert trips(server) == server.metric("fieldspan_trips_total", cause="short_circuit") == 1

    def test_a_pulled_cable_is_bad_and_loses_no_trip_and_switches_nothing(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        rack, stranger = Rack(1, 2, 3), Slave()
        rack.modules[3].status = OFF
        segment = plug_in(cleanup, stranger, Gateway(rack))
        server = start(fuses={"position": 1})
        expect(client, "fuses/Module1/InputVoltage", VOLTS)
        expect(client, "fuses/Module2/TripCount", Reading(40))
        assert rack.commands == []
        assert switch(client, "fuses/Module1", False) == "Good"

        segment.pull_cable()
        assert switch(client, "fuses/Module1", True) in ["BadNoCommunication", "BadTimeout"]
        expect(client, "fuses/Module2/State", NO_COMMUNICATION)
        assert client.read("fuses/Module1/InputVoltage") == NO_COMMUNICATION
        rack.blow(2, SHORT_CIRCUIT)

        segment.restore_cable()
        restored = time.monotonic()
        expect(client, "fuses/Module2/State", Reading(BLOWN))
        assert time.monotonic() - restored < RECOVERY_SECONDS
        expect(client, "fuses/Module2/TripCount", Reading(41))
        wait_for_readings(rack, 3)
        assert trips(server) == 1
        assert server.terminate() == 0
        assert rack.commands == [(1, False)]
        assert set(stranger.states) == {INIT, PRE_OP}

    def test_emergencies_before_each_reply_and_a_module_that_does_not_obey(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        gateway = Gateway(Rack(1, 2))
        gateway.rack.modules[1].obeys = False
        plug_in(cleanup, gateway)
        start(fuses={"timeout": "500ms", "retries": 0})
        wait_for(lambda: OP in gateway.states)
        gateway.sends_emergencies = True
        expect(client, "fuses/Module1/InputVoltage", VOLTS)
        assert switch(client, "fuses/Module1", False) == "BadTimeout"
        assert gateway.rack.commands == [(1, False)]

    def test_a_late_abort_is_not_taken_for_the_next_answer(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        gateway = Gateway(Rack(1, 2))
        plug_in(cleanup, gateway)
        start(fuses={"timeout": "500ms", "retries": 0, "poll": "20ms"})
        expect(client, "fuses/Module2/State", Reading(ON))
        gateway.answer_time = 0.015
        client.subscribe("fuses/Module2/State")
        wait_for(client.notifications)
        gateway.late_aborts[INPUT_VOLTAGE, 1] = 0.7
        wait_for(lambda: not gateway.late_aborts)
        wait_for_readings(gateway.rack, 5)
        expect(client, "fuses/Module1/InputVoltage", VOLTS)
        assert client.notifications() == [Reading(ON)]

    def test_a_gateway_whose_firmware_hangs_is_bad_and_is_started_again(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        gateway = Gateway(Rack(1, 2))
        plug_in(cleanup, gateway)
        start(fuses={"timeout": "200ms"})
        expect(client, "fuses/Module1/Online", Reading(True))
        client.subscribe("fuses/Module1/Online")
        gateway.is_hung = True
        gateway.rack.blow(1)
        expect(client, "fuses/Module1/State", Reading(BLOWN))
        assert NO_COMMUNICATION in client.notifications()
        assert Reading(False) not in client.notifications()

    def test_a_second_gateway_that_comes_later_is_found(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        first, second = Gateway(Rack(1, 2)), Gateway(Rack(1, 2))
        segment = plug_in(cleanup, first)
        start(fuses={}, more={"position": 1})
        expect(client, "fuses/Module1/State", Reading(ON))
        expect_error(client, "no slave is at position 1", "more")
        segment.slaves = [first, second]
        expect(client, "more/Module2/State", Reading(ON))
        assert switch(client, "more/Module2", False) == "Good"
        assert (first.rack.commands, second.rack.commands) == ([], [(2, False)])

    def test_another_slave_at_the_position_is_named_and_gets_no_outputs(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        stranger = Slave()
        plug_in(cleanup, stranger)
        start()
        expect_error(client, "the slave at position 0 is not a LOCC-Box gateway")
        assert set(stranger.states) == {INIT, PRE_OP}

    def test_a_gateway_with_other_outputs_is_not_switched(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        gateway = Gateway(Rack(1, 2), outputs=128)
        plug_in(cleanup, gateway)
        start()
        expect_error(client, "128")
        assert switch(client, "fuses/Module2", False).startswith("Bad")
        assert gateway.rack.commands == []

    def test_a_refused_state_is_told_with_its_code(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        gateway = Gateway(Rack(1, 2))
        gateway.refusals[SAFE_OP] = 0x001E
        plug_in(cleanup, gateway)
        start()
        expect_error(client, "0x001E")

    def test_nothing_is_sent_beside_another_master(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        gateway = Gateway(Rack(1, 2))
        plug_in(cleanup, gateway).has_another_master = True
        start()
        expect_error(client, "a segment can have only one master")
        assert gateway.states == []

    def test_a_slave_that_reports_no_links_does_no_harm(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        stranger = Slave()
        stranger.links = 0
        plug_in(cleanup, stranger, Gateway(Rack(1, 2)))
        start(fuses={"position": 1})
        expect(client, "fuses/Module1/State", Reading(ON))

    def test_terminals_without_firmware_do_not_keep_the_gateway_from_starting(
        start: Start, client: Client, cleanup: ExitStack
    ) -> None:
        """The first shows an error bit for as long as the EEPROM of the second is read."""
        slow = Slave()
        slow.eeprom_time = 0.2
        plug_in(cleanup, Slave(), slow, Gateway(Rack(1, 2)))
        start(fuses={"position": 2})
        expect(client, "fuses/Module1/State", Reading(ON))

    def test_a_missing_interface_is_named_with_those_that_exist(
        start: Start, client: Client
    ) -> None:
        start()
        expect_error(client, f"cannot open {PORT}: there is no such interface: use one of lo")
        assert client.read("fuses/Module1/State") == NO_COMMUNICATION

    def test_a_missing_privilege_is_named_with_the_remedy(
        binary: Path, client: Client, cleanup: ExitStack, tmp_path: Path
    ) -> None:
        plug_in(cleanup)
        wrapper = tmp_path / "unprivileged"
        wrapper.write_text(f'#!/bin/sh\nexec setpriv --bounding-set -net_raw "{binary}" "$@"\n')
        wrapper.chmod(0o755)
        config = {
            "buses": {"ring": {"kind": "ethercat", "port": PORT}},
            "devices": {"fuses": FUSES},
        }
        client.connect(cleanup.enter_context(closing(Fieldspan.run(wrapper, tmp_path, config))))
        expect_error(client, "needs the privilege CAP_NET_RAW: run `setcap cap_net_raw+ep`")

else:

    def test_in_a_network_of_its_own_and_then_by_wireshark(binary: Path, tmp_path: Path) -> None:
        capture = tmp_path / "frames.pcap"
        run_isolated(
            __file__,
            FIELDSPAN_BINARY=binary,
            FIELDSPAN_LIBRARY_TESTS=library_tests(),
            CAPTURE=capture,
        )
        complaints = "_ws.malformed || _ws.expert.severity >= warning"
        assert fields(capture, complaints, "frame.number", "_ws.expert.message") == []
        # The master asks for objects, and changes none.
        command = "ecat_mailbox.coe.sdoreq"
        requests = fields(capture, f"{command} && ecat.cmd == 5", command)
        assert {request for [request] in requests} == {"2"}

    @pytest.mark.parametrize("access", ["", 'access = "read"', 'access = "listen"'])
    def test_check_refuses_all_but_control_with_the_reason(
        binary: Path, tmp_path: Path, access: str
    ) -> None:
        (tmp_path / "plant.toml").write_text(
            f'[buses.ring]\nkind = "ethercat"\nport = "{PORT}"\n'
            f'[devices.fuses]\ndriver = "locc-box"\nvia = "ethercat"\nbus = "ring"\n{access}\n'
        )
        check = subprocess.run(
            [binary, "check", "plant.toml"], cwd=tmp_path, capture_output=True, text=True
        )
        assert check.returncode != 0
        assert "an EtherCAT segment has one master" in check.stderr
        assert 'set access = "control"' in check.stderr
