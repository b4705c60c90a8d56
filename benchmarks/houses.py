"""The figures that set the stocks beside statistics, measurements and single houses.

Run as `python benchmarks/houses.py FOLDER [PART ...]`; the parts are listed in PARTS. FOLDER holds
`data`, with the input folders of three seasons, and `measured`, with the measured loads.
"""

import logging
import sys
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import pypsa_tcl as tcl
from pypsa_tcl.verification.sample import Sample, Simulation

SEASONS = ("2016-17", "2023-24", "2024-25")
EUROSTAT_TWH = {"2016-17": (14.936 + 13.814) / 2, "2023-24": 14.497}
LOADS = {"2016-17": "sweden_load_2016_2020", "2023-24": "sweden_load_forecast_2023_24"}
FREQUENCY = "frequency-3min-2021-01.csv"
PORTFOLIO = {"areas": "SE3", "dwellings": 20_000}
WEEKS = [date(2024, 10, 14) + timedelta(weeks=weeks) for weeks in (0, 5, 12, 17, 23, 30)]
STOCKS = {
    "paper": tcl.Stock.sweden(zones="actual"),
    "calibrated": tcl.Stock.sweden(zones="actual", calibrated=True),
}


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


def outdoor(folder: Path, season: str) -> pd.DataFrame:
    return read(folder / "data" / season / "temperature.csv").loc[: f"20{season[-2:]}-05-31"]


def baseline(stock: tcl.Stock, temperature: pd.DataFrame) -> pd.DataFrame:
    return stock.envelope(temperature)["baseline"].to_pandas().set_axis(temperature.index)


def daily(table: pd.DataFrame) -> pd.DataFrame:
    """Daily means of working days, without the holidays around Christmas and in July."""
    if table.index.tz:
        table = table.tz_convert("Europe/Stockholm").tz_localize(None)
    days = table.resample("D").mean().dropna()
    date = days.index.strftime("%m-%d")
    return days[
        (days.index.day_of_week < 5) & (date > "01-06") & (date < "12-23") & (days.index.month != 7)
    ]


def winter_slope(load: pd.Series, temperature: pd.Series) -> float:
    """Per kelvin, from November to March."""
    days = daily(pd.DataFrame({"load": load, "outdoor": temperature}))
    days = days[~days.index.month.isin(range(4, 11))]
    return -np.polyfit(days["outdoor"], days["load"], 1)[0]


def threshold(load: pd.Series, temperature: pd.Series) -> float:
    """The daily mean, °C, at which a broken line through the load stops falling."""
    days = daily(pd.DataFrame({"load": load, "outdoor": temperature}))

    def error(knee: float) -> float:
        return np.polyfit((knee - days["outdoor"]).clip(lower=0), days["load"], 1, full=True)[1][0]

    return min(np.arange(0, 25, 0.5), key=error)


def system_slopes(load: pd.Series, temperature: pd.Series) -> list[int]:
    """MW/K from November to March, with a level per winter: of the day, and of three days."""
    means = pd.DataFrame({"load": load, 0: temperature}).resample("D").mean()
    days = daily(means.join(pd.DataFrame({lag: means[0].shift(lag) for lag in (1, 2)})))
    days = days[~days.index.month.isin(range(4, 11))]
    levels = pd.get_dummies(days.index.year - (days.index.month < 7), dtype=float)
    return [
        round(-np.linalg.lstsq(np.c_[days[lags], levels], days["load"])[0][: len(lags)].sum())
        for lags in ([0], [0, 1, 2])
    ]


def energy(folder: Path) -> None:
    def twh(stock: tcl.Stock, season: str) -> float:
        return baseline(stock, outdoor(folder, season)).to_numpy().sum() / 1e6

    def excess(gains_kw: float) -> float:
        stock = tcl.Stock(STOCKS["calibrated"].classes.assign(gains_kw=gains_kw))
        return sum(twh(stock, season) - target for season, target in EUROSTAT_TWH.items())

    print(f"Gains that fit the statistic: {brentq(excess, 0.5, 1, xtol=0.002):.2f} kW")
    for name, stock in STOCKS.items():
        degrees = pd.DataFrame(dict.fromkeys(stock.areas, (16.0, 10, 0, -10, -20)))
        total = stock.envelope(degrees).sum("area").to_pandas().set_axis(degrees["SE1"])
        print(name, stock, [f"{twh(stock, season):.1f} TWh" for season in SEASONS])
        print(total.round())


