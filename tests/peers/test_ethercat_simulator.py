"""Our simulated LOCC-Box EtherCAT gateway against SOEM, a master that is not ours."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Any

import pysoem  # type: ignore[import-untyped]
import pytest

from support.namespaces import IS_ISOLATED, Host, run_isolated
from support.simulator import Simulator, library_tests
from support.waiting import wait_for, wait_until_equal

MODULES = 64
# The gateway reads and writes, and the stranger behind it only writes.
WORKING_COUNTER = 3 + 2
PATIENCE_US = 2_000_000
WATCHDOG_DIVIDER, WATCHDOG_TIME = 0x400, 0x420


class Segment:
    def __init__(self, cleanup: ExitStack) -> None:
        host = cleanup.enter_context(closing(Host("ecat0")))
        self.simulator = cleanup.enter_context(
            closing(Simulator(host, "locc_ethercat_on_an_interface"))
        )
        # SOEM would send a frame again after 2 ms, which a loaded machine cannot keep.
        for timeout in ["ret", "safe", "eeprom", "tx_mailbox", "rx_mailbox"]:
            setattr(pysoem.settings.timeouts, timeout, PATIENCE_US)
        self.master = pysoem.Master()
        self.master.open(host.cable)
        cleanup.callback(self.master.close)
        wait_until_equal(self.master.config_init, 2)
        self.gateway, self.stranger = self.master.slaves

    def start(self) -> None:
        self.wait_for_state(pysoem.PREOP_STATE)
        self.master.config_map()
        self.wait_for_state(pysoem.SAFEOP_STATE)
        for slave in self.master.slaves:
            # Steps of 1 ms, for a minute.
            slave._fpwr(WATCHDOG_DIVIDER, struct.pack("<H", 24_998), PATIENCE_US)
            slave._fpwr(WATCHDOG_TIME, struct.pack("<H", 60_000), PATIENCE_US)
        self.master.state = pysoem.OP_STATE
        self.master.write_state()
        assert self.simulator.ask("state") == "SafeOp"
        self.cycle()
        self.wait_for_state(pysoem.OP_STATE)

    def wait_for_state(self, state: int) -> None:
        wait_until_equal(self.master.read_state, state)

    def cycle(self, *modes: int) -> bytes:
        self.gateway.output = bytes(modes).ljust(MODULES, b"\0")
        self.master.send_processdata()
        assert self.master.receive_processdata(PATIENCE_US) == WORKING_COUNTER
        return bytes(self.gateway.input)


if IS_ISOLATED:

    @pytest.fixture
    def segment() -> Iterator[Segment]:
        with ExitStack() as cleanup:
            yield Segment(cleanup)

    def test_the_gateway_is_found_and_serves_its_objects(segment: Segment) -> None:
        gateway = segment.gateway
        assert (gateway.name, gateway.man, gateway.id) == ("LOCC-Box-GWEC", 0x63C, 716456)
        assert segment.stranger.name == "Stranger DO8"
        segment.wait_for_state(pysoem.PREOP_STATE)
        assert gateway.sdo_read(0x1008, 0) == b"LOCC-Box-GWEC"
        assert gateway.sdo_read(0x2011, 2) == b"\x09"
        assert gateway.sdo_read(0x2101, 64) == struct.pack("<H", 630)
        gateway.sdo_write(0x2400, 0, struct.pack("<I", 250))
        assert gateway.sdo_read(0x2400, 0) == struct.pack("<I", 250)
        with pytest.raises(pysoem.SdoError) as refusal:
            gateway.sdo_read(0x2101, 65)
        assert refusal.value.abort_code == 0x06090011

    def test_a_trip_shows_in_the_inputs_and_the_outputs_switch(segment: Segment) -> None:
        segment.start()
        assert (len(segment.gateway.output), len(segment.stranger.output)) == (MODULES, 1)
        assert segment.cycle() == bytes([1, 1, *[0] * 61, 1])
        segment.simulator.ask("trip 2")
        assert segment.cycle()[:2] == b"\x01\x42"
        segment.cycle(0x02, 0x03)
        assert segment.cycle()[:2] == b"\x00\x01"
        assert [segment.simulator.ask(f"state {module}") for module in [1, 2]] == ["0", "1"]

        segment.gateway._fpwr(WATCHDOG_TIME, struct.pack("<H", 1), PATIENCE_US)
        wait_until_equal(lambda: segment.simulator.ask("state"), "SafeOp")
        segment.master.read_state()
        assert segment.gateway.state == pysoem.SAFEOP_STATE | pysoem.STATE_ERROR
        assert "watchdog" in pysoem.al_status_code_to_string(segment.gateway.al_status)

    def test_a_module_that_goes_and_comes_causes_emergencies(segment: Segment) -> None:
        heard: list[Any] = []
        segment.gateway.add_emergency_callback(heard.append)
        segment.wait_for_state(pysoem.PREOP_STATE)
        for line, count in [("remove 2", 1), ("add 2", 3)]:
            segment.simulator.ask(line)
            wait_for(lambda: (segment.gateway.mbx_receive(), len(heard))[1], count.__eq__)
        told = [(emergency.error_code, emergency.error_reg, emergency.b1) for emergency in heard]
        assert told == [(0xFF00, 0x80, 2), (0, 0, 2), (0, 0, 0)]

else:

    def test_in_a_network_of_its_own() -> None:
        run_isolated(__file__, FIELDSPAN_LIBRARY_TESTS=library_tests())
