"""From the workers' arrays to a `Result`."""

import json
from importlib.metadata import version

import numpy as np
import xarray as xr

from pypsa_tcl import __version__
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.products import known_volume
from pypsa_tcl.results.result import FORMAT_VERSION, Result
from pypsa_tcl.results.summary import summarise
from pypsa_tcl.stock.balance import retention
from pypsa_tcl.study.planning.area_arrays import Columns
from pypsa_tcl.study.planning.prepare import Setup
from pypsa_tcl.study.planning.pricing import period_costs

_LIBRARIES = ("pypsa", "linopy", "piqp", "highspy", "numpy", "pandas", "xarray")
_DIMS = {
    "reserve_mw": ("product", "time"),
    "reserve_paid_mw": ("product", "time"),
    "reserve_bid_mw": ("product", "time"),
    "reserve_responding_mw": ("product", "time"),
    "scenario_cost_eur": ("scenario", "window"),
    "stretches": ("window",),
}
_NOTABLE_SHARE = 0.02  # of the saving
_NOTABLE_SHORTFALL = 0.02  # of the steps; Sweden's stock stays under half of that


def make_result(setup: Setup, columns: dict[str, Columns]) -> Result:
    """Label each area's columns, and add the inputs and all that is needed to repeat the study."""
    areas, settings = setup.areas, setup.settings
    real = setup.series.isel(time=setup.steps).drop_vars(["time", "area", "product"])
    # Without an area's own product, these have no `area`, as programs written earlier expect.
    of_market = real if real.attrs["is_by_area"] else real.isel(area=0)
    columns = {area: own | period_costs(setup, area, own) for area, own in columns.items()}
    data = xr.Dataset(
        {
            name: (
                ("area", *_DIMS.get(name, ("time",))),
                np.array([columns[a][name] for a in areas]),
            )
            for name in columns[areas[0]]
        },
        coords={
            "time": setup.calendar.times[setup.steps].to_numpy("datetime64[ns]"),
            "area": areas,
            "product": np.array(settings.products, dtype=str),
            "window": setup.windows["start"].to_numpy("datetime64[ns]"),
        },
    )
    data = data.assign(
        temperature_c=real["temperature"],
        day_ahead_price=real["day_ahead"],
        imbalance_price=real["imbalance"],
        reserve_price=of_market["reserve"].fillna(0.0),
        frequency_hz=real["frequency"],
        activation=of_market["activation"].copy(),
        volume_mw=_volumes(setup, real),
        dwellings=("area", setup.stock.dwellings.to_numpy()),
        retention=("area", retention(setup.standing_loss.to_numpy(), setup.calendar.step_hours)),
        step_retention=(("area", "time"), [setup.real_retention(a, setup.steps) for a in areas]),
    )
    data = data.assign(
        {f"class_{n}": ("dwelling_class", v.to_numpy()) for n, v in setup.stock.classes.items()}
    )
    if "shortfall" in data:
        data["shortfall"] = data["shortfall"].astype("int8")
        data["recharge"] = real["recharge"].isel(area=0).copy()

    late_notices = _history_notices(data, setup) + _outcome_notices(data, setup)
    for message in late_notices:
        notice(message)
    texts = {
        "settings": settings.model_dump(mode="json"),
        "products": [product.model_dump() for product in setup.products],
        "sources": setup.sources,
        "notices": [*setup.notices, *late_notices],
        "versions": {"pypsa_tcl": __version__} | {name: version(name) for name in _LIBRARIES},
    }
    data.attrs = {
        "format_version": FORMAT_VERSION,
        "kind": setup.knows.purpose,
        "seed": settings.seed,
        "synthetic": ", ".join(setup.synthetic),
        **{name: json.dumps(value) for name, value in texts.items()},
    }
    return Result(data.drop_vars("stretches").transpose("time", "window", "area", ...))


def _volumes(setup: Setup, real: xr.Dataset) -> xr.DataArray:
    """MW that the market bought of each product, in the study's areas or in all."""
    volume = real["volume"].copy(data=known_volume(setup.products, real["volume"].to_numpy()))
    own = volume.where(~real["is_shared"], 0).sum("area", skipna=False)
    return own + volume.where(real["is_shared"], 0).max("area", skipna=False)


def _history_notices(data: xr.Dataset, setup: Setup) -> list[str]:
    stretches, scenarios = data["stretches"].min("area"), setup.settings.scenarios
    few, none = int((stretches < scenarios).sum()), int((stretches == 0).sum())
    blind = int(data["scenario_cost_eur"].isnull().any(["area", "scenario"]).sum())
    messages = {
        f"{few} of {len(stretches)} windows had fewer days of history than the {scenarios} "
        "scenarios, so days repeat. Add earlier data, or raise history_days.": few,
        f"{none} windows had no history at all, and were planned with no imbalance spread and no "
        "activation.": none,
        f"{blind} windows had no past prices to forecast from, and bought the baseline.": blind,
    }
    return [message for message, count in messages.items() if count]


def _outcome_notices(data: xr.Dataset, setup: Setup) -> list[str]:
    found = summarise(data, setup.products, setup.settings.model_dump())
    return _shortfall_notices(found) + _end_notices(data, found)


def _shortfall_notices(found: dict[str, float]) -> list[str]:
    if (share := found.get("shortfall_share", 0)) <= _NOTABLE_SHORTFALL:
        return []
    return [
        f"The reserve fell short in {share:.0%} of the steps. It was not paid there, but no fine "
        "is counted. Raise weather_margin against weather that differs from its forecast, or "
        "activation_margin against activation."
    ]


def _end_notices(data: xr.Dataset, found: dict[str, float]) -> list[str]:
    """Heat left in the store or missing from it is in no cost, which matters in a short study."""
    energy = found["end_energy_mwh"]
    worth = abs(energy * data["day_ahead_price"].mean().item())
    if worth <= max(_NOTABLE_SHARE * abs(found["saving_eur"]), 1):
        return []
    side, effect = ("below", "overstated") if energy < 0 else ("above", "understated")
    return [
        f"The store ends {abs(energy):,.1f} MWh {side} where it started, so the saving is {effect} "
        f"by about {worth:,.0f} EUR. A longer period makes that matter less."
    ]
