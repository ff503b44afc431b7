"""Records the frames on a cable in one of our namespaces, for tshark."""

import socket
import struct
import threading
import time
from pathlib import Path

from support.namespaces import IS_ISOLATED

_ALL_TYPES = 3
_LONGEST = 65535
_PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, _LONGEST, 1)


class FrameCapture:
    """Takes both directions. The file is whole after `close`, which may be called twice."""

    def __init__(self, interface: str, path: Path) -> None:
        assert IS_ISOLATED
        self.path = path
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.bind((interface, _ALL_TYPES))
        self._socket.settimeout(0.02)
        self._end = float("inf")
        self._thread = threading.Thread(target=self._record, daemon=True)
        self._thread.start()

    def _record(self) -> None:
        with self._socket, self.path.open("wb") as file:
            file.write(_PCAP_HEADER)
            while time.monotonic() < self._end:
                try:
                    frame = self._socket.recv(_LONGEST)
                except TimeoutError:
                    continue
                stamp = divmod(time.time_ns() // 1000, 1_000_000)
                file.write(struct.pack("<IIII", *stamp, len(frame), len(frame)) + frame)

    def close(self) -> None:
        # The last frames may still be in the socket.
        self._end = time.monotonic() + 0.2
        self._thread.join()