def sweden(folder: Path) -> None:
    for season, file in LOADS.items():
        temperature = outdoor(folder, season)
        loads = {"measured": read(folder / "measured" / f"{file}.csv").reindex(temperature.index)}
        loads |= {name: baseline(stock, temperature) for name, stock in STOCKS.items()}
        dwellings = STOCKS["paper"].dwellings
        temperature["Sweden"] = temperature @ dwellings / dwellings.sum()
        for name, load in loads.items():
            load["Sweden"] = load.sum(axis="columns", skipna=False)
            for measure in (winter_slope, threshold):
                found = {area: measure(load[area], temperature[area]) for area in load}
                print(season, name, measure.__name__, pd.Series(found).round(1).to_dict())


def hamelin(folder: Path) -> None:
    table = read(folder / "measured" / "hamelin_hourly.csv").dropna()
    since_march = table.loc["2019-03-01":]
    load, degrees = since_march["heat_pumps_kw"].rename("Hamelin") / 1000, since_march["outdoor_c"]
    print(tcl.Stock.fit(load, degrees, 22).fit_report.T)
    first = tcl.Stock.fit(load[:"2019"], degrees[:"2019"], 22)
    model = first.bounds("Hamelin", degrees.to_numpy()).baseline
    error = (model + first.fit_report["other_load_mw"].item() - load)["2020":].resample("D").mean()
    real = load["2020":].resample("D").mean()
    explained, bias = 1 - (error**2).mean() / real.var(), error.mean() / real.mean()
    print(f"Fitted to 2019, it explains {explained:.0%} of 2020, and is off by {bias:+.0%}")

    # The ground-source houses of SE4, in Hamelin's weather; per house, a thousand give kW.
    kw = {"measured": table["heat_pumps_kw"] / 22}
    for name, stock in STOCKS.items():
        pumps = tcl.Stock(stock.classes.query("area == 'SE4' and efficiency == 3")).scaled(1000)
        kw[name] = baseline(pumps, table[["outdoor_c"]].set_axis(["SE4"], axis=1))["SE4"]
    days = pd.DataFrame(kw).assign(outdoor=table["outdoor_c"]).resample("D").mean().dropna()
    later = days.loc["2019-03-01":]
    print(later.groupby(pd.cut(later["outdoor"], [-5, 2.5, 7.5, 12.5, 17.5, 35])).mean().round(2))
    print("January 2019", days.loc["2019-01"].mean().round(2).to_dict())
    print({name: float(threshold(series["2019-03-01":], degrees)) for name, series in kw.items()})


def montreal(folder: Path) -> None:
    hourly = read(folder / "measured" / "montreal_hourly.csv")
    events = pd.read_csv(folder / "measured" / "montreal_morning_event.csv", index_col="hour")
    whole = -1 / np.log(1 - STOCKS["calibrated"].standing_loss["SE3"])
    for winter, event in events.groupby("winter"):
        days = hourly.loc[f"{winter[:4]}-12-01" : f"20{winter[-2:]}-03-31"].resample("D").mean()
        days = days.query("event == 0").dropna(subset=["load_kw", "outdoor_c"])
        loss = -np.polyfit(days["outdoor_c"], days["load_kw"], 1)[0]
        falls = {"measured": event["indoor_change_k"][5] - event["indoor_change_k"][9]}
        for hours in (whole, whole / 2):
            # From the middle of hour 5 to the middle of hour 9, with the load that was shed.
            indoor, kept = event["indoor_change_k"][5], np.exp(-0.5 / hours)
            for shed in event["load_change_kw"][[5, 6, 6, 7, 7, 8, 8, 9]]:
                indoor = kept * indoor + (1 - kept) * shed / loss
            falls[f"{hours:.0f} h"] = event["indoor_change_k"][5] - indoor
        print(winter, f"{loss:.3f} kW/K", {name: f"{fall:.1f} K" for name, fall in falls.items()})


