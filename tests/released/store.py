"""Store what a user of a release may have kept, from synthetic inputs.

Run it with that release installed: `python store.py FOLDER`. It uses public names only.
This is the program for 0.1.0. Those for later releases add to it.
"""

import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import typer

import pypsa_tcl as tcl
from pypsa_tcl.cli.app import app

STUDY_FILE = """\
data = "inputs"
stock = "stock.csv"
start = 2024-01-10
end = 2024-01-11
scenarios = 3
history_days = 5

[sweep]
beta = [0, 1]
"""
STOCK = """\
area,dwellings,resistance_k_per_kw,capacitance_kwh_per_k,rating_kw,efficiency,set_point_c,band_k
SE3,9000,7.9,11.8,4,3.0,21,2
SE3,6000,6.1,9.5,10,1.0,20,2
SE4,5000,6.5,10.2,9,1.0,21,1.5
"""
COMMANDS = (
    "import day_ahead.csv imbalance.csv reserve.csv temperature.csv frequency.csv --out inputs "
    "--timezone UTC",
    "run study.toml --workers 1 --out run",
    "backtest study.toml --workers 1 --out backtest",
    "sweep study.toml --workers 1 --out sweep",
    "bid study.toml --day 2024-01-11 --state SE3=-3,SE4=1 --out bids",
    "verify backtest --houses 200 --start 2024-01-11",
)


def made_up_series():
    """Hourly tables in the form of an input folder, for 4 to 13 January 2024."""
    times = pd.date_range("2024-01-03 23:00", periods=240, freq="h", tz="UTC", name="time")
    random = np.random.default_rng(0)
    wave = np.sin(2 * np.pi * times.hour.to_numpy() / 24)[:, None]

    def series(columns, mean, swing, noise):
        values = mean + swing * wave + random.normal(0, noise, (len(times), len(columns)))
        return pd.DataFrame(values.round(2), times, columns)

    day_ahead = series(["SE3", "SE4"], 50, 25, 5)
    return {
        "day_ahead": day_ahead,
        "imbalance": (day_ahead + series(["SE3", "SE4"], 0, 0, 10)).round(2),
        "reserve": series(["fcr_n", "fcr_d_up", "fcr_d_down"], [40, 10, 8], 3, 1),
        "temperature": series(["SE3", "SE4"], -2, 3, 0.5),
        "frequency": series(["frequency"], 50, 0, 0.03),
    }


