"""What earlier bids plan from gate closure until midnight, for the stock as it is now."""

import hashlib
import re
from datetime import date
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.stock.chance import tighten
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.study import bid_files
from pypsa_tcl.study.bid_files import PLAN, SIZES
from pypsa_tcl.study.planning.prepare import Setup, choose_stock
from pypsa_tcl.timeseries.days import DAY, clock_time, midnight

_OUTDOOR_C = np.arange(30, -40, -0.25)
_LARGEST_CHANGE = 1.25  # as a factor either way; our assumption of what a plan can be scaled by
_OUR_NAMES = re.compile(r"bids(-\d{4}-\d\d-\d\d)?\.csv")
_START_ANEW = "leave the earlier bids out for this one day"


def read_earlier(
    setup: Setup, bids: pd.DataFrame | str | Path | None, times: pd.DatetimeIndex
) -> dict[str, pd.DataFrame]:
    """By area, the plan and the reserve at `times`, with NaN on days without bids.

    `start_energy_mwh` is the planned state as a step starts, and `bought` is the power that the
    earlier bids cover.
    """
    columns = [*PLAN, "start_energy_mwh", "bought", *product_columns(setup)]
    plans = {area: pd.DataFrame(np.nan, times, columns) for area in setup.areas}
    if bids is None or times.empty:
        return plans
    days = times.groupby(clock_time(times, setup.settings.time_zone).date)
    if isinstance(bids, pd.DataFrame):
        place, table = "The earlier bids", bid_files.checked_bids(bids, "The earlier bids")
        if not any(len(_rows(setup, table, None, day)) for day in days):
            _refuse_gap(setup.areas[0], times[0])
    else:
        place, table = str(bids), _from_files(setup, Path(bids), list(days))
    for day, steps in days.items():
        found = {area: _rows(setup, table, area, day) for area in setup.areas}
        if absent := [area for area, rows in found.items() if rows.empty]:
            notice(
                f"{place}: there are no bids for {', '.join(absent)} on {day}, so those dwellings "
                "are taken to draw their baseline until midnight."
            )
        for area, rows in found.items():
            if len(rows):
                rows = rows.assign(bought=_bought(setup, rows))
                if made_up := bid_files.synthetic_inputs(rows) - set(setup.synthetic):
                    notice(
                        f"{place}: the bids for {area} on {day} rest on synthetic inputs "
                        f"({', '.join(sorted(made_up))}), and so does the state at midnight."
                    )
                plan = _in_steps(setup, area, _scaled(setup, area, rows, place), steps)
                plans[area].loc[steps] = plan[columns]
    return plans


def product_columns(setup: Setup) -> list[str]:
    """The name of each product's column."""
    return [f"{product.product}_mw" for product in setup.products]


def stock_marks(stock: Stock, area: str) -> dict[str, float | str]:
    """The columns by which later bids tell how far an area's stock has changed.

    They are its dwellings, its baseline (MW) and its store (MWh) at 0 °C, and a fingerprint that
    changes with the dwellings, but not with their order or last digits.
    """
    classes = stock.select(area).classes.drop(columns="area").sort_index(axis="columns")
    lines = classes.to_csv(index=False, float_format="%.7g").splitlines()
    bounds = stock.bounds(area, np.zeros(1))
    sizes = stock.dwellings[area], bounds.baseline[0], bounds.e_max[0] - bounds.e_min[0]
    return {
        **dict(zip(SIZES, np.round(sizes, 9), strict=True)),
        "stock": f"s{hashlib.sha256(repr(sorted(lines)).encode()).hexdigest()[:10]}",
    }


def _bought(setup: Setup, rows: pd.DataFrame) -> pd.Series:
    """The planned power, or the energy bid where that was changed after it was made."""
    power, settings = rows["power_mw"], setup.settings
    if "day_ahead_mw" not in rows or settings.imbalance_limit_mw is None:
        return power  # such a plan trades any imbalance on purpose
    # Rounding moves a bid by a step, and makes up for the bids before.
    usual = settings.imbalance_limit_mw + 2 * settings.energy_bid_step_mw + 1e-3
    return power.mask(abs(rows["day_ahead_mw"] - power) > usual, rows["day_ahead_mw"])


def _from_files(setup: Setup, file: Path, days: list[date]) -> pd.DataFrame:
    """The bids in `file`, and those that it lacks from the days' copies beside it."""
    copies = {day: file.with_name(bid_files.of_day(day)) for day in days}
    table = pd.DataFrame({"time": pd.DatetimeIndex([]), "area": ""})
    # On the first day, the file that this job will write is not there yet.
    if file.exists() or not _OUR_NAMES.fullmatch(file.name):
        try:
            table = bid_files.load_bids(file)
        except InputError as error:
            if file.name != bid_files.LATEST or not all(map(Path.is_file, copies.values())):
                raise InputError(f"{error} Otherwise, {_START_ANEW}.") from None
            notice(f"{file} was not used ({error})")
    for day, copy in copies.items():
        if copy != file and copy.is_file():
            lacking = [a for a in setup.areas if not _is_whole(setup, _rows(setup, table, a, day))]
            if lacking:
                table = bid_files.merge_bids([table, kept := bid_files.load_bids(copy)])
                if used := [area for area in lacking if len(_rows(setup, kept, area, day))]:
                    notice(f"{file} lacks {', '.join(used)} on {day}, so {copy} is used.")
    return table


