import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import pypsa_tcl as tcl
from pypsa_tcl.report.plots.tracking import verification_figure

OF_RESULTS = ["temperature", "prices", "frequency", "energy", "power", "profit", "saving"]
HOUSES = {
    "area": ["north", "south"],
    "dwellings": [1000, 3000],
    "resistance_k_per_kw": 10,
    "capacitance_kwh_per_k": 12,
    "rating_kw": 5,
    "efficiency": 2,
    "set_point_c": 20,
    "band_k": 2,
}


@pytest.fixture
def ax():
    yield FigureCanvasAgg(Figure()).figure.subplots()
    plt.close("all")


def lines(ax):
    return {line.get_label(): pd.Series(line.get_ydata(), line.get_xdata()) for line in ax.lines}


def band(ax, label):
    (shape,) = (shape for shape in ax.collections if shape.get_label() == label)
    return set(shape.get_paths()[0].vertices[:, 1])


def texts(ax):
    """All text in the figure; drawing fails on a name that is taken for mathematics."""
    ax.figure.canvas.draw()
    return [text.get_text().replace(r"\$", "$") for text in ax.figure.findobj(Text)]


@pytest.mark.parametrize("name", OF_RESULTS)
def test_plots_say_when_inputs_are_synthetic(name, backtest, ax):
    plot = getattr(tcl, f"plot_{name}")
    assert "Synthetic inputs" in texts(plot(backtest))
    assert plot(tcl.Result(backtest.data.assign_attrs(synthetic="")), ax=ax) is ax
    assert ax.has_data()
    assert "Synthetic inputs" not in texts(ax)


@pytest.mark.parametrize("name", [name for name in OF_RESULTS if name != "frequency"])
def test_names_stay_text(name, odd_run, odd_name, ax):
    shown = " ".join(texts(getattr(tcl, f"plot_{name}")(odd_run, ax=ax)))
    assert odd_name in shown
    assert "_north" in shown


def test_envelope(ax):
    stock = tcl.Stock(pd.DataFrame(HOUSES))
    power = lines(tcl.plot_envelope(stock, ax=ax))
    # At 0 °C a house loses 20 K / 10 K/kW = 2 kW of heat, which takes 1 kW of its 5.
    assert power["Baseline"][0.0] == pytest.approx(4, rel=1e-3)
    assert power["Upper limit"][0.0] == pytest.approx(20)
    assert power["Baseline"][25.0] == 0
    # It stores 12 kWh/K × 1 K / 2 above mid-band.
    energy = lines(tcl.plot_envelope(stock, quantity="energy", area="north"))
    assert energy["Upper limit"][0.0] == -energy["Lower limit"][0.0] == pytest.approx(6, rel=1e-2)


def test_heating_shares_are_those_of_the_paper(ax):
    bars = {bars.get_label(): bars for bars in tcl.plot_heating_shares(ax=ax).containers}
    decades = [label.get_text() for label in ax.get_yticklabels()]
    bar = bars["Direct electric"][decades.index("1981-1990")]
    assert (bar.get_x(), bar.get_width()) == pytest.approx((14 + 13 + 4 + 3, 39))


def test_mean_temperature_is_weighted_by_dwellings(run, replaced, ax):
    result = replaced(run, temperature_c=np.array([-8, 0]), dwellings=np.array([3, 1]))
    shown = lines(tcl.plot_temperature(result, ax=ax))
    assert list(shown["All, daily mean"]) == [-6] * 3
    assert list(shown["SE3"]) == [-8] * 49


def test_prices_of_one_area(run, replaced, ax):
    result = replaced(run, day_ahead_price=np.array([30, 50]), reserve_price=12)
    shown = lines(tcl.plot_prices(result, area="SE4", ax=ax))
    assert {name: set(line) for name, line in shown.items()} == {
        "Day-ahead, SE4": {50},
        "FCR-N": {12},
    }


