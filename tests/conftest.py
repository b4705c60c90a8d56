import gc
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from pypsa_tcl.cli.app import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"  # it looks for updates otherwise


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    # Importing, and building a PyPSA model, set the garbage collector off many times. Each time it
    # walks through all that is imported.
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(50_000)
        gc.enable()


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("slow_after_first") and any(item.callspec.indices.values()):
            item.add_marker("slow")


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


@pytest.fixture
def folder(common_folder, tmp_path):
    """A copy of `common_folder` that the test may change."""
    return shutil.copytree(common_folder, tmp_path / "data")


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """An input folder of made-up hourly series for SE3 and SE4, 1 December to 20 January."""
    times = pd.date_range("2023-11-30 23:00", "2024-01-20 22:00", freq="h", tz="UTC", name="time")
    rng = np.random.default_rng(0)
    wave = np.sin(2 * np.pi * times.hour.to_numpy() / 24)[:, None]

    def series(columns, mean, swing, noise):
        values = mean + swing * wave + rng.normal(0, noise, (len(times), len(columns)))
        return pd.DataFrame(values.round(3), times, columns)

    areas = ["SE3", "SE4"]
    day_ahead = series(areas, 50, 25, 5)
    volumes = series(["fcr_n_volume", "fcr_d_up_volume", "fcr_d_down_volume"], 300, 50, 10)
    tables = {
        "day_ahead": day_ahead,
        "imbalance": (day_ahead + series(areas, 0, 0, 10)).round(3),
        "reserve": series(["fcr_n", "fcr_d_up", "fcr_d_down"], [40, 10, 8], 3, 1).join(volumes),
        "temperature": series(areas, -2, 3, 0.5),
        "frequency": series(["frequency"], 50, 0, 0.03),
    }
    path = tmp_path_factory.mktemp("data")
    for name, table in tables.items():
        table.to_csv(path / f"{name}.csv")
    return path


@pytest.fixture(scope="session")
def read():
    """Read a table of an input folder with plain pandas, on naive UTC times."""

    def table(folder, name):
        return pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True).tz_convert(None)

    return table


@pytest.fixture(scope="session")
def rewrite(read):
    """Replace a table of an input folder by what `change` makes of it."""

    def replace(folder, name, change):
        change(read(folder, name)).tz_localize("UTC").to_csv(folder / f"{name}.csv")

    return replace
