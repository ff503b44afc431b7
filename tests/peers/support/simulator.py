"""Runs one of our simulators on a real interface. They are in the library's test program."""

import json
import os
import subprocess
from pathlib import Path

from support.namespaces import Host
from support.paths import ROOT


def library_tests() -> Path:
    """Builds the program, unless `FIELDSPAN_LIBRARY_TESTS` names it."""
    if built_already := os.environ.get("FIELDSPAN_LIBRARY_TESTS"):
        return Path(built_already)
    build = ["cargo", "test", "--locked", "--lib", "--no-run", "--message-format=json"]
    messages = map(json.loads, subprocess.check_output(build, cwd=ROOT).splitlines())
    [built] = filter(None, (message.get("executable") for message in messages))
    return Path(built)


class Simulator:
    """`name` is that of an ignored test which calls `serve_on_interface`."""

    def __init__(self, host: Host, name: str) -> None:
        self._process = subprocess.Popen(
            host.command(library_tests(), "--ignored", "--nocapture", name),
            env={**os.environ, "SIMULATOR_INTERFACE": "eth0"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        assert self._answer() == "serving"

    def ask(self, line: str) -> str:
        print(line, file=self._process.stdin, flush=True)
        return self._answer()

    def _answer(self) -> str:
        assert self._process.stdout
        for line in self._process.stdout:
            if line.startswith("answer: "):
                return line.removeprefix("answer: ").strip()
        raise AssertionError("the simulator has ended")

    def close(self) -> None:
        self._process.communicate()
        assert self._process.returncode == 0
