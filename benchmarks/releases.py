"""Running a program with a released version of the package. It needs a git clone."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


def unpack(commit: str, folder: Path) -> Path:
    """`folder`, filled with the files of this commit."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    return folder


def call(version: Path, program: str, result: Path, arguments: dict[str, Any]) -> dict[str, Any]:
    """What `program` prints, with the package in the folder `version`."""
    command = [sys.executable, "-c", program, str(result), json.dumps(arguments, default=str)]
    environment = os.environ | {"PYTHONPATH": str(version)}
    done = subprocess.run(command, cwd=version, env=environment, capture_output=True, check=False)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return json.loads(done.stdout.splitlines()[-1])
