"""tshark with its plugins, which have PROFINET and EtherCAT. It takes none from our unpacked
package while it is root. So it runs as `nobody`, which a test inside `run_isolated` cannot do."""

import os
import subprocess
from pathlib import Path

_NOBODY = 65534


def fields(capture: Path, wanted: str, *names: str) -> list[list[str]]:
    """The values in each packet that matches the display filter."""
    [plugins] = Path(os.environ["PEERS"]).glob("debian/usr/lib/*/wireshark/plugins")
    is_root = os.getuid() == 0
    output = subprocess.check_output(
        ["tshark", "-n", "-r", "-", "-Y", wanted, "-Tfields", *(f"-e{name}" for name in names)],
        input=capture.read_bytes(),
        env={**os.environ, "WIRESHARK_PLUGIN_DIR": str(plugins), "HOME": "/nonexistent"},
        user=_NOBODY if is_root else None,
        group=_NOBODY if is_root else None,
        extra_groups=[] if is_root else None,
    )
    return [line.split("\t") for line in output.decode().splitlines()]
