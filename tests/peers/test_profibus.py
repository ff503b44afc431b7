"""A Pluto gateway on PROFIBUS: fieldspan taps pyprofibus's master, or is the master itself."""

import struct
import subprocess
import time
import tomllib
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import pytest
from asyncua.ua import VariantType
from pyprofibus.dp import DpTelegram, DpTelegram_GlobalControl, DpTelegram_SetPrm_Req

from support.client import NO_COMMUNICATION, Client, Reading
from support.fieldspan import Fieldspan, Serve
from support.profibus_line import (
    BITRATE,
    GATEWAY_ADDRESS,
    GSD,
    IDENT,
    PLC_ADDRESS,
    Gateway,
    Plc,
    ProfibusLine,
    dummy_slave,
    gsd_with,
    service_of,
)
from support.waiting import wait_for, wait_until_equal

# By fieldspan's names, the GSD file's.
MODULES = {
    "pluto3": "PLUTO address 03",
    "status": "PLUTO Status",
    "packet1": "Data to PLUTO Packet 1",
    "area2": "Additional Data 02",
    "pluto0": "PLUTO address 00",
}
DEVICE = {
    "driver": "pluto",
    "via": "profibus",
    "bus": "dp",
    "node": GATEWAY_ADDRESS,
    "modules": list(MODULES),
    "units": [{"number": 0, "model": "B20"}, {"number": 3, "model": "A20"}],
    "areas": [{"area": 2, "pluto": 3, "block": 7, "layout": "user-a"}],
}
CONTROL = {"access": "control", "gsd_file": GSD}
NEIGHBOUR_ADDRESS = 40
PLC_OUTPUTS = struct.pack(">Hhh", 0x8002, 500, -2)
MISCONFIGURED = Reading(None, "BadConfigurationError")

# Byte by byte as in §4.1 to §4.3. The data has 0xFF, which a serial port uses to mark errors, and
# bytes that start telegrams.
UNITS_0_AND_3 = bytes([0x09, 0, 0, 0])
Q0_ON = bytes([0x01, 0x82, 0x11, 0x80])
Q0_OFF = bytes([0x01, 0x82, 0x10, 0x80])
VALUES = {
    "Pluto0/I0": True,
    "Pluto0/I1": False,
    "Pluto0/I11": True,
    "Pluto0/I17": True,
    "Pluto0/Q0": True,
    "Pluto0/Q1": False,
    "Pluto0/GM0": True,
    "Pluto0/GM11": True,
    "Pluto3/GlobalData": 0x68DC10E5,
    "Pluto3/User7/Reg0": 1234,
    "Pluto3/User7/Reg1": -1,
}


def inputs(pluto0: bytes = Q0_ON, status: bytes = UNITS_0_AND_3) -> bytes:
    return bytes([0xE5, 0x10, 0xDC, 0x68]) + status + bytes([0xD2, 0x04, 0xFF, 0xFF]) + pluto0


def expect(client: Client, values: dict[str, Any]) -> None:
    __tracebackhide__ = True
    expected = {path: Reading(value) for path, value in values.items()}
    wait_until_equal(lambda: {path: client.read(f"safety/{path}") for path in values}, expected)


def expect_error(client: Client, words: str) -> None:
    __tracebackhide__ = True
    error = "safety/Diagnostics/LastError"
    wait_for(lambda: str(client.read(error).value), lambda text: words in text)


def let_exchanges_pass(gateway: Gateway, count: int) -> None:
    target = gateway.exchanges + count
    wait_for(lambda: gateway.exchanges >= target)


def global_control(master: int, command: int) -> bytes:
    telegram = DpTelegram_GlobalControl(da=127, sa=master)
    telegram.controlCommand = command
    return bytes(telegram.toFdlTelegram().getRawData())


@pytest.fixture
def gateway() -> Gateway:
    return Gateway(inputs())


@pytest.fixture
def plc() -> Plc:
    plc = Plc()
    plc.add(GATEWAY_ADDRESS, list(MODULES.values()), len(inputs()), PLC_OUTPUTS)
    plc.add(NEIGHBOUR_ADDRESS, ["PLUTO Status"], 3, bytes(3))
    return plc


@pytest.fixture
def plcs_line(gateway: Gateway, plc: Plc, cleanup: ExitStack) -> ProfibusLine:
    line = ProfibusLine({GATEWAY_ADDRESS: gateway, NEIGHBOUR_ADDRESS: dummy_slave(3)}, plc)
    return cleanup.enter_context(closing(line))


