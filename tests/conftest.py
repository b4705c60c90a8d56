from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from pypsa_tcl.cli.app import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's data, which may not be redistributed."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs real data in ../shared, which may not be redistributed")
    return folder


@pytest.fixture
def cli(capsys):
    """Run `pypsa-tcl` in this process; gives `code`, `out` and `err`."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code, out=captured.out, err=captured.err)

    return run
