"""The plain way: a new PyPSA network for each day, extra constraints, HiGHS.

Written as a competent user of PyPSA would, vectorised, and without any of our constraints, so it
also serves as a separate formulation. A window is a Dataset as `solve_window` takes it, with the
further variables `terminal_penalty`, `target_low` and `target_high` by area.
"""

import pandas as pd
import pypsa
import xarray as xr


def solve_plainly(window: xr.Dataset, alpha: float, beta: float, fee: float) -> float:
    """The risk-weighted profit, EUR, of an hourly window with all its areas."""
    n = _network(window)

    def extra_functionality(n: pypsa.Network, _: pd.Index) -> None:
        _add_market(n, window.rename(area="name"), alpha, beta, fee)

    status, condition = n.optimize(
        extra_functionality=extra_functionality,
        include_objective_constant=False,
        log_to_console=False,
        io_api="direct",
    )
    if status != "ok":
        raise RuntimeError(f"HiGHS ended with {condition}")
    return -n.objective


def _network(window: xr.Dataset) -> pypsa.Network:
    """The day-ahead schedule: a Generator per area that sells the bid to a Load's bus."""
    areas = list(window.indexes["area"])
    homes = [f"{area} homes" for area in areas]

    def table(values: xr.DataArray) -> pd.DataFrame:
        return values.transpose("snapshot", "area").to_pandas()

    installed = window["p_installed"].to_series()
    n = pypsa.Network()
    n.set_snapshots(window.indexes["snapshot"])
    n.add("Carrier", "AC")
    n.add("Bus", areas + homes)
    n.add(
        "Generator",
        areas,
        bus=areas,
        p_nom=installed,
        marginal_cost=table(window["day_ahead_price"]),
    )
    n.add("Link", areas, bus0=areas, bus1=homes, p_nom=installed, carrier="AC")
    n.add("Load", areas, bus=homes, p_set=table(window["baseline"]))
    # The scenarios' states are the bounded ones; this one only keeps the books of the bid.
    n.add("Store", areas, bus=homes, e_nom=installed * len(n.snapshots), e_min_pu=-1)
    return n


def _add_market(
    n: pypsa.Network, window: xr.Dataset, alpha: float, beta: float, fee: float
) -> None:
    m, bid = n.model, n.model["Generator-p"]
    name, scenario, snapshot = (
        bid.indexes["name"],
        window.indexes["scenario"],
        bid.indexes["snapshot"],
    )
    window = window.assign_coords(name=name, snapshot=snapshot)
    reserve = m.add_variables(lower=0, coords=[snapshot, name], name="reserve")
    power = m.add_variables(coords=[scenario, snapshot, name], name="power")
    energy = m.add_variables(coords=[scenario, snapshot, name], name="energy")
    gap = m.add_variables(lower=0, coords=[scenario, snapshot, name], name="gap")
    miss = m.add_variables(lower=0, coords=[scenario, name], name="miss")
    excess = m.add_variables(lower=0, coords=[scenario, name], name="excess")
    threshold = m.add_variables(coords=[name], name="threshold")

    is_first = window["snapshot"] == snapshot[0]
    before = energy.roll(snapshot=1) * (1.0 - is_first)
    inflow = window["e_initial"] * is_first - window["baseline"]
    m.add_constraints(energy - before - power - reserve * window["activation"] == inflow)
    m.add_constraints(power + reserve <= window["p_max"])
    m.add_constraints(power - reserve >= window["p_min"])
    m.add_constraints(energy + 0.5 * reserve <= window["e_max"])
    m.add_constraints(energy - 0.5 * reserve >= window["e_min"])
    m.add_constraints(gap - power + bid >= 0)
    m.add_constraints(gap + power - bid >= 0)
    last = energy.isel(snapshot=-1, drop=True)
    m.add_constraints(last - miss <= window["target_low"])
    m.add_constraints(last + miss >= window["target_high"])

    cost = ((power - bid) * window["imbalance_price"] + fee * gap).sum("snapshot")
    cost = cost + miss * window["terminal_penalty"]
    m.add_constraints(cost - threshold - excess <= 0)
    probability = window["probability"]
    cvar = threshold.sum() + (excess * probability / (1 - alpha)).sum()
    income = (reserve * window["reserve_price"]).sum()
    expected = (cost * probability).sum()
    m.objective = m.objective.expression - income + (1 - beta) * expected + beta * cvar