@pytest.fixture
def free_line(gateway: Gateway, cleanup: ExitStack) -> ProfibusLine:
    return cleanup.enter_context(closing(ProfibusLine({GATEWAY_ADDRESS: gateway})))


class Start:
    def __init__(self, serve: Serve, client: Client, users: dict[str, Any]) -> None:
        self._serve, self._client, self._users = serve, client, users

    def __call__(self, line: ProfibusLine, **keys: Any) -> Fieldspan:
        devices = {"safety": DEVICE | keys}
        server = self._serve(users=self._users, buses={"dp": line.config}, devices=devices)
        self._client.connect(server, user="operator")
        return server


@pytest.fixture
def start(serve: Serve, client: Client, users: dict[str, Any]) -> Start:
    """Serves the gateway with these further keys, and connects the client."""
    return Start(serve, client, users)


def test_a_tap_shows_the_plcs_exchange_and_sends_nothing(
    plcs_line: ProfibusLine, gateway: Gateway, plc: Plc, start: Start, client: Client
) -> None:
    server = start(plcs_line)
    expect(client, VALUES)
    expect(client, {"ToPluto1/Bit0": False, "ToPluto1/Bit1": True, "ToPluto1/Bit15": True})
    expect(client, {"ToPluto1/Reg0": 500, "ToPluto1/Reg1": -2})
    plc.outputs[GATEWAY_ADDRESS] = struct.pack(">Hhh", 0, 501, 0)
    expect(client, {"ToPluto1/Reg0": 501})
    assert client.write("safety/ToPluto1/Reg0", VariantType.Int16, 1).startswith("Bad")

    gateway.report(active_units=2, missing=bytes([0x80, 0, 0x01, 0x02]))
    diagnosis = {
        "IdentNumber": IDENT,
        "Master": PLC_ADDRESS,
        "GatewayNode": 3,
        "PlutoBitrate": 400_000,
        "ActiveUnits": 2,
        "MissingUnits": 1 << 31 | 1 << 8 | 1 << 1,
    }
    expect(client, {f"PROFIBUS/{name}": value for name, value in diagnosis.items()})

    for pluto0, is_tripped in [(Q0_OFF, 1), (Q0_ON, 0)]:
        gateway.inputs = inputs(pluto0)
        wait_until_equal(lambda: server.metric("fieldspan_tripped", source="Pluto0/Q0"), is_tripped)
    assert server.metric("fieldspan_trips_total") == 1
    assert plcs_line.from_fieldspan == b""


def test_a_tap_measures_the_bus(
    plcs_line: ProfibusLine, plc: Plc, start: Start, client: Client
) -> None:
    plc.is_running = False
    start(plcs_line)
    wait_until_equal(lambda: client.read("dp/Stations"), Reading(""))
    before = plcs_line.bytes_carried
    plc.is_running = True
    wait_until_equal(lambda: client.read("dp/Stations"), Reading("2, 12, 40"))
    wait_for(lambda: client.read("dp/Load").value, lambda load: load not in [None, 0])

    plc.is_running = False

    def unaccounted_bytes() -> float:
        busy = client.read("dp/BusyTime").value
        assert isinstance(busy, float)
        # A byte has a start bit, a parity bit and a stop bit.
        return plcs_line.bytes_carried - before - busy * BITRATE / 11

    wait_for(unaccounted_bytes, lambda count: abs(count) < 100)


def test_a_tap_follows_outages(
    plcs_line: ProfibusLine, gateway: Gateway, plc: Plc, start: Start, client: Client
) -> None:
    server = start(plcs_line, timeout="500ms", retries=0)
    expect(client, VALUES)

    plc.is_running = False
    wait_until_equal(lambda: client.read("safety/Pluto0/Q0"), NO_COMMUNICATION)
    assert client.read("safety/ToPluto1/Reg0") == NO_COMMUNICATION
    plc.is_running = True
    expect(client, VALUES)

    # The PLC goes on asking, and its other slave answers.
    gateway.is_silent = True
    wait_until_equal(lambda: client.read("safety/Pluto0/Q0"), NO_COMMUNICATION)
    gateway.restart()
    gateway.is_silent = False
    expect(client, VALUES)
    assert server.metric("fieldspan_trips_total") == 0
    assert plcs_line.from_fieldspan == b""


