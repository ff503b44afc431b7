"""Stand-ins for a Pluto gateway's binary TCP server (§9.4.6) and its terminal (§9.4.5, chapter 10).

Neither has an independent peer. That data comes with a length word is our reading of the manual.
"""

import os
import select
import socket
import struct
import threading
import time
from contextlib import suppress

from support.network import LOOPBACK

TO_PLUTO, LOCAL_REQUEST, CONFIGURATION, DATA, LOCAL_RESPONSE = 1, 2, 4, 33, 34
GLOBAL_BIT, LOCAL_REGISTER = 0, 2
ANSWERED, TIMED_OUT = 1, 2
THE_GATEWAY = 0xFF
_PAUSE_SECONDS = 0.02
# About as long as a screen takes at 57,600 baud.
_SCREEN_SECONDS = 0.05


class Listener:
    """Serves one connection after the other, on a thread."""

    def __init__(self) -> None:
        self._listener = socket.create_server((LOOPBACK, 0))
        self.address = f"{LOOPBACK}:{self._listener.getsockname()[1]}"
        self.is_closed = False
        self._thread = threading.Thread(target=self._accept)
        self._thread.start()

    def converse(self, connection: socket.socket) -> None:
        raise NotImplementedError

    def _accept(self) -> None:
        while not self.is_closed:
            if select.select([self._listener], [], [], _PAUSE_SECONDS)[0]:
                with suppress(ConnectionError), self._listener.accept()[0] as connection:
                    self.converse(connection)

    def close(self) -> None:
        self.is_closed = True
        self._thread.join()
        self._listener.close()


class BinaryGateway(Listener):
    def __init__(self, units: dict[int, int], areas: dict[int, int]) -> None:
        # The global data of the units that are present.
        self.units, self.areas = units, areas
        # By unit and local address.
        self.registers: dict[tuple[int, int], int] = {}
        # Each frame's unit id, and the words after its length.
        self.received: list[tuple[int, list[int]]] = []
        self.pushes_on_connecting = True
        self.pushes_changes = True
        self.is_hung = False
        super().__init__()

    def frames(self, unit_id: int) -> list[list[int]]:
        return [words for found, words in list(self.received) if found == unit_id]

    def converse(self, connection: socket.socket) -> None:
        pushed, pending = self._data(), b""
        if self.pushes_on_connecting and not self.is_hung:
            connection.sendall(pushed)
        while not self.is_closed:
            if select.select([connection], [], [], _PAUSE_SECONDS)[0]:
                if not (more := connection.recv(4096)):
                    return
                pending += more
            if self.is_hung:
                continue
            if self.pushes_changes and (data := self._data()) != pushed:
                connection.sendall(pushed := data)
            while len(pending) >= (size := 4 + 2 * int.from_bytes(pending[2:4])):
                start, _, *words = struct.unpack(f">{size // 2}H", pending[:size])
                pending = pending[size:]
                self.received.append((start - 0xFF00, words))
                if start == 0xFF00 | LOCAL_REQUEST:
                    connection.sendall(self._answer(*words))

    def _data(self) -> bytes:
        units, areas = dict(self.units), dict(self.areas)
        numbers = [table.get(number, 0) for table in [units, areas] for number in range(32)]
        status = sum(1 << unit for unit in units)
        return struct.pack(">BBH65I", 0xFF, DATA, 130, status, *numbers)

    def _answer(self, unit: int, kind: int, address: int) -> bytes:
        code = ANSWERED if unit == THE_GATEWAY or unit in self.units else TIMED_OUT
        value = self.registers.get((unit, address), 0) if kind == LOCAL_REGISTER else 0
        if kind == GLOBAL_BIT:
            value = self.units.get(unit, 0) >> address & 1
        return struct.pack(">BB5HI", 0xFF, LOCAL_RESPONSE, 6, unit, kind, address, code, value)


class Terminal:
    """Echoes what is typed."""

    def __init__(self, prompt: str, screens: dict[str, str]) -> None:
        self._prompt, self._screens = prompt, screens
        self.greets = False
        self.typed = b""
        self.is_closed = False

    def converse(self, end: int, needs_return: bool) -> None:
        if self.greets:
            os.write(end, self._prompt.encode() + b" ")
        line = ""
        while not self.is_closed:
            if not select.select([end], [], [], _PAUSE_SECONDS)[0]:
                continue
            if not (key := os.read(end, 1)):
                return
            self.typed += key
            os.write(end, key)
            line += key.decode()
            if key == b"\r" if needs_return else line in self._screens:
                self._show(end, self._screens.get(line.strip(), ""))
                line = ""

    def _show(self, end: int, screen: str) -> None:
        time.sleep(_SCREEN_SECONDS)
        for line in ["", *screen.splitlines()]:
            os.write(end, line.encode() + b"\r\n")
        os.write(end, self._prompt.encode() + b" ")


class TerminalServer(Listener):
    def __init__(self, terminal: Terminal, needs_return: bool) -> None:
        self._terminal, self._needs_return = terminal, needs_return
        super().__init__()

    def converse(self, connection: socket.socket) -> None:
        self._terminal.converse(connection.fileno(), self._needs_return)

    def close(self) -> None:
        self._terminal.is_closed = True
        super().close()
