"""Store what a user of release 0.2.0 may have kept, from synthetic inputs.

Run it with that release installed, from a folder that holds `tests` but no `pypsa_tcl`:
`python -m tests.released.store_0_2 FOLDER`. It uses public names only.

The folder `corrected` gets the results that this release had wrong. They must open whole, but a
new run need not repeat them.
"""

import inspect
from pathlib import Path

import pandas as pd
import pypsa

import pypsa_tcl as tcl
from tests.released import store

STUDY_FILE = "usable_mass = 0.8\n" + store.STUDY_FILE
STOCK = """\
area,dwellings,resistance_k_per_kw,capacitance_kwh_per_k,rating_kw,efficiency,set_point_c,band_k,\
gains_kw
SE3,9000,7.9,11.8,4,3.0,21,2,0.5
SE3,6000,6.1,9.5,10,1.0,20,2,0.4
SE4,5000,6.5,10.2,9,1.0,21,1.5,
"""
COMMANDS = (
    *store.COMMANDS,
    # The calibrated stock has backup heaters and a varying COP.
    "backtest --data inputs --start 2024-01-10 --end 2024-01-11 --areas SE3 --dwellings 20000 "
    "--set scenarios=3 --set history_days=5 --set peak_price=2 --workers 1 "
    "--out corrected/backtest",
    "timing host.nc --temperature inputs/temperature.csv --stock stock.csv --in-load "
    "--gate-closures 12:00,1h --contract-hours 24,1 --reserve-demand 5 --providers hydro "
    "--workers 1 --out corrected/timing",
)
CLASSES = (
    "Stock",
    "Study",
    "Result",
    "Uncertainty",
    "Bounds",
    "Product",
    "Settings",
    "Verification",
)


def host(hours=(0, 1, 2, 3, 4, 5)):
    """Six steps in two countries, and their temperatures."""
    n = pypsa.Network()
    n.set_snapshots(pd.Timestamp("2024-01-11") + pd.to_timedelta(hours, "h"))
    n.meta = {"synthetic": ["all series"]}
    n.add("Carrier", ["AC", "gas", "hydro"])
    buses = ["SE3", "SE4", "FI"]
    n.add("Bus", buses, country=["SE", "SE", "FI"])
    n.add("Load", buses, " demand", bus=buses, p_set=[120, 60, 40])
    n.add("Line", ["a", "b"], bus0="SE3", bus1=["SE4", "FI"], s_nom=500, x=0.1, r=0.01)
    prices = [30, 25, 60, 90, 70, 40]
    n.add("Generator", "import", bus="SE3", carrier="gas", p_nom=900, marginal_cost=prices)
    rivers = {"carrier": "hydro", "p_nom": 20, "marginal_cost": [5, 8]}
    n.add("Generator", ["river", "rapids"], bus=["SE3", "FI"], **rivers)
    return n, pd.DataFrame({"SE3": [-5.0, -7, -4, 0, 2, -1], "SE4": 1.0}, n.snapshots)


def networks(stock):
    """Unsolved networks that between them hold every kind of setting that 0.2.0 added."""
    homes, temperature = host()
    pumps = tcl.Stock(stock.classes.assign(heater=["air_source", "resistive", "constant"]))
    tcl.add_stock(
        homes,
        pumps,
        temperature,
        in_load=True,
        deliverable=True,
        keep_warm=True,
        load_limit={"SE3": 135.0, "SE4": "peak"},
    )

    mass, _ = host()
    heat = ["SE3 rural heat", "SE4 rural heat"]
    mass.add("Carrier", "rural heat")
    mass.add("Bus", heat, carrier="rural heat", location=["SE3", "SE4"])
    mass.add("Load", heat, bus=heat, p_set=[90, 40])
    pump = {"carrier": "rural heat", "efficiency": 3, "p_nom": 45}
    mass.add("Link", heat, " pump", bus0=["SE3", "SE4"], bus1=heat, **pump)
    tcl.add_thermal_mass(mass, temperature, heat[0], hot_water=10.0, keep_warm=True)
    tcl.add_thermal_mass(mass, temperature, heat[1], time_constant=30, share=0.5, hot_water=0)

    zones, _ = host()
    timing = {"uncertainty": tcl.Uncertainty(), "gate_closure": "1h", "contract_hours": 3}
    tcl.add_stock(zones, stock, temperature, in_load=True, **timing)
    hydro = {"providers": "hydro", "rules": "today"}
    tcl.add_reserve(zones, "fcr_n", demand=18.0, within="SE", **hydro)
    tcl.add_reserve(zones, "fcr_n", demand=4.0, within="FI", name="finland", **hydro)
    tcl.add_reserve(zones, "fcr_d_up", price=12.0, limit=3.0, within=["SE4"])
    return {"stock": homes, "thermal_mass": mass, "zones": zones}


def corrected_networks(stock):
    """Backup heaters, `keep_warm` in uneven steps, a reservoir's reserve, and discounted energy."""
    uneven, temperature = host(hours=(0, 1, 4, 5, 8, 9))
    uneven.snapshot_weightings = uneven.snapshot_weightings.mul([1.0, 3.0] * 3, axis=0)
    reservoir = {"carrier": "hydro", "p_nom": 10, "max_hours": 100, "p_min_pu": 0, "inflow": 4}
    uneven.add("StorageUnit", "dam", bus="SE4", cyclic_state_of_charge=True, **reservoir)
    calibrated = tcl.Stock.sweden(zones="actual", calibrated=True).select(["SE3", "SE4"])
    realistic = {"deliverable": True, "keep_warm": True, "load_limit": "peak"}
    tcl.add_stock(uneven, calibrated.scaled(20_000), temperature - 10, in_load=True, **realistic)
    tcl.add_reserve(uneven, "fcr_n", demand=15.0, providers="hydro", rules="today")

    periods, temperature = host()
    periods.investment_periods = [2030, 2040]
    periods.investment_period_weightings["years"] = 10.0
    periods.investment_period_weightings["objective"] = [8.0, 5.0]
    tcl.add_stock(periods, stock, temperature, in_load=True)
    return {"calibrated": uneven, "periods": periods}


def defaults():
    """The defaults that later releases must keep."""
    calls = {"add_stock": tcl.add_stock, "add_thermal_mass": tcl.add_thermal_mass}
    found = {
        name: {
            p.name: list(p.default) if isinstance(p.default, tuple) else p.default
            for p in inspect.signature(call).parameters.values()
            if p.default is not p.empty
        }
        for name, call in (calls | {"Stock.sweden": tcl.Stock.sweden}).items()
    }
    sweden = tcl.Stock.sweden()
    at_zero = sweden.envelope(pd.DataFrame(0.0, [0], sweden.areas)).isel(snapshot=0, drop=True)
    figures = at_zero.to_dataframe().join([sweden.dwellings, sweden.p_installed])
    paper = tcl.Settings(preset="paper").model_dump(mode="json")
    return found | {"Stock.sweden() at 0 C": figures.to_dict(), "paper": paper}


def interface():
    return store.interface(CLASSES) | {"defaults": defaults()}


def write_inputs():
    store.write_inputs(STUDY_FILE, STOCK)
    host()[0].export_to_netcdf("host.nc")


def store_all():
    write_inputs()
    store.run_commands(COMMANDS)
    Path("host.nc").unlink()
    stock = tcl.Stock.from_csv("stock.csv")
    store.store_networks(networks(stock), as_csv=["zones"])
    store.store_networks(corrected_networks(stock), as_csv=[], folder=Path("corrected"))
    store.write_json(interface(), "interface.json")


if __name__ == "__main__":
    store.main(store_all)
