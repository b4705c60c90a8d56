"""Our Generators, which have no capacity in PyPSA's tables: letting them run in the model."""

import re

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.plugin import provider_constraints
from pypsa_tcl.plugin.host.pypsa_arrays import Horizon
from pypsa_tcl.plugin.host.versions import change_rows, rows_of
from pypsa_tcl.plugin.record.metadata import Record, bus_name

# Our own constraints, and those of PyPSA's that are large or that must see our Generators.
_KNOWN = re.compile(
    r"tcl-|CVaR|Kirchhoff|Generator-p_set|Bus-.*nodal_balance|"
    r"\w+-(fix|ext|com)-\w+-(lower|upper)$|.*energy_balance"
)
_FORM = ["group", "sign", "coefficient", "rhs"]


def open_generators(horizon: Horizon, record: Record) -> None:
    """Replace the zero limits that keep our Generators idle in a plain solve."""
    names = record.added["Generator"]
    if not names:
        return
    upper = horizon.read("Generator", "tcl_limit", names, default=np.inf)
    lower = xr.full_like(upper, -np.inf)
    lower.loc[{"name": list(record.offers(parts=list(record.entries)).stack().dropna())}] = 0.0
    if buyers := [bus_name(key) for key, entry in record.reserves.items() if entry["has_demand"]]:
        demand = horizon.read("Generator", "tcl_demand", buyers)
        lower.loc[{"name": buyers}] = upper.loc[{"name": buyers}] = -demand
    if len(offers := provider_constraints.provider_offers(record.reserves)):
        is_available = provider_constraints.is_available(horizon, offers).transpose(*upper.dims)
        own = {"name": list(is_available.indexes["name"])}
        lower.loc[own], upper.loc[own] = 0.0, np.where(is_available, np.inf, 0.0)
    for side, limit in (("lower", lower), ("upper", upper)):
        if (name := f"Generator-fix-p-{side}") not in horizon.m.constraints:
            raise InputError(
                f"PyPSA's model has no constraint {name}, by which the reserve runs. Keep PyPSA's "
                "own constraints, and use a version of PyPSA that the manual lists."
            )
        rhs = rows_of(horizon.m, name).rhs.copy()
        rhs.loc[{"name": names}] = limit.transpose(*rhs.dims).to_numpy()
        change_rows(horizon.m, name, rhs=rhs)


def exempt_from_host_rules(m: Model, groups: pd.Series) -> None:
    """Take our Generators out of the host's rules for every Generator.

    Such a rule goes by the tables, and would hold the reserve at zero. A rule that picks out some
    of them is the user's wish, and stays.
    """
    terms = host_terms(m, groups)
    general = terms[terms["is_general"]]
    counts = general.groupby([*_FORM, "generator"]).size().groupby(_FORM).nunique()
    if (counts > 1).any():
        raise InputError(
            "Your constraints cap every Generator, and some of pypsa_tcl's once more in the same "
            "way, so that the two cannot be told apart. Leave the Generators that have a text in "
            "the column `tcl` out of the general rule."
        )
    for name, own in general.groupby("constraint"):
        coefficients = rows_of(m, str(name)).coeffs
        values = coefficients.to_numpy().copy()
        values.flat[own["position"].to_numpy()] = 0.0
        change_rows(m, str(name), coeffs=coefficients.copy(data=values))
    if len(general):
        notice(
            f"Constraints such as {general['constraint'].iloc[0]!r} apply to every Generator. "
            "Those of pypsa_tcl carry reserve and not power, so they were taken out of them."
        )
    capped = terms[~terms["is_general"] & (terms["rhs"] == 0) & terms["is_cap"]]
    if len(capped):
        first = capped.iloc[0]
        notice(
            f"The constraint {first['constraint']!r} holds the Generator "
            f"{groups.index[first['generator']]!r} of pypsa_tcl at zero. If that comes from "
            "its p_nom, leave it out of that constraint."
        )


def host_terms(m: Model, groups: pd.Series) -> pd.DataFrame:
    """A row for each term that one of these Generators has in a constraint of the host's.

    It `is_general` if all Generators of its reserve or market have a term of the same form. That
    includes the buyer or the settlement, which nobody limits on purpose as they would an offer.
    """
    found, names = [], list(groups.index)
    if names:
        labels = m["Generator-p"].labels.sel(name=names).transpose("name", ...).to_numpy()
        ours = pd.Index(labels.ravel())
    for name in [name for name in m.constraints if names and not _KNOWN.match(name)]:
        rows = rows_of(m, name)
        variables = rows.vars.transpose(*rows.coeffs.dims).to_numpy()
        is_used = (variables >= 0) & (rows.coeffs.to_numpy() != 0)
        position = np.flatnonzero(is_used & np.isin(variables, ours))
        if not len(position):
            continue
        alone = rows.coeffs.copy(data=is_used).sum(rows.term_dim) == 1
        sides = {"sign": rows.sign, "rhs": rows.rhs, "label": rows.labels, "is_cap": alone}
        terms = {k: v.variable.set_dims(rows.coeffs.sizes) for k, v in sides.items()}
        terms = {
            k: v.to_numpy().flat[position]
            for k, v in (terms | {"coefficient": rows.coeffs}).items()
        }
        generator = ours.get_indexer(variables.flat[position]) // labels[0].size
        found.append(
            pd.DataFrame(terms).assign(constraint=name, position=position, generator=generator)
        )
    columns = [*_FORM[1:], "label", "is_cap", "constraint", "position", "generator"]
    table = (
        pd.concat(found, ignore_index=True)
        if found
        else pd.DataFrame(columns=columns).astype({"is_cap": bool})
    )
    table = table[(table["label"] >= 0) & (table["rhs"].abs() < np.inf)]
    table = table.assign(group=groups.to_numpy()[table["generator"].to_numpy(int)])
    everyone = table["group"].map(groups.value_counts())
    is_floor = (table["sign"] != "=") & ((table["sign"] == ">=") == (table["coefficient"] > 0))
    return table.assign(
        is_general=table.groupby(_FORM)["generator"].transform("nunique") == everyone,
        is_cap=table["is_cap"] & ~is_floor,
    )
