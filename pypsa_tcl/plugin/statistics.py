"""`statistics`: what the stock did in a solved network, by area."""

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.plugin.add_reserve import area_shares, product_of
from pypsa_tcl.plugin.constraints import idle_generators
from pypsa_tcl.plugin.enrolment import solved_enrolment
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.pypsa_arrays import by_name, hours, read, static, sum_by
from pypsa_tcl.plugin.host.versions import assets, model_of
from pypsa_tcl.plugin.idle_generators import host_terms
from pypsa_tcl.plugin.record.metadata import KEY, Record, bus_name, read_record
from pypsa_tcl.plugin.retention import correction, model_retention, solved_start
from pypsa_tcl.plugin.warmth_and_peaks import NOTED, indoor_offset, note_cold

_OPERATING_COSTS = (
    ("Link", "marginal_cost", "p0", 1),
    ("Link", "marginal_cost_quadratic", "p0", 2),
    ("Store", "marginal_cost", "p", 1),
    ("Store", "marginal_cost_quadratic", "p", 2),
    ("Store", "marginal_cost_storage", "e", 1),
)


def statistics(n: Network) -> pd.DataFrame:
    """The stock's energy, reserve and costs by area, over the snapshots that were solved.

    Sums use the snapshots' objective weightings, and are expectations over any scenarios. Over
    investment periods, money is weighted as in the objective, and energy by the periods' years.
    Energy is valued at the marginal price of the host's bus; after a
    solve with unit commitment there is none, and what needs a price is NaN.

    Parameters
    ----------
    n
        A solved network. Thermal mass has a row per heat bus, in MW and MWh of heat; its
        reserve is electric.

    Returns
    -------
    pandas.DataFrame
        A row per area. With other loads than heating, there is a row for each `area` and `load`,
        which is its carrier. The columns are these.

        - `baseline_energy_mwh` and `energy_mwh` are drawn without control, and as solved.
        - `shifted_mwh` is drawn above the baseline.
        - `baseline_peak_mw` and `peak_mw` are the largest power.
        - `mean_indoor_offset_k` is the mean indoor temperature less the set point. Planning limits
          and other loads than heating give none.
        - `reserve_mean_mw` and `reserve_peak_mw` count all products together. Each product also
          has a column such as `fcr_n_mean_mw`.
        - `baseline_cost_eur` is the baseline at the solved prices.
        - `cost_eur` is `energy_cost_eur` + `settlement_cost_eur` + `operating_cost_eur` +
          `enrolment_cost_eur` - `reserve_income_eur`. Settlement is the second stage of
          `add_market`, with its end penalty and its weight on risk. Operating costs are any
          marginal costs of the stock's Link and Store.
        - `dwellings` are all those of the area, and `enrolled_share` of them are controlled, in the
          last of any investment periods. The energy and its cost include all that could be.
        - `carrier` tells the kinds of load apart. It is the only column of text.

    Raises
    ------
    InputError
        If the network has no stock, or has not been solved.

    Examples
    --------
    >>> import pypsa_tcl as tcl
    >>> n = tcl.sweden_network("2025-01-15", "2025-01-15")
    >>> tcl.add_heating(n, n.buses_t.synthetic_temperature)
    >>> _ = tcl.optimize(n, log_to_console=False)
    >>> tcl.statistics(n)["enrolled_share"].round(2).to_dict()
    {'SE1': 0.27, 'SE2': 0.27, 'SE3': 0.27, 'SE4': 0.27}
    """
    record = read_record(n)
    parts = record.parts
    if parts.empty:
        raise InputError("The network has no stock. Call add_heating or add_stock, then optimize.")
    is_heating = parts["load"].isna() | (parts["carrier"] == "tcl")
    rows = parts.groupby("area" if is_heating.all() else ["area", "carrier"])
    carriers = rows["carrier"].first()
    names, parts = list(parts.index), parts.assign(area=rows.ngroup())
    solved = solved_snapshots(n, names)
    _note_doubts(n, record, solved)

    def result(component: str, attribute: str, labels: list[str] = names) -> xr.DataArray:
        """A series of one component per part; an export leaves out those that are all zero."""
        values = read(n, component, attribute, labels, default=0.0).fillna(0.0)
        return values.assign_coords(name=names).isel(snapshot=solved)

    def generators(kind: str, key: str) -> list[str]:
        """One Generator per part, or a name that reads as zero where it has none."""
        return [entry.get(kind, {}).get(key, "") for entry in record.entries.values()]

    def by_area(values: xr.DataArray) -> xr.DataArray:
        return sum_by(values, parts["area"]).rename(name="area")

    weight, discounted = (_weights(n, key).isel(snapshot=solved) for key in ("years", "objective"))

    def total(values: xr.DataArray, weight: xr.DataArray = weight) -> xr.DataArray:
        return by_area((values * weight).where(weight > 0, 0.0)).sum(weight.dims, skipna=False)

    baseline, power = result("Load", "p_set"), result("Link", "p0")
    # PyPSA's price in a scenario carries that scenario's probability.
    per_scenario = (1 if _has_prices(n) else np.nan) / _probability(n)
    price = result("Bus", "marginal_price", list(parts["bus"])) * per_scenario
    reserve = income = imbalance = settlement = operating = 0 * power
    means: dict[str, xr.DataArray] = {}
    for key, entry in record.reserves.items():
        sold = result("Generator", "p", generators("offers", key))
        paid = -result("Generator", "marginal_cost", generators("offers", key))
        if entry["has_demand"]:
            paid = result("Bus", "marginal_price", [bus_name(key)] * len(names)) * per_scenario
        reserve, income = reserve + sold, income + sold * paid
        column = f"{product_of(record, key)}_mean_mw"
        means[column] = means.get(column, 0) + total(sold) / weight.sum()
    for key in {key for part in record.stocks.values() for key in part.get("flows", ())}:
        labels = generators("flows", key)
        flow, own = result("Generator", "p", labels), static(n, "Generator").reindex(labels)
        is_bought = (own["sign"] == 1) & own["bus"].isin(parts["bus"])
        imbalance = imbalance + flow * is_bought.to_numpy()
        settlement = settlement + flow * result("Generator", "marginal_cost", labels)
    for component, attribute, key, exponent in _OPERATING_COSTS:
        operating = operating + result(component, attribute) * result(component, key) ** exponent
    offset = indoor_offset(n, parts, solved).rename(name="area") * _probability(n)
    enrolled, enrolment_cost = solved_enrolment(n, parts)

    columns = {
        "baseline_energy_mwh": total(baseline),
        "energy_mwh": total(power),
        "shifted_mwh": total((power - baseline).clip(min=0)),
        "baseline_peak_mw": by_area(baseline).max(weight.dims),
        "peak_mw": by_area(power).max(weight.dims),
        "mean_indoor_offset_k": offset.sum(_probability(n).dims, skipna=False),
        "reserve_mean_mw": total(reserve) / weight.sum(),
        "reserve_peak_mw": by_area(reserve).max(weight.dims),
        **means,
        "baseline_cost_eur": total(baseline * price, discounted),
        "energy_cost_eur": total((power - imbalance) * price, discounted),
        "settlement_cost_eur": total(settlement, discounted),
        "operating_cost_eur": total(operating, discounted),
        "reserve_income_eur": total(income, discounted),
    }
    table = pd.DataFrame({key: values.to_series() for key, values in columns.items()})
    enrolling = by_area(enrolment_cost).to_series()
    spent = table["energy_cost_eur"] + table["settlement_cost_eur"] + table["operating_cost_eur"]
    table["cost_eur"] = spent + enrolling - table["reserve_income_eur"]
    share = parts["share"] * area_shares(parts)
    table = (table + 0.0).assign(  # no -0.0
        enrolment_cost_eur=enrolling,
        dwellings=by_area(by_name(parts["dwellings"])).to_series(),
        enrolled_share=by_area(by_name(share) * enrolled[solved[-1]]).to_series(),
        carrier=carriers.to_numpy(),
    )
    # pandas cannot group by a name that both a level and a column have.
    return table.set_axis(carriers.index.set_names(["area", "load"][: carriers.index.nlevels]))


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


