"""Raw Ethernet stays in network namespaces that the tests make. They need no root."""

import os
import subprocess
import sys
from pathlib import Path

IS_ISOLATED = "IN_OWN_NETWORK" in os.environ


def run_isolated(test_file: str, **environment: object) -> None:
    """Runs the file's tests again in a network of their own, where `IS_ISOLATED` holds."""
    path = Path(test_file)
    start = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"']
    added = {name: str(value) for name, value in environment.items()}
    subprocess.check_call(
        [*start, "sh", sys.executable, "-m", "pytest", path.name],
        cwd=path.parent,
        env={**os.environ, **added, "IN_OWN_NETWORK": "1"},
    )


def ip(arguments: str) -> None:
    assert IS_ISOLATED
    subprocess.check_call(["ip", *arguments.split()])


class Host:
    """A further namespace. Its interface `eth0` is wired to our interface `cable`."""

    def __init__(self, cable: str, address: str | None = None) -> None:
        self.cable = cable
        hold = ["unshare", "--net", "sh", "-c", "echo; exec cat"]
        self._holder = subprocess.Popen(hold, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._holder.stdout
        self._holder.stdout.readline()

        ip(f"link add {cable} up type veth peer name eth0 netns {self._holder.pid}")
        self.ip("link set lo up")
        self.ip("link set eth0 up")
        if address:
            self.ip(f"address add {address} dev eth0")

    def command(self, *command: str | Path) -> list[str | Path]:
        """The command that runs `command` on this host."""
        return ["nsenter", "--target", str(self._holder.pid), "--net", *command]

    def ip(self, arguments: str) -> None:
        subprocess.check_call(self.command("ip", *arguments.split()))

    def close(self) -> None:
        ip(f"link delete {self.cable}")
        self._holder.communicate()