def test_a_tap_refuses_modules_of_another_size(
    plcs_line: ProfibusLine, start: Start, client: Client
) -> None:
    start(plcs_line, modules=[*MODULES, "pluto1"])
    expect_error(client, "16 bytes of inputs and 6 of outputs, but modules adds up to 20 and 6")
    assert client.read("safety/Pluto0/Q0") == MISCONFIGURED


def test_units_that_vanish_one_after_the_other_are_no_trip(
    plcs_line: ProfibusLine, gateway: Gateway, start: Start, client: Client
) -> None:
    gateway.inputs = inputs(status=bytes([0x0F, 0, 0, 0]))
    server = start(plcs_line)
    expect(client, VALUES)
    client.subscribe("safety/Pluto0/Q0")

    gateway.upcoming = [inputs(bytes(4), bytes([left, 0, 0, 0])) for left in [14, 12, 8, 0]]
    wait_for(client.notifications, lambda seen: NO_COMMUNICATION in seen)
    assert Reading(False) not in client.notifications()
    assert server.metric("fieldspan_trips_total") == 0


def test_a_short_trip_is_counted_while_inputs_change(
    plcs_line: ProfibusLine, gateway: Gateway, start: Start, client: Client
) -> None:
    server = start(plcs_line)
    expect(client, VALUES)
    gateway.upcoming = [*(inputs(bytes([first]) + Q0_OFF[1:]) for first in [2, 3, 4]), inputs()]
    wait_until_equal(lambda: server.metric("fieldspan_trips_total"), 1)


def test_another_masters_clear_leaves_the_outputs_alone(
    plcs_line: ProfibusLine, gateway: Gateway, start: Start, client: Client
) -> None:
    start(plcs_line)
    expect(client, VALUES)
    plcs_line.inject(global_control(PLC_ADDRESS + 1, DpTelegram_GlobalControl.CCMD_CLEAR))
    let_exchanges_pass(gateway, 2)
    gateway.inputs = inputs(Q0_OFF)
    expect(client, {"Pluto0/Q0": False})
    assert client.read("safety/ToPluto1/Reg0") == Reading(500)


def test_frozen_inputs_do_not_stay_good(
    plcs_line: ProfibusLine, start: Start, client: Client
) -> None:
    start(plcs_line, timeout="500ms", retries=0)
    expect(client, VALUES)
    plcs_line.inject(global_control(PLC_ADDRESS, DpTelegram_GlobalControl.CCMD_FREEZE))
    wait_for(lambda: client.read("safety/Pluto0/Q0").status != "Good")
    plcs_line.inject(global_control(PLC_ADDRESS, DpTelegram_GlobalControl.CCMD_UNFREEZE))
    expect(client, VALUES)


def test_the_master_sets_up_what_pyprofibus_would(
    free_line: ProfibusLine, gateway: Gateway, start: Start, client: Client
) -> None:
    gateway.seconds_to_start = 0.5
    start(free_line, **CONTROL, to_pluto_timeout="5s", to_pluto_cycle="40ms", gateway_node=6)
    expect(client, VALUES | {"PROFIBUS/MissingUnits": 1 << 31})

    gsd = gsd_with(list(MODULES.values()))
    assert gateway.configuration == b"".join(it.getDU() for it in gsd.getCfgDataElements())
    sent = next(
        DpTelegram_SetPrm_Req.fromFdlTelegram(request)
        for request in free_line.requests_of_fieldspan
        if service_of(request) == DpTelegram.DSAP_SET_PRM
    )
    assert sent.identNumber == gsd.getIdentNumber()
    assert sent.stationStatus == sent.STA_LOCK | sent.STA_WD
    # pyprofibus lays out the constants, and leaves the named parameters to its user.
    expected = bytearray(gsd.getUserPrmData())
    expected[1:5] = struct.pack(">HBB", 5000, 40, 6 + 1)
    expected[8] = 1  # Packet 1 is enabled.
    expected[10:12] = [3, 7]  # Area 2 has unit 3's block 7.
    assert sent.userPrmData == expected