def _note_doubts(n: Network, record: Record, solved: np.ndarray) -> None:
    """Point out results that came from a solve that went round `optimize`, and show it."""
    names = list(record.parts.index)
    energy, size = (read(n, "Store", key, names, 0.0)[solved] for key in ("e", "e_nom"))
    carried = model_retention(n, names, solved) * energy.shift(snapshot=1)
    jump = solved_start(n, names)[solved] - carried
    follows = np.r_[False, np.diff(solved) == 1] & ~timeline.starts_period(n)[solved]
    if (abs(jump) > 1e-4 * size + 1e-6)[follows].any():
        notice(
            f"The stored energy jumps by up to {abs(jump[follows]).max().item():,.4g} MWh between "
            "steps, as it does between the windows of PyPSA's own rolling horizon. That energy "
            "came from nowhere. Solve with pypsa_tcl.optimize_with_rolling_horizon."
        )
    if n.has_periods and static(n, "Store").loc[names, "e_cyclic_per_period"].all():
        ended = read(n, "Store", "e", names, 0.0)[timeline.neighbours(n, solved, -1)]
        gap = solved_start(n, names)[solved] - model_retention(n, names, solved) * ended
        if (abs(gap) > 1e-4 * size + 1e-6)[timeline.starts_period(n)[solved]].any():
            notice(
                "The stored energy does not end each investment period where it began, so part of "
                "the saving is less heat. Solve with multi_investment_periods=True."
            )
    if (m := model_of(n)) is None or m.status != "ok":
        return
    if NOTED not in m.parameters:
        note_cold(n, record, solved)
    idle = idle_generators(n, record)
    options = record.parts[["deliverable", "keep_warm", "load_limit"]].any(axis=None)
    has_rules = not idle.empty or options or "tcl_p_min" in n.c.stores.dynamic
    has_rules |= not np.allclose(correction(n, names, solved), 1)
    if m.termination_condition != "optimal":
        notice(f"The last solve ended with {m.termination_condition!r}, and not with an optimum.")
    elif has_rules and KEY not in m.parameters:
        notice(
            "The last solve lacked the constraints of pypsa_tcl, so it ignored any reserve, market "
            "and options of add_stock, or the change of COP from its last step to its first. With "
            "an enrolment_cost, it enrolled all homes. Solve with pypsa_tcl.optimize."
        )
    elif has_rules and host_terms(m, idle)["is_general"].any():
        notice(
            "In the last solve, a rule for every Generator also held back the reserve. Call "
            "pypsa_tcl.extra_functionality after your own constraints, or use pypsa_tcl.optimize."
        )


def _has_prices(n: Network) -> bool:
    """A solve with integer variables gives no prices, which PyPSA shows as zeros."""
    tables = [n.c[name] for name in assets(n)]
    is_integer = any(len(table.committables) or len(table.modulars) for table in tables)
    return not is_integer or n.c.buses.dynamic["marginal_price"].any(axis=None)


def _probability(n: Network) -> xr.DataArray:
    if not n.has_scenarios:
        return xr.DataArray(1.0)
    return xr.DataArray(n.scenario_weightings["weight"].to_numpy(), dims="scenario")


def _weights(n: Network, of_period: str) -> xr.DataArray:
    return hours(n, "objective") * _probability(n) * timeline.period_weights(n, of_period)
