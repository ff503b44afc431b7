"""A Pluto gateway's binary TCP, and `fieldspan probe terminal`."""

import subprocess
import threading
import tomllib
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import pytest
from asyncua.ua import VariantType

from support.client import NO_COMMUNICATION, Client, Reading
from support.fieldspan import Serve
from support.pluto_ports import (
    CONFIGURATION,
    LOCAL_REQUEST,
    TO_PLUTO,
    BinaryGateway,
    Terminal,
    TerminalServer,
)
from support.pty_line import PtyLine
from support.waiting import wait_for, wait_until_equal

Q0, Q0_PATH = 1 << 16, "safety/Pluto0/Q0"
RUNNING = 0x8013_8201
VALUES = {
    "Pluto0/GlobalData": RUNNING,
    "Pluto0/I11": True,
    "Pluto0/Q0": True,
    "Pluto0/Q2": False,
    "Pluto0/R5": -7,
    "Pluto31/Q3": True,
    "Pluto31/User7/Reg0": 1234,
    "Pluto31/User7/Reg1": -123,
}


@pytest.fixture
def gateway(cleanup: ExitStack) -> BinaryGateway:
    gateway = BinaryGateway(units={0: RUNNING, 31: 0x0008_0000}, areas={31: 0xFF85_04D2})
    gateway.registers[0, 105] = 0xFFF9
    return cleanup.enter_context(closing(gateway))


def devices(gateway: BinaryGateway, **keys: Any) -> dict[str, Any]:
    device = {
        "driver": "pluto",
        "via": "binary-tcp",
        "address": gateway.address,
        "units": [{"number": 0, "model": "B20", "watch": ["R5"]}, {"number": 31, "model": "A20"}],
        "areas": [{"area": 31, "pluto": 31, "block": 7, "layout": "user-a"}],
    }
    return {"safety": device | keys}


def expect_values(client: Client) -> None:
    expected = {path: Reading(value) for path, value in VALUES.items()}
    wait_until_equal(lambda: {path: client.read(f"safety/{path}") for path in VALUES}, expected)


def expect_error(client: Client, words: str) -> None:
    error = "safety/Diagnostics/LastError"
    wait_for(lambda: str(client.read(error).value), lambda text: words in text)


def test_pushes_are_served_and_only_questions_are_sent(
    gateway: BinaryGateway, serve: Serve, client: Client
) -> None:
    server = serve(devices=devices(gateway))
    client.connect(server)
    expect_values(client)

    gateway.units[0] = RUNNING & ~Q0
    wait_until_equal(lambda: server.metric("fieldspan_tripped", source="Pluto0/Q0"), 1)
    del gateway.units[31]
    wait_until_equal(lambda: client.read("safety/Pluto31/Q3"), NO_COMMUNICATION)
    assert server.metric("fieldspan_trips_total") == 1
    assert {unit_id for unit_id, _ in gateway.received} == {LOCAL_REQUEST}


def test_silence_is_no_sign_of_life(gateway: BinaryGateway, serve: Serve, client: Client) -> None:
    server = serve(devices=devices(gateway, timeout="500ms", retries=0))
    client.connect(server)
    expect_values(client)
    gateway.is_hung = True
    wait_until_equal(lambda: client.read(Q0_PATH), NO_COMMUNICATION)

    # The last connection's data says nothing of this one.
    gateway.pushes_on_connecting, gateway.is_hung = False, False
    expect_error(client, "has not sent its data yet")
    assert client.read(Q0_PATH).status.startswith("Bad")

    gateway.units[0] = RUNNING & ~Q0
    wait_until_equal(lambda: client.read(Q0_PATH), Reading(False))
    assert server.metric("fieldspan_trips_total") == 1


def test_a_gateway_that_pushes_no_changes_is_found_out(
    gateway: BinaryGateway, serve: Serve, client: Client
) -> None:
    client.connect(serve(devices=devices(gateway)))
    expect_values(client)
    gateway.pushes_changes = gateway.pushes_on_connecting = False
    gateway.units = {unit: bits ^ 0xFFFF_FFFF for unit, bits in gateway.units.items()}
    wait_for(lambda: client.read(Q0_PATH).status.startswith("Bad"))


