"""Tomorrow's bids, from history, a temperature forecast and the present state."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.forecasts import FORECAST_DAYS
from pypsa_tcl.study.planning.area_arrays import BOUND_NAMES, Columns, join
from pypsa_tcl.study.planning.make_bids import make_bids, predict_state, retention_until
from pypsa_tcl.study.planning.planner import Planner
from pypsa_tcl.study.planning.prepare import Setup
from pypsa_tcl.study.planning.window_inputs import Outlook
from pypsa_tcl.tables.records import read_records

FORMAT_VERSION = 1
_PLANNED = {"planned_power_mw": "power_mw", "planned_energy_mwh": "energy_mwh"}
_STALE_DAYS = 3


def bid_day(
    setup: Setup,
    state: Mapping[str, float] | float | None,
    earlier_bids: pd.DataFrame | str | Path | None,
) -> pd.DataFrame:
    """A row per step and area of the setup's one day."""
    areas = setup.stock.areas
    states = _checked_states(setup, state)
    earlier = None if earlier_bids is None else _read_bids(setup, earlier_bids)
    planner = Planner(setup, areas)
    _check_history(setup, planner.outlooks[0])
    tables = []
    for area in areas:
        e_initial = _state_at_midnight(setup, area, planner.outlooks[0], states[area], earlier)
        windows = []
        for number in range(len(setup.windows)):
            windows.append(make_bids(setup, planner.plan(area, number, e_initial), e_initial))
            e_initial = windows[-1]["planned_energy_mwh"][-1]
        tables.append(_table(setup, area, join(windows)))
        step, baseline = setup.settings.energy_bid_step_mw, tables[-1]["baseline_mw"].mean()
        if 0 < baseline < 5 * step:
            notice(
                f"{area} draws {baseline:.2g} MW on average, so bids in steps of {step:g} MW leave "
                "much to imbalance. Pool more dwellings, or lower energy_bid_step_mw."
            )
    return pd.concat(tables).sort_values(["time", "area"], ignore_index=True)


def _checked_states(setup: Setup, state: Mapping[str, float] | float | None) -> dict[str, float]:
    areas = setup.stock.areas
    if state is None:
        notice("No state was given, so the dwellings are taken to be in the middle of their band.")
        return dict.fromkeys(areas, 0.0)
    if isinstance(state, int | float):
        state = dict.fromkeys(areas if state == 0 else areas[:1], state)
    known = {area.casefold(): area for area in areas}
    states = {known.get(area.casefold(), area): energy for area, energy in dict(state).items()}
    if set(states) != set(areas):
        raise InputError(f"Give one state for each of {', '.join(areas)}, such as {areas[0]}=0.")
    for area, energy in states.items():
        full = setup.stock.bounds(area, np.arange(-30.0, 15.0)).e_max.max()
        # Twice the band allows for dwellings that the weather has pushed outside it.
        if not abs(energy) <= 2 * full:
            raise InputError(
                f"The state of {area} is {energy}, but its band holds ± {full:.4g} MWh. "
                "Give the stored energy in MWh, counted from the middle of the band."
            )
    return states


def _check_history(setup: Setup, outlook: Outlook) -> None:
    day, start = setup.settings.start, setup.windows["start"].iloc[0]
    for quantity, forecast in (
        ("day_ahead", outlook.day_ahead),
        ("reserve", outlook.reserve_price),
    ):
        if np.isnan(forecast).any():
            raise InputError(
                f"{setup.sources[quantity]} has no whole day of prices in the {FORECAST_DAYS} days "
                f"before {day}. Add recent prices, or give your own with the setting `forecasts`."
            )
        last = setup.series[quantity].loc[:start].last_valid_index()
        if last is not None and start - last > pd.Timedelta(days=_STALE_DAYS):
            notice(f"{setup.sources[quantity]} ends on {last:%Y-%m-%d}; newer prices would help.")
    if outlook.stretches < setup.settings.scenarios:
        notice(f"The scenarios rest on only {outlook.stretches} days of history.")


def _state_at_midnight(
    setup: Setup, area: str, outlook: Outlook, state: float, earlier: pd.DataFrame | None
) -> float:
    gate = setup.calendar.position(setup.windows["gate_closure"])[0]
    times = setup.calendar.times[gate : setup.steps.start]
    if earlier is None:  # left to their thermostats, the dwellings draw their baseline
        return state * retention_until(setup, area, outlook, len(times)).prod()
    rows = earlier[earlier["area"] == area].set_index("time").reindex(times)
    if rows["energy_mwh"].isna().any():
        raise InputError(
            f"The earlier bids lack {area} at {rows['energy_mwh'].isna().idxmax()} UTC. "
            "Give the bids for the day before, made with the same settings."
        )
    pending = {name: rows[name].to_numpy() for name in BOUND_NAMES}
    pending["planned_energy_mwh"] = rows["energy_mwh"].to_numpy()
    pending["reserve_mw"] = rows[_product_columns(setup)].to_numpy().T
    return predict_state(setup, area, outlook, state, pending)


def _read_bids(setup: Setup, bids: pd.DataFrame | str | Path) -> pd.DataFrame:
    numbers = [*BOUND_NAMES, "energy_mwh", "format_version", *_product_columns(setup)]
    if isinstance(bids, pd.DataFrame):
        place, table = "The earlier bids", bids.reindex(columns=["time", "area", *numbers])
    else:
        place, table = str(bids), read_records(bids, text=["time", "area"], numbers=numbers)
    times = pd.to_datetime(table["time"], utc=True, format="ISO8601", errors="coerce")
    table = table.assign(time=times.dt.tz_convert(None))
    is_ours = (table["format_version"] == FORMAT_VERSION).all()
    if not is_ours or table.isna().any(axis=None) or table.duplicated(["time", "area"]).any():
        raise InputError(
            f"{place}: not as this version of `pypsa-tcl bid` writes. Give its file unchanged."
        )
    return table


def _product_columns(setup: Setup) -> list[str]:
    return [f"{product.product}_mw" for product in setup.products]


def _table(setup: Setup, area: str, bids: Columns) -> pd.DataFrame:
    times = setup.calendar.times[setup.steps]
    local = times.tz_localize("UTC").tz_convert(setup.settings.time_zone)
    return pd.DataFrame(
        {
            "time": times,
            "local_time": [time.isoformat() for time in local],
            "area": area,
            "day_ahead_mw": bids["day_ahead_mw"],
            "fcr_n_mw": 0.0,
            **dict(zip(_product_columns(setup), bids["reserve_mw"], strict=True)),
            **{name: bids[planned].round(9) for planned, name in _PLANNED.items()},
            **{name: bids[name].round(9) + 0.0 for name in BOUND_NAMES},
            **({"synthetic": " ".join(setup.synthetic)} if setup.synthetic else {}),
            "format_version": FORMAT_VERSION,
        }
    )
