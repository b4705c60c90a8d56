"""The recipe for PyPSA-Eur's new workflow, run by real Snakemake on the stand-in in `compose/`.

Every horizon has two hours at 0 °C, which cost 20 and 80 EUR/MWh. By hand, at a share of 1:

- A home at 20 °C behind 5 K/kW draws 4 kW, half of its heater's rating. Planning limits let it
  shift 76 % of that, so Sweden's 100,000 homes move 304 MWh into the cheap hour.
- Sweden's heat bus takes 150 MW at 15 K below the threshold. Its mass holds 10 MW/K × 24 h × 2 K,
  which is more than the 150 MWh of the dear hour, so all of those move.

Germany has twice the homes and twice the heat load. Each MWh that moves saves 60 EUR.
"""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pypsa
import pytest
import xarray as xr
import yaml
from pytest import approx

import pypsa_tcl as tcl
from tests.plugin.cases import host

HERE = Path(__file__).parent
RECIPE = HERE.parents[1] / "examples" / "pypsa_eur_compose"
NODES = ["SE2 0", "DE0 0"]
SWEDISH_MWH = {"electricity": 304, "sector": 150}
# 1,000 and 2,000 MW at both nodes; and 450 MW of heat from resistive heaters.
BARE_EUR = {"electricity": 2 * (20_000 + 160_000), "sector": 2 * (20_000 + 160_000) + 45_000}
HOMES = """area,dwellings,resistance_k_per_kw,capacitance_kwh_per_k,rating_kw,efficiency,set_point_c
SE2 0,100000,5,10,8,1,20
DE0 0,200000,5,10,8,1,20
"""
SHARES = {2030: 0.2, 2040: {"SE": 0.5, "DE": 0.3}}
IN_SWEDENS = {2030: 0.2 + 2 * 0.2, 2040: 0.5 + 2 * 0.3}  # the homes that SHARES controls
both_kinds = pytest.mark.parametrize("kind", ["electricity", "sector"])


def network(kind, nodes):
    n = host([20, 80], buses=nodes)
    n.buses["country"], n.buses["location"] = [node[:2] for node in nodes], nodes
    n.generators["p_nom"] = 100_000.0
    n.loads_t.p_set = pd.DataFrame({f"{node} load": [1e3, 2e3] for node in nodes}, n.snapshots)
    for node, load in zip(nodes, [150.0, 300.0], strict=True) if kind == "sector" else ():
        heat = f"{node} rural heat"
        n.add("Bus", heat, carrier="rural heat", country=node[:2], location=node)
        n.add("Load", heat, bus=heat, carrier="rural heat", p_set=load)
        heater = "rural resistive heater"
        n.add("Link", f"{node} {heater}", bus0=node, bus1=heat, carrier=heater, p_nom=1e3)
    return n


class Workflow:
    """The stand-in with the recipe and its inputs, in a folder."""

    def __init__(self, folder, kind, foresight="overnight", n=None):
        self.folder = folder
        shutil.copytree(HERE / "compose", folder, dirs_exist_ok=True)
        shutil.copytree(RECIPE, folder / "tcl")
        (folder / "resources" / "networks").mkdir(parents=True)
        n = network(kind, NODES) if n is None else n
        n.export_to_netcdf(folder / "resources" / "networks" / "clustered.nc")
        axes = {"name": list(n.buses["location"].unique()), "time": n.snapshots.to_numpy()}
        xr.DataArray(0.0, axes, list(axes)).to_netcdf(folder / "resources" / "temp_air_total.nc")
        (folder / "homes.csv").write_text(HOMES)
        self.homes = {"stock": "homes.csv"} if kind == "electricity" else {}
        self.config = {
            "foresight": foresight,
            "planning_horizons": [2040] if foresight == "overnight" else [2030, 2040],
            "prices": {2030: [20, 80], 2040: [20, 80]},
            "sector": {"enabled": kind == "sector", "heating": True},
            "plotting": {"tech_colors": {"tcl baseline": "black"}},
        }

    def attempt(self, targets, **config):
        (self.folder / "config.yaml").write_text(yaml.safe_dump(self.config | config))
        options = ["--cores", "1", "--scheduler", "greedy", "--force-use-threads"]
        command = [sys.executable, "-m", "snakemake", *options, *targets]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True)

    def run(self, *targets, **config):
        done = self.attempt(targets, **config)
        assert done.returncode == 0, done.stdout + done.stderr
        return [pypsa.Network(self.folder / target) for target in targets]