def _rows(setup: Setup, table: pd.DataFrame, area: str | None, day: date) -> pd.DataFrame:
    """One local day of one area, or of all."""
    start, end = (midnight(each, setup.settings.time_zone) for each in (day, day + DAY))
    is_wanted = table["time"].between(start, end, inclusive="left")
    if area is not None:
        is_wanted &= table["area"].astype(str).str.casefold() == area.casefold()
    return table[is_wanted].sort_values("time")


def _own_step(setup: Setup, rows: pd.DataFrame) -> pd.Timedelta:
    """The market's step may have changed since, but it is never longer than an hour."""
    step = rows["time"].diff().min()
    return step if step <= pd.Timedelta(hours=1) else setup.calendar.step


def _is_whole(setup: Setup, rows: pd.DataFrame) -> bool:
    if rows.empty:
        return False
    zone = setup.settings.time_zone
    day = clock_time(pd.DatetimeIndex(rows["time"]), zone).date[0]
    return len(rows) * _own_step(setup, rows) == midnight(day + DAY, zone) - midnight(day, zone)


def _in_steps(setup: Setup, area: str, rows: pd.DataFrame, times: pd.DatetimeIndex) -> pd.DataFrame:
    """The rows of one day in the steps that start at `times`."""
    step, own = setup.calendar.step, _own_step(setup, rows)
    rows = rows.set_index("time")
    fine = pd.date_range(times[0], times[-1] + step, freq=min(step, own), inclusive="left")
    found = rows.reindex(fine, method="ffill", tolerance=own - pd.Timedelta(seconds=1))
    if (is_absent := found["power_mw"].isna()).any():
        _refuse_gap(area, is_absent.idxmax())
    products, sold = product_columns(setup), bid_files.reserve_columns(rows)
    if others := [name for name in sold if name not in products and found[name].any()]:
        notice(f"The earlier bids sell {', '.join(others)}, whose headroom is not kept tonight.")
    means = found.reindex(columns=[*PLAN, "bought", *products], fill_value=0.0)
    means = means.astype(float).resample(step, origin=times[0]).mean()

    # Versions 1 and 2 do not say from which state their day started.
    first = rows.iloc[0]
    gain = (first["power_mw"] - first["baseline_mw"]) * (own / pd.Timedelta(hours=1))
    start = first.get("start_energy_mwh", np.nan)
    states = np.r_[first["energy_mwh"] - gain if pd.isna(start) else start, rows["energy_mwh"]]
    edges = np.r_[0, (rows.index + own - rows.index[0]) / own]
    return means.assign(
        start_energy_mwh=np.interp((times - rows.index[0]) / own, edges, states),
        energy_mwh=np.interp((times + step - rows.index[0]) / own, edges, states),
    )


def _refuse_gap(area: str, time: pd.Timestamp) -> NoReturn:
    raise InputError(
        f"The earlier bids lack {area} at {time} UTC. Give the whole bids for the day before."
    )


def _scaled(setup: Setup, area: str, rows: pd.DataFrame, place: str) -> pd.DataFrame:
    """The plan if the present dwellings do as those it was made for. The reserve stays as sold."""
    then, now = rows.iloc[-1], stock_marks(setup.stock, area)
    if then.get("stock") == now["stock"]:
        return rows
    refusal = f"{place}: the bids in {area} were made for another stock"
    remedy = f"Check the settings of the stock. If they are right, {_START_ANEW}."
    if len(setup.areas) > 1:
        remedy += f" Do that for {area} alone, and bid for the other areas as usual."
    if then["format_version"] < 3 or then.reindex(SIZES).isna().any():
        if not _is_like(setup, area, rows):
            raise InputError(f"{refusal}, whose limits differ by a fifth or more. {remedy}")
        return rows
    before, after = (np.array([marks[name] for name in SIZES], float) for marks in (then, now))
    factors = np.round((after + 1e-12) / (before + 1e-12), 6)
    change = (
        f"from {before[0]:,.0f} to {after[0]:,.0f} dwellings, with {factors[1] - 1:+.2%} in "
        f"baseline and {factors[2] - 1:+.2%} in storage"
    )
    if factors.max() > _LARGEST_CHANGE or factors.min() < 1 / _LARGEST_CHANGE:
        raise InputError(
            f"{refusal}. The change {change} is too large to carry the state over. {remedy}"
        )
    notice(f"The stock in {area} has changed {change}. The state is carried over.")
    scaled = [name for name in (*PLAN, "start_energy_mwh") if name in rows]
    return rows.assign(**{n: rows[n] * factors[1 if n.endswith("_mw") else 2] for n in scaled})


def _is_like(setup: Setup, area: str, rows: pd.DataFrame) -> bool:
    """For bids that do not give their stock's size."""
    if pd.notna(rows.iloc[-1].get("stock")):
        if fits := _limits_fit(setup, setup.stock, area, rows):
            notice(f"The stock in {area} has changed a little. The state is carried over.")
        return fits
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
