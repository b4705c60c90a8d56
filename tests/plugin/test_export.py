import json
import subprocess
import sys

import pandas as pd
import pypsa
import pytest
from pytest import approx

import pypsa_tcl as tcl
from pypsa_tcl.engines.pypsa_engine import window_network
from tests.plugin.cases import full_window, host, houses, weather

RELOAD = """
import json, sys
import pypsa
import pypsa_tcl as tcl

pypsa.options.general.allow_network_requests = False
results = []
for path in sys.argv[1:]:
    n = pypsa.Network(path)
    income = tcl.statistics(n)["reserve_income_eur"].sum()
    tcl.optimize(n, include_objective_constant=False, log_to_console=False)
    results.append([n.objective, income, n.risk_preference])
print(json.dumps(results))
"""


def selling(has_scenarios):
    """Chance bounds, and reserve at a price and as a demand."""
    n = host([10, 50, 20, 30], freq="30min")
    n.buses["is_coastal"] = True
    n.add("StorageUnit", "dam", bus="grid", p_nom=1, max_hours=1, cyclic_state_of_charge=True)
    temperature = weather(n, A=[0, -3, 2, 5])
    tcl.add_stock(n, houses(A=5), temperature, "grid", True, uncertainty=tcl.Uncertainty())
    tcl.add_reserve(n, "fcr_n", price=pd.Series([20, 90, 5, 60], n.snapshots), limit=1.8)
    tcl.add_reserve(n, "fcr_d_up", demand=1.5, providers="dam")
    if has_scenarios:
        n.set_scenarios({"wet": 0.7, "dry": 0.3})
        n.generators_t.marginal_cost["dry", "grid spot"] = [90.0, 20.0, 70.0, 60.0]
        n.set_risk_preference(alpha=0.8, omega=0.5)
    return n


@pytest.mark.slow
def test_a_reloaded_network_has_the_same_optimum(tmp_path):
    paths, expected = [], []
    for n, files in (
        (selling(has_scenarios=True), ["risk.nc"]),  # PyPSA writes no CSV folder with scenarios
        (selling(has_scenarios=False), ["plain"]),
        (window_network(full_window()), ["window.nc"]),
    ):
        tcl.optimize(n)
        income = tcl.statistics(n)["reserve_income_eur"].sum()
        for path in (tmp_path / file for file in files):
            (n.export_to_netcdf if path.suffix else n.export_to_csv_folder)(path)
            paths.append(path)
            expected.append([approx(n.objective), approx(income), n.risk_preference])
    run = subprocess.run([sys.executable, "-c", RELOAD, *paths], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout.splitlines()[-1]) == expected

    with pytest.raises(tcl.InputError, match=r"set_risk_preference.*0\.8"):
        pypsa.Network(paths[0]).optimize(extra_functionality=tcl.extra_functionality)