def solved(year, run=""):
    return f"results/{run}/networks/solved_{year}.nc".replace("//", "/")


def assert_coloured(n):
    """Every carrier of ours has the plug-in's colour, unless the user has chosen another."""
    ours = n.carriers.loc[n.carriers["tcl"] != "", "color"].to_dict() | {"tcl baseline": "black"}
    assert len(ours) >= 3
    assert {key: n.meta["plotting"]["tech_colors"].get(key) for key in ours} == ours


@pytest.mark.slow
@both_kinds
def test_an_overnight_run_needs_no_hook_and_a_scenario_can_turn_the_homes_off(tmp_path, kind):
    workflow = Workflow(tmp_path, kind)
    flexible, bare = workflow.run(
        solved(2040, "flexible"),
        solved(2040, "bare"),
        tcl=workflow.homes | {"share": {2030: 0.1, 2040: 0.5}},
        scenarios={"flexible": {}, "bare": {"tcl": {"enable": False}}},
    )
    assert bare.stores.empty
    assert bare.objective == approx(BARE_EUR[kind])
    assert flexible.objective == approx(BARE_EUR[kind] - 60 * 0.5 * 3 * SWEDISH_MWH[kind])
    assert flexible.meta["hook"] is None
    assert_coloured(flexible)


@pytest.mark.slow
@both_kinds
def test_a_myopic_run_has_each_horizons_homes_once(tmp_path, kind):
    workflow = Workflow(tmp_path, kind, "myopic")
    first, last = workflow.run(solved(2030), solved(2040), tcl=workflow.homes | {"share": SHARES})
    assert {"plant-2030", "plant-2040"} <= set(last.generators.index)
    for component in ("Bus", "Link", "Store", "Load"):
        assert list(last.c[component].names) == list(first.c[component].names)
    assert len(last.stores) == 2
    for n, year in (first, 2030), (last, 2040):
        assert n.objective == approx(BARE_EUR[kind] - 60 * IN_SWEDENS[year] * SWEDISH_MWH[kind])


@pytest.mark.slow
@both_kinds
def test_perfect_foresight_gets_the_homes_once_after_the_last_horizon(tmp_path, kind):
    workflow = Workflow(tmp_path, kind, "perfect")
    (n,) = workflow.run(solved(2040), tcl=workflow.homes | {"share": SHARES})
    assert list(n.periods) == [2030, 2040]
    assert len(n.stores) == 2
    assert [path.name for path in tmp_path.rglob("*_tcl.nc")] == ["composed_2040_tcl.nc"]
    moved = sum(IN_SWEDENS.values()) * SWEDISH_MWH[kind]
    assert n.objective == approx(2 * BARE_EUR[kind] - 60 * moved)
    assert tcl.statistics(n)["shifted_mwh"].sum() == approx(moved)


@pytest.mark.slow
def test_in_a_myopic_run_homes_stay_enrolled_when_they_no_longer_pay(tmp_path):
    # 438 EUR a year are 0.10 EUR in two hours. A home saves 3.04 kWh × 60 EUR/MWh = 0.18 EUR in
    # 2030, and half of that in 2040. So 60,000 homes enrol in 2030, and no more in 2040.
    workflow = Workflow(tmp_path, "electricity", "myopic")
    first, last = workflow.run(
        solved(2030),
        solved(2040),
        tcl=workflow.homes | {"share": SHARES, "enrolment_cost": 438},
        prices={2030: [20, 80], 2040: [50, 80]},
    )
    assert list(last.stores.index) == list(first.stores.index)
    for n, cheap in (first, 20), (last, 50):
        assert tcl.statistics(n)["enrolled_share"].to_list() == approx([0.2, 0.2])
        bare, saving = 2 * (1000 * cheap + 2000 * 80), 0.00304 * (80 - cheap)
        assert n.objective == approx(bare + 60_000 * (0.10 - saving))
    assert_coloured(last)


