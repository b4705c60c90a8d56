"""`statistics`: what the stock did in a solved network, by area."""

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.plugin.add_market import FLOWS
from pypsa_tcl.plugin.add_reserve import bus_name, offer_names
from pypsa_tcl.plugin.host.pypsa_arrays import ASSETS, by_name, hours, read, static
from pypsa_tcl.plugin.record.metadata import intact_record


def statistics(n: Network) -> pd.DataFrame:
    """The stock's energy, reserve and costs by area, over the snapshots that were solved.

    Sums use the objective weightings of snapshots and investment periods, and are expectations
    over any scenarios. Energy is valued at the marginal price of the host's bus; after a
    solve with unit commitment there is none, and what needs a price is NaN.

    Returns
    -------
    - `baseline_energy_mwh`, `energy_mwh`: drawn without control, and as solved.
    - `shifted_mwh`: drawn above the baseline.
    - `baseline_peak_mw`, `peak_mw`: the largest power.
    - `reserve_mean_mw`, `reserve_peak_mw`: all products together; also `fcr_n_mean_mw` and so on.
    - `baseline_cost_eur`: the baseline at the solved prices.
    - `cost_eur`: `energy_cost_eur` + `settlement_cost_eur` - `reserve_income_eur`. Settlement is
      the second stage of `add_market`, with its end penalty and its weight on risk.
    """
    record = intact_record(n)
    if not record["stocks"]:
        raise InputError("The network has no stock. Call add_stock, then optimize.")
    parts = pd.DataFrame.from_dict(record["stocks"], "index")
    names = list(parts.index)
    solved = solved_snapshots(n, names)

    def result(component: str, attribute: str, labels: list[str]) -> xr.DataArray:
        """A series of one component per part; an export leaves out those that are all zero."""
        values = read(n, component, attribute, labels, default=0.0).fillna(0.0)
        return values.assign_coords(name=names).isel(snapshot=solved)

    def by_area(values: xr.DataArray) -> xr.DataArray:
        return values.groupby(by_name(parts["area"]).rename("area")).sum(skipna=False)

    weight = _weights(n).isel(snapshot=solved)

    def total(values: xr.DataArray) -> xr.DataArray:
        return by_area((values * weight).where(weight > 0, 0.0)).sum(weight.dims, skipna=False)

    baseline, power = result("Load", "p_set", names), result("Link", "p0", names)
    # PyPSA's price in a scenario carries that scenario's probability.
    per_scenario = (1 if _has_prices(n) else np.nan) / _probability(n)
    price = result("Bus", "marginal_price", list(parts["bus"])) * per_scenario
    reserve, income, means = 0 * power, 0 * power, {}
    for product, entry in record["reserves"].items():
        offers = entry.get("offers") or offer_names(product, names)
        sold = result("Generator", "p", offers)
        paid = -result("Generator", "marginal_cost", offers)
        if entry["has_demand"]:
            paid = result("Bus", "marginal_price", [bus_name(product)] * len(names)) * per_scenario
        income = income + sold * paid
        reserve = reserve + sold
        means[f"{product}_mean_mw"] = total(sold) / weight.sum()
    imbalance = settlement = 0 * power
    market = record["market"] or {}
    flows = {flow: offer_names(flow, names) for flow in FLOWS if market.get("window")}
    for labels in market.get("flows", flows).values():
        flow, own = result("Generator", "p", labels), static(n, "Generator").loc[labels]
        imbalance = imbalance + flow * (own["sign"] * own["bus"].isin(parts["bus"])).to_numpy()
        settlement = settlement + flow * result("Generator", "marginal_cost", labels)

    columns = {
        "baseline_energy_mwh": total(baseline),
        "energy_mwh": total(power),
        "shifted_mwh": total((power - baseline).clip(min=0)),
        "baseline_peak_mw": by_area(baseline).max(weight.dims),
        "peak_mw": by_area(power).max(weight.dims),
        "reserve_mean_mw": total(reserve) / weight.sum(),
        "reserve_peak_mw": by_area(reserve).max(weight.dims),
        **means,
        "baseline_cost_eur": total(baseline * price),
        "energy_cost_eur": total((power - imbalance) * price),
        "settlement_cost_eur": total(settlement),
        "reserve_income_eur": total(income),
    }
    table = pd.DataFrame({key: values.to_series() for key, values in columns.items()})
    spent = table["energy_cost_eur"] + table["settlement_cost_eur"]
    return table.assign(cost_eur=spent - table["reserve_income_eur"]) + 0.0  # no -0.0


def solved_snapshots(n: Network, names: list[str]) -> np.ndarray:
    """Positions of the snapshots with results. PyPSA fills the others with zeros."""
    loads = list(n.c.loads.names)
    served, wanted = (read(n, "Load", key, loads, default=0.0).fillna(0) for key in ("p", "p_set"))
    others = [dim for dim in served.dims if dim != "snapshot"]
    has_results = (served != 0).any(others) | (wanted == 0).all(others)
    has_stock = (abs(served - wanted) <= 1e-6 * abs(wanted)).sel(name=names).all(others)
    solved = np.flatnonzero(has_results & has_stock)
    if not len(solved) or not n.is_solved:
        raise InputError("The network has no results for its stock. Call optimize first.")
    return solved


def _has_prices(n: Network) -> bool:
    """A solve with integer variables gives no prices, which PyPSA shows as zeros."""
    tables = [n.c[name] for name in ASSETS]
    is_integer = any(len(table.committables) or len(table.modulars) for table in tables)
    return not is_integer or n.c.buses.dynamic["marginal_price"].any(axis=None)


def _probability(n: Network) -> xr.DataArray:
    if not n.has_scenarios:
        return xr.DataArray(1.0)
    return xr.DataArray(n.scenario_weightings["weight"].to_numpy(), dims="scenario")


def _weights(n: Network) -> xr.DataArray:
    weight = hours(n, "objective") * _probability(n)
    if n.has_periods:
        by_period = n.investment_period_weightings["objective"]
        periods = n.snapshots.get_level_values(0)
        weight = weight * xr.DataArray(by_period[periods].to_numpy(), dims="snapshot")
    return weight
