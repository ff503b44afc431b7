"""`--simulate` stands in for PROFINET, PROFIBUS, EtherCAT and binary TCP, without any privilege."""

from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from asyncua.ua import VariantType

from support.client import Client, Reading
from support.fieldspan import Fieldspan
from support.paths import ROOT
from support.waiting import wait_for, wait_until_equal

ACCESSES = ["listen", "read", "control"]
PLUTO = {"driver": "pluto", "units": [{"number": 0, "model": "B20"}]}
FUSES = {"driver": "locc-box", "modules": [1, 2]}
PROFIBUS = {"via": "profibus", "modules": ["status", "pluto0", "packet0"]}


def profinet(host: str, access: str) -> dict[str, Any]:
    interface = {} if access == "read" else {"interface": "plant0"}
    return {"via": "profinet", "address": f"{host}-{access}.invalid", "access": access} | interface


def plant() -> dict[str, Any]:
    devices: dict[str, dict[str, Any]] = {
        "pluto_tap": PLUTO | PROFIBUS | {"bus": "tapped", "node": 7},
        "pluto_second_tap": PLUTO | PROFIBUS | {"bus": "tapped", "node": 8},
        "pluto_master": PLUTO | PROFIBUS | {"bus": "own", "node": 7, "access": "control"},
        "pluto_binary": PLUTO | {"via": "binary-tcp", "address": "binary.invalid"},
        "fuses_ethercat": FUSES | {"via": "ethercat", "bus": "segment", "access": "control"},
    }
    for access in ACCESSES:
        devices[f"pluto_{access}"] = PLUTO | profinet("pluto", access)
        devices[f"fuses_{access}"] = FUSES | profinet("fuses", access)
    devices["pluto_master"]["gsd_file"] = ROOT / "src/device/pluto/sim/made_up.gsd"
    devices["pluto_control"]["packets"] = [0]
    devices["fuses_control"]["gsdml_file"] = ROOT / "src/device/locc/sim/made_up.gsdml.xml"
    devices["fuses_ethercat"]["position"] = 1

    buses = {
        "tapped": {"kind": "profibus", "port": "/dev/plant0", "bitrate": 187_500},
        "own": {"kind": "profibus", "port": "/dev/plant1", "bitrate": 187_500},
        "segment": {"kind": "ethercat", "port": "plant1"},
    }
    return {"buses": buses, "devices": devices}


def test_every_network_and_access_is_simulated(
    binary: Path, tmp_path: Path, cleanup: ExitStack, client: Client, users: dict[str, Any]
) -> None:
    unprivileged = tmp_path / "unprivileged"
    drop = "unshare --map-root-user setpriv --bounding-set=-all --inh-caps=-all"
    unprivileged.write_text(f'#!/bin/sh\nexec {drop} "{binary}" "$@"\n')
    unprivileged.chmod(0o755)
    config = plant() | {"users": users}
    server = Fieldspan.run(unprivileged, tmp_path, config, "--simulate")
    client.connect(cleanup.enter_context(closing(server)), user="operator")

    for name in config["devices"]:
        online = "Pluto0/Online" if name.startswith("pluto") else "Module1/Online"
        wait_until_equal(partial(client.read, f"{name}/{online}"), Reading(True))
    wait_for(lambda: client.read("fuses_ethercat/Module1/Current").status == "Good")
    for name in ["pluto_master", "pluto_control"]:
        assert client.write(f"{name}/ToPluto0/Reg0", VariantType.Int16, 7) == "Good"
    for name in ["fuses_ethercat", "fuses_control"]:
        assert client.write(f"{name}/Module1/On", VariantType.Boolean, False) == "Good"
