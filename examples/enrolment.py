"""How many homes are worth equipping, against the yearly cost of one home's equipment.

It uses the synthetic network of `sector_coupled.py`, and writes `enrolment.png`.
"""

import logging

import pandas as pd
import pypsa
from matplotlib.figure import Figure
from sector_coupled import NODE, SHARE, degrees, hours, network, with_pypsa_eurs_rule

import pypsa_tcl as tcl

COSTS = (0, 10, 20, 40, 60, 80, 100, 125, 150, 175, 200)  # EUR per dwelling and year


def yearly_cost(n: pypsa.Network) -> float:
    """Million EUR, if the whole year were like these two weeks."""
    tcl.optimize(n, log_to_console=False, include_objective_constant=False)
    return n.objective * 8760 / len(hours) / 1e6


def compare(costs: tuple[float, ...] = COSTS) -> pd.DataFrame:
    """The enrolled share and the saving after the cost of enrolment, by that cost."""
    rigid, by_rule, rows = yearly_cost(network()), yearly_cost(with_pypsa_eurs_rule()), {}
    for cost in costs:
        n = network()
        tcl.add_heating(n, degrees.to_frame(NODE), share=1.0, enrolment_cost=cost)
        saving, homes = rigid - yearly_cost(n), tcl.statistics(n).iloc[0]
        # PyPSA-Eur's rule has a fixed share and no cost, so its homes are charged here.
        equipment = cost * SHARE * homes["dwellings"] / 1e6
        rows[cost] = {
            ("Enrolled homes, %", "add_heating"): 100 * homes["enrolled_share"],
            ("Enrolled homes, %", "PyPSA-Eur's rule"): 100 * SHARE,
            ("Net saving, million EUR a year", "add_heating"): saving,
            ("Net saving, million EUR a year", "PyPSA-Eur's rule"): rigid - by_rule - equipment,
        }
    return pd.DataFrame(rows).T.rename_axis("Cost of enrolment, EUR per dwelling and year")


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    figure.suptitle("Synthetic data: one node, with two winter weeks scaled to a year")
    for axes, title in zip(figure.subplots(1, 2), table.columns.unique(0), strict=True):
        table[title].plot(ax=axes, ylabel=title, style=["o-", "--"], grid=True)
    return figure


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)  # or PyPSA logs every step of each solve
    table = compare()
    print("Two synthetic weeks. The thermal mass is uncertain by a factor of two.")
    print(table.round(1).to_string())
    draw(table).savefig("enrolment.png", dpi=110)
