import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pypsa_tcl as tcl
from pypsa_tcl.study.planning.prepare import prepare
from pypsa_tcl.study.study_file import parse_assignment, parse_variation
from pypsa_tcl.timeseries.days import choose_period

DAY = {"start": "2024-01-10", "end": "2024-01-10", "scenarios": 2}
TABLE = (
    "area,dwellings,resistance_k_per_kw,capacitance_kwh_per_k,rating_kw,efficiency,set_point_c,band_k"
    "\nse4,12000,7.9,11.8,4,3.0,21,0.5\n"
)


@pytest.fixture
def table(tmp_path):
    (tmp_path / "stock.csv").write_text(TABLE)
    return tmp_path / "stock.csv"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"betta": 0.2}, "no setting betta. Did you mean beta"),
        ({"beta": 2}, "beta = 2"),
        ({"imbalance_fee": float("nan")}, "imbalance_fee = nan"),
        ({"gate_closure": 23}, "such as '12:00', or a lead time"),
        ({"scenarios": 10**6}, "scenarios = 1000000"),
        ({"scenarios": 1000, "look_ahead_hours": 168, "step_minutes": 15}, "past the limit"),
        ({"start": "2024-02-30"}, "start"),
        ({"start": 20240115}, "start"),
        ({"start": "2024-02-03", "end": "2024-02-01"}, "after end"),
        ({"epsilon": [0.1, 0.1]}, "epsilon"),
        ({"time_zone": "Sweden"}, "time_zone"),
        ({"solver_name": "glpk"}, "engine = 'pypsa'"),
        ({"stock": pd.DataFrame({"area": ["SE3"]})}, "a table's path, or a Stock"),
        ({"stock": tcl.Stock.sweden(), "band": 1}, "band cannot change a given Stock"),
    ],
)
def test_bad_settings_are_refused_at_once(settings, message):
    with pytest.raises(tcl.InputError, match=message):
        tcl.Study(**settings)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"start": "2024-03-01"},
            "data: start = 2024-03-01 lies outside.*2023-12-01 to 2024-01-20",
        ),
        ({"areas": "SE1"}, r"day_ahead\.csv has no column SE1"),
        ({"areas": "SE5"}, "no area 'SE5'"),
        ({"products": "ffr"}, "no product 'ffr'"),
        ({"contract_hours": 1.5}, "no whole number of steps"),
        ({"preset": "today", "step_minutes": 15, "contract_hours": 0.5}, "fcr_n is sold for 1 h"),
        ({"data": "nowhere"}, "nowhere is not a folder"),
        ({"data": None, "start": "1950-01-01", "end": "2050-01-01"}, "past the limit of 200,000"),
    ],
)
def test_settings_that_do_not_fit_the_data_are_refused(folder, settings, message):
    with pytest.raises(tcl.InputError, match=message):
        tcl.Study(**{"data": folder} | settings).run()


@pytest.mark.slow
def test_a_long_gap_is_named(folder, rewrite):
    def holed(prices):
        prices.loc["2024-01-10 05:00":"2024-01-10 10:00", "SE4"] = np.nan
        return prices

    rewrite(folder, "day_ahead", holed)
    with pytest.raises(tcl.InputError, match=r"day_ahead\.csv, column 'SE4'.*2024-01-10 05:00"):
        tcl.Study(data=folder).run()


@pytest.mark.slow
def test_an_area_that_one_file_lacks_is_an_error(folder, rewrite):
    rewrite(folder, "temperature", lambda table: table[["SE3"]])
    with pytest.raises(tcl.InputError, match=r"temperature\.csv has no column SE4"):
        tcl.Study(data=folder).run()


def test_a_missing_file_is_an_error(folder):
    (folder / "reserve.csv").unlink()
    with pytest.raises(tcl.InputError, match=r"has no reserve\.csv"):
        tcl.Study(data=folder).run()


@pytest.mark.slow
def test_energy_alone_needs_no_reserve_prices(folder):
    (folder / "reserve.csv").unlink()
    result = tcl.Study(data=folder, start="2024-01-20", products=[], scenarios=2).run()
    assert (result.schedule["fcr_n_mw"] == 0).all()


@pytest.mark.parametrize(
    ("start", "end", "covered", "expected"),
    [
        (None, None, ("2023-07-01", "2024-06-03"), ("2023-10-01", "2024-05-31")),
        (None, None, ("2023-07-01", "2025-11-15"), ("2024-10-01", "2025-05-31")),
        (None, None, ("2024-01-05", "2024-02-01"), ("2024-01-05", "2024-02-01")),
        (None, None, ("2026-06-24", "2026-06-25"), ("2026-06-24", "2026-06-25")),
        ("2024-01-15", None, None, ("2024-01-15", "2024-05-31")),
        (None, "2024-01-15", None, ("2023-10-01", "2024-01-15")),
    ],
)
def test_the_default_period_is_the_heating_season(start, end, covered, expected):
    def days(texts):
        return texts and tuple(text and date.fromisoformat(text) for text in texts)

    assert choose_period(*days((start, end)), days(covered)) == days(expected)


