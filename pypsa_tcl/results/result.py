"""`Result`: what a run or a backtest found, and its files."""

import json
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_tcl.defaults import NOMINAL_HZ
from pypsa_tcl.errors import InputError
from pypsa_tcl.market.products import Product, activation, product_attribute
from pypsa_tcl.netcdf import read_netcdf, write_netcdf
from pypsa_tcl.output import write_csv, write_json
from pypsa_tcl.results import sources, summary
from pypsa_tcl.results.packed_stock import PackedStock
from pypsa_tcl.results.study_folder import RESULT, find_result, replacing
from pypsa_tcl.stock.heater_mix import dwellings_by_heater
from pypsa_tcl.stock.stock import Stock

if TYPE_CHECKING:
    import pypsa

FORMAT_VERSION = 3
_JSON_ATTRS = ("settings", "products", "sources", "notices", "versions")
_SCHEDULE = (
    *("power_mw", "energy_mwh", "p_min_mw", "p_max_mw", "e_min_mwh", "e_max_mwh"),
    *("activation_mw", "spill_mwh", "reset_mwh", "shortfall"),
)


class Result:
    """The outcome of `Study.run` or `Study.backtest`.

    Parameters
    ----------
    data
        All of the result, as in results.nc. It is kept as the attribute `data`, from which
        everything else is derived.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    @property
    def kind(self) -> str:
        """`"run"`, whose values are expected ones, or `"backtest"`, whose values were realised."""
        return self.data.attrs["kind"]

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting, as used."""
        return json.loads(self.data.attrs["settings"])

    @property
    def synthetic(self) -> list[str]:
        """Names of the inputs that were made up."""
        return [name for name in self.data.attrs["synthetic"].split(", ") if name]

    @property
    def step_hours(self) -> float:
        """The length of a step."""
        return self.settings["step_minutes"] / 60

    @property
    def products(self) -> list[Product]:
        """The reserve products, with the rules they were sold under."""
        return [Product(**row) for row in json.loads(self.data.attrs["products"])]

    @cached_property
    def stock(self) -> Stock:
        """The stock that was studied."""
        columns = {n: v.values for n, v in self.data.items() if v.dims == ("dwelling_class",)}
        return Stock(pd.DataFrame(columns).rename(columns=lambda n: n.removeprefix("class_")))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The headline figures with settings, sources and notices, as in summary.json."""
        worst = {"worst_days": summary.worst_days(self.daily)} if self.kind == "backtest" else {}
        figures = self._figures(self.data)
        cost = figures["baseline_cost_eur"] - figures["saving_eur"]
        peaks = summary.monthly_peaks(self.data, self.settings["time_zone"])
        return {
            "format_version": FORMAT_VERSION,
            "kind": self.kind,
            "synthetic": self.synthetic,
            **figures,
            "dwellings_by_heater": dwellings_by_heater(self.stock.classes),
            "saving_by_source": sources.saving_by_source(self.data, self.step_hours),
            "caveats": sources.caveats(self.data, self.step_hours, self.products, cost),
            "monthly_peaks": peaks.reset_index().to_dict("records"),
            **worst,
            "seed": self.settings["seed"],
            **{name: json.loads(self.data.attrs[name]) for name in _JSON_ATTRS},
        }

    @property
    def by_area(self) -> pd.DataFrame:
        """The summary's figures for each area."""
        areas = self.data.indexes["area"]
        rows = [self._figures(self.data.sel(area=[area])) for area in areas]
        return self._labelled(pd.DataFrame(rows, index=areas))

    @property
    def daily(self) -> pd.DataFrame:
        """Cost by part, and saving, in EUR per local day."""
        return self._labelled(summary.daily_costs(self.data, self.settings["time_zone"]))

    @property
    def schedule(self) -> pd.DataFrame:
        """A row per step (naive UTC) and area, as in schedule.csv."""
        data = self.data
        table = data[["baseline_mw", "day_ahead_mw"]].assign(
            _reserve_columns(data["reserve_mw"]) | {n: data[n] for n in _SCHEDULE if n in data}
        )
        table = table.to_dataframe(["time", "area"]).reset_index()
        return table.assign(synthetic=" ".join(self.synthetic)) if self.synthetic else table

    def network(self, day: date | str) -> "pypsa.Network":
        """One day as a solved PyPSA network, with this result's schedule and costs.

        Parameters
        ----------
        day
            A local day, such as `"2024-01-15"`.

        Returns
        -------
        pypsa.Network
            A network for `statistics` and for PyPSA's own plots.

        Raises
        ------
        InputError
            If the result does not cover the day.
        """
        from pypsa_tcl.results.day_network import day_network  # PyPSA takes seconds to import

        return day_network(self.data, self.settings, self.stock.p_installed, day)

    def save(self, folder: str | Path) -> None:
        """Write summary.json, schedule.csv and results.nc: all of them, or none.

        A study of another kind in the folder is moved into a subfolder, with a notice.

        Parameters
        ----------
        folder
            Where to write. It is made if it does not exist.

        Raises
        ------
        InputError
            If the folder cannot be written to.
        """
        with replacing(self.kind, Path(folder)) as scratch:
            write_json(self.summary, scratch / "summary.json")
            schedule = self.schedule
            numbers = schedule.select_dtypes("float").round(9) + 0.0  # no "-0.0"
            write_csv(schedule.assign(**numbers), scratch / "schedule.csv")
            write_netcdf(self.data, scratch / RESULT)

    def __repr__(self) -> str:
        figures, settings = self.summary, self.settings
        made_up = f"; synthetic: {', '.join(self.synthetic)}" if self.synthetic else ""
        return (
            f"Result({self.kind}, {settings['start']} to {settings['end']}, "
            f"{figures['dwellings']:,.0f} dwellings in {', '.join(settings['areas'])}: "
            f"{figures['cost_per_dwelling_eur']:,.2f} EUR and "
            f"{figures['reserve_per_dwelling_kw']:.2f} kW of reserve each{made_up})"
        )

    def _figures(self, data: xr.Dataset) -> dict[str, float]:
        return summary.summarise(data, self.products, self.settings)

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs["synthetic"] = self.synthetic
        return table


