"""The plant and storage that the buildings' mass avoids in a sector-coupled capacity expansion.

The network is named as PyPSA-Eur's are. Its weather, loads and costs are synthetic.
"""

import logging

import numpy as np
import pandas as pd
import pypsa

import pypsa_tcl as tcl

NODE, HEAT = "DE0 0", "DE0 0 rural heat"
SHARE = 0.27  # PyPSA-Eur's for 2030, and the default of add_heating

hours = pd.date_range("2024-01-08", periods=14 * 24, freq="h")
day, clock = np.arange(len(hours)) / 24, 2 * np.pi * hours.hour.to_numpy() / 24
degrees = pd.Series(1 + 7 * np.cos(2 * np.pi * day / 14) - 3 * np.cos(clock - 0.8), hours)
daily_cold = (15 - degrees.groupby(hours.date).transform("mean")).clip(lower=0)
space_heating = 400 * daily_cold * (1 + 0.25 * np.cos(2 * clock - 3.7))
wind = (0.35 + 0.25 * np.cos(2 * np.pi * day / 14) + 0.15 * np.sin(2 * np.pi * day / 1.7)).clip(0)


def network() -> pypsa.Network:
    """Yearly costs per MW or MWh are cut down to these two weeks."""
    n = pypsa.Network(name="A synthetic sector-coupled node")
    n.set_snapshots(hours)
    part = len(hours) / 8760

    def build(component: str, name: str, yearly_cost: float, **more: object) -> None:
        size = "e_nom_extendable" if component == "Store" else "p_nom_extendable"
        n.add("Carrier", name)
        terms = {size: True, "carrier": name, "capital_cost": yearly_cost * part}
        n.add(component, f"{NODE} {name}", **terms, **more)

    n.add("Carrier", ["AC", "rural heat"])
    n.add("Bus", [NODE, HEAT], carrier=["AC", "rural heat"], location=NODE)
    n.add("Load", NODE, bus=NODE, p_set=pd.Series(6_000 - 1_200 * np.cos(clock), hours))
    n.add("Load", HEAT, bus=HEAT, carrier="rural heat", p_set=space_heating + 700)
    build("Generator", "wind", 130_000, bus=NODE, p_max_pu=pd.Series(wind, hours))
    build("Generator", "gas", 50_000, bus=NODE, marginal_cost=130)
    build("StorageUnit", "battery", 45_000, bus=NODE, max_hours=4, cyclic_state_of_charge=True)
    # Heat pumps run backwards: from the heat bus, with a negative flow and 1 / COP.
    cop = 6.81 - 0.121 * (55 - degrees) + 0.00063 * (55 - degrees) ** 2
    backwards = {"efficiency": 1 / cop, "p_min_pu": -1, "p_max_pu": 0}
    build("Link", "air heat pump", 110_000, bus0=HEAT, bus1=NODE, **backwards)
    build("Link", "resistive heater", 10_000, bus0=NODE, bus1=HEAT, efficiency=0.9)
    build("Store", "water tanks", 15_000, bus=HEAT, e_cyclic=True, standing_loss=0.005)
    return n


def with_pypsa_eurs_rule() -> pypsa.Network:
    """A share of one hour of peak space heating, which must be empty twice a day."""
    n, room = network(), pd.Series(SHARE * ~hours.hour.isin([9, 21]), hours)
    terms = {"e_nom": space_heating.max(), "e_max_pu": room, "e_min_pu": -room, "e_cyclic": True}
    n.add("Carrier", "rural heat dsm")
    n.add("Store", f"{HEAT} dsm", bus=HEAT, carrier="rural heat dsm", standing_loss=0.005, **terms)
    return n


def with_heating() -> pypsa.Network:
    n = network()
    tcl.add_heating(n, degrees.to_frame(NODE))
    return n


def with_thermal_mass(band: float = 2.0) -> pypsa.Network:
    n = network()
    tcl.add_thermal_mass(n, degrees.to_frame(NODE), band=band, keep_warm=True)
    return n


def built(n: pypsa.Network) -> pd.Series:
    tcl.optimize(n, log_to_console=False, include_objective_constant=False)
    sizes = {
        f"{row.carrier} ({unit})": row[f"{x}_nom_opt"]
        for tables, x, unit in (
            ((n.generators, n.links, n.storage_units), "p", "MW"),
            ([n.stores], "e", "MWh"),
        )
        for table in tables
        for _, row in table[table[f"{x}_nom_extendable"]].iterrows()
    }
    return pd.Series(sizes | {"System cost (kEUR)": n.objective / 1e3})


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)  # or PyPSA logs every step of each solve
    rigid = built(network())
    table = {
        "No flexibility": rigid,
        "Avoided by PyPSA-Eur's rule": rigid - built(with_pypsa_eurs_rule()),
        "By add_heating": rigid - built(with_heating()),
        "By add_thermal_mass": rigid - built(with_thermal_mass()),
    }
    print("Two synthetic weeks. The thermal mass is uncertain by a factor of two.")
    print(pd.DataFrame(table).to_string(float_format="{:z,.0f}".format))
