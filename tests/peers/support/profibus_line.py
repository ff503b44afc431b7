"""A PROFIBUS line on ptys. pyprofibus is its PLC, and makes and parses every telegram on it."""

import os
import select
import threading
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from pyprofibus.dp import DpTelegram, DpTelegram_DataExchange_Con, DpTelegram_SlaveDiag_Con
from pyprofibus.dp_master import DPM1, DpSlaveDesc
from pyprofibus.fdl import FdlTelegram, FdlTelegram_ack, FdlTelegram_FdlStat_Con, FdlTelegram_var
from pyprofibus.gsd.interp import GsdInterp
from pyprofibus.phy_dummy import CpPhyDummySlave
from pyprofibus.phy_serial import CpPhySerial
from pyprofibus.util import ProfibusError

from support.paths import ROOT
from support.pty_line import PtyLine

GSD = ROOT / "src/device/pluto/sim/made_up.gsd"
IDENT = 0xFA5E
BITRATE = 187_500
PLC_ADDRESS = 2
GATEWAY_ADDRESS = 12

# Takes a request to its address, and gives its reply.
Slave = Callable[[Any], bytes]


def gsd_with(modules: list[str]) -> Any:
    gsd = GsdInterp.fromFile(str(GSD))
    for name in modules:
        gsd.setConfiguredModule(name)
    return gsd


def service_of(telegram: Any) -> int | None:
    """Data exchange has none."""
    return int(telegram.dae[0]) if telegram.dae else None


def dummy_slave(input_size: int) -> Slave:
    """pyprofibus's own. Its ident number is 0, and its inputs are its outputs, inverted."""
    dummy = CpPhyDummySlave(echoDXSize=input_size)

    def answer(request: Any) -> bytes:
        dummy.sendData(request.getRawData(), True)
        return bytes(dummy.pollData() or b"")

    return answer


class Gateway:
    """A GATE-P2 with the diagnosis of §5.4.5. It takes any parameters and modules."""

    def __init__(self, inputs: bytes) -> None:
        self.inputs, self.outputs = inputs, b""
        # The inputs of the next exchanges, one for each.
        self.upcoming: list[bytes] = []
        self.parameters, self.configuration = b"", b""
        self.ident = IDENT
        self.master: int | None = None
        self.seconds_to_start = 0.0
        self.is_silent = False
        self.exchanges = 0
        # Node 3 at 400 kbit/s with two units. Unit 31 is missing.
        self._own_diagnosis = bytes([10, 0, 3, 0x01, 0x90, 2, 0x80, 0, 0, 0])
        self._has_news = False
        self._ready_at = float("inf")

    def report(self, active_units: int, missing: bytes) -> None:
        self._own_diagnosis = self._own_diagnosis[:5] + bytes([active_units]) + missing
        self._has_news = True

    def restart(self) -> None:
        self.master, self._ready_at, self.outputs = None, float("inf"), b""

    def __call__(self, request: Any) -> bytes:
        return b"" if self.is_silent else bytes(self._reply(request).getRawData())

    def _reply(self, request: Any) -> Any:
        back = {"da": request.sa, "sa": request.da}
        if request.fc & FdlTelegram.FC_REQFUNC_MASK == FdlTelegram.FC_FDL_STAT:
            return FdlTelegram_FdlStat_Con(**back)
        match service_of(request):
            case DpTelegram.DSAP_SLAVE_DIAG:
                return self._diagnosis(back)
            case DpTelegram.DSAP_SET_PRM:
                self.restart()
                self.master, self.parameters = request.sa, bytes(request.du)
            case DpTelegram.DSAP_CHK_CFG:
                self.configuration = bytes(request.du)
                self._ready_at = time.monotonic() + self.seconds_to_start
            case _:
                return self._exchange(bytes(request.du or b""), back)
        return FdlTelegram_ack()

    def _diagnosis(self, back: dict[str, int]) -> Any:
        self._has_news = False
        standard = DpTelegram_SlaveDiag_Con(**back)
        standard.b0 = standard.B0_STANORDY if time.monotonic() < self._ready_at else 0
        standard.b1 = standard.B1_ONE | (standard.B1_PRMREQ if self.master is None else 0)
        standard.masterAddr = 255 if self.master is None else self.master
        standard.identNumber = self.ident
        data = standard.getDU() + self._own_diagnosis
        services = {"dae": bytes([standard.dsap]), "sae": bytes([standard.ssap])}
        return FdlTelegram_var(**back, **services, fc=standard.fc, du=data)

    def _exchange(self, outputs: bytes, back: dict[str, int]) -> Any:
        if time.monotonic() < self._ready_at:
            return DpTelegram_DataExchange_Con(**back, fc=FdlTelegram.FC_RS).toFdlTelegram()
        self.outputs = outputs
        self.inputs = self.upcoming.pop(0) if self.upcoming else self.inputs
        self.exchanges += 1
        control = FdlTelegram.FC_DH if self._has_news else FdlTelegram.FC_DL
        return DpTelegram_DataExchange_Con(**back, fc=control, du=self.inputs).toFdlTelegram()


