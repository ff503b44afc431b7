"""A line of EtherCAT slaves that can misbehave, with LOCC-Box gateways among them.

It shares nothing with our simulator. As in a real slave, the chip goes on answering frames
whatever the firmware behind it does. Sections are those of the LOCC-Box manual.
"""

import socket
import struct
import threading
import time
from collections import deque
from contextlib import suppress

from support.locc_box import Rack
from support.namespaces import ip

ETHER_TYPE = 0x88A4
INIT, PRE_OP, SAFE_OP, OP, HAS_ERROR = 1, 2, 4, 8, 0x10
MODULES = 64

_APWR, _FPRD, _FPWR, _BRD, _BWR, _LRW = 2, 4, 5, 7, 8, 12
_ADDRESS, _LINKS, _CONTROL, _STATUS, _STATUS_CODE = 0x10, 0x110, 0x120, 0x130, 0x134
_EEPROM_CONTROL, _EEPROM_DATA, _FMMUS = 0x502, 0x508, 0x600
_REQUEST_STATUS, _REPLY_STATUS = 0x805, 0x80D
_REQUESTS, _REPLIES, _OUTPUTS, _INPUTS, _MAILBOX_SIZE = 0x1800, 0x1C00, 0x1000, 0x1400, 48
_FULL, _LINK_IN, _LINK_OUT, _BUSY = 0x08, 0x10, 0x20, 0x80
_NO_OBJECT, _HARDWARE_FAILURE = 0x06020000, 0x06060000
_FOREIGN_FRAME = struct.pack(
    "<6s6s2sHB3xHH32x", b"\xff" * 6, b"\x02" * 6, b"\x88\xa4", 0x100E, _BRD, _STATUS, 2
).ljust(60, b"\0")