def networks(stock):
    """Unsolved networks that between them hold every kind of setting."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2024-01-15", periods=6, freq="h"))
    n.meta = {"synthetic": ["all series"]}
    n.add("Carrier", ["AC", "hydro"])
    buses = ["SE3", "SE4", "east"]
    n.add("Bus", buses, country="SE")
    n.add("Load", buses, " demand", bus=buses, p_set=[120, 60, 40])
    n.add("Line", ["a", "b"], bus0="SE3", bus1=["SE4", "east"], s_nom=500, x=0.1, r=0.01)
    n.add("Generator", "import", bus="SE3", p_nom=900, marginal_cost=[30, 25, 60, 90, 70, 40])
    n.add("Generator", "river", bus="SE3", carrier="hydro", p_nom=20, marginal_cost=5)
    n.add("StorageUnit", "dam", bus="SE4", carrier="hydro", p_nom=4, cyclic_state_of_charge=True)
    temperature = pd.DataFrame({"SE3": [-5.0, -7, -4, 0, 2, -1], "SE4": 1.0}, n.snapshots)
    careful = {"in_load": True, "deliverable": True, "uncertainty": tcl.Uncertainty()}

    reserve = n.copy()
    tcl.add_stock(reserve, stock, temperature, {"SE3": ["SE3", "east"]}, **careful)
    tcl.add_reserve(reserve, "fcr_n", demand=25.0, providers="hydro", rules="today")
    tcl.add_reserve(reserve, "fcr_d_up", price=12.0, limit=3.0)

    market = n.copy()
    tcl.add_stock(market, stock, temperature, **careful)
    tcl.add_reserve(market, "fcr_n", price=20.0)
    tcl.add_market(
        market,
        pd.DataFrame({"long": 20.0, "short": 95.0}, n.snapshots),
        activation=pd.DataFrame({"long": 0.2, "short": -0.1}, n.snapshots),
        probability=[0.6, 0.4],
        alpha=0.5,
        imbalance_limit=2.0,
        day_ahead_price=n.generators_t.marginal_cost["import"],
        spill_price=5000.0,
        settle_activation=True,
    )

    risk = n.copy()
    risk.set_scenarios({"wet": 0.7, "dry": 0.3})
    risk.generators_t.marginal_cost["dry", "import"] = [90.0, 20, 70, 60, 150, 80]
    risk.set_risk_preference(alpha=0.8, omega=0.5)
    tcl.add_stock(risk, stock, temperature, in_load=True)
    tcl.add_reserve(risk, "fcr_n", price=20.0)
    tcl.add_market(risk)
    return {"reserve": reserve, "market": market, "risk": risk}


def interface(classes=("Stock", "Study", "Result", "Uncertainty")):
    """The parameters of every public call, and the options of every command."""
    calls = {name: getattr(tcl, name) for name in tcl.__all__}
    for owner in classes:
        members = {m: getattr(calls[owner], m) for m in vars(calls[owner]) if m[0] != "_"}
        calls |= {f"{owner}.{m}": member for m, member in members.items() if "model_" not in m}

    def parameters(call):
        if not callable(call) or (inspect.isclass(call) and issubclass(call, Exception)):
            return []
        return [
            f"{p.name} {p.kind.name} {'required' if p.default is p.empty else 'optional'}"
            for p in inspect.signature(call).parameters.values()
        ]

    commands = typer.main.get_command(app).commands
    return {
        "calls": {name: parameters(call) for name, call in calls.items()},
        "commands": {n: [o for p in c.params for o in p.opts] for n, c in commands.items()},
    }


def write_inputs(study_file=STUDY_FILE, stock=STOCK):
    Path("study.toml").write_text(study_file)
    Path("stock.csv").write_text(stock)
    for name, table in made_up_series().items():
        table.to_csv(f"{name}.csv")


def run_commands(commands):
    """Run them, and drop the exports and the pictures, which nothing reads again."""
    for command in commands:
        main = "from pypsa_tcl.cli.app import main; main()"
        subprocess.run([sys.executable, "-c", main, *command.split()], check=True)
    pictures = [*Path().rglob("*.html"), *Path().rglob("*.png")]
    for path in [*map(Path, COMMANDS[0].split()[1:6]), *pictures]:
        path.unlink()


def solve(n):
    periods = {"multi_investment_periods": True} if n.has_periods else {}
    tcl.optimize(n, include_objective_constant=False, log_to_console=False, **periods)


def store_networks(networks, as_csv, folder=Path()):
    (folder / "networks").mkdir()
    optima = {}
    for name, n in networks.items():
        solve(n)
        optima[name] = {"objective": n.objective, "statistics": tcl.statistics(n).to_dict()}
        n.export_to_netcdf(folder / f"networks/{name}.nc")
        if name in as_csv:
            n.export_to_csv_folder(folder / f"networks/{name}")
    write_json(optima, folder / "optima.json")


def write_json(content, path):
    Path(path).write_text(json.dumps(content, indent=1) + "\n")


def store():
    write_inputs()
    run_commands(COMMANDS)
    # PyPSA writes no CSV folder with scenarios.
    store_networks(networks(tcl.Stock.from_csv("stock.csv")), as_csv=("reserve", "market"))
    write_json(interface(), "interface.json")


def main(program):
    pypsa.options.general.allow_network_requests = False
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    program()


if __name__ == "__main__":
    main(store)
