"""Our PROFINET simulators against `profinet-py` and Wireshark, so that the driver's tests against
them mean something."""

import os
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from support.frame_capture import FrameCapture
from support.namespaces import IS_ISOLATED, Host, ip, run_isolated
from support.profinet_plc import ProfinetPlc, Slot
from support.simulator import Simulator, library_tests
from support.tshark_plugins import fields
from support.waiting import wait_until_equal


def access_point(ident: int, *submodules: int) -> list[Slot]:
    places = zip([1, 0x8000, 0x8001], submodules, strict=True)
    return [Slot(0, subslot, 0, 0, ident, submodule) for subslot, submodule in places]


def last_block(capture: Path, block_type: int, *names: str) -> list[str]:
    wanted = f"pn_io.block_type == {block_type}"
    return fields(capture, wanted, *(f"pn_io.{name}" for name in names))[-1]


def complaints(capture: Path) -> list[list[str]]:
    """The lookup that `profinet-py` sends is too long, which is not our fault."""
    wanted = "(_ws.malformed || _ws.expert.severity >= warning) && !(epm && ip.src == 10.0.0.1)"
    return fields(capture, wanted, "frame.number", "_ws.expert.message")


def check_pluto(capture: Path) -> None:
    assert complaints(capture) == []
    assert fields(capture, "epm.object", "epm.object") == [["dea00000-6c97-11d1-8271-000103e80184"]]
    [idents] = last_block(capture, 0x13, "module_ident_number")
    assert idents.split(",")[::5] == ["0x00000100", "0x00000204", "0x00000401", "0x00000502"]
    assert last_block(capture, 0x15, "length_iocs", "length_iops", "length_data") == ["1", "1", "4"]
    assert last_block(capture, 0x16, "substitute_active_flag", "length_data") == ["0x0000", "6"]
    # Record 0xF820 repeats what the Connect has said, with the frame ids.
    asked = ["cminitiator_station_name", "cminitiator_uuid", "iocr_type"]
    agreed = last_block(capture, 0x101, *asked)
    assert last_block(capture, 0x18, *asked, "frame_id") == [*agreed, "0xc001,0xc011"]


def check_locc_box(capture: Path) -> None:
    assert complaints(capture) == []
    alarm = last_block(capture, 0x02, "alarm_type", "slot_nr", "channel_error_type")
    assert alarm == ["0x0001", "0x0000", "0x0013"]
    assert fields(capture, "pn_io.pdu_type.type == 4", "pn_io.error_code") == [["0xcf"]]


if IS_ISOLATED:

    @pytest.fixture
    def hosts(cleanup: ExitStack) -> list[Host]:
        """The device's and the PLC's, on one switch."""
        ip("link add switch up type bridge")
        cleanup.callback(ip, "link delete switch")
        hosts = []
        for cable, address in [("device", "10.0.0.10/24"), ("plc", "10.0.0.1/24")]:
            hosts.append(cleanup.enter_context(closing(Host(f"to-{cable}", address))))
            ip(f"link set to-{cable} master switch")
        return hosts

    @pytest.fixture(autouse=True)
    def capture(hosts: list[Host], cleanup: ExitStack, request: pytest.FixtureRequest) -> None:
        path = Path(os.environ["CAPTURES"], f"{request.node.name}.pcap")
        cleanup.enter_context(closing(FrameCapture(hosts[0].cable, path)))

    def test_pluto(hosts: list[Host], cleanup: ExitStack) -> None:
        name = "pluto_profinet_on_an_interface"
        device = cleanup.enter_context(closing(Simulator(hosts[0], name)))
        plc = cleanup.enter_context(closing(ProfinetPlc(hosts[1], "gate-e2")))
        assert plc.ask("identity") == ["10.0.0.10", 0x0184, 0x03E8]
        plc.ask("look_up")
        assert b"20-070-73" in bytes.fromhex(plc.ask("read_implicit", 0, 1, 0xAFF0))
        plc.ask("read_implicit", 0, 1, 0xF000)
        assert plc.ask("read_implicit", 1, 3, 0x8028).startswith("refused")

        slots = access_point(0x100, 0x70100, 0x78000, 0x78001)
        slots += [Slot(1, 3, 4, 0, 0x101, 0x70101), Slot(3, 3, 32, 0, 0x202, 0x70202)]
        slots += [Slot(11, 3, 0, 6, 0x402, 0x70402)]
        records = [(0, 1, 1, "03e8"), (1, 3, 3, "01"), (3, 3, 5, "01"), (11, 3, 40, "02")]
        assert plc.ask("start", slots, records) is None
        wait_until_equal(lambda: plc.ask("inputs", 1, 3), "00000201")
        device.ask("set 9 I0 1")
        wait_until_equal(lambda: plc.ask("inputs", 3, 3), "0000000000000001" + "00" * 24)
        plc.ask("set_outputs", 11, 3, "000100020003")
        wait_until_equal(lambda: device.ask("outputs 1"), "Some([1, 2, 3])")
        assert plc.ask("read_implicit", 1, 3, 0x8028).endswith("00000201")
        assert "000100020003" in plc.ask("read_implicit", 11, 3, 0x8029)
        plc.ask("read_implicit", 0, 1, 0xF820)
        plc.ask("release")
        assert device.ask("is owned") == "false"

    def test_locc_box(hosts: list[Host], cleanup: ExitStack) -> None:
        name = "locc_profinet_on_an_interface"
        device = cleanup.enter_context(closing(Simulator(hosts[0], name)))
        plc = cleanup.enter_context(closing(ProfinetPlc(hosts[1], "locc-box")))
        assert plc.ask("identity") == ["10.0.0.10", 0x015D, 0x0003]

        slots = access_point(0xA10, 0xA11, 0xA12, 0xA13)
        slots += [Slot(1, 2, 1, 1, 0xB35, 0x20C36), Slot(2, 2, 1, 0, 0xB21, 0x20C22)]
        records = [(0, 1, 0x65, "0064"), (1, 2, 0x47, "000003"), (2, 2, 0x47, "0000c8")]
        assert plc.ask("start", slots, records) is None
        device.ask("trip 200")
        wait_until_equal(lambda: plc.ask("inputs", 2, 2), "42")
        device.ask("current 3 8.1875")
        assert plc.ask("read", 1, 2, 0x2104) == plc.ask("read_implicit", 1, 2, 0x2104) == "0100"
        plc.ask("set_outputs", 1, 2, "02")
        wait_until_equal(lambda: plc.ask("inputs", 1, 2), "00")
        assert device.ask("state 3") == "0"

        # Nobody here takes alarms, so the device repeats this one and then gives up.
        device.ask("new 3 true")
        wait_until_equal(lambda: device.ask("is owned"), "false")

else:

    def test_in_a_network_of_its_own_and_then_by_wireshark(tmp_path: Path) -> None:
        run_isolated(__file__, FIELDSPAN_LIBRARY_TESTS=library_tests(), CAPTURES=tmp_path)
        check_pluto(tmp_path / "test_pluto.pcap")
        check_locc_box(tmp_path / "test_locc_box.pcap")