@pytest.mark.slow
def test_with_perfect_foresight_enrolled_thermal_mass_holds_reserve(tmp_path):
    # Enrolment is nearly free, so all who may enrol in 2030. In 2040 shifting saves nothing, and
    # the homes of 2030 can already hold the reserve.
    reserve = {"fcr_n": {"demand": 5, "within": ["SE"], "rules": "today"}}
    (n,) = Workflow(tmp_path, "sector", "perfect").run(
        solved(2040),
        tcl={"share": SHARES, "enrolment_cost": 1, "reserve": reserve},
        prices={2030: [20, 80], 2040: [80, 80]},
    )
    stores = n.stores[n.stores["carrier"] == "tcl enrolment"].sort_index()
    assert list(stores["e_nom_opt"] / stores["e_nom_max"]) == approx([1, 0.2 / 0.3, 1, 0.2 / 0.5])
    assert tcl.statistics(n)["reserve_mean_mw"].to_dict() == approx(
        {"SE2 0 rural heat": 5, "DE0 0 rural heat": 0}
    )
    assert_coloured(n)


@pytest.mark.slow
def test_a_reserve_sets_the_hook_in_both_solves_and_keeps_the_users_own(tmp_path):
    nodes = ["SE2 0", "SE2 1", "DE0 0"]
    n = network("electricity", nodes)
    n.loads_t.p_set *= 10
    workflow = Workflow(tmp_path, "electricity", n=n)
    people = {"total": [6e3, 4e3, 8e4], "ct": ["SE", "SE", "DE"], "fraction": [0.6, 0.4, 1]}
    pd.DataFrame(people, pd.Index(nodes, name="name")).to_csv(tmp_path / "resources/pop_layout.csv")
    temperature = xr.DataArray(
        -2.0, {"name": nodes, "time": n.snapshots.to_numpy()}, ["name", "time"]
    )
    temperature.to_netcdf(tmp_path / "resources" / "temp_air_total.nc")
    (tmp_path / "own.py").write_text("def own(n, snapshots, job):\n    n.name = 'own hook ran'\n")

    for n in workflow.run(
        solved(2040),
        "results/networks/operations_2040.nc",
        tcl={"reserve": {"fcr_n": {"demand": 50, "within": "SE", "rules": "today"}}},
        custom_extra_functionality="own.py",
    ):
        assert (n.name, n.meta["hook"]) == ("own hook ran", "tcl_hook.py")
        figures = tcl.statistics(n)
        by_country = figures["reserve_mean_mw"].groupby(lambda node: node[:2]).sum()
        assert by_country.to_dict() == approx({"DE": 0, "SE": 50})
        energy = figures["baseline_energy_mwh"]
        assert energy["SE2 0"] / energy["SE2 1"] == approx(1.5)
        assert_coloured(n)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "block", "shares"),
    [
        ("electricity", {"hot_water": True}, {"tcl": 0.1, "tcl hot water": 0.1}),
        ("electricity", {"heating": False, "hot_water": {"share": SHARES}}, {"tcl hot water": 0.5}),
        ("sector", {}, {"tcl thermal mass": 0.1}),
    ],
)
def test_each_load_is_switched_on_from_the_configuration(tmp_path, kind, block, shares):
    workflow = Workflow(tmp_path, kind)
    pd.Series(1.0, pd.Index(NODES, name="name"), name="total").to_csv(
        tmp_path / "resources/pop_layout.csv"
    )
    axes = {"name": NODES, "time": pd.date_range("2024-01-15", periods=2, freq="h")}
    xr.DataArray(1.0, axes, list(axes)).to_netcdf(tmp_path / "resources" / "temp_air_total.nc")
    cooling = {"share": 0.2, "electricity_gwh": {"SE": 95}}
    homes = workflow.homes if block.get("heating", True) else {}
    (n,) = workflow.run(solved(2040), tcl=homes | {"share": 0.1, "cooling": cooling} | block)
    table = tcl.statistics(n)
    swedish = table.filter(like="SE2 0", axis="index").set_index("carrier")
    assert swedish["enrolled_share"].to_dict() == approx(shares | {"tcl cooling": 0.2})
    assert swedish.at["tcl cooling", "dwellings"] == approx(95e6 / 950)
    assert_coloured(n)


