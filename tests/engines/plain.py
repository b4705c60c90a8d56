"""One window as a plain linear programme, written from docs/model.md with none of our code."""

from collections import defaultdict
from itertools import product as every

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import dok_array


class Programme:
    """Variables by any key; a row is a list of (key, coefficient)."""

    def __init__(self):
        self.bounds, self.rows, self.cost = {}, {"<=": [], "==": []}, defaultdict(float)

    def variable(self, *key, lower=None, upper=None):
        self.bounds[key] = (lower, upper)
        return key

    def require(self, terms, sign, value):
        if sign == ">=":
            terms, sign, value = scaled(terms, -1), "<=", -value
        self.rows[sign].append((terms, value))

    def pay(self, terms):
        for key, coefficient in terms:
            self.cost[key] += coefficient

    def minimum(self):
        column, sides = {key: j for j, key in enumerate(self.bounds)}, []
        for rows in self.rows.values():
            matrix = dok_array((len(rows), len(column)))
            for i, (terms, _) in enumerate(rows):
                for key, coefficient in terms:
                    matrix[i, column[key]] += coefficient
            sides += [matrix, [value for _, value in rows]]
        found = linprog([self.cost[key] for key in column], *sides, list(self.bounds.values()))
        assert found.status == 0, found.message
        return found.fun


def scaled(terms, factor):
    return [(key, coefficient * factor) for key, coefficient in terms]


def best_profit(window):
    """The optimum, EUR, of a window of one area that has the needs of its products."""
    steps, scenarios, products = (
        range(window.sizes[d]) for d in ("snapshot", "scenario", "product")
    )
    arrays = {name: (v.dims, v.to_numpy()) for name, v in window.items()}

    def at(name, t=None, s=None, k=None, default=None):
        if name not in arrays:
            return window.attrs.get(name, default)
        dims, values = arrays[name]
        return float(values[tuple({"snapshot": t, "scenario": s, "product": k}[d] for d in dims)])

    lp = Programme()
    b = [lp.variable("b", t, lower=0, upper=at("p_installed")) for t in steps]
    r = {
        (k, t): lp.variable("r", k, t, lower=0, upper=at("reserve_max", t, k=k))
        for k, t in every(products, steps)
    }
    p, e, size = (
        {(s, t): lp.variable(name, s, t) for s, t in every(scenarios, steps)} for name in "pez"
    )
    for k, t in r:
        if t and at("same_contract", t, k=k):
            lp.require([(r[k, t], 1), (r[k, t - 1], -1)], "==", 0)

    spilt, position = defaultdict(list), {}
    for t in steps:
        if "spill_price" in window:
            lost, made_up = (lp.variable(name, t, lower=0) for name in ("lost", "made up"))
            lp.pay([(lost, at("spill_price")), (made_up, at("spill_price"))])
            spilt[t] = [(lost, -1), (made_up, 1)]
            if "free_spill" in window:
                spilt[t].append(
                    (
                        lp.variable(
                            "gift", t, lower=-at("free_spill", t), upper=at("free_spill", t)
                        ),
                        1,
                    )
                )
        if "imbalance_limit" in window:
            position[t] = [*((p[s, t], at("probability", s=s)) for s in scenarios), (b[t], -1)]
            lp.require(position[t], "<=", at("imbalance_limit"))
            lp.require(position[t], ">=", -at("imbalance_limit"))

    peak = {}
    if "peak_price" in window:
        for t in steps:
            goes_on = at("same_month", t)
            peak[t] = lp.variable("peak", t, lower=0 if t else goes_on * at("peak_initial"))
            lp.pay([(peak[t], at("peak_price", t))])
            if t and goes_on:
                lp.require([(peak[t], 1), (peak[t - 1], -1)], ">=", 0)

    def need(name, t, most=np.inf):
        return [(r[k, t], min(at(name, t, k=k), most)) for k in products]

    def between(level, up, down, low, high):
        lp.require(level + scaled(up, -1), ">=", low)
        lp.require(level + down, "<=", high)

    threshold, first = lp.variable("threshold"), lp.variable("first")
    lp.require([(first, 1)], "==", at("e_initial"))
    lp.pay([(threshold, at("beta"))])
    for s in scenarios:
        cost = []
        for t in steps:
            hours, baseline, power, energy = (
                at("step_hours", t),
                at("baseline", t),
                p[s, t],
                e[s, t],
            )
            start = [(e[s, t - 1] if t else first, at("retention", t, default=1)), *spilt[t]]
            response = [(r[k, t], at("activation", t, s, k)) for k in products]
            gained = scaled([(power, 1), *response], hours)
            lp.require([*start, *gained, (energy, -1)], "==", hours * baseline)
            if peak:
                lp.require([(power, 1), *response, (peak[t], -1)], "<=", 0)
            limits = at("p_min", t), at("p_max", t)
            between([(power, 1)], need("power_up", t), need("power_down", t), *limits)
            for state in [[(energy, 1)], start] if at("energy_at_start") else [[(energy, 1)]]:
                room = need("energy_up_hours", t), need("energy_down_hours", t)
                between(state, *room, at("e_min", t), at("e_max", t))
            if "fill_rate" in window:
                fill, drain = at("fill_rate", t), at("drain_rate", t)
                above = [(power, 1), *need("power_down", t, most=1), (energy, fill)]
                below = [(power, -1), *need("power_up", t, most=1), (energy, -drain)]
                if "margin_up_hours" in window:
                    above += scaled(need("margin_down_hours", t), fill)
                    below += scaled(need("margin_up_hours", t), drain)
                lp.require(above, "<=", baseline + fill * at("e_ceiling", t))
                lp.require(below, "<=", -baseline - drain * at("e_floor", t))

            gap = [(power, 1), (b[t], -1)]
            day_ahead, real_time = at("day_ahead_price", t), at("imbalance_price", t, s)
            for sign in (1, -1):
                lp.require([*scaled(gap, sign), (size[s, t], -1)], "<=", 0)
            hourly = [(b[t], day_ahead), (size[s, t], at("imbalance_fee"))]
            hourly += [(r[k, t], -at("reserve_price", t, k=k)) for k in products]
            if position:
                hourly += scaled(gap, day_ahead) + scaled(position[t], real_time - day_ahead)
            else:
                hourly += scaled(gap, real_time)
            if at("settle_activation"):
                hourly += scaled(response, real_time)
            cost += scaled(hourly, at("cost_hours", t, default=hours))

        miss, excess = lp.variable("miss", s), lp.variable("excess", s, lower=0)
        lp.require([(energy, 1), (miss, -1)], "<=", at("target_low", default=0))
        lp.require([(energy, 1), (miss, 1)], ">=", at("target_high", default=0))
        cost.append((miss, at("terminal_penalty")))
        lp.require([*cost, (threshold, -1), (excess, -1)], "<=", 0)
        weight, beta = at("probability", s=s), at("beta")
        lp.pay([*scaled(cost, (1 - beta) * weight), (excess, beta * weight / (1 - at("alpha")))])
    return -lp.minimum()
