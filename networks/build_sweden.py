"""Write the Sweden network to networks/sweden/: python networks/build_sweden.py

Figures marked [1] to [5] are published ones; README.md beside this script gives their sources.
Every other number is our assumption, and every time series is synthetic.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.special import expit

from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.sweden.counties import area_temperature, counties
from pypsa_tcl.sweden.example_network import LEVELS_FILE

AREAS = pd.DataFrame(
    {
        "use_twh": [11.8, 16.8, 84.5, 23.4],  # [1]
        "hydro_twh": [16.8, 35.0, 11.6, 1.4],  # [2]
        "wind_twh": [7.5, 17.2, 9.8, 5.8],  # [2]
        "hydro_mw": [5198, 8101, 2627, 347],  # [3]
        "wind_mw": [3291, 7765, 4494, 2577],  # [3]
        "biomass_mw": [271, 680, 2561, 883],  # [3]
        "gas_mw": [1, 2, 950, 582],  # [3]
        "oil_mw": [0, 0, 0, 662],  # [3]
        "seasonal_swing_k": [13.0, 11.0, 9.5, 8.5],
        "x": [20.5, 16.3, 15.3, 14.2],
        "y": [66.6, 63.5, 59.4, 56.4],
    },
    index=["SE1", "SE2", "SE3", "SE4"],
)
PEAK_MW = 25_200  # [1]
NUCLEAR_TWH, NUCLEAR_MW = 49.0, 6900  # [2], [3]

# From, to, MW forward, MW back.
BORDERS = [
    ("SE1", "SE2", 3300, 3300),  # [4]
    ("SE2", "SE3", 7300, 7300),  # [4]
    ("SE3", "SE4", 6200, 2800),  # [4]
    ("SE1", "Finland", 1900, 1900),  # [3]
    ("SE3", "Finland", 1200, 1200),  # [3]
    ("SE1", "North Norway", 600, 700),  # NO4 [3]
    ("SE2", "North Norway", 1000 + 300, 600 + 250),  # NO3 and NO4 [3]
    ("SE3", "South Norway", 2095, 2145),  # NO1 [3]
    ("SE3", "Continent", 715, 715),  # DK1 [3]
    ("SE4", "Continent", 1300 + 600 + 600 + 700, 1700 + 600 + 600 + 700),  # DK2 [5]; DE, PL, LT [3]
]
# Each trades at a price that follows the weather of a Swedish area. Hydro keeps Norway's steady.
NEIGHBOURS = pd.DataFrame(
    [
        (25.0, 0.4, "SE2", 12.0, 65.0),
        (40.0, 0.4, "SE3", 10.0, 60.5),
        (45.0, 1.0, "SE1", 26.0, 63.0),
        (80.0, 0.7, "SE4", 13.5, 53.5),
    ],
    index=["North Norway", "South Norway", "Finland", "Continent"],
    columns=["mean_price", "volatility", "weather", "x", "y"],
)

# EUR/MWh, and the share of the installed capacity that is available.
THERMAL = {"biomass": (40.0, 0.6), "gas": (180.0, 0.9), "oil": (250.0, 0.9)}
NUCLEAR_COST, SHEDDING_COST = 10.0, 4000.0
BORDER_AVAILABLE, HYDRO_AVAILABLE, NUCLEAR_AVAILABLE = 0.8, 0.8, 0.95
MINIMUM_FLOW = 0.15  # share of hydro capacity whose water cannot be held back
RESERVOIR_TWH, NEW_YEAR_FILLING = 34.0, 0.65

SEED = 0
HOURS = pd.date_range("2025-01-01", periods=8760, freq="h")  # UTC
DAY = pd.Series(np.arange(len(HOURS)) / 24, HOURS)  # since New Year
COLD_SPELL_DAY = 15.5  # noon on Thursday 16 January


def build(water_value: pd.Series | float) -> pypsa.Network:
    """The network for the whole year, with a price (EUR/MWh) on each reservoir's water."""
    random = np.random.RandomState(SEED)  # unlike default_rng, the same in every NumPy version
    temperature = synthetic_temperature(random).round(1)
    wind = synthetic_wind(random).round(2)

    n = pypsa.Network(name="Sweden, stylised, with synthetic weather", snapshots=HOURS)
    n.meta["synthetic"] = ["temperature", "load", "wind", "inflow", "nuclear", "neighbour prices"]
    n.add("Bus", AREAS.index, x=AREAS["x"], y=AREAS["y"], carrier="AC")
    n.add("Bus", NEIGHBOURS.index, x=NEIGHBOURS["x"], y=NEIGHBOURS["y"], carrier="AC")
    n.buses_t["synthetic_temperature"] = temperature
    load = synthetic_load(temperature).round()
    n.add("Load", AREAS.index, bus=AREAS.index, p_set=load, carrier="electricity")
    for bus0, bus1, forward, back in BORDERS:
        n.add(
            "Link",
            f"{bus0}-{bus1}",
            bus0=bus0,
            bus1=bus1,
            carrier="AC",
            p_nom=forward,
            p_max_pu=BORDER_AVAILABLE,
            p_min_pu=-BORDER_AVAILABLE * back / forward,
        )

    add_hydro(n, synthetic_inflow(random))
    n.storage_units["marginal_cost"] = n.storage_units["spill_cost"] = water_value
    add_plants(n, "wind", AREAS["wind_mw"], p_max_pu=wind)
    nuclear = {
        "p_max_pu": synthetic_nuclear().round(2).to_frame("SE3"),
        "marginal_cost": NUCLEAR_COST,
    }
    add_plants(n, "nuclear", pd.Series({"SE3": NUCLEAR_MW}), **nuclear)
    for fuel, (cost, available) in THERMAL.items():
        add_plants(n, fuel, AREAS[f"{fuel}_mw"], p_max_pu=available, marginal_cost=cost)
    add_plants(n, "load shedding", load.max(), marginal_cost=SHEDDING_COST)
    borders = n.links.groupby("bus1")["p_nom"].sum()[NEIGHBOURS.index]
    prices = synthetic_prices(temperature, wind).round(1)
    add_plants(n, "trade", borders, p_min_pu=-1.0, marginal_cost=prices)
    n.add("Carrier", ["AC", "electricity", "hydro", *n.generators["carrier"].unique()])
    return n


