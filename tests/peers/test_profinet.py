"""PROFINET on real interfaces, against the device of the crate `pnio`, `profinet-py` as a PLC, and
Wireshark. `pnio` does not show its data in records, so `access = "read"` meets our simulators."""

import os
import subprocess
import time
import tomllib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import pytest
from asyncua.ua import VariantType

from support.client import NO_COMMUNICATION, Client, Reading
from support.fieldspan import Fieldspan, Serve
from support.frame_capture import FrameCapture
from support.namespaces import IS_ISOLATED, Host, ip, run_isolated
from support.paths import ROOT
from support.pnio_device import IP, STATION, PnioDevice, PnioPlc
from support.profinet_plc import ProfinetPlc, Slot
from support.simulator import Simulator, library_tests
from support.tshark_plugins import fields
from support.waiting import DEADLINE_SECONDS, wait_for, wait_until_equal

OUR_MAC = "02:00:00:00:00:02"
OURS = f"eth.src == {OUR_MAC}"
READ_IMPLICIT = "5"
STARTED = ["Connected", "Data"]


def access_point(ident: int, *submodules: int) -> list[Slot]:
    places = zip([1, 0x8000, 0x8001], submodules, strict=True)
    return [Slot(0, subslot, 0, 0, ident, submodule) for subslot, submodule in places]


def pluto_slot(slot: int, inputs: int, outputs: int, ident: int) -> Slot:
    return Slot(slot, 3, inputs, outputs, ident, 0x70000 + ident)


# The subslots and the submodules' idents are those of the made-up GSDML files.
STATUS, UNITS_8_TO_15, AREAS_0_TO_7, PACKET_1 = 1, 3, 6, 11
PLUTO_SLOTS = [
    *access_point(0x100, 0x70100, 0x78000, 0x78001),
    pluto_slot(STATUS, 4, 0, 0x101),
    pluto_slot(UNITS_8_TO_15, 32, 0, 0x202),
    pluto_slot(AREAS_0_TO_7, 32, 0, 0x301),
    pluto_slot(PACKET_1, 0, 6, 0x402),
]
# Enable the modules, and give area 0 block 1 of unit 9.
PLUTO_RECORDS = [(STATUS, 3, 3, "01"), (UNITS_8_TO_15, 3, 5, "01"), (PACKET_1, 3, 40, "02")]
PLUTO_RECORDS += [(AREAS_0_TO_7, 3, 8 + area, "0000" if area else "0901") for area in range(8)]
# Unit 9's global data.
I0, Q0 = 0x1, 0x10000

LOCC_SLOTS = access_point(0xA10, 0xA11, 0xA12, 0xA13)
LOCC_SLOTS += [Slot(slot, 2, 1, 1, 0xB35, 0x20C36) for slot in (1, 2)]
LOCC_RECORDS = [(0, 1, 0x65, "0064"), (1, 2, 0x47, "000003"), (2, 2, 0x47, "0000c8")]
ON, SHORT_CIRCUIT = "01", "42"


def gsdml_of(driver: str) -> Path:
    return ROOT / "src/device" / driver.removesuffix("-box") / "sim/made_up.gsdml.xml"


def device_config(driver: str, access: str, **keys: object) -> dict[str, Any]:
    """The time-out is also the watchdog, and has to bear with a busy machine."""
    config = {"driver": driver, "via": "profinet", "address": IP, "access": access, "timeout": "2s"}
    if access != "read":
        config["interface"] = "eth1"
    if access == "control":
        config["gsdml_file"] = str(gsdml_of(driver))
    return config | keys


def pluto(access: str, **keys: object) -> dict[str, Any]:
    plant: dict[str, Any] = {
        "units": [{"number": 9, "model": "B20"}],
        "areas": [{"area": 0, "pluto": 9, "block": 1, "layout": "user-a"}],
    }
    if access == "control":
        plant |= {"packets": [1], "local_data": False}
    return {"safety": device_config("pluto", access, **plant | keys)}


def locc_box(access: str, **keys: object) -> dict[str, Any]:
    plant = {"modules": [3, 200], "slots": [{"slot": 1, "module": 3}, {"slot": 2, "module": 200}]}
    return {"fuses": device_config("locc-box", access, **plant | keys)}


def expect(client: Client, path: str, expected: object) -> None:
    __tracebackhide__ = True
    reading = expected if isinstance(expected, Reading) else Reading(expected)
    wait_until_equal(lambda: client.read(path), reading)