class Plc:
    """A class 1 master on a pty of its own."""

    def __init__(self) -> None:
        self.pty = PtyLine()
        self.master = DPM1(CpPhySerial(self.pty.config["port"]), PLC_ADDRESS)
        self.outputs: dict[int, bytes] = {}
        self.is_running = True

    def add(self, address: int, modules: list[str], input_size: int, outputs: bytes) -> None:
        gsd = gsd_with(modules)
        # pyprofibus names the sizes from the slave's side.
        sizes = {"inputSize": len(outputs), "outputSize": input_size}
        slave = DpSlaveDesc(
            SimpleNamespace(gsd=gsd, addr=address, name="", index=0, diagPeriod=0, **sizes)
        )
        slave.setCfgDataElements(gsd.getCfgDataElements())
        slave.setUserPrmData(gsd.getUserPrmData())
        self.outputs[address] = outputs
        self.master.addSlave(slave)
        self.master.initialize()

    def step(self) -> None:
        for slave in self.master.getSlaveList():
            slave.setMasterOutData(bytearray(self.outputs[slave.slaveAddr]))
        try:
            self.master.run()
        except ProfibusError as error:
            # It starts that slave afresh.
            print(error)

    def close(self) -> None:
        self.master.destroy()
        self.pty.close()


class ProfibusLine:
    """Carries each telegram to fieldspan's pty and to the slave that it is for."""

    def __init__(self, slaves: dict[int, Slave], plc: Plc | None = None) -> None:
        self.slaves, self.plc = slaves, plc
        self.from_fieldspan = b""
        self.requests_of_fieldspan: list[Any] = []
        self.bytes_carried = 0
        self._pty = PtyLine()
        # As on a wire, what nobody reads is lost.
        os.set_blocking(self._pty.end, False)
        self._unfinished: dict[int, bytes] = {}
        self._injected: list[bytes] = []
        self._is_closed = False
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    @property
    def config(self) -> dict[str, Any]:
        return self._pty.config | {"kind": "profibus", "bitrate": BITRATE}

    def inject(self, data: bytes) -> None:
        """Puts it on the line between two exchanges."""
        self._injected.append(data)

    def _run(self) -> None:
        while not self._is_closed:
            while self._injected:
                self._carry(self._injected.pop(0), [self._pty.end])
            ends = [self._pty.end]
            if (plc := self.plc) and plc.is_running:
                plc.step()
                ends.append(plc.pty.end)
            for end in select.select(ends, [], [], 0.002)[0]:
                self._take(end, os.read(end, 4096))

    def _take(self, end: int, data: bytes) -> None:
        is_fieldspan = end == self._pty.end
        if is_fieldspan:
            self.from_fieldspan += data
        data = self._unfinished.get(end, b"") + data
        while 0 < (size := FdlTelegram.getSizeFromRaw(data)) <= len(data):
            raw, data = data[:size], data[size:]
            request = FdlTelegram.fromRawData(raw)
            if is_fieldspan:
                self.requests_of_fieldspan.append(request)
            else:
                self._carry(raw, [self._pty.end])
            if slave := self.slaves.get(request.da):
                self._carry(slave(request), list({end, self._pty.end}))
        self._unfinished[end] = data

    def _carry(self, data: bytes, ends: list[int]) -> None:
        self.bytes_carried += len(data)
        for end in select.select([], ends, [], 0)[1]:
            os.write(end, data)

    def close(self) -> None:
        self._is_closed = True
        self._thread.join()
        self._pty.close()
        if self.plc:
            self.plc.close()
