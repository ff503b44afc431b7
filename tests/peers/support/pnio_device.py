"""The PROFINET device of the crate `pnio`, and `profinet-py` as its PLC."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import profinet

from support import profinet_plc
from support.namespaces import Host
from support.paths import PEERS
from support.profinet_plc import ProfinetPlc, Slot

IP = "10.0.0.10"
MAC = "02:00:00:00:00:10"
STATION = "gateway"


class PnioDevice:
    """It has no application, so its inputs are zeros at each Connect. Data is in hexadecimal.

    Of all records it can read only I&M, so it shows neither its outputs nor its controller.
    """

    def __init__(self, host: Host, vendor: int, device: int, slots: Sequence[Slot]) -> None:
        host.ip(f"link set eth0 address {MAC}")
        self._subslots = {slot.slot: slot.subslot for slot in slots}
        identity = [STATION, IP, MAC.replace(":", ""), str(vendor), str(device)]
        submodules = (",".join(map(str, slot)) for slot in slots)
        self._process = subprocess.Popen(
            host.command(PEERS / "pnio/debug/pnio-device", *identity, *submodules),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        assert self._answer() == "serving"

    def states(self) -> list[str]:
        """Those that its connections have been through. An end is given by its reason."""
        return self._ask("states").split()

    def set_inputs(self, slot: int, data: str) -> None:
        self._ask(f"set {slot} {self._subslots[slot]} {data}")

    def outputs(self, slot: int) -> str | None:
        """Nothing unless they come in time, from a controller that runs."""
        freshness, data = self._ask(f"outputs {slot} {self._subslots[slot]}").split()
        return data if freshness == "Fresh" else None

    def set_diagnosis(self, slot: int, is_present: bool) -> None:
        """A line break, which is error 6."""
        self._ask(f"diagnosis {slot} {str(is_present).lower()}")

    def _ask(self, line: str) -> str:
        print(line, file=self._process.stdin, flush=True)
        return self._answer()

    def _answer(self) -> str:
        assert self._process.stdout
        line: str = self._process.stdout.readline()
        assert line, "the device has ended"
        return line.strip()

    def close(self) -> None:
        self._process.communicate()


class PnioPlc(ProfinetPlc):
    """`pnio` refuses the frame id that `profinet-py` proposes, so this one proposes another."""

    def __init__(self, host: Host) -> None:
        command = host.command(sys.executable, "-m", __name__, STATION)
        pipe, folder = subprocess.PIPE, Path(__file__).parents[1]
        self._process = subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, text=True)


class _Calls(profinet.RPCCon):
    def _build_iocr_block(self, *arguments: Any, **named: Any) -> bytes:
        block = super()._build_iocr_block(*arguments, **named)
        before, frame_id, after = block[:18], block[18:20], block[20:]
        return before + frame_id.replace(b"\xc0", b"\x90") + after


if __name__ == "__main__":
    vars(profinet)["RPCCon"] = _Calls
    profinet_plc.main()