def expect_error(client: Client, device: str, text: str) -> None:
    __tracebackhide__ = True
    path = f"{device}/Diagnostics/LastError"
    wait_for(lambda: str(client.read(path).value), lambda error: text in error)


def set_unit_9(device: PnioDevice, bits: int) -> None:
    device.set_inputs(UNITS_8_TO_15, f"{0:08x}{bits:08x}" + "00" * 24)
    device.set_inputs(STATUS, f"{1 << 9:08x}")


def wait_for_data(device: PnioDevice, slot: int, connections: int = 1) -> None:
    wait_for(lambda: device.states().count("Data") >= connections)
    wait_for(lambda: device.outputs(slot))


if IS_ISOLATED:
    Operate = Callable[[dict[str, Any]], Fieldspan]
    Probe = Callable[[], subprocess.CompletedProcess[str]]

    @pytest.fixture(autouse=True)
    def hosts(cleanup: ExitStack, request: pytest.FixtureRequest) -> list[Host]:
        """The device's and the PLC's. They share a hub with our `eth1`, which so hears all."""
        ip("link add hub type bridge ageing_time 0 mcast_snooping 0")
        cleanup.callback(ip, "link delete hub")
        ip(f"link add eth1 address {OUR_MAC} type veth peer name to-us")
        cleanup.callback(ip, "link delete eth1")
        # Otherwise the kernel itself would send on these.
        for interface in ["hub", "to-us", "eth1"]:
            ip(f"link set {interface} addrgenmode none")
        ip("link set hub arp off up")
        ip("link set to-us master hub up")
        ip("link set eth1 up")
        ip("address add 10.0.0.2/24 dev eth1")
        hosts = []
        for cable, address in [("to-device", IP), ("to-plc", "10.0.0.1")]:
            hosts.append(cleanup.enter_context(closing(Host(cable, f"{address}/24"))))
            ip(f"link set {cable} master hub")
        path = Path(os.environ["CAPTURES"], f"{request.node.name}.pcap")
        cleanup.enter_context(closing(FrameCapture("to-us", path)))
        return hosts

    @pytest.fixture
    def gate(hosts: list[Host], cleanup: ExitStack) -> PnioDevice:
        return cleanup.enter_context(closing(PnioDevice(hosts[0], 0x184, 0x3E8, PLUTO_SLOTS)))

    @pytest.fixture
    def rack(hosts: list[Host], cleanup: ExitStack) -> PnioDevice:
        return cleanup.enter_context(closing(PnioDevice(hosts[0], 0x15D, 3, LOCC_SLOTS)))

    @pytest.fixture
    def operate(serve: Serve, client: Client, users: dict[str, Any]) -> Operate:
        """Serves these devices, and connects as one who may write."""

        def start(devices: dict[str, Any]) -> Fieldspan:
            server = serve(devices=devices, users=users)
            client.connect(server, user="operator")
            return server

        return start

    @pytest.fixture
    def probe(binary: Path) -> Probe:
        command: list[str | Path] = [binary, "probe", "profinet", IP]
        return lambda: subprocess.run(
            command, capture_output=True, text=True, timeout=DEADLINE_SECONDS
        )

    def start_plc(
        host: Host, cleanup: ExitStack, slots: list[Slot], records: list[tuple[int, int, int, str]]
    ) -> ProfinetPlc:
        plc = cleanup.enter_context(closing(PnioPlc(host)))
        assert plc.ask("start", slots, records) is None
        return plc

    def test_control_of_pluto(gate: PnioDevice, operate: Operate, client: Client) -> None:
        server = operate(pluto("control", station_name=STATION, gateway_node=2))
        wait_for_data(gate, PACKET_1)
        assert gate.outputs(PACKET_1) == "00" * 6
        gate.set_inputs(AREAS_0_TO_7, "ff8504d2" + "00" * 28)
        set_unit_9(gate, I0 | Q0)
        expect(client, "safety/Pluto9/Q0", True)
        expect(client, "safety/Pluto9/User1/Reg0", 1234)
        expect(client, "safety/Pluto9/User1/Reg1", -123)

        # The device does not show its outputs, so nothing confirms a write.
        status = client.write("safety/ToPluto1/Reg0", VariantType.Int16, 0x1234)
        assert status == "GoodCompletesAsynchronously"
        assert gate.outputs(PACKET_1) == "000012340000"

        set_unit_9(gate, I0)
        wait_until_equal(lambda: server.metric("fieldspan_trips_total"), 1)

        assert server.terminate() == 0
        wait_until_equal(gate.states, [*STARTED, "ControllerRelease"])

    def test_alarms_are_confirmed(
        hosts: list[Host], serve: Serve, client: Client, cleanup: ExitStack, tmp_path: Path
    ) -> None:
        # `pnio` has diagnoses only in subslot 1.
        slots = [slot._replace(subslot=1) if slot.slot else slot for slot in PLUTO_SLOTS]
        gate = cleanup.enter_context(closing(PnioDevice(hosts[0], 0x184, 0x3E8, slots)))
        gsdml = tmp_path / "gateway.xml"
        gsdml.write_text(gsdml_of("pluto").read_text().replace('Subslots="3"', 'Subslots="1"'))
        client.connect(serve(devices=pluto("control", gsdml_file=gsdml)))
        wait_for_data(gate, PACKET_1)
        set_unit_9(gate, I0)
        expect(client, "safety/Pluto9/I0", True)

        # An alarm comes only when those before it have been confirmed.
        for slot in [STATUS, UNITS_8_TO_15]:
            gate.set_diagnosis(slot, True)
            expect_error(client, "safety", f"slot {slot} reports error 0x06")
            gate.set_diagnosis(slot, False)
        assert gate.states() == STARTED

    def test_both_watchdogs_notice_a_pulled_cable(
        gate: PnioDevice, operate: Operate, client: Client
    ) -> None:
        server = operate(pluto("control"))
        wait_for_data(gate, PACKET_1)
        set_unit_9(gate, I0)
        expect(client, "safety/Pluto9/I0", True)
        assert client.write("safety/ToPluto1/Reg0", VariantType.Int16, 1).startswith("Good")

        ip("link set to-device nomaster")
        assert client.write("safety/ToPluto1/Reg0", VariantType.Int16, 2).startswith("Bad")
        expect(client, "safety/Pluto9/I0", NO_COMMUNICATION)
        wait_until_equal(gate.states, [*STARTED, "RtWatchdog"])

        ip("link set to-device master hub")
        wait_for_data(gate, PACKET_1, connections=2)
        assert gate.outputs(PACKET_1) == "000000010000"
        set_unit_9(gate, I0)
        expect(client, "safety/Pluto9/I0", True)
        assert server.metric("fieldspan_trips_total") == 0

    def test_control_of_locc_box(rack: PnioDevice, operate: Operate, client: Client) -> None:
        server = operate(locc_box("control"))
        wait_for_data(rack, 1)
        expect(client, "fuses/Module3/On", False)

        with ThreadPoolExecutor() as pool:
            write = pool.submit(client.write, "fuses/Module3/On", VariantType.Boolean, True)
            wait_until_equal(lambda: (rack.outputs(1), rack.outputs(2)), ("03", "00"))
            rack.set_inputs(1, ON)
            assert write.result() == "Good"
        wait_until_equal(lambda: rack.outputs(1), "00")

        rack.set_inputs(1, SHORT_CIRCUIT)
        wait_until_equal(lambda: server.metric("fieldspan_trips_total", source="Module3"), 1)
        assert client.write("fuses/Module3/On", VariantType.Boolean, True) == "BadInvalidState"

    def test_a_plc_keeps_its_device(
        gate: PnioDevice, hosts: list[Host], serve: Serve, client: Client, cleanup: ExitStack
    ) -> None:
        plc = start_plc(hosts[1], cleanup, PLUTO_SLOTS, PLUTO_RECORDS)
        client.connect(serve(devices=pluto("control")))
        expect_error(client, "safety", "leaves it alone until it is restarted")
        wait_for_data(gate, PACKET_1)
        set_unit_9(gate, I0)
        wait_until_equal(lambda: plc.ask("inputs", STATUS, 3), "00000200")
        assert gate.states() == STARTED

        # A PLC that restarts must find its device free.
        plc.ask("release")
        time.sleep(2)
        assert gate.states() == [*STARTED, "ControllerRelease"]

    def test_listening_to_pluto(
        gate: PnioDevice, hosts: list[Host], operate: Operate, client: Client, cleanup: ExitStack
    ) -> None:
        server = operate(pluto("listen"))
        expect_error(client, "safety", "the PLC has not been heard to connect")

        plc = start_plc(hosts[1], cleanup, PLUTO_SLOTS, PLUTO_RECORDS)
        wait_for_data(gate, PACKET_1)
        gate.set_inputs(AREAS_0_TO_7, "ff8504d2" + "00" * 28)
        set_unit_9(gate, I0 | Q0)
        plc.ask("set_outputs", PACKET_1, 3, "000100020003")
        expect(client, "safety/Pluto9/Q0", True)
        expect(client, "safety/Pluto9/User1/Reg0", 1234)
        expect(client, "safety/ToPluto1/Reg1", 3)
        assert client.write("safety/ToPluto1/Reg0", VariantType.Int16, 1) == "BadNotWritable"

        set_unit_9(gate, I0)
        wait_until_equal(lambda: server.metric("fieldspan_trips_total"), 1)
        plc.ask("release")
        expect(client, "safety/Pluto9/I0", NO_COMMUNICATION)

    def test_a_module_that_the_plc_disables_is_no_trip(
        gate: PnioDevice, hosts: list[Host], serve: Serve, client: Client, cleanup: ExitStack
    ) -> None:
        server = serve(devices=pluto("listen"))
        client.connect(server)
        with ExitStack() as first_project:
            plc = start_plc(hosts[1], first_project, PLUTO_SLOTS, PLUTO_RECORDS)
            wait_for_data(gate, PACKET_1)
            set_unit_9(gate, Q0)
            expect(client, "safety/Pluto9/Q0", True)
            plc.ask("release")

        start_plc(hosts[1], cleanup, PLUTO_SLOTS, [*PLUTO_RECORDS, (UNITS_8_TO_15, 3, 5, "00")])
        wait_for_data(gate, PACKET_1, connections=2)
        gate.set_inputs(AREAS_0_TO_7, "000004d2" + "00" * 28)
        set_unit_9(gate, 0)
        expect(client, "safety/Pluto9/User1/Reg0", 1234)
        assert client.read("safety/Pluto9/Q0").status.startswith("Bad")
        assert server.metric("fieldspan_trips_total") == 0

    def test_listening_to_locc_box(
        rack: PnioDevice, hosts: list[Host], serve: Serve, client: Client, cleanup: ExitStack
    ) -> None:
        server = serve(devices=locc_box("listen"))
        client.connect(server)
        start_plc(hosts[1], cleanup, LOCC_SLOTS, LOCC_RECORDS)
        wait_for_data(rack, 2)
        rack.set_inputs(2, ON)
        expect(client, "fuses/Module200/On", True)
        expect(client, "fuses/Module3/On", False)
        rack.set_inputs(2, SHORT_CIRCUIT)
        wait_until_equal(lambda: server.metric("fieldspan_trips_total", source="Module200"), 1)
        assert server.metric("fieldspan_trips_total") == 1

    def test_reading_pluto(
        hosts: list[Host], serve: Serve, client: Client, cleanup: ExitStack, probe: Probe
    ) -> None:
        name = "pluto_profinet_on_an_interface"
        device = cleanup.enter_context(closing(Simulator(hosts[0], name)))
        client.connect(serve(devices=pluto("read")))
        expect_error(client, "safety", "no PLC runs the device")

        plc = cleanup.enter_context(closing(ProfinetPlc(hosts[1], "gate-e2")))
        assert plc.ask("start", PLUTO_SLOTS, PLUTO_RECORDS) is None
        device.ask("set 9 I0 1")
        plc.ask("set_outputs", PACKET_1, 3, "000100020003")
        expect(client, "safety/Pluto9/I0", True)
        expect(client, "safety/ToPluto1/Reg1", 3)

        [found] = tomllib.loads(probe().stdout)["devices"].values()
        assert (found["driver"], found["via"], found["address"]) == ("pluto", "profinet", IP)
        assert 9 in [unit["number"] for unit in found["units"]]

        plc.ask("release")
        expect(client, "safety/Pluto9/I0", NO_COMMUNICATION)

    def test_reading_locc_box(
        hosts: list[Host], serve: Serve, client: Client, cleanup: ExitStack, probe: Probe
    ) -> None:
        name = "locc_profinet_on_an_interface"
        device = cleanup.enter_context(closing(Simulator(hosts[0], name)))
        plc = cleanup.enter_context(closing(ProfinetPlc(hosts[1], "locc-box")))
        assert plc.ask("start", LOCC_SLOTS, LOCC_RECORDS) is None
        device.ask("current 3 8.1875")
        server = serve(devices=locc_box("read", measurements=True))
        client.connect(server)
        expect(client, "fuses/Module3/Current", 8.1875)
        expect(client, "fuses/Module200/On", True)
        device.ask("trip 200")
        wait_until_equal(lambda: server.metric("fieldspan_trips_total", source="Module200"), 1)

        [found] = tomllib.loads(probe().stdout)["devices"].values()
        assert (found["driver"], found["modules"]) == ("locc-box", [1, 2])

    def test_the_probe_names_another_device(
        hosts: list[Host], cleanup: ExitStack, probe: Probe
    ) -> None:
        device = cleanup.enter_context(closing(PnioDevice(hosts[0], 0xF123, 7, LOCC_SLOTS)))
        result = probe()
        assert (result.returncode, result.stdout) == (1, "")
        assert '"pnio device" of vendor 0xF123' in result.stderr
        assert device.states() == []

    @pytest.mark.parametrize("access", ["listen", "control"])
    def test_a_missing_interface_is_explained(access: str, serve: Serve, client: Client) -> None:
        client.connect(serve(devices=pluto(access, interface="eth7")))
        expect_error(client, "safety", "cannot open eth7: there is no such interface: use one of")
        expect_error(client, "safety", "eth1")

    @pytest.mark.parametrize("access", ["listen", "control"])
    def test_a_missing_privilege_is_explained(
        access: str, binary: Path, tmp_path: Path, client: Client, cleanup: ExitStack
    ) -> None:
        # The root of a further user namespace has no privilege in our network.
        wrapper = tmp_path / "unprivileged"
        wrapper.write_text(f'#!/bin/sh\nexec unshare --map-root-user "{binary}" "$@"\n')
        wrapper.chmod(0o755)
        server = Fieldspan.run(wrapper, tmp_path, {"devices": pluto(access)})
        client.connect(cleanup.enter_context(closing(server)))
        expect_error(client, "safety", "raw Ethernet needs the privilege CAP_NET_RAW")