def test_daily_means_follow_the_local_clock(lengthen, replaced, ax):
    # 40 days from 1 October 2025, of which the 26th has 25 hours
    result = replaced(lengthen(40), energy_mwh=np.arange(960)[:, None], e_min_mwh=-1, e_max_mwh=2)
    stored = lines(tcl.plot_energy(result, ax=ax))["Realised"]
    assert stored["2025-10-25 22:00"] == 4 * (600 + 624) / 2
    assert stored["2025-10-26 23:00"] == 4 * (625 + 648) / 2
    assert band(ax, "Limits") == {-4, 8}
    assert len(lines(tcl.plot_energy(result, daily=False))["Realised"]) == 961


def test_the_reserve_band_follows_each_products_direction(backtest, replaced, ax):
    sold = xr.DataArray([1, 2, 4], {"product": ["fcr_n", "fcr_d_up", "fcr_d_down"]})
    result = replaced(backtest, power_mw=10, reserve_mw=sold, day_ahead_mw=9, baseline_mw=8)
    shown = {name: set(line) for name, line in lines(tcl.plot_power(result, ax=ax)).items()}
    assert shown == {"Baseline": {8}, "Day-ahead bid": {9}, "Realised power": {10}}
    assert band(ax, "Reserve") == {10 - 1 - 2, 10 + 1 + 4}


def test_frequency(run, replaced, ax):
    tcl.plot_frequency(replaced(run, frequency_hz=np.tile([49.99, 50.03], 24)), ax=ax)
    (normal,) = lines(ax).values()
    assert (normal.idxmax(), normal.max()) == pytest.approx((50.01, 1 / (0.02 * 2.506628)))
    assert sum(bar.get_width() * bar.get_height() for bar in ax.patches) == pytest.approx(1)
    assert not tcl.plot_frequency(replaced(run, frequency_hz=50)).lines


@pytest.mark.parametrize(
    ("chosen", "mean", "cvar"),
    [
        # With α = 0.625 the tail is the worst scenario and half of the next.
        ({"area": "SE3", "day": "2026-01-10"}, -25, -(40 + 15) / 1.5),
        ({"day": pd.Timestamp("2026-01-11").date()}, -3 - 0, -12 / 1.5 - 0),
        ({}, -25 - 3 - 3, -(55 + 7.5 + 12) / 1.5),
    ],
)
def test_profit(run, replaced, ax, chosen, mean, cvar):
    costs = [[[10, 40, 20, 30], [6, 0, 3, 3]], [[0, 0, 0, 12], [0, 0, 0, 0]]]
    tcl.plot_profit(replaced(run, scenario_cost_eur=np.array(costs)), **chosen, ax=ax)
    assert [line.get_xdata()[0] for line in ax.lines] == pytest.approx([mean, cvar])
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(100)


def test_profit_that_differs_only_by_rounding(run, replaced, ax):
    costs = 1e6 + np.array([0, 0, 0, 2e-10])
    tcl.plot_profit(replaced(run, scenario_cost_eur=costs), day="2026-01-10", area="SE3", ax=ax)
    assert max(bar.get_height() for bar in ax.patches) == pytest.approx(100)


def test_saving(backtest, replaced, ax):
    result = replaced(backtest, baseline_cost_eur=10, perfect_foresight_cost_eur=2)
    best = lines(tcl.plot_saving(result, ax=ax))["Perfect foresight"]
    assert list(best) == [0, 192, 384]
    assert list(best.index) == list(pd.date_range("2026-01-10", "2026-01-12"))


@pytest.mark.parametrize("is_own_figure", [True, False])
def test_cases_come_dearest_first(sweep, ax, is_own_figure):
    table = sweep.assign(
        description=["a", "b", r"$\no$", "d"],
        cost_per_dwelling_eur=[-1, 5, 2, 9],
        reserve_per_dwelling_kw=[1, 2, 3, 4],
    )
    by_hand = ax.figure.add_axes((0.3, 0.2, 0.6, 0.7))
    cost = tcl.plot_cases(table, ax=None if is_own_figure else by_hand)
    reserve = cost.figure.axes[-1]
    assert {"Synthetic inputs", r"3. $\no$"} <= set(texts(cost))
    assert [label.get_text()[0] for label in cost.get_yticklabels()] == ["4", "2", "3", "1"]
    assert [bar.get_width() for bar in cost.patches] == [9, 5, 2, -1]
    assert [bar.get_width() for bar in reserve.patches] == [4, 2, 3, 1]
    assert cost.get_position().x1 < reserve.get_position().x0 < reserve.get_position().x1 <= 1