def europe(folder: Path) -> None:
    def compare(country: str, load: pd.Series, degrees: pd.Series, year: slice) -> None:
        stock = tcl.Stock.europe(degrees[year].interpolate().to_frame(country))
        short = tcl.Stock.europe(degrees[year].iloc[:2].to_frame(country))
        ours = [-np.diff(s.bounds(country, np.array([0.0, 1])).baseline) for s in (stock, short)]
        store = 2 * stock.bounds(country, np.array(0.0)).e_max
        print(stock, f"{store:.0f} MWh; MW/K from the year and from degree days:", np.round(ours).T)
        print("  the system's, without and with two lagged days:", system_slopes(load, degrees))

    france, norway = (read(folder / "measured" / f"{n}_daily.csv") for n in ("france", "norway"))
    compare("FR", france["peak_mw"], france["temperature_c"], slice("2021-07-01", "2022-06-30"))
    total = norway.filter(like="NO").sum(axis="columns", skipna=False)
    compare("NO", total, norway["bergen_c"], slice("2018-07-01", "2019-06-30"))
    dwellings = STOCKS["paper"].dwellings
    both = pd.concat([read(folder / "data" / s / "temperature.csv") for s in SEASONS[1:]])
    # June is in neither season, so it is bridged.
    degrees = (both @ dwellings / dwellings.sum()).resample("h").mean()
    total = read(folder / "measured" / f"{LOADS['2023-24']}.csv").sum(axis="columns", skipna=False)
    compare("SE", total, degrees, slice("2023-07-01", "2024-06-29"))


def headline(folder: Path) -> None:
    for stock in (
        {"calibrated": False},
        {"calibrated": True},
        {"calibrated": True, "usable_mass": 0.5},
    ):
        for season in SEASONS:
            found = tcl.Study(data=folder / "data" / season, **stock).run(workers=1).summary
            print(
                f"{stock} {season}: {found['reserve_mean_mw']:.0f} MW on average and "
                f"{found['reserve_peak_mw']:.0f} at most; {found['baseline_energy_mwh'] / 1e6:.1f} "
                f"TWh; saves {found['saving_per_dwelling_eur']:.0f} EUR per dwelling",
                flush=True,
            )


def single(folder: Path) -> None:
    stock = STOCKS["calibrated"]
    for degrees in (-20.0, 0.0, 10.0):
        for area in stock.areas:
            fleet = Sample(stock, area, Simulation()).fleet(degrees)
            fleet.leave_alone(1440)
            ratio = fleet.metered.sum() / 24 / stock.bounds(area, np.array(degrees)).baseline
            print(f"Uncontrolled, {area} at {degrees} °C: {ratio - 1:+.2%}")

    def check(start: date, season: str = "2024-25", **settings: Any) -> float:
        week = {"start": start, "end": start + timedelta(days=6), "preset": "today"}
        result = tcl.Study(data=folder / "data" / season, **week | settings).run(workers=1)
        found = tcl.verify(result, frequency=folder / "data" / FREQUENCY, workers=1)
        switchings = [found.summary[f"{kind}switchings_per_day"] for kind in ("", "uncontrolled_")]
        degrees = result.data["temperature_c"].quantile([0, 1]).round().to_numpy()
        keys = "tracking_error", "reserve_delivered_share", "largest_excursion_k"
        figures = [round(found.summary[key], 4) for key in keys]
        print(start, degrees, settings, found, figures, np.round(switchings), flush=True)
        return result.summary["saving_eur"]

    for pool in ({}, PORTFOLIO):
        for start in WEEKS:
            kept = check(start, **pool) / check(start, **pool, deliverable=False)
            print(f"  keeps {kept:.0%} of the saving")
    for settings in ({}, {"standing_loss": True, "carry_state": True, "deliverable": True}):
        check(date(2024, 1, 15), "2023-24", preset="paper", **settings)


PARTS = (energy, sweden, hamelin, montreal, europe, single, headline)

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in PARTS:
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            part(Path(sys.argv[1]))