else:

    @pytest.fixture(scope="module")
    def captures(binary: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
        folder = tmp_path_factory.mktemp("captures")
        programs = {"FIELDSPAN_BINARY": binary, "FIELDSPAN_LIBRARY_TESTS": library_tests()}
        run_isolated(__file__, CAPTURES=folder, **programs)
        return folder

    @pytest.mark.parametrize("family", ["pluto", "locc_box"])
    def test_a_listener_sends_nothing(captures: Path, family: str) -> None:
        senders = fields(captures / f"test_listening_to_{family}.pcap", "eth", "eth.src")
        assert senders
        assert [OUR_MAC] not in senders

    @pytest.mark.parametrize("family", ["pluto", "locc_box"])
    def test_a_reader_sends_only_implicit_reads(captures: Path, family: str) -> None:
        capture = captures / f"test_reading_{family}.pcap"
        names = ["dcerpc.opnum", "_ws.expert.message", "_ws.malformed"]
        sent = fields(capture, f"{OURS} && !arp && !icmp", *names)
        assert set(map(tuple, sent)) == {(READ_IMPLICIT, "", "")}

    @pytest.mark.parametrize(
        "test", ["test_control_of_pluto", "test_control_of_locc_box", "test_alarms_are_confirmed"]
    )
    def test_wireshark_has_no_complaint_about_the_controller(captures: Path, test: str) -> None:
        wanted = f"{OURS} && !icmp && (_ws.malformed || _ws.expert.severity >= warning)"
        capture = captures / f"{test}.pcap"
        assert fields(capture, wanted, "frame.number", "_ws.expert.message") == []

    def written_records(capture: Path) -> dict[tuple[int, int], str]:
        """By slot and index."""
        names = ["pn_io.slot_nr", "pn_io.index", "pn_io.record_data_length", "udp.payload"]
        writes = fields(capture, f"{OURS} && pn_io.block_type == 8", *names)
        return {
            (int(slot, 0), int(index, 0)): payload[-2 * int(length) :]
            for slot, index, length, payload in writes
        }

    def test_the_controller_writes_the_parameters_of_pluto(captures: Path) -> None:
        # A time-out of 3 s, a cycle of 100 ms, and gateway node 2.
        expected = {(0, 1): "0bb8", (0, 2): "64", (0, 42): "03"}
        expected |= {(slot, index): data for slot, _, index, data in PLUTO_RECORDS}
        assert written_records(captures / "test_control_of_pluto.pcap") == expected

    def test_the_controller_writes_the_parameters_of_locc_box(captures: Path) -> None:
        expected = {(slot, index): data for slot, _, index, data in LOCC_RECORDS}
        assert written_records(captures / "test_control_of_locc_box.pcap") == expected