def test_the_master_writes_and_outlasts_a_restart(
    free_line: ProfibusLine, gateway: Gateway, start: Start, client: Client
) -> None:
    server = start(free_line, **CONTROL, timeout="500ms", retries=0)
    expect(client, VALUES)
    assert gateway.outputs == bytes(6)
    assert client.write("safety/ToPluto1/Reg1", VariantType.Int16, -300) == "Good"
    assert gateway.outputs == struct.pack(">Hhh", 0, 0, -300)
    assert client.write("safety/ToPluto1/Bit8", VariantType.Boolean, True) == "Good"
    written = struct.pack(">Hhh", 0x0100, 0, -300)
    assert gateway.outputs == written
    assert client.write("safety/ToPluto0/Reg0", VariantType.Int16, 1).startswith("Bad")

    gateway.is_silent = True
    assert client.write("safety/ToPluto1/Reg0", VariantType.Int16, 9).startswith("Bad")
    wait_until_equal(lambda: client.read("safety/Pluto0/Q0"), NO_COMMUNICATION)
    gateway.restart()
    gateway.is_silent = False
    expect(client, VALUES | {"ToPluto1/Reg0": 0})
    assert gateway.outputs == written
    assert server.metric("fieldspan_trips_total") == 0


def test_the_master_runs_pyprofibuss_slave(
    free_line: ProfibusLine, start: Start, client: Client, tmp_path: Path
) -> None:
    free_line.slaves[GATEWAY_ADDRESS] = dummy_slave(8)
    gsd = tmp_path / "dummy.gsd"
    gsd.write_text(GSD.read_text().replace(f"0x{IDENT:X}", "0"))
    modules, units = ["status", "pluto0", "packet0"], [{"number": 0, "model": "B20"}]
    start(free_line, access="control", gsd_file=gsd, modules=modules, units=units, areas=[])

    expect(client, {"Pluto0/GlobalData": 0xFFFF})
    assert client.write("safety/ToPluto0/Reg1", VariantType.Int16, 0x0102) == "Good"
    expect(client, {"Pluto0/GlobalData": 0xFDFE})


def test_the_master_leaves_another_kind_of_slave_alone(
    free_line: ProfibusLine, gateway: Gateway, start: Start, client: Client
) -> None:
    gateway.ident = 0x1234
    start(free_line, **CONTROL)
    expect_error(client, "its ident number is 0x1234")
    assert (gateway.master, gateway.exchanges) == (None, 0)


def test_the_master_stays_silent_beside_a_plc(
    plcs_line: ProfibusLine, plc: Plc, start: Start, client: Client
) -> None:
    start(plcs_line, **CONTROL)
    expect_error(client, f"master {PLC_ADDRESS} has been on the bus")
    # A PLC that restarts must find its bus free.
    plc.is_running = False
    assert client.write("safety/ToPluto1/Reg0", VariantType.Int16, 1).startswith("Bad")
    time.sleep(2)
    assert plcs_line.from_fieldspan == b""


def test_the_master_gives_way_to_a_plc_that_starts_later(
    free_line: ProfibusLine, gateway: Gateway, plc: Plc, start: Start, client: Client
) -> None:
    start(free_line, **CONTROL)
    expect(client, VALUES)

    free_line.plc = plc
    expect_error(client, f"master {PLC_ADDRESS} has been on the bus")
    wait_until_equal(lambda: gateway.outputs, PLC_OUTPUTS)
    sent = free_line.from_fieldspan
    time.sleep(1)
    assert free_line.from_fieldspan == sent
    assert client.read("safety/Pluto0/Q0") == MISCONFIGURED


def test_the_probe_lists_the_stations_by_listening(
    plcs_line: ProfibusLine, binary: Path, tmp_path: Path
) -> None:
    command = ["probe", "profibus", plcs_line.config["port"], "--bitrate", str(BITRATE)]
    found = subprocess.check_output([binary, *command], text=True)
    assert tomllib.loads(found) == {"buses": {"bus1": plcs_line.config}}
    assert f"# Station {PLC_ADDRESS} is a master" in found
    assert "# Station 12 gives 16 bytes in each cycle, and gets 6.\n# That fits a Pluto" in found
    assert "# Station 40 gives 3 bytes in each cycle, and gets 3.\n\n" in found
    assert plcs_line.from_fieldspan == b""

    template = found[found.index("# [devices.") : found.index("# Station 40")]
    (tmp_path / "found.toml").write_text(found + template.replace("# ", ""))
    subprocess.run([binary, "check", tmp_path / "found.toml"], check=True)