def test_a_study_file(tmp_path):
    file = tmp_path / "study.toml"
    text = "preset = 'today'\ndata = 'mätdata'\nbeta = 0.1\ngate_closure = 09:30:00\n"
    file.write_text(text + "volume_share = 'none'\nstart = 2024-01-15\n", encoding="utf-16")
    settings = tcl.Study(file, beta=0.9).settings
    assert (settings.data, settings.beta) == (tmp_path / "mätdata", 0.9)
    assert (settings.gate_closure, settings.start) == ("09:30", date(2024, 1, 15))
    assert (settings.imbalance_fee, settings.volume_share) == (1.15, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta = 0,5", r"study\.toml is not valid TOML.*line 1"),
        ("gamma = 1", r"study\.toml: There is no setting gamma"),
        ("format_version = 2", "Upgrade"),
        ("[sweep]\nbeta = 1", "must hold lists"),
    ],
)
def test_a_bad_study_file_is_named(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(tcl.InputError, match=message):
        tcl.Study(tmp_path / "study.toml")


def test_settings_from_text():
    assert parse_assignment("beta=0.2") == ("beta", 0.2)
    assert parse_assignment("data=2024") == ("data", "2024")
    assert parse_assignment("products=[]") == ("products", [])
    assert parse_variation("gate_closure=12:00, 1h") == ("gate_closure", ["12:00", "1h"])
    assert parse_variation("set_points=[[19,20],[21]]") == ("set_points", [[19, 20], [21]])


def test_repr():
    assert repr(tcl.Study(beta=0.2)) == "Study(data='synthetic', beta=0.2)"


@pytest.mark.slow
@pytest.mark.parametrize("nominal", [50, 60])
def test_each_product_responds_to_the_samples_before_they_are_averaged(folder, nominal, tmp_path):
    times = pd.date_range("2024-01-01", "2024-01-12", freq="30min", tz="UTC", name="time")
    samples = nominal + np.resize([0.4, -0.05], len(times))
    pd.DataFrame({"frequency": samples}, times).to_csv(folder / "frequency.csv")
    day = {"data": folder, "start": "2024-01-11", "end": "2024-01-11", "scenarios": 1}
    (table := tmp_path / "products.csv").write_text(
        "product,power_up,power_down,energy_up_hours,energy_down_hours,full_hz\nfcr_d_up,1,1,1,1,0.2"
    )
    day |= {"preset": "today", "product_table": table, "volume_share": None}
    data = tcl.Study(**day, nominal_hz=nominal).run(workers=1).data
    np.testing.assert_allclose(data["frequency_hz"], nominal + 0.175)
    # FCR-N gives 1 and -0.5, the table's product 1 and -0.25, and FCR-D down 0.75 and 0.
    shares = xr.DataArray([0.25, 0.375, 0.375], [data["product"]])
    np.testing.assert_allclose(data["activation"] - shares, 0, atol=1e-9)
    response = (data["reserve_mw"] * shares).sum("product")
    np.testing.assert_allclose(data["activation_mw"], response, atol=1e-6)
    assert response.max() > 1
    with pytest.raises(tcl.InputError, match=f"Give nominal_hz = {nominal}"):
        tcl.Study(**day, nominal_hz=110 - nominal).run(workers=1)


@pytest.mark.slow
def test_the_settings_repeat_a_study_of_a_stock_object(table, tmp_path):
    study = tcl.Study(stock=tcl.Stock.from_csv(table), usable_mass=0.5, **DAY)
    result = study.run(workers=1)
    result.save(tmp_path)
    saved = json.loads((tmp_path / "summary.json").read_text())["settings"]
    row = json.loads(study.cases([2], workers=1).at[0, "settings"])
    assert saved == row == tcl.load_result(tmp_path).settings
    again = tcl.Study(**saved).run(workers=1)
    assert again.summary == result.summary
    assert (again.summary["dwellings"], again.stock.areas) == (12_000, ["SE4"])


@pytest.mark.slow
@pytest.mark.parametrize("is_object", [True, False])
def test_the_stock_of_a_version_1_result_is_recovered(tmp_path, is_object):
    stock = tcl.Stock.sweden().select("SE3").scaled(12_000)
    given = {"stock": stock} if is_object else {"areas": "SE3", "dwellings": 12_000}
    result = tcl.Study(**given, **DAY).run(workers=1)
    old = {n: v for n, v in result.settings.items() if n not in ("calibrated", "usable_mass")}
    old["stock"] = None
    data = result.data.assign_attrs(format_version=1, settings=json.dumps(old))
    data.drop_vars("step_retention").to_netcdf(tmp_path / "results.nc")
    settings = tcl.load_result(tmp_path).settings
    assert bool(settings["stock"]) == is_object
    setup = prepare(tcl.Study(**settings).settings, None, "run")
    assert setup.stock.dwellings.to_dict() == pytest.approx({"SE3": 12_000})
    assert not tcl.Study(**old | {"preset": "today"}).settings.calibrated


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("name", "value", "others"),
    [
        ("band", 2, {}),
        ("set_points", [20], {}),
        ("zones", "actual", {}),
        ("calibrated", True, {}),
        ("beta", 0.1, {"scenarios": 1}),
        ("epsilon", 0.2, {"chance_constraints": False}),
        ("temperature_error_k", 2, {"chance_constraints": False}),
        ("volume_share", 0.1, {"products": []}),
        ("settle_activation", True, {"zero_mean_activation": True}),
        ("energy_bid_step_mw", 5, {}),
        ("max_gap_hours", 0, {}),
    ],
)
def test_a_setting_without_effect_is_named(table, name, value, others):
    def named(**more):
        setup = prepare(tcl.Study(stock=table, **DAY | others, **more).settings, None, "run")
        return [text.split()[0] for text in setup.notices if "no effect" in text]

    assert named() == []
    assert named(**{name: value}) == [name]


@pytest.mark.slow
def test_a_band_that_a_table_leaves_open_is_used_quietly(table, folder):
    table.write_text(TABLE.replace("0.5", ""))
    setup = prepare(tcl.Study(stock=table, data=folder, band=1, **DAY).settings, None, "run")
    assert setup.stock.classes[["area", "band_k"]].to_numpy().tolist() == [["SE4", 1]]
    assert setup.notices == ()
