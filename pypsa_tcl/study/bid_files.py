"""Keeping each day's bids, and reading them back as the same stock's earlier bids."""

import hashlib
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.output import staged, write_csv
from pypsa_tcl.stock.chance import tighten
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.study.planning.area_arrays import BOUND_NAMES
from pypsa_tcl.study.planning.prepare import Setup, choose_stock
from pypsa_tcl.tables.records import read_records
from pypsa_tcl.timeseries.days import clock_time

FORMAT_VERSION = 2  # version 1 had no column `stock`
_LATEST = "bids.csv"
_LOCAL_TIME = re.compile(rb"(\d{4}-\d\d-\d\d)T[\d:]{8}[+-]")
_OUTDOOR_C = np.arange(30, -40, -0.25)


def save_bids(bids: pd.DataFrame, folder: Path) -> None:
    """Write bids.csv and a copy under the day's name. The file that it replaces keeps one too."""
    with staged(folder) as scratch:
        if (folder / _LATEST).is_file():  # it may have been edited, or have no copy yet
            content = (folder / _LATEST).read_bytes()
            found = _LOCAL_TIME.search(content)
            day = found[1].decode() if found else hashlib.sha256(content).hexdigest()[:8]
            (scratch / _of_day(day)).write_bytes(content)
        for name in (_LATEST, _of_day(bids["local_time"].iloc[0][:10])):
            write_csv(bids, scratch / name)


def read_bids(
    setup: Setup, bids: pd.DataFrame | str | Path, times: pd.DatetimeIndex
) -> pd.DataFrame:
    """Earlier bids at `times`, by area and time. Days that a file lacks may be kept beside it."""
    table = _read(setup, bids)
    if not isinstance(bids, pd.DataFrame):
        absent = times.difference(pd.DatetimeIndex(table["time"]))
        for day in sorted(set(clock_time(absent, setup.settings.time_zone).date)):
            if (kept := Path(bids).with_name(_of_day(day))).is_file():
                notice(f"{bids} has no bids for {day}, so those in {kept} are used.")
                table = pd.concat([table, _read(setup, kept)]).drop_duplicates(["time", "area"])
    wanted = pd.MultiIndex.from_product([setup.areas, times])
    rows = table.set_index(["area", "time"]).reindex(wanted)
    if (is_absent := rows["energy_mwh"].isna()).any():
        area, time = is_absent.idxmax()
        raise InputError(
            f"The earlier bids lack {area} at {time} UTC. "
            "Give the bids for the day before, made with the same settings."
        )
    return rows


def product_columns(setup: Setup) -> list[str]:
    """The name of each product's column."""
    return [f"{product.product}_mw" for product in setup.products]


def fingerprint(stock: Stock, area: str) -> str:
    """A name that changes with the area's dwellings, but not with their order or last digits."""
    classes = stock.select(area).classes.drop(columns="area").sort_index(axis="columns")
    lines = classes.to_csv(index=False, float_format="%.7g").splitlines()
    return f"s{hashlib.sha256(repr(sorted(lines)).encode()).hexdigest()[:10]}"


def _of_day(day: date | str) -> str:
    return f"bids-{day}.csv"


def _read(setup: Setup, bids: pd.DataFrame | str | Path) -> pd.DataFrame:
    text = ["time", "area", "stock"]
    numbers = [*BOUND_NAMES, "energy_mwh", "format_version", *product_columns(setup)]
    if isinstance(bids, pd.DataFrame):
        place, table = "The earlier bids", bids
    else:
        place = str(bids)
        table = read_records(bids, text=text, numbers=numbers, optional=["stock"], others="any")
    table = table.reindex(columns=[*text, *numbers])
    times = pd.to_datetime(table["time"], utc=True, format="ISO8601", errors="coerce")
    known = {area.casefold(): area for area in setup.areas}
    areas = [known.get(str(area).casefold(), area) for area in table["area"]]
    table = table.assign(time=times.dt.tz_convert(None), area=areas)
    if (
        not table["format_version"].isin([1, FORMAT_VERSION]).all()
        or table.drop(columns="stock").isna().any(axis=None)
        or table.duplicated(["time", "area"]).any()
    ):
        raise InputError(
            f"{place}: not as this version of `pypsa-tcl bid` writes. Give its file unchanged."
        )
    for area, rows in table[table["area"].isin(setup.areas)].groupby("area"):
        if not _is_same_stock(setup, area, rows):
            raise InputError(
                f"{place}: the bids in {area} were made for another stock. Give those made with "
                "the same dwellings and settings of the stock, or leave the earlier bids out."
            )
    return table


def _is_same_stock(setup: Setup, area: str, rows: pd.DataFrame) -> bool:
    if rows["stock"].notna().any():
        return bool((rows["stock"] == fingerprint(setup.stock, area)).all())
    notice("The earlier bids do not name their stock, so only their limits were compared with it.")
    if setup.settings.stock or not setup.settings.calibrated:
        return _limits_fit(setup, setup.stock, area, rows)
    # When version 1 was written, the same settings meant the uncalibrated stock.
    before = choose_stock(setup.settings.model_copy(update={"calibrated": False}))
    if fits := _limits_fit(setup, before, area, rows):
        notice("The earlier bids fit the uncalibrated stock, so midnight's state is approximate.")
    return fits


def _limits_fit(setup: Setup, stock: Stock, area: str, rows: pd.DataFrame) -> bool:
    """Whether the limits are about the stock's, in the weather that their baselines imply."""
    baseline = rows["baseline_mw"].to_numpy()
    outdoor = np.interp(baseline, stock.bounds(area, _OUTDOOR_C).baseline, _OUTDOOR_C)
    widest, step_hours = stock.bounds(area, outdoor), setup.calendar.step_hours
    lead_hours = np.full_like(outdoor, 48)
    tightest, _ = tighten(stock, area, outdoor, lead_hours, step_hours, setup.settings)
    # Our margins for other settings of uncertainty. With no heating, the weather is unknown.
    return not baseline.any() or all(
        0.85 * getattr(tightest, limit)[baseline > 0].sum()
        <= rows[column][baseline > 0].sum()
        <= 1.05 * getattr(widest, limit)[baseline > 0].sum() + 1e-6
        for limit, column in (("p_max", "p_max_mw"), ("e_max", "e_max_mwh"))
    )
