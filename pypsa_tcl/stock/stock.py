"""`Stock`: the electrically heated dwellings of one or more areas."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_tcl._types import Array
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.stock.deliverable import free_heat, narrowing
from pypsa_tcl.stock.envelope import Bounds, aggregate, physics, total_heat, total_storage
from pypsa_tcl.stock.europe import Electricity, european_dwellings
from pypsa_tcl.stock.heater_mix import with_heaters
from pypsa_tcl.stock.heaters import HEATERS, heater_name
from pypsa_tcl.stock.regions import Population
from pypsa_tcl.stock.sizing import sized
from pypsa_tcl.stock.swedish_calibration import calibrate
from pypsa_tcl.stock.tabulate import LARGE
from pypsa_tcl.sweden.counties import Zones
from pypsa_tcl.sweden.inventory import swedish_classes
from pypsa_tcl.tables.records import check_columns, read_records
from pypsa_tcl.timeseries.temperature import Temperature, as_numbers, checked_temperature

# Herre et al. (2021), table 6: five set points in equal parts, each ± 1 K.
SET_POINTS_C = (19.0, 20.0, 21.0, 22.0, 23.0)
BAND_K = 2.0
TIME_CONSTANT_HOURS = 25.0  # our assumption for a fitted stock; TABULA's medians are 18 to 24 h

# The range of each column. Our assumption: wide enough for any building, yet a wrong unit shows.
_RANGES = {
    "dwellings": (0.0, 1e10),
    "resistance_k_per_kw": (0.01, 1000.0),
    "capacitance_kwh_per_k": (0.01, 5000.0),
    "rating_kw": (0.01, 2000.0),
    "efficiency": (0.1, 10.0),
    "set_point_c": (0.0, 40.0),
    "band_k": (0.0, 20.0),
    "gains_kw": (0.0, 100.0),
    "backup_kw": (0.0, 2000.0),
}
# These columns may be absent; an empty cell has the value given here.
_OPTIONAL: dict[str, Any] = {"gains_kw": 0.0, "backup_kw": 0.0, "heater": "constant"}
_COMFORT = ("set_point_c", "band_k")


class Stock:
    """Electrically heated dwellings, in classes of like dwellings.

    Parameters
    ----------
    classes
        A row per class, with the columns `area`, `dwellings`, `resistance_k_per_kw`,
        `capacitance_kwh_per_k`, `rating_kw` (electric), `efficiency`, `set_point_c` and `band_k`
        (the band's whole width). These are optional: `gains_kw`, the heat from people, appliances
        and sun; `backup_kw`, a resistive heater that helps when the main one cannot keep up; and
        `heater`. For an `"air_source"` or `"ground_source"` heater, `efficiency` is the COP at 0 °C
        outdoors; for a `"resistive"` or `"constant"` one, it holds in all weather.

    Attributes
    ----------
    zones
        How `Stock.sweden` grouped the counties; None for any other stock.
    fit_report
        What `Stock.fit` found and how well it fits, with a row per area; None for any other stock.
    fit_points
        The means that `Stock.fit` compared, by area and time; None for any other stock.

    Raises
    ------
    InputError
        If a column is missing or misspelt, or a value is out of range.

    References
    ----------
    Herre, Nourozi, Hesamzadeh, Wang and Söder (2021), "A bottom-up quantification of
    flexibility potential from the thermal energy storage in electric space heating".

    Examples
    --------
    >>> import pandas as pd, pypsa_tcl as tcl
    >>> house = {"resistance_k_per_kw": 5, "capacitance_kwh_per_k": 6}
    >>> heating = {"rating_kw": 8, "efficiency": 1, "set_point_c": 20, "band_k": 2}
    >>> tcl.Stock(pd.DataFrame([{"area": "town", "dwellings": 1000, **house, **heating}]))
    Stock(1,000 dwellings in town; 8.0 MW installed)
    """

    zones: Zones | None = None
    fit_report: pd.DataFrame | None = None
    fit_points: pd.DataFrame | None = None
    _other_classes = 0  # in the other areas of the stock that this one was split from

    def __init__(self, classes: pd.DataFrame) -> None:
        self.classes = _checked(classes, "The stock, row")

    @classmethod
    def sweden(
        cls,
        *,
        set_points: float | Sequence[float] = SET_POINTS_C,
        band: float = BAND_K,
        zones: Zones = "paper",
        calibrated: bool = False,
    ) -> Self:
        """Sweden's one- and two-family dwellings, after Herre et al. (2021).

        Parameters
        ----------
        set_points
            Indoor set points, °C, each held by an equal part of the dwellings.
        band
            Whole width of the thermostat's band, K.
        zones
            Group the counties as the paper does, or into the `"actual"` price areas.
        calibrated
            Add gains, fitted to the national statistic, and give the heat pumps a COP that follows
            the weather, the usual size and a backup heater. By default the stock is as published.

        Returns
        -------
        Stock
            About 1.6 million dwellings in SE1 to SE4.

        Raises
        ------
        InputError
            For a set point or a band out of range, or unknown zones.

        Examples
        --------
        >>> import pypsa_tcl as tcl
        >>> tcl.Stock.sweden(zones="actual", calibrated=True).areas
        ['SE1', 'SE2', 'SE3', 'SE4']
        """
        classes = swedish_classes(zones)
        classes = calibrate(classes, zones) if calibrated else classes
        classes = classes.drop(columns=["building", "heating"])
        stock = cls(_with_comfort(classes, set_points, band))
        stock.zones = zones
        return stock

    @classmethod
    def from_csv(
        cls,
        path: str | Path,
        *,
        set_points: float | Sequence[float] = SET_POINTS_C,
        band: float = BAND_K,
    ) -> Self:
        """Any stock, from a file. An error names the line.

        Parameters
        ----------
        path
            A table with the columns of `Stock`.
        set_points
            Indoor set points, °C, in equal parts, for the rows that give no `set_point_c`.
        band
            Whole width of the thermostat's band, K, for the rows that give no `band_k`.

        Returns
        -------
        Stock
            The table's dwellings.
        """
        table = read_records(
            path, text=["area", "heater"], numbers=list(_RANGES), optional=[*_COMFORT, *_OPTIONAL]
        )
        # Price areas have their usual spelling, as in input data.
        table["area"] = table["area"].mask(
            table["area"].str.fullmatch(r"[A-Za-z]{2}\d"), table["area"].str.upper()
        )
        stock = cls(_checked(_with_comfort(table, set_points, band), f"{path}, line"))
        for name, column, is_given in (
            ("set_points", "set_point_c", not np.array_equal(set_points, SET_POINTS_C)),
            ("band", "band_k", band != BAND_K),
        ):
            if is_given and column in table and table[column].notna().all():
                notice(f"{name} has no effect, as every row of {path} has its own {column}.")
        return stock

    @classmethod
    def europe(
        cls,
        temperature: Temperature,
        population: Population = None,
        electricity_gwh: Electricity = None,
        band: float = BAND_K,
    ) -> Self:
        """Europe's electrically heated dwellings, from each country's electricity for heating.

        Over a year of `temperature`, a country's baseline equals that electricity. The store and
        the heaters' rating rest on assumptions, and are uncertain by about a factor of two.

        Parameters
        ----------
        temperature
            Outdoor temperature, °C, as a DataFrame or as PyPSA-Eur's DataArray or file. Each
            column becomes an area, and its name starts with the country's code, as in `"DE0 3"` or
            `"FR_north"`. A record with gaps is weighted by month. With less than a year and a
            season missing, shipped degree days set the heat loss.
        population
            People by area, or any other weights: a Series, or PyPSA-Eur's `pop_layout` file. By
            default a country's areas get equal parts, and its island grids 3 %.
        electricity_gwh
            Households' electricity for space heating, GWh a year, by country. The other countries
            keep Eurostat's figure.
        band
            Whole width of the thermostat's band, K.

        Returns
        -------
        Stock
            An area for each column of `temperature` that has people.

        Raises
        ------
        InputError
            For an unknown country, a bad temperature, years that all lack a season, or a population
            that does not fit the areas.

        Examples
        --------
        >>> import pandas as pd, pypsa_tcl as tcl
        >>> days = pd.date_range("2025-01-13", periods=7)
        >>> temperature = pd.DataFrame({"FR0 0": 3.0, "FR0 1": 7.0, "NO1 0": -6.0}, days)
        >>> tcl.Stock.europe(temperature, population={"FR0 0": 40, "FR0 1": 25, "NO1 0": 5.5}).areas
        ['FR0 0', 'FR0 1', 'NO1 0']
        """
        band = _number("band", band, *_RANGES["band_k"])
        temperature = checked_temperature(temperature).rename(columns=str)
        return cls(sized(european_dwellings(temperature, population, electricity_gwh, band), band))

    @classmethod
    def fit(
        cls,
        load: pd.Series | pd.DataFrame,
        temperature: pd.Series | Temperature,
        dwellings: float | Mapping[str, float] | pd.Series,
        *,
        unit: str | None = None,
        efficiency: float = 1.0,
        time_constant_hours: float = TIME_CONSTANT_HOURS,
        band: float = BAND_K,
    ) -> Self:
        """Like dwellings whose heat loss and balance temperature fit a metered load.

        The fit is to daily means, and `fit_report` holds its figures. The heaters' rating is
        assumed, as are the last three arguments.

        Parameters
        ----------
        load
            Readings of all the dwellings, by the time that each starts: a Series, a column per
            area, or columns `(area, meter)` to add up. They may have any steps and gaps, and may
            hold other load than heating if they include warm days.
        temperature
            Outdoor temperature, °C, by time: a Series, or a column per area. Times without a zone
            are UTC, unless neither has one.
        dwellings
            The number of dwellings, or one by area.
        unit
            `"MW"`, `"kW"` or `"W"` for mean power, and `"MWh"`, `"kWh"` or `"Wh"` for the energy in
            each reading or in a register. By default MW, unless the fit points to another unit.
        efficiency
            Heat per unit of electricity. It scales the heat loss, but not the envelope.
        time_constant_hours
            Resistance × capacitance. The store grows in proportion to it.
        band
            Whole width of the thermostat's band, K.

        Returns
        -------
        Stock
            The fitted dwellings, with a `fit_report`. Its columns are the load's `slope_mw_per_k`,
            one dwelling's `heat_loss_kw_per_k`, the outdoor `balance_c` at which gains alone hold
            the set point, the `other_load_mw` that is left out, `r_squared`, `rms_error_mw`, the
            `days` used, the `cold_days` below 10 °C, and the lowest daily mean `coldest_c`.

        Raises
        ------
        InputError
            If there are too few cold days, the load does not follow the temperature, or the fit is
            that of no dwelling.

        Examples
        --------
        A synthetic load of 1,000 dwellings that each lose 0.2 kW/K below 16 °C.

        >>> import numpy as np, pandas as pd, pypsa_tcl as tcl
        >>> outdoor = pd.Series(np.linspace(-10, 25, 120), pd.date_range("2025-01-01", periods=120))
        >>> stock = tcl.Stock.fit(0.2 * (16 - outdoor).clip(lower=0), outdoor, dwellings=1000)
        >>> round(stock.fit_report["heat_loss_kw_per_k"].item(), 2)
        0.2
        """
        from pypsa_tcl.stock.fit_load import fit_areas  # SciPy's optimisers are slow to import

        band = _number("band", band, *_RANGES["band_k"])
        efficiency = _number("efficiency", efficiency, *_RANGES["efficiency"])
        hours = _number("time_constant_hours", time_constant_hours, 5, 500)
        report, points = fit_areas(load, temperature, dwellings, unit, efficiency, hours, band)
        capacitance = report["heat_loss_kw_per_k"] * hours
        table = report.assign(capacitance_kwh_per_k=capacitance, efficiency=efficiency)
        stock = cls(sized(table.reset_index(), band))
        stock.fit_report, stock.fit_points = report, points
        return stock

    @property
    def areas(self) -> list[str]:
        """The areas' names, sorted."""
        return sorted(self.classes["area"].unique())

    @property
    def dwellings(self) -> pd.Series:
        """Number of dwellings by area."""
        return self._sum(1.0).rename("dwellings")

    @property
    def p_installed(self) -> pd.Series:
        """Installed electric power by area, MW, with the backup heaters."""
        rating = self.classes["rating_kw"] + self.classes.get("backup_kw", 0)
        return self._sum(rating / 1000).rename("p_installed")

    @property
    def standing_loss(self) -> pd.Series:
        """Share of the stored energy that is lost per hour, by area.

        A dwelling loses it at the rate 1 / RC; each counts by the electricity it stores per kelvin.
        """
        storage = self.classes["capacitance_kwh_per_k"] / self.classes["efficiency"]
        rate = self._sum(storage / physics(self.classes).time_constant) / self._sum(storage)
        return (1 - np.exp(-rate)).rename("standing_loss")

    @property
    def has_varying_efficiency(self) -> bool:
        """Whether `storage` may change with the weather."""
        return "heater" in self.classes or bool(np.any(self.classes.get("backup_kw", 0)))

    def select(
        self, areas: Iterable[str] | None = None, heaters: Iterable[str] | None = None
    ) -> Self:
        """The part of the stock in `areas` that has one of `heaters`.

        Parameters
        ----------
        areas
            One area's name, or several. By default all that have such heaters.
        heaters
            One or more of `"resistive"`, `"air_source"`, `"ground_source"` and `"constant"`, which
            in Sweden's stock are the exhaust-air heat pumps. By default all.

        Returns
        -------
        Stock
            A new stock.

        Raises
        ------
        InputError
            If the stock has no such area, or no such heater in one of `areas`.
        """
        classes = self.classes
        if areas is not None:
            areas = [areas] if isinstance(areas, str) else list(areas)
            self._check_areas(areas)
            classes = classes[classes["area"].isin(areas)]
        if heaters is not None:
            classes = with_heaters(classes, heaters, needs_all_areas=areas is not None)
        return self._with(classes)

    def by_area(self) -> dict[str, Self]:
        """A `Stock` for each area's name, so that many areas need not each search the table."""
        parts = {}
        for area, rows in self.classes.groupby("area"):
            parts[str(area)] = part = copy(self)
            part.classes, part._other_classes = rows, len(self.classes) - len(rows)
        return parts

    def scaled(self, dwellings: float) -> Self:
        """A new stock of the same mix, with this many `dwellings` over all areas together."""
        if not 0 < dwellings < np.inf:
            raise InputError(f"dwellings is {dwellings}. Give a number above zero.")
        counts = self.classes["dwellings"]
        return self._with(self.classes.assign(dwellings=counts * dwellings / counts.sum()))

    def with_usable_mass(self, share: float) -> Self:
        """The same dwellings with a `share` of their capacitance, from 0.01 to 1.

        Over a few hours, rooms warm and cool faster than the whole building does.
        """
        usable = self.classes["capacitance_kwh_per_k"] * _number("usable_mass", share, 0.01, 1)
        return self._with(self.classes.assign(capacitance_kwh_per_k=usable))

    def envelope(self, temperature: Temperature, *, deliverable: bool = False) -> xr.Dataset:
        """The stock as one store per area: its baseline, and its limits on power and energy.

        Parameters
        ----------
        temperature
            Outdoor temperature, °C, with a row per time and a column for any of the areas.
        deliverable
            Also give the terms of the limits that single houses need, with the rates per hour:
            -`drain_rate` · (e - `e_floor`) ≤ power - baseline ≤ `fill_rate` · (`e_ceiling` - e).

        Returns
        -------
        xarray.Dataset
            `baseline`, `p_min` and `p_max` in MW, and `e_min` and `e_max` in MWh from the middle
            of the band, over `snapshot` and `area`. If the efficiency depends on the weather, the
            coordinate `mwh_per_k` has `storage`.

        Raises
        ------
        InputError
            For an unknown area, or a temperature that is missing or implausible.

        Examples
        --------
        >>> import pandas as pd, pypsa_tcl as tcl
        >>> envelope = tcl.Stock.sweden().envelope(pd.DataFrame({"SE3": [0.0, 25.0]}))
        >>> (envelope["baseline"].sel(area="SE3") > 0).values.tolist()
        [True, False]
        """
        temperature = checked_temperature(temperature)
        self._check_areas(temperature.columns)
        parts = self.by_area()
        by_area = [parts[a].bounds(a, outdoor.to_numpy()) for a, outdoor in temperature.items()]
        envelope = xr.Dataset(
            {
                name: (("snapshot", "area"), values, {"units": "MWh" if "e_" in name else "MW"})
                for name, values in zip(Bounds._fields, np.stack(by_area, axis=-1), strict=True)
            },
            coords={"snapshot": temperature.index.to_numpy(), "area": list(temperature.columns)},
        )
        if self.has_varying_efficiency:  # a coordinate, as programs loop over the variables
            worth = [parts[a].storage(a, outdoor.to_numpy()) for a, outdoor in temperature.items()]
            envelope.coords["mwh_per_k"] = ("snapshot", "area"), np.transpose(worth)
        if not deliverable:
            return envelope
        filled = np.zeros(temperature.shape)
        if isinstance(times := temperature.index, pd.DatetimeIndex) and len(times) > 1:
            hours = np.abs(np.diff(times)) / np.timedelta64(1, "h")
            steps = np.r_[hours, hours[-1]]
            filled = np.transpose(
                [parts[a].free_heat(a, t.to_numpy(), steps) for a, t in temperature.items()]
            )
        return envelope.assign(narrowing(envelope.assign(free_heat=(("snapshot", "area"), filled))))

    def bounds(self, area: str, outdoor: Array) -> Bounds:
        """The `envelope` of one `area` as plain arrays, in the shape of `outdoor` (°C).

        Where `is_large` holds, they are interpolated, to 0.1 % of their largest values.
        """
        return aggregate(self._of(area), outdoor, self.is_large(outdoor))

    def is_large(self, outdoor: Array) -> bool:
        """Whether the `outdoor` temperatures of one area, °C, are worth tabulating.

        They are if their number times that of the stock's classes exceeds 200 million.
        """
        return (len(self.classes) + self._other_classes) * np.size(outdoor) > LARGE

    def heat(self, area: str, outdoor: Array) -> Array:
        """The baseline of one `area` as MW of heat, in the shape of `outdoor` (°C)."""
        return total_heat(self._of(area), outdoor)

    def storage(self, area: str, outdoor: Array) -> Array:
        """The electric MWh that one kelvin indoors is worth in one `area`, at each `outdoor` °C.

        It follows the efficiency of the main heaters, and of the backups as far as the store's heat
        is in houses that need them. The stored energy divided by it is the mean indoor temperature
        less the set point.
        """
        return total_storage(self._of(area), np.asarray(outdoor), self.is_large(outdoor))

    def free_heat(self, area: str, outdoor: Array, step_hours: Array | float) -> Array:
        """The share of the band's upper half that warm weather has filled in one `area`, 0 to 1.

        It is given after each of the consecutive steps of `outdoor` (°C). `step_hours` is the
        length of all steps, or of each.
        """
        return free_heat(self._of(area), outdoor, step_hours)

    def __repr__(self) -> str:
        return (
            f"Stock({self.dwellings.sum():,.0f} dwellings in {', '.join(self.areas)}; "
            f"{self.p_installed.sum():,.1f} MW installed)"
        )

    def _of(self, area: str) -> pd.DataFrame:
        is_own = self.classes["area"].to_numpy() == area
        if not is_own.any():
            self._check_areas([area])
        return self.classes if is_own.all() else self.classes[is_own]

    def _with(self, classes: pd.DataFrame) -> Self:
        stock = type(self)(classes)
        stock.zones = self.zones
        return stock

    def _sum(self, per_dwelling: pd.Series | float) -> pd.Series:
        return (self.classes["dwellings"] * per_dwelling).groupby(self.classes["area"]).sum()

    def _check_areas(self, areas: Iterable[str]) -> None:
        known = self.areas
        for area in areas:
            if area not in known:
                raise InputError(f"The stock has no area {area!r}. Its areas: {', '.join(known)}.")


def _number(name: str, value: Any, low: float, high: float) -> float:
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise InputError(f"{name} is {value!r}. Give a number from {low:g} to {high:g}.")
    return float(value)


def _with_comfort(
    classes: pd.DataFrame, set_points: float | Sequence[float], band: float
) -> pd.DataFrame:
    """Give a band to the rows without one, and split those without a set point equally."""
    points = np.atleast_1d(np.asarray(set_points, dtype=float))
    for name, values, column in (("set_points", points, "set_point_c"), ("band", band, "band_k")):
        low, high = _RANGES[column]
        if not np.size(values) or not np.all((low <= values) & (values <= high)):
            raise InputError(f"{name} is {values}. Give values from {low:g} to {high:g}.")
    classes = classes.assign(**{name: np.nan for name in _COMFORT if name not in classes})
    classes = classes.fillna({"band_k": band})
    is_open = classes["set_point_c"].isna()
    share = classes[is_open].assign(dwellings=lambda rows: rows["dwellings"] / len(points))
    return pd.concat([classes[~is_open], *(share.assign(set_point_c=point) for point in points)])


def _checked(classes: pd.DataFrame, place: str) -> pd.DataFrame:
    check_columns(classes.columns, ["area", *_RANGES, "heater"], "The stock")
    missing = [column for column in ("area", *_RANGES) if column not in {*classes, *_OPTIONAL}]
    if missing:
        raise InputError(f"The stock lacks the columns {', '.join(missing)}. Add them.")
    if classes["area"].isna().any():
        raise InputError(f"{place} {classes['area'].isna().idxmax()}: the area is empty. Name it.")
    filled = {
        name: np.where(classes[name].isna(), empty, classes[name].astype(object))
        for name, empty in _OPTIONAL.items()
        if name in classes
    }
    classes = classes.assign(**filled)
    numbers = [column for column in _RANGES if column in classes]
    checked = as_numbers(classes[numbers])
    for column in numbers:
        low, high = _RANGES[column]
        bad = classes[column][~checked[column].between(low, high)]
        if len(bad):
            raise InputError(
                f"{place} {bad.index[0]}: {column} is {bad.iloc[0]}. "
                f"Give a number from {low:g} to {high:g}, in the unit that the name ends with."
            )
    checked.insert(0, "area", classes["area"].astype(str).to_numpy())
    if "heater" in classes:
        checked["heater"] = _heaters(classes["heater"], place)
    checked = checked[checked["dwellings"] > 0].reset_index(drop=True)
    if checked.empty:
        raise InputError("The stock has no dwellings. Give at least one row with some.")
    return checked


def _heaters(given: pd.Series, place: str) -> Array:
    names = given.map({text: heater_name(text) or _OPTIONAL["heater"] for text in given.unique()})
    if len(bad := given[~names.isin(HEATERS)]):
        raise InputError(
            f"{place} {bad.index[0]}: heater is {bad.iloc[0]!r}. Use: {', '.join(HEATERS)}."
        )
    return names.to_numpy()
