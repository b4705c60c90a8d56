"""The host's heat pumps and resistive heaters, through which thermal mass holds reserve."""

import pandas as pd
from pypsa import Network

from pypsa_tcl.feedback import notice
from pypsa_tcl.plugin.host.buses import electric_buses
from pypsa_tcl.plugin.host.pypsa_arrays import static
from pypsa_tcl.plugin.record.metadata import Record


def choose_heaters(
    n: Network, record: Record, providers: list[str], zone: pd.Index
) -> tuple[pd.DataFrame, list[str]]:
    """The `mass` and `grid` bus of the heaters that serve a reserve, and the other providers.

    `providers` may name heaters or masses, or their carriers. If it names none, the masses of
    `add_heating` take part, and those of `add_thermal_mass` only where nothing else could.
    """
    masses = record.mass_parts
    heaters = _heaters(n, masses)
    carriers = static(n, "Store").loc[masses.index, "carrier"]
    labels = heaters[["carrier", "mass"]].assign(
        name=heaters.index, mass_carrier=heaters["mass"].map(carriers)
    )
    named = set(providers) & {*labels.to_numpy().ravel(), *carriers, *carriers.index}
    is_alone = not providers and not record.stock_parts["bus"].isin(zone).any()
    if named:
        heaters = heaters[labels.isin(named).any(axis="columns")]
    elif not is_alone:
        heaters = heaters[heaters["mass"].isin(masses.query("is_planning").index)]
    heaters = heaters[heaters["grid"].isin(zone)]

    inside = masses.index[masses["bus"].isin(zone)]
    if len(idle := inside.difference(heaters["mass"])):
        notice(
            f"Thermal mass such as {idle[0]!r} holds none of this reserve. To do so, it needs a "
            "heat pump or resistive heater with two ports, and providers=['tcl thermal mass']."
        )
    if len(others := heaters.index[heaters["has_more_ports"]]):
        notice(f"Heaters such as {others[0]!r} hold no reserve, because they have a third port.")
    return heaters.drop(others), [label for label in providers if label not in named]


def _heaters(n: Network, masses: pd.DataFrame) -> pd.DataFrame:
    """The Links that turn electricity into heat at the masses' buses.

    PyPSA-Eur's heat pumps run backwards: they start at the heat bus, and their flow is negative.
    """
    links, electric = static(n, "Link"), electric_buses(n).index
    links = links[links["active"]]
    mass_at = pd.Series(masses.index, masses["bus"].to_numpy(), dtype=object)
    is_backward = links["p_max_pu"] <= 0
    grid = links["bus0"].mask(is_backward, links["bus1"])
    heat = links["bus1"].mask(is_backward, links["bus0"])
    table = links[["carrier"]].assign(
        mass=heat.map(mass_at),
        grid=grid,
        has_more_ports=links.filter(regex=r"^bus(?![01]$)\d+$").fillna("").ne("").any(axis=1),
    )
    return table[heat.isin(mass_at.index) & grid.isin(electric)]
