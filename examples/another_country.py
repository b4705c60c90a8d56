"""A stock in Finland: its own table, area, time zone and prices.

All figures here are synthetic. Writes its input files to the current folder.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import pypsa_tcl as tcl

Path("finland.csv").write_text(
    "area,dwellings,resistance_k_per_kw,capacitance_kwh_per_k,rating_kw,efficiency\n"
    "FI,30000,8.0,9.0,10,1.0\n"
    "FI,20000,7.0,14.0,4,3.0\n"
)
times = pd.date_range("2026-01-01", periods=24 * 35, freq="h", tz="Europe/Helsinki", name="time")
daytime = -np.cos(2 * np.pi * times.hour / 24)
Path("finland").mkdir(exist_ok=True)
pd.DataFrame({"FI": 60 + 35 * daytime}, times).to_csv("finland/day_ahead.csv")
pd.DataFrame({"FI": -9 + 3 * daytime}, times).to_csv("finland/temperature.csv")
pd.DataFrame({"fcr_n": 20.0, "fcr_n_volume": 120.0}, times).to_csv("finland/reserve.csv")

result = tcl.Study(
    preset="today",
    stock="finland.csv",
    data="finland",
    time_zone="Europe/Helsinki",
    start="2026-01-29",
    end="2026-02-02",
).run()
print(result.stock)
print("With synthetic prices and weather:")
print(result.daily[["baseline_cost_eur", "cost_eur", "saving_eur"]].round())