def _category(kind: int, content: bytes) -> bytes:
    return struct.pack("<HH", kind, len(content) // 2) + content


class Slave:
    """A terminal of another vendor, without firmware or a mailbox."""

    def __init__(self) -> None:
        self.eeprom = bytearray(128)
        struct.pack_into("<II", self.eeprom, 16, 0x0F00_0002, 0x1234)
        self.memory = bytearray(0x2000)
        self.memory[_STATUS] = INIT
        self.states: list[int] = []
        self.links: int | None = None
        self.eeprom_time = 0.0
        self._eeprom_done = 0.0

    def word(self, offset: int) -> int:
        return int.from_bytes(self.memory[offset : offset + 2], "little")

    def run(self) -> None:
        """The firmware's turn."""

    def enter(self, state: int) -> None:
        """The chip copies the request, so the bit that acknowledges an error shows as one."""
        self.memory[_STATUS] = self.memory[_CONTROL]
        self.states.append(state)

    def read(self, offset: int, size: int) -> bytes | None:
        self.memory[_EEPROM_CONTROL + 1] = _BUSY * (time.monotonic() < self._eeprom_done)
        return bytes(self.memory[offset : offset + size])

    def write(self, offset: int, data: bytes) -> bool:
        self.memory[offset : offset + len(data)] = data
        if offset == _CONTROL:
            self.enter(data[0] & 0x0F)
        elif offset == _EEPROM_CONTROL:
            start = 2 * self.word(_EEPROM_CONTROL + 2)
            self._eeprom_done = time.monotonic() + self.eeprom_time
            found = self.eeprom[start : start + 4].ljust(4, b"\xff")
            self.memory[_EEPROM_DATA : _EEPROM_DATA + 4] = found
        return True

    def exchange(self, address: int, data: bytearray) -> int:
        """Returns what it adds to the working counter."""
        count = 0
        for unit in range(_FMMUS, _FMMUS + 32, 16):
            start, size, own, kind, is_on = struct.unpack_from("<IH2xHxBB", self.memory, unit)
            at = start - address
            if is_on and 0 <= at <= len(data) - size:
                if kind == 1:
                    data[at : at + size] = self.memory[own : own + size]
                else:
                    self.memory[own : own + size] = data[at : at + size]
                count += kind
        return count


class Gateway(Slave):
    """It works on one request at a time, while the next waits in its mailbox."""

    def __init__(self, rack: Rack, outputs: int = MODULES) -> None:
        super().__init__()
        self.rack = rack
        self._sizes = {0x1600: outputs, 0x1A00: MODULES}
        # The product code as 6.3.5 prints it, and CoE.
        struct.pack_into("<II", self.eeprom, 16, 0x63C, 0x716456)
        mailboxes = [_REQUESTS, _MAILBOX_SIZE, _REPLIES, _MAILBOX_SIZE]
        struct.pack_into("<5H", self.eeprom, 48, *mailboxes, 4)
        channels = [(_REQUESTS, 0x26), (_REPLIES, 0x22), (_OUTPUTS, 0x64), (_INPUTS, 0x20)]
        self.eeprom += _category(40, bytes([1, 2]))
        self.eeprom += _category(
            41,
            b"".join(
                struct.pack("<HHBxBB", start, 0, control, 1, use)
                for use, (start, control) in enumerate(channels, 1)
            ),
        )
        # The status code with which it refuses a state.
        self.refusals: dict[int, int] = {}
        # Until the master takes it back to Init.
        self.is_hung = False
        self.sends_emergencies = False
        self.answer_time = 0.0
        # By object and module: after how long its next request is aborted.
        self.late_aborts: dict[tuple[int, int], float] = {}
        self._messages: deque[tuple[float, bytes]] = deque()
        self._modes = bytes(MODULES)

    def enter(self, state: int) -> None:
        code = self.refusals.get(state, 0)
        struct.pack_into("<H", self.memory, _STATUS_CODE, code)
        self.memory[_STATUS] = self.memory[_STATUS] | HAS_ERROR if code else state
        self.states.append(state)
        self._modes = bytes(MODULES)
        if state == INIT:
            self.is_hung = False
            self._messages.clear()

    def read(self, offset: int, size: int) -> bytes | None:
        if offset == _REPLIES:
            if not self.memory[_REPLY_STATUS]:
                return None
            self.memory[_REPLY_STATUS] = 0
        return super().read(offset, size)

    def write(self, offset: int, data: bytes) -> bool:
        if offset == _REQUESTS:
            if self.memory[_REQUEST_STATUS]:
                return False
            self.memory[_REQUEST_STATUS] = _FULL
        return super().write(offset, data)

    def run(self) -> None:
        if not self.is_hung:
            with self.rack.lock:
                self._exchange_with_rack()
                self._serve_mailbox()

    def _exchange_with_rack(self) -> None:
        """6.3.9."""
        if self.memory[_STATUS] == OP:
            modes = bytes(self.memory[_OUTPUTS : _OUTPUTS + MODULES])
            for number, (before, mode) in enumerate(zip(self._modes, modes, strict=True), 1):
                if mode & ~before & 2:
                    self.rack.switch(number, bool(mode & 1))
            self._modes = modes
        for number, module in self.rack.modules.items():
            self.memory[_INPUTS + number - 1] = module.status

    def _serve_mailbox(self) -> None:
        now = time.monotonic()
        if self._messages and self._messages[0][0] <= now and not self.memory[_REPLY_STATUS]:
            message = struct.pack("<H3xB", 10, 3) + self._messages.popleft()[1]
            self.memory[_REPLIES : _REPLIES + len(message)] = message
            self.memory[_REPLY_STATUS] = _FULL
        if self.memory[_REQUEST_STATUS] and not self._messages:
            self.memory[_REQUEST_STATUS] = 0
            index, sub = struct.unpack_from("<HB", self.memory, _REQUESTS + 9)
            aborts = (index, sub) in self.late_aborts
            delay = self.late_aborts.pop((index, sub), self.answer_time)
            if self.sends_emergencies:
                for code, register in [(0xFF00, 0x80), (0, 0)]:
                    self._messages.append((now, struct.pack("<HHBB4x", 0x1000, code, register, 9)))
            if aborts or not (found := self._object(index, sub)):
                service, command, value = 2, 0x80, _HARDWARE_FAILURE if aborts else _NO_OBJECT
            else:
                service, command, value = 3, 0x43 | 4 - found[1] << 2, found[0]
            reply = struct.pack("<HBHBI", service << 12, command, index, sub, value)
            self._messages.append((now + delay, reply))

    def _object(self, index: int, sub: int) -> tuple[int, int] | None:
        """Its value and its size (6.3.5, 6.3.6)."""
        if index == 0x1000:
            return 0x191, 4
        if pdo := {0x1C12: 0x1600, 0x1C13: 0x1A00}.get(index):
            return (pdo, 2) if sub else (1, 1)
        if index in self._sizes:
            # Few entries, of 16 bytes each, make the start quick.
            return (0x2010_0080 | sub << 8, 4) if sub else (self._sizes[index] // 16, 1)
        if size := {0x20: 1, 0x21: 2, 0x22: 4}.get(index >> 8):
            return self.rack.read(sub, index), size
        return None


class Segment:
    """The master's end of its cable is the interface `port`. `slaves` may be replaced."""

    def __init__(self, port: str, *slaves: Slave) -> None:
        self.port, self.slaves = port, list(slaves)
        ip(f"link add {port} up type veth peer name {port}-in")
        ip(f"link set {port}-in up")
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.bind((f"{port}-in", ETHER_TYPE))
        self._socket.settimeout(0.02)
        self.has_another_master = False
        self._is_open = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        while self._is_open:
            # A time-out, or the cable is pulled.
            with suppress(OSError):
                if self.has_another_master:
                    self._socket.send(_FOREIGN_FRAME)
                self._answer(bytearray(self._socket.recv(2048)), self.slaves)

    def _answer(self, frame: bytearray, slaves: list[Slave]) -> None:
        for slave in slaves:
            links = _LINK_IN | _LINK_OUT * (slave is not slaves[-1])
            slave.memory[_LINKS] = links if slave.links is None else slave.links
            slave.run()
            _pass_through(slave, frame)
        frame[6] |= 2
        self._socket.send(frame.ljust(60, b"\0"))

    def pull_cable(self) -> None:
        ip(f"link set {self.port}-in down")

    def restore_cable(self) -> None:
        ip(f"link set {self.port}-in up")

    def close(self) -> None:
        self._is_open = False
        self._thread.join()
        self._socket.close()
        ip(f"link delete {self.port}")


def _pass_through(slave: Slave, frame: bytearray) -> None:
    at, has_more = 16, True
    while has_more:
        command, address, offset, length = struct.unpack_from("<BxHHH", frame, at)
        start, size, has_more = at + 10, length & 0x7FF, bool(length & 0x8000)
        data, count = frame[start : start + size], 0
        if command in (_APWR, _BRD, _BWR):
            struct.pack_into("<H", frame, at + 2, address + 1 & 0xFFFF)
            is_addressed = command != _APWR or address == 0
        else:
            is_addressed = address == slave.word(_ADDRESS)

        if command == _LRW:
            count = slave.exchange(offset << 16 | address, data)
        elif is_addressed and command in (_APWR, _FPWR, _BWR):
            count = slave.write(offset, bytes(data))
        elif is_addressed and command in (_FPRD, _BRD) and (own := slave.read(offset, size)):
            count = 1
            data = bytearray(a | b for a, b in zip(data, own, strict=True))
        frame[start : start + size] = data
        [before] = struct.unpack_from("<H", frame, start + size)
        struct.pack_into("<H", frame, start + size, before + count)
        at = start + size + 2
