"""Time and memory of `pypsa-tcl` as a whole process. Needs a Unix system."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    """Wall-clock seconds, the largest process's peak memory, and all processes' processor time."""

    seconds: float
    peak_mb: float
    processor_seconds: float


def measure(*arguments: object, out: Path | None = None) -> Usage:
    """Run the command, with `out` or else a scratch folder as its `--out`."""
    command = [str(Path(sys.executable).with_name("pypsa-tcl")), *map(str, arguments)]
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        process = subprocess.Popen([*command, "--out", out or scratch], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            log.seek(0)
            sys.exit(log.read())
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Usage(seconds, peak_mb, usage.ru_utime + usage.ru_stime)