def add_plants(n: pypsa.Network, carrier: str, p_nom: pd.Series, **attributes: Any) -> None:
    """A generator on each bus that has some capacity, MW."""
    p_nom = p_nom[p_nom > 0]
    buses = p_nom.index
    n.add("Generator", buses, f" {carrier}", bus=buses, carrier=carrier, p_nom=p_nom, **attributes)


def add_hydro(n: pypsa.Network, inflow_shape: pd.DataFrame) -> None:
    """Per area, a steady minimum flow and one reservoir for the rest of the water."""
    steady = (MINIMUM_FLOW * AREAS["hydro_mw"]).round()
    add_plants(n, "run of river", steady)
    p_nom = AREAS["hydro_mw"] - steady
    size = RESERVOIR_TWH * 1e6 * AREAS["hydro_twh"] / AREAS["hydro_twh"].sum()
    new_year = (NEW_YEAR_FILLING * size).round()
    n.add(
        "StorageUnit",
        AREAS.index,
        " hydro",
        bus=AREAS.index,
        carrier="hydro",
        p_nom=p_nom,
        p_min_pu=0.0,
        p_max_pu=round((HYDRO_AVAILABLE - MINIMUM_FLOW) / (1 - MINIMUM_FLOW), 3),
        max_hours=(size / p_nom).round(),
        inflow=(inflow_shape * (mean_mw(AREAS["hydro_twh"]) - steady)).round(),
        state_of_charge_initial=new_year,
        state_of_charge_set=pd.DataFrame([new_year], HOURS[-1:]).reindex(HOURS),
    )


def synthetic_temperature(random: np.random.RandomState) -> pd.DataFrame:
    """°C: the paper's county climates, with a spell that reaches their design temperatures."""
    climate = counties()[["median_temperature_c", "design_temperature_c"]].T
    mean, design = area_temperature(climate, "actual").to_numpy()
    winter = season(peak_day=25)
    usual = mean - np.outer(winter, AREAS["seasonal_swing_k"])
    weather = usual + noise(random, hours=100).mul(3 + winter, axis="index")
    weather += (design - weather).mul(cold_spell(), axis="index")
    return weather.add((2.5 - 1.5 * winter) * daily(peak_hour=13), axis="index")


def synthetic_wind(random: np.random.RandomState) -> pd.DataFrame:
    """Output per unit of capacity: higher in winter, but low in the cold spell."""
    strength = noise(random, hours=30).mul(1 - cold_spell() / 2, axis="index")
    strength = strength.add(0.3 * season(peak_day=0) - 1.3 * cold_spell(), axis="index")
    factors = mean_mw(AREAS["wind_twh"]) / AREAS["wind_mw"]

    def output(area: pd.Series) -> pd.Series:
        return fitted(lambda shift: 0.9 * expit(1.2 * area + shift), np.mean, factors[area.name])

    return strength.apply(output)


