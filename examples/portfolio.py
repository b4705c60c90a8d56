"""What your own portfolio would have earned, whether its houses can do it, and the next bids.

The dwellings are made up and the week is synthetic; add `data="your folder"` to the study for real
prices. Writes portfolio.png to the current folder.
"""

import matplotlib.pyplot as plt
import pandas as pd

import pypsa_tcl as tcl

# The same columns in a file load with tcl.Stock.from_csv.
classes = pd.DataFrame(
    {
        "dwellings": [9_000, 7_000, 4_000],
        "resistance_k_per_kw": [7.9, 6.1, 4.7],
        "capacitance_kwh_per_k": [11.8, 15.6, 7.9],
        "rating_kw": [4, 6, 12],
        "efficiency": [3.0, 2.5, 0.98],
    }
)
stock = tcl.Stock(classes.assign(area="SE3", set_point_c=21, band_k=2))
study = tcl.Study(stock=stock, start="2026-01-12", end="2026-01-18")

result = study.backtest(workers=1)
summary = result.summary
print(result)
print(f"Saved {summary['saving_eur']:,.0f} EUR of {summary['perfect_foresight_saving_eur']:,.0f}")

check = tcl.verify(result, end="2026-01-14", houses=3_000)
print(check)

state_at_noon = result.data["energy_mwh"].sel(time="2026-01-18 10:00").item()
bids = study.bid("2026-01-19", state=state_at_noon)
print(bids.filter(regex="local_time|day_ahead|fcr").head())

figure, axes = plt.subplots(3, figsize=(10, 8.5), layout="constrained")
tcl.plot_saving(result, ax=axes[0])
tcl.plot_tracking(check, ax=axes[1])
tcl.plot_indoor(check, ax=axes[2])
figure.savefig("portfolio.png")
