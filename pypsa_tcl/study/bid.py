"""Tomorrow's bids, from history, a temperature forecast and the present state."""

from collections.abc import Mapping
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.forecasts import FORECAST_DAYS
from pypsa_tcl.market.peaks import raised
from pypsa_tcl.market.products import are_manual
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.heater_mix import dwellings_by_heater
from pypsa_tcl.study.bid_files import FORMAT_VERSION
from pypsa_tcl.study.earlier_bids import product_columns, read_earlier, stock_marks
from pypsa_tcl.study.parallel import Job
from pypsa_tcl.study.planning.area_arrays import BOUND_NAMES, Columns, join
from pypsa_tcl.study.planning.make_bids import make_bids
from pypsa_tcl.study.planning.planner import Planner
from pypsa_tcl.study.planning.prepare import Setup
from pypsa_tcl.study.planning.window_inputs import Outlook, outlooks
from pypsa_tcl.study.tonight import Tonight, carry

_PLANNED = {"planned_power_mw": "power_mw", "planned_energy_mwh": "energy_mwh"}
_STALE_DAYS = 3
_LEAST_CORRECTION = 0.001  # MWh; less is rounding


def bid_job(
    setup: Setup,
    state: Mapping[str, float] | float | None,
    earlier_bids: pd.DataFrame | str | Path | None,
    peak: Mapping[str, float] | float | None,
) -> Job:
    """The job whose result has a row per step and area of the setup's one day."""
    states = {} if state is None else _checked_states(setup, state)
    peaks = _checked_peaks(setup, peak)
    first = {area: own[0] for area, own in outlooks(setup).items()}
    earlier = read_earlier(setup, earlier_bids, _pending(setup))
    _check_history(setup, list(first.values()))
    if state is None:
        is_planned = any(plan["power_mw"].notna().any() for plan in earlier.values())
        where = "where the earlier bids planned" if is_planned else "in the middle of their band"
        notice(f"No state was given, so the dwellings are taken to be {where}.")
    nights = {
        area: carry(setup, area, first[area], states.get(area), earlier[area]) for area in earlier
    }
    for area, night in nights.items():
        _name_correction(area, night)
    task = partial(_bid_day, setup, nights, peaks)
    return Job("Bidding", [[task]], lambda parts: _joined(setup, parts[0][0]))


def _bid_day(
    setup: Setup, nights: dict[str, Tonight], peak: dict[str, float], _: None
) -> tuple[dict[str, pd.DataFrame], None]:
    areas, months = setup.areas, setup.calendar.months
    planner, tables = Planner(setup, areas), {}
    for area in areas:
        e_initial = nights[area].state
        windows, peaks = [], {months[setup.steps.start]: peak[area]}
        for number in range(len(setup.windows)):
            plan = planner.plan(area, number, e_initial, peaks)
            windows.append(make_bids(setup, plan, e_initial))
            e_initial = windows[-1]["planned_energy_mwh"][-1]
            peaks = raised(peaks, windows[-1]["planned_power_mw"], months[plan.steps])
        tables[area] = _table(setup, area, join(windows), nights[area])
    return tables, None