def synthetic_inflow(random: np.random.RandomState) -> pd.DataFrame:
    """Inflow per unit of its mean: little in winter, a spring flood, and rain until autumn."""
    usual = 0.15 + 2.5 * bell(day=150, width=25) + bell(day=230, width=75)
    inflow = np.exp(0.2 * noise(random, hours=300)).mul(usual, axis="index")
    return inflow / inflow.mean()


def synthetic_nuclear() -> pd.Series:
    """Availability, with the year's outages gathered in summer."""
    outages = bell(day=200, width=80)
    factor = mean_mw(NUCLEAR_TWH) / NUCLEAR_MW
    return NUCLEAR_AVAILABLE - (NUCLEAR_AVAILABLE - factor) * outages / outages.mean()


def synthetic_load(temperature: pd.DataFrame) -> pd.DataFrame:
    """MW: the stock's baseline, enough other heating to reach the peak, and the rest by clock."""
    baseline = Stock.sweden(zones="actual").envelope(temperature)["baseline"].to_pandas()
    clock = 1 + 0.2 * activity()

    def load(other_heating: float) -> pd.DataFrame:
        heating = (1 + other_heating) * baseline
        return heating + np.outer(clock, mean_mw(AREAS["use_twh"]) - heating.mean())

    return fitted(load, lambda load: load.sum(axis="columns").max(), PEAK_MW, lowest=0)


def synthetic_prices(temperature: pd.DataFrame, wind: pd.DataFrame) -> pd.DataFrame:
    """The neighbours' prices, EUR/MWh: high by day, in the cold and in calm weather."""
    tightness = 0.5 * standardised(-temperature) + 0.5 * standardised(-wind)
    tightness = tightness.add(0.5 * activity(), axis="index")
    near = tightness[NEIGHBOURS["weather"]].set_axis(NEIGHBOURS.index, axis="columns")
    shape = np.exp(near * NEIGHBOURS["volatility"])
    return shape / shape.mean() * NEIGHBOURS["mean_price"]


def activity() -> pd.Series:
    """From about -1 at night to 1 on weekday mornings and evenings, with a mean of zero."""
    shape = 0.8 * daily(peak_hour=12) + 0.35 * daily(peak_hour=6.5, cycles=2)
    shape -= 0.5 * (HOURS.day_of_week >= 5)
    return shape - shape.mean()


def noise(random: np.random.RandomState, hours: float) -> pd.DataFrame:
    """Standardised noise that lasts about `hours`, and is alike in neighbouring areas."""
    position = np.arange(len(AREAS))
    correlation = 0.8 ** abs(position - position[:, None])
    draws = random.standard_normal((len(HOURS), len(AREAS))) @ np.linalg.cholesky(correlation).T
    for memory in (hours, 4):  # the second pass takes out the jitter from hour to hour
        draws = lfilter([1], [1, -np.exp(-1 / memory)], draws, axis=0)
    return standardised(pd.DataFrame(draws, HOURS, AREAS.index))


def fitted(make: Callable, measure: Callable, target: float, lowest: float = -5) -> pd.DataFrame:
    """`make(x)` for the x at which its `measure` is `target`."""
    return make(brentq(lambda x: measure(make(x)) - target, lowest, 5))


def cold_spell() -> pd.Series:
    return bell(COLD_SPELL_DAY, width=3.5)


def bell(day: float, width: float) -> pd.Series:
    return np.exp(-(((DAY - day) / width) ** 2))


def season(peak_day: float) -> pd.Series:
    return np.cos(2 * np.pi * (DAY - peak_day) / 365)


def daily(peak_hour: float, cycles: int = 1) -> pd.Series:
    return np.cos(2 * np.pi * cycles * (DAY - peak_hour / 24))


def standardised(series: pd.DataFrame) -> pd.DataFrame:
    return (series - series.mean()) / series.std()


def mean_mw(twh: pd.Series | float) -> pd.Series | float:
    return twh * 1e6 / len(HOURS)


def solve_year() -> tuple[pd.Series, pd.DataFrame]:
    """The year's optimum: the value of water, EUR/MWh, and the levels, MWh, as each day begins."""
    n = build(water_value=0.0)
    n.optimize(include_objective_constant=False, assign_all_duals=True)
    # It changes only while a reservoir is full or empty.
    value = n.storage_units_t.mu_energy_balance.abs()
    levels = n.storage_units_t.state_of_charge.shift().iloc[::24]
    levels.iloc[0] = n.storage_units["state_of_charge_initial"]
    return value.mean().round(2), levels.round().astype(int).rename_axis("day")


if __name__ == "__main__":
    folder = Path(__file__).parent / "sweden"
    water_value, levels = solve_year()
    build(water_value).export_to_csv_folder(folder)
    levels.to_csv(folder / LEVELS_FILE)