def test_control_configures_and_writes_as_appendix_d_has_it(
    gateway: BinaryGateway, serve: Serve, client: Client, users: dict[str, Any]
) -> None:
    control = devices(gateway, access="control", packets=[2], timeout="500ms", retries=0)
    client.connect(serve(users=users, devices=control), user="operator")
    expect_values(client)
    configuration = [0b0100, 3000, 0x8000, 0x0001, *[0] * 31, 31 << 8 | 7]
    assert gateway.frames(CONFIGURATION)[-1] == configuration
    assert gateway.frames(TO_PLUTO) == []

    configurations = len(gateway.frames(CONFIGURATION))
    # The gateway confirms nothing.
    status = client.write("safety/ToPluto2/Reg1", VariantType.Int16, -2)
    assert status == "GoodCompletesAsynchronously"
    packets = [0b0100, *[0] * 6, 0, 0, 0xFFFE, 0, 0, 0]
    assert gateway.frames(TO_PLUTO)[-1] == packets
    # The gateway keeps its configuration in an EEPROM, which wears.
    assert len(gateway.frames(CONFIGURATION)) == configurations

    gateway.is_hung = True
    assert client.write("safety/ToPluto2/Reg0", VariantType.Int16, 9).startswith("Bad")
    wait_until_equal(lambda: client.read(Q0_PATH), NO_COMMUNICATION)
    gateway.received.clear()
    gateway.is_hung = False
    assert wait_for(lambda: gateway.frames(TO_PLUTO))[0] == packets
    assert gateway.frames(CONFIGURATION)[0] == configuration


IDENTITY = "Name       : GATE-X\nSerial number: 77"
UNITS = "PLUTO 00 : B20        PLUTO 16 : -\nPLUTO 04 : B46        PLUTO 20 : AS-i"
AREAS = "Area Pluto IO-type | Area Pluto IO-type\n 01 *04 ErrCode | 06  00 USER:12"
ETHERNET = f"IP Address   : 192.0.2.7\nGateway      : 192.0.2.1\n{AREAS}"
PROFIBUS = f"""Node number : 33 [0x21]
Bus speed   : 93.75 kbits
PLC INPUT DATA (P=PLUTO) :
  P04 P00 RESP A01 A06 P20
PLC OUTPUT DATA (T=To PLUTO) :
  T2 REQ T1
PLC ADDITIONAL DATA :
{AREAS}"""
PLANT = {
    "units": [
        {"number": 0, "model": "B20"},
        {"number": 4, "model": "B46"},
        {"number": 20, "model": "AS-i"},
    ],
    "areas": [
        {"area": 1, "pluto": 4, "block": 100},
        {"area": 6, "pluto": 0, "block": 12, "layout": "user-a"},
    ],
}


def probe(binary: Path, target: str, folder: Path) -> dict[str, Any]:
    """Gives the configuration, which has passed `fieldspan check`."""
    found = subprocess.check_output([binary, "probe", "terminal", target], text=True)
    (folder / "found.toml").write_text(found)
    subprocess.run([binary, "check", folder / "found.toml"], check=True)
    return tomllib.loads(found)


@pytest.mark.parametrize("greets", [False, True])
def test_the_terminal_on_tcp_gives_a_configuration(
    greets: bool, binary: Path, cleanup: ExitStack, tmp_path: Path
) -> None:
    terminal = Terminal("e_gw>", {"v": IDENTITY, "bw": ETHERNET, "bs": UNITS})
    terminal.greets = greets
    server = cleanup.enter_context(closing(TerminalServer(terminal, needs_return=True)))

    route = {"driver": "pluto", "via": "modbus-tcp", "address": "192.0.2.7"}
    assert probe(binary, server.address, tmp_path) == {"devices": {"safety": route | PLANT}}
    assert terminal.typed == b"v\rbw\rbs\r"


def test_the_terminal_on_a_serial_port_gives_the_modules(
    binary: Path, cleanup: ExitStack, tmp_path: Path
) -> None:
    terminal = Terminal("pb_gw>", {"v": IDENTITY, "bw": PROFIBUS, "bs": UNITS})
    line = cleanup.enter_context(closing(PtyLine()))
    thread = threading.Thread(target=terminal.converse, args=[line.end, False])
    thread.start()
    try:
        found = probe(binary, line.config["port"], tmp_path)
    finally:
        terminal.is_closed = True
        thread.join()

    modules = ["pluto4", "pluto0", "packet2", "local", "area1", "area6", "pluto20", "packet1"]
    route = {"driver": "pluto", "via": "profibus", "bus": "bus1", "node": 33, "modules": modules}
    assert found["devices"] == {"safety": route | PLANT}
    assert found["buses"]["bus1"]["bitrate"] == 93_750
    assert terminal.typed == b"vbwbs"


def test_another_prompt_gets_no_second_command(binary: Path, cleanup: ExitStack) -> None:
    terminal = Terminal("Pluto_0>", {"v": IDENTITY})
    server = cleanup.enter_context(closing(TerminalServer(terminal, needs_return=False)))
    command = ["probe", "terminal", f"tcp://{server.address}"]
    result = subprocess.run([binary, *command], capture_output=True, text=True, check=False)
    assert (result.returncode != 0, result.stdout) == (True, "")
    assert "no gateway's prompt" in result.stderr
    assert terminal.typed == b"v"