@pytest.mark.slow
def test_nothing_is_solved_with_a_bad_block_or_without_the_temperature(tmp_path):
    workflow = Workflow(tmp_path, "sector")
    done = workflow.attempt([solved(2040, "a")], scenarios={"a": {"tcl": {"shares": 0.3}}})
    assert done.returncode
    assert "the scenario a.\ntcl: There is no setting shares. Did you mean share?" in done.stderr

    (tmp_path / "resources" / "temp_air_total.nc").unlink()
    done = workflow.attempt([solved(2040)], tcl=None)
    assert done.returncode
    assert "temp_air_total.nc" in done.stderr
    assert not list(tmp_path.rglob("composed_*"))


def read(text, horizons=(2030, 2040)):
    config = {"sector": {"enabled": False}, "planning_horizons": list(horizons)}
    config |= yaml.safe_load(text)
    return runpy.run_path(str(RECIPE / "tcl_settings.py"))["read"](config)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("{enrollment_cost: 5}", "no setting enrollment_cost. Did you mean enrolment_cost?"),
        ("{colour: red}", "no setting colour. Use: share, enrolment_cost, enable"),
        ("{reserve: {fcr_n: {demands: 5}}}", "tcl: reserve: fcr_n: There is no setting demands"),
        ("{reserve: {fcr_n: {within: SE}}}", "either a price or a demand"),
        ("{reserve: {fcr_n: 226}}", "226 is no block of settings"),
        ("true", "True is no block of settings"),
        ("{limits: exact}", "tcl: limits: Input should be 'planning' or 'deliverable'"),
        ("{enrolment_cost: -1}", "tcl: enrolment_cost: .* greater than or equal to 0"),
        ("{hot_water: {share: {2030: 0.2}}}", "tcl: hot_water: share: The planning horizon 2040"),
        ("{cooling: {night_share: 0.5}}", "tcl: cooling: There is no setting night_share"),
        ("{heating: false}", "No load is on"),
        ("{heating: false, cooling: true, stock: a.csv}", "are for heating, which is off"),
        ("{hot_water: true}\nsector: {enabled: true, heating: true}", "would count twice"),
        ("{share: 27}", "27 is no share"),
        ("{share: yes}", "True is no share"),
        ("{share: {2030: {SE: .nan}}}", "nan is no share"),
        ("{share: {2030: 0.2, SE: 0.3}}", "must be all countries or all years"),
        ("{share: {2030: 0.2}}", "horizon 2040 has no share"),
        ("{share: {2030: 0.3, 2040: 0.2}}", "The share falls from 2030 to 2040"),
        ("{share: {2030: 0.3, 2040: {SE: 0.4, DE: 0.2}}}", "The share of DE falls"),
    ],
)
def test_a_bad_block_is_refused(block, message):
    with pytest.raises(ValueError, match=message):
        read(f"tcl: {block}")


@pytest.mark.parametrize(
    ("text", "is_enabled", "needs_hook"),
    [
        ("other: 1", False, False),
        ("tcl:", True, False),
        ("tcl: {reserve: {fcr_n: null}}", True, False),
        ("tcl: {reserve: {fcr_n: {price: 10}}}", True, True),
        ("tcl: {limits: deliverable}", True, True),
        ("tcl: {enrolment_cost: 0}", True, True),
        ("tcl: {cooling: {enrolment_cost: 0}}", True, True),
        ("tcl: {enrolment_cost: 0, heating: false, cooling: {enrolment_cost: null}}", True, False),
        ("tcl: {enrolment_cost: 0, enable: false}", False, False),
        pytest.param((RECIPE / "config.tcl.yaml").read_text(), True, False, id="shipped"),
    ],
)
def test_the_hook_is_set_only_where_it_is_needed(text, is_enabled, needs_hook):
    settings = read(text)
    assert (settings.enable, settings.needs_hook) == (is_enabled, needs_hook)


def test_norway_and_years_may_be_written_with_or_without_quotes():
    settings = read(
        "tcl: {share: {'2030': {NO: 0.2}}, reserve: {fcr_n: {demand: 5, within: [SE, NO]}}}", [2030]
    )
    assert settings.share == {2030: {"NO": 0.2}}
    assert settings.reserve["fcr_n"].within == ["SE", "NO"]