def _reserve_columns(reserve: xr.DataArray) -> dict[str, xr.DataArray]:
    """A column `<product>_mw` per product; `fcr_n_mw` is always among them."""
    sold = {
        f"{name}_mw": reserve.sel(product=name, drop=True) for name in reserve.indexes["product"]
    }
    return {"fcr_n_mw": xr.zeros_like(reserve.sum("product"))} | sold


def load_result(path: str | Path) -> Result:
    """Read a result that was saved, by this or an earlier version.

    Parameters
    ----------
    path
        The folder that holds results.nc, or such a file.

    Returns
    -------
    Result
        The whole result.

    Raises
    ------
    InputError
        If the file is missing, is no result, or comes from a newer version.
    """
    file = find_result(Path(path))
    remedy = "Give a folder that `pypsa-tcl run` or `pypsa-tcl backtest` wrote."
    try:
        data = read_netcdf(file)
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {file}: {reason}. {remedy}") from error
    if not {"format_version", *_JSON_ATTRS} <= set(data.attrs):
        raise InputError(f"{file} is no result of pypsa_tcl. {remedy}")
    if data.attrs["format_version"] == 1:
        data = _from_version_1(data)
    if data.attrs["format_version"] == 2:  # version 3 only adds what mFRR needs
        data = data.assign_attrs(format_version=3)
    if data.attrs["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {data.attrs['format_version']}, but this pypsa_tcl reads "
            f"up to {FORMAT_VERSION}. Upgrade the package."
        )
    return Result(data)


def _from_version_1(data: xr.Dataset) -> xr.Dataset:
    """Version 1 knew no calibrated stock and no peak tariff, and paid for all reserve.

    Its retention was the same in every step, and it kept no volumes but the products' own.
    """
    settings = json.loads(data.attrs["settings"]) | {"calibrated": False, "usable_mass": 1.0}
    settings |= {"peak_price": 0.0, "weather_margin": 0.0}
    # A stock that was given as an object was left out of the settings.
    if not settings["stock"] and not _is_swedish(stock := Result(data).stock, settings):
        settings["stock"] = PackedStock.of(stock).model_dump()
    products, nothing = Result(data).products, xr.zeros_like(data["energy_mwh"])
    response = activation(products, data["frequency_hz"].to_numpy(), NOMINAL_HZ)
    data = data.assign(
        step_retention=nothing + data["retention"],
        reserve_paid_mw=data["reserve_mw"],
        peak_cost_eur=nothing,
        baseline_peak_cost_eur=nothing,
        activation=(("time", "product"), response.T * (not settings["zero_mean_activation"])),
        volume_mw=(
            ("time", "product"),
            0 * response.T + product_attribute(products, "volume_mw").T,
        ),
    )
    return data.assign_attrs(format_version=2, settings=json.dumps(settings))


def _is_swedish(stock: Stock, settings: dict[str, Any]) -> bool:
    """Whether the settings alone give this stock."""
    sweden = Stock.sweden(**{name: settings[name] for name in ("set_points", "band", "zones")})
    if not set(stock.areas) <= set(sweden.areas):
        return False
    sweden = sweden.select(stock.areas)
    sweden = sweden.scaled(settings["dwellings"]) if settings["dwellings"] else sweden
    ours, theirs = (s.classes.select_dtypes("number").to_numpy() for s in (sweden, stock))
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=0)