@pytest.mark.parametrize("name", ["energy", "power", "saving"])
def test_large_numbers_are_written_out(name, backtest, replaced, ax):
    large = replaced(backtest, energy_mwh=5e6, power_mw=5e6, baseline_cost_eur=1e5)
    assert "4,000,000" in texts(getattr(tcl, f"plot_{name}")(large, ax=ax))


@pytest.fixture(scope="module")
def check(backtest):
    return tcl.verify(backtest, end="2026-01-10", houses=100)


@pytest.mark.parametrize(
    ("figures", "verdict", "findings"),
    [
        ({}, "can", ["Passed: the tracking error is 2.00%", "Not tested: FCR-D up was sold"]),
        ({"tracking_error": 0.04}, "cannot", ["Failed: the tracking error is 4.00%"]),
        ({"largest_excursion_k": 0.2}, "cannot", ["Failed: control took a house at most 0.200 K"]),
        ({"reserve_delivered_share": 0.9}, "cannot", ["Failed: 90.00% of the activated reserve"]),
        (
            {"activation_test": {"fcr_d_up": {"passed": False}}},
            "cannot",
            ["Failed: the test of full activation of FCR-D up"],
        ),
    ],
)
def test_the_picture_of_a_check_gives_the_verdict_and_why(check, figures, verdict, findings):
    good = {"tracking_error": 0.02, "largest_excursion_k": 0, "reserve_delivered_share": None}
    good |= {"passed": verdict == "can", "products": {"fcr_d_up": {"status": "not tested"}}}
    figure = verification_figure(tcl.Verification(check.summary | good | figures, check.trace))
    assert figure.get_suptitle() == f"The houses {verdict} follow this schedule"
    assert all(finding in figure.get_supxlabel() for finding in findings)
    assert figure.get_supxlabel().count("Failed") == len(figures)


def test_indoor_temperatures_are_shown_within_the_band(check, ax):
    edges = [line for line in tcl.plot_indoor(check, ax=ax).lines if line.get_linestyle() == "--"]
    assert [set(edge.get_ydata()) for edge in edges] == [{1}, {-1}]  # the default band is 2 K wide


def test_bad_input_is_refused_before_a_figure_is_made(run, sweep, replaced, ax):
    stock, unplanned = tcl.Stock(pd.DataFrame(HOUSES)), replaced(run, scenario_cost_eur=np.nan)
    refusals = {
        "no area 'SE1'. Its areas: SE3, SE4": lambda: tcl.plot_power(run, area="SE1"),
        "no area 'SE1'. Its areas: north, south": lambda: tcl.plot_envelope(stock, area="SE1"),
        "Use 'power' or 'energy'": lambda: tcl.plot_envelope(stock, quantity="heat"),
        "Give a Stock": lambda: tcl.plot_envelope(run),
        "Give the Result": lambda: tcl.plot_energy(sweep),
        "from 2026-01-10 to 2026-01-11": lambda: tcl.plot_profit(run, day="2026-02-01"),
        "no past prices": lambda: tcl.plot_profit(unplanned),
        "Give what verify": lambda: tcl.plot_indoor(run),
        "no cases in this Result": lambda: tcl.plot_cases(run),
        "room for 30": lambda: tcl.plot_cases(pd.concat([sweep] * 8)),
    }
    figures = plt.get_fignums()
    for message, plot in refusals.items():
        with pytest.raises(tcl.InputError, match=message):
            plot()
    assert plt.get_fignums() == figures