def _joined(setup: Setup, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    for area, table in tables.items():
        step, baseline = setup.settings.energy_bid_step_mw, table["baseline_mw"].mean()
        if 0 < baseline < 5 * step:
            notice(
                f"{area} draws {baseline:.2g} MW on average, so bids in steps of {step:g} MW leave "
                "much to imbalance. Pool more dwellings, or lower energy_bid_step_mw."
            )
    bids = pd.concat(tables.values()).sort_values(["time", "area"], ignore_index=True)
    bids.attrs["dwellings_by_heater"] = dwellings_by_heater(setup.stock.classes)
    return bids


def _by_area(setup: Setup, name: str, values: Mapping[str, float] | float) -> dict[str, float]:
    areas = setup.areas
    if hasattr(values, "items"):
        given = checked(name, dict(values.items()), dict[str, float])
    else:
        value = checked(name, values, float)
        given = dict.fromkeys(areas if value == 0 else areas[:1], value)
    known = {area.casefold(): area for area in areas}
    found = {known.get(area.casefold(), area): value for area, value in given.items()}
    if set(found) != set(areas) or len(found) < len(given):
        raise InputError(f"Give one {name} for each of {', '.join(areas)}, such as {areas[0]}=0.")
    return found


def _checked_peaks(setup: Setup, peak: Mapping[str, float] | float | None) -> dict[str, float]:
    if peak is None and setup.settings.peak_price and setup.windows["day"].iloc[0].day > 1:
        raise InputError(
            "With a peak_price, give `peak`: the highest power of the month so far, MW by area."
        )
    if peak is not None and not setup.settings.peak_price:
        notice("peak has no effect while peak_price = 0.")
    peaks = _by_area(setup, "peak", 0 if peak is None else peak)
    for area, power in peaks.items():
        if not 0 <= power <= setup.p_installed[area]:
            raise InputError(
                f"The peak of {area} is {power}. Give MW, from 0 to the "
                f"{setup.p_installed[area]:.4g} that are installed."
            )
    return peaks


def _checked_states(setup: Setup, state: Mapping[str, float] | float) -> dict[str, float]:
    states = _by_area(setup, "state", state)
    for area, energy in states.items():
        full = setup.stock.bounds(area, np.arange(-30.0, 15.0)).e_max.max()
        # Twice the band allows for dwellings that the weather has pushed outside it.
        if not abs(energy) <= 2 * full:
            raise InputError(
                f"The state of {area} is {energy}, but its band holds ± {full:.4g} MWh. "
                "Give the stored energy in MWh, counted from the middle of the band."
            )
    return states


def _check_history(setup: Setup, first: list[Outlook]) -> None:
    is_manual, stale = are_manual(setup.products)[:, 0], dict[str, date]()
    for area, outlook in zip(setup.areas, first, strict=True):
        usual = {"day_ahead": outlook.day_ahead, "reserve": outlook.reserve[~is_manual]}
        if blind := [name for name, forecast in usual.items() if np.isnan(forecast).any()]:
            raise InputError(
                f"{setup.sources[blind[0]]} has no whole day of prices in the {FORECAST_DAYS} days "
                f"before {setup.settings.start}. Add recent prices, or give your own with the "
                "setting `forecasts`."
            )
        past = slice(setup.steps.start)
        prices = {setup.sources["day_ahead"]: setup.real("day_ahead", area, past)}
        for row, product in enumerate(setup.products):
            place = setup.sources["reserve"]
            place += f" ({product.product} in {area})" * product.is_manual
            prices[place] = setup.real("reserve", area, past)[row]
            if np.isnan(outlook.reserve[row]).all():
                notice(
                    f"{place} has no price in the last {FORECAST_DAYS} days, so none is offered."
                )
        for place, values in prices.items():
            last = setup.calendar.times[past][~np.isnan(values)].max()
            if setup.windows["start"].iloc[0] - last > pd.Timedelta(days=_STALE_DAYS):
                stale[place] = last
    for place, last in stale.items():
        notice(f"{place} ends on {last:%Y-%m-%d}; newer prices would help.")
    if (stretches := first[0].stretches) < setup.settings.scenarios:
        notice(f"The scenarios rest on only {stretches} days of history.")


def _pending(setup: Setup) -> pd.DatetimeIndex:
    """The steps from gate closure until midnight."""
    gate = setup.calendar.position(setup.windows["gate_closure"])[0]
    return setup.calendar.times[gate : setup.steps.start]


def _name_correction(area: str, night: Tonight) -> None:
    more, less = night.correction.clip(min=0).sum(), -night.correction.clip(max=0).sum()
    parts = [
        f"{energy:,.3f} MWh {way}"
        for energy, way in ((more, "more"), (less, "less"))
        if energy >= _LEAST_CORRECTION
    ]
    if parts:
        notice(
            f"The bids assume that {area} draws {' and '.join(parts)} than planned before "
            f"midnight, which {'costs' if night.cost >= 0 else 'saves'} about "
            f"{abs(night.cost):,.2f} EUR. Trade that intraday, or it is imbalance."
        )


def _table(setup: Setup, area: str, bids: Columns, night: Tonight) -> pd.DataFrame:
    times = setup.calendar.times[setup.steps]
    local = times.tz_localize("UTC").tz_convert(setup.settings.time_zone)
    is_first = times == times[0]  # so that the correction counts once in a sum
    tonight = {
        "start_energy_mwh": np.r_[night.state, bids["planned_energy_mwh"][:-1]].round(9),
        "correction_mwh": is_first * round(night.correction.sum(), 6),
        "correction_eur": is_first * round(night.cost, 2),
    }
    return pd.DataFrame(
        {
            "time": times,
            "local_time": [time.isoformat() for time in local],
            "area": area,
            "day_ahead_mw": bids["day_ahead_mw"],
            "fcr_n_mw": 0.0,
            **dict(zip(product_columns(setup), bids["reserve_mw"], strict=True)),
            **{name: bids[planned].round(9) for planned, name in _PLANNED.items()},
            **{name: bids[name].round(9) + 0.0 for name in BOUND_NAMES},
            **{name: values + 0.0 for name, values in tonight.items()},
            **({"synthetic": " ".join(setup.synthetic)} if setup.synthetic else {}),
            **stock_marks(setup.stock, area),
            "format_version": FORMAT_VERSION,
        }
    )
