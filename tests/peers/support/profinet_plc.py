"""`profinet-py` as a PLC. It binds UDP 34964, so it runs as a program on a `Host` of its own."""

import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import profinet

from support.namespaces import Host

# 64 ms, and a watchdog that bears with a busy machine.
_TIMING: dict[str, Any] = {"send_clock_factor": 32, "reduction_ratio": 64, "watchdog_factor": 24}


class Slot(NamedTuple):
    slot: int
    subslot: int
    input_length: int
    output_length: int
    module_ident: int
    submodule_ident: int


class ProfinetPlc:
    """Finds the station by its name. Records and data are in hexadecimal."""

    def __init__(self, host: Host, station: str) -> None:
        self._process = subprocess.Popen(
            host.command(sys.executable, "-m", __name__, station),
            cwd=Path(__file__).parents[1],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, method: str, *arguments: object) -> Any:
        """Calls a method of `Controller`. A refusal by the device comes back as its text."""
        print(json.dumps([method, *arguments]), file=self._process.stdin, flush=True)
        assert self._process.stdout
        return json.loads(self._process.stdout.readline())

    def close(self) -> None:
        self._process.communicate()


class Controller:
    def __init__(self, station: str) -> None:
        self._mac = profinet.get_mac("eth0")
        with profinet.ethernet_socket("eth0") as port:
            self._device = profinet.get_station_info(port, self._mac, station)
        self._calls: Any = profinet.RPCCon(self._device)
        self._cyclic: Any = None

    def identity(self) -> list[object]:
        return [self._device.ip, self._device.vendor_id, self._device.device_id]

    def look_up(self) -> None:
        """Asks the endpoint mapper, for a capture to see. It cannot read the answer."""
        profinet.rpc.epm_lookup(self._device.ip)

    def read_implicit(self, slot: int, subslot: int, index: int) -> str:
        return bytes(self._calls.read_implicit(0, slot, subslot, index).payload).hex()

    def read(self, slot: int, subslot: int, index: int) -> str:
        return bytes(self._calls.read(0, slot, subslot, index).payload).hex()

    def start(self, slots: Sequence[Slot], records: Sequence[tuple[int, int, int, str]]) -> None:
        """The records go one by one, since its multiple write has the outer header twice."""
        wanted = [profinet.IOSlot(*slot) for slot in slots]
        setup = profinet.IOCRSetup(wanted, data_hold_factor=_TIMING["watchdog_factor"], **_TIMING)
        agreed = self._calls.connect(self._mac, with_alarm_cr=True, iocr_setup=setup)
        for *place, data in records:
            self._calls.write(0, *place, bytes.fromhex(data))
        self._calls.prm_end()
        self._calls.application_ready()

        frame_ids = agreed.input_frame_id, agreed.output_frame_id
        streams = profinet.rt.build_iocr_configs(wanted, *frame_ids, **_TIMING)
        device_mac = bytes.fromhex(self._device.mac.replace(":", ""))
        self._cyclic = profinet.CyclicController("eth0", self._mac, device_mac, *streams)
        self._cyclic.start()

    def inputs(self, slot: int, subslot: int) -> str | None:
        is_good = self._cyclic.is_input_good(slot, subslot)
        return bytes(self._cyclic.get_input_data(slot, subslot)).hex() if is_good else None

    def set_outputs(self, slot: int, subslot: int, data: str) -> None:
        self._cyclic.set_output_data(slot, subslot, bytes.fromhex(data))

    def release(self) -> None:
        self._cyclic.stop()
        self._calls.disconnect()


def main() -> None:
    controller = Controller(sys.argv[1])
    for method, *arguments in map(json.loads, sys.stdin):
        try:
            answer = getattr(controller, method)(*arguments)
        except profinet.ProfinetError as error:
            answer = f"refused: {error}"
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
