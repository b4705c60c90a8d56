"""`add_envelope`: anyone's flexible load, as a baseline with limits on power and energy."""

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.plugin.attach import attach_envelope, check_room
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import ELECTRIC, Buses, place
from pypsa_tcl.plugin.host.pypsa_arrays import by_name
from pypsa_tcl.plugin.record.metadata import record_to_extend
from pypsa_tcl.plugin.retention import with_loss
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.envelope import Bounds

_NARROWING = ("fill_rate", "drain_rate", "e_floor", "e_ceiling")
_UNITS = dict.fromkeys(("baseline", "p_min", "p_max"), "MW") | dict.fromkeys(
    ("e_min", "e_max", "e_floor", "e_ceiling"), "MWh"
)
_RESERVED = (*ELECTRIC, "tcl baseline", "tcl offset", "tcl enrolment", "tcl thermal mass")
# Pairs of which the first must not exceed the second. Then the baseline is always possible.
_ORDER = (
    *(("p_min", "baseline"), ("baseline", "p_max"), ("e_min", 0), (0, "e_max")),
    *(("e_floor", 0), (0, "e_ceiling"), (0, "fill_rate"), (0, "drain_rate")),
)
_TOLERANCE = 1e-9


def add_envelope(
    n: Network,
    envelope: xr.Dataset,
    buses: Buses = None,
    carrier: str = "tcl",
    in_load: bool = False,
) -> None:
    """Add any flexible load, such as cold stores, from its baseline and its limits.

    Each area gets the components of `add_stock`. The Store counts the energy that was drawn ahead
    of the baseline. It has no loss, and ends where it began.

    Parameters
    ----------
    n
        The network, which is changed in place.
    envelope
        As `Stock.envelope` gives it: `baseline`, `p_min` and `p_max` in MW, and `e_min` and `e_max`
        in MWh, over `snapshot`, `area` and perhaps `scenario`. A variable that lacks a dimension is
        the same along it. Finer times are averaged over each snapshot's step. The terms of
        `deliverable=True` hold in `optimize`. Where the efficiency varies, `mwh_per_k` is the
        electricity that stands for a fixed amount of what is stored.
    buses
        As for `add_stock`.
    carrier
        Of the Bus, Link and Store. Loads in one area need different carriers.
    in_load
        The host's load already holds the baseline, which is then taken out of it.

    Raises
    ------
    InputError
        For any bad input, such as a gap, or a baseline outside its limits. The network is then
        unchanged.

    Examples
    --------
    Cold stores draw 4 MW, and may run 3 MWh ahead of that or behind it.

    >>> import pandas as pd, pypsa, xarray as xr, pypsa_tcl as tcl
    >>> n = pypsa.Network(snapshots=pd.date_range("2025-07-15", periods=2, freq="h"))
    >>> n.add("Bus", "port")
    >>> n.add("Generator", "grid", bus="port", p_nom=100, marginal_cost=[20.0, 80.0])
    >>> limits = {"baseline": 4, "p_min": 0, "p_max": 7, "e_min": -3, "e_max": 3}
    >>> tcl.add_envelope(n, xr.Dataset(limits, {"area": ["port"]}), carrier="cold store")
    >>> _ = n.optimize(log_to_console=False)
    >>> n.links_t.p0["port tcl cold store"].tolist()
    [7.0, 1.0]
    """
    record, in_load = record_to_extend(n), checked("in_load", in_load, bool)
    if not isinstance(carrier, str) or carrier.strip().lower() in _RESERVED:
        raise InputError(f"carrier is {carrier!r}. Give the load's own name, such as 'cold store'.")
    timeline.check_weightings(n)
    series = _on_snapshots(n, _checked(n, envelope))
    areas = list(series.indexes["area"])
    check_room(record, areas, carrier)
    parts = place(n, areas, buses, areas, in_load, carrier)

    series = series.sel(area=by_name(parts["area"])).drop_vars("area")
    amounts = [key for key in series if key in _UNITS or key == "mwh_per_k"]
    series = series.assign(series[amounts] * by_name(parts["share"]))
    series = series.rename({key: f"tcl_{key}" for key in series if key not in Bounds._fields})
    no_loss = pd.Series(0.0, parts.index)
    if "tcl_mwh_per_k" in series:
        series = with_loss(n, series, no_loss)
    else:
        series["standing_loss"] = by_name(no_loss)
    reach = abs(series[["p_min", "p_max"]]).to_dataarray()
    installed = reach.max([dim for dim in reach.dims if dim != "name"]).to_numpy()
    parts = parts.assign(p_installed=installed, load="envelope")
    options = {name: {"deliverable": "tcl_fill_rate" in series} for name in parts.index}
    attach_envelope(n, record, parts, series, options, in_load, carrier=carrier)


def _checked(n: Network, envelope: xr.Dataset) -> xr.Dataset:
    """The variables that we use, as numbers, with each limit on its side of the baseline."""
    if not isinstance(envelope, xr.Dataset):
        raise InputError(
            f"envelope is a {type(envelope).__name__}. Give an xarray Dataset, as from "
            "stock.envelope(temperature) or table.set_index(['snapshot', 'area']).to_xarray()."
        )
    if "mwh_per_k" in envelope.coords:  # where `Stock.envelope` has it
        envelope = envelope.reset_coords("mwh_per_k")
    needed = [*Bounds._fields, *(_NARROWING if set(_NARROWING) & set(envelope) else ())]
    if lacking := [key for key in needed if key not in envelope.data_vars]:
        raise InputError(f"The envelope has no {lacking[0]}. Give all of {', '.join(needed)}.")
    used = [key for key in (*needed, "mwh_per_k") if key in envelope]
    if unused := [str(key) for key in envelope if key not in used]:
        notice(f"These variables of the envelope are not used: {', '.join(unused)}.")
    envelope = _with_dimensions(n, envelope, used)
    for key, values in envelope.items():
        if values.dtype.kind not in "iuf":
            raise InputError(f"The envelope's {key} holds other things than numbers. Give numbers.")
        if key in _UNITS and (unit := values.attrs.get("units", _UNITS[key])) != _UNITS[key]:
            raise InputError(f"The envelope's {key} is in {unit}. Convert it to {_UNITS[key]}.")
    envelope = envelope.astype(float)

    def term(key: str | int) -> xr.DataArray:
        return envelope[key] if isinstance(key, str) else xr.DataArray(key)

    for low, high in _ORDER:
        if {low, high} <= {0, *used}:
            is_bad = term(low) - term(high) > _TOLERANCE * (1 + abs(term(high)))
            remedy = (
                "Energy counts from the state without control, so its limits lie around zero."
                if 0 in (low, high)
                else "Keep the baseline within p_min and p_max."
            )
            _refuse(envelope, is_bad, [key for key in (low, high) if key], remedy)
    if "mwh_per_k" in used:
        _refuse(envelope, envelope["mwh_per_k"] <= 0, ["mwh_per_k"], "Give a number above zero.")
    return envelope


def _with_dimensions(n: Network, envelope: xr.Dataset, used: list[str]) -> xr.Dataset:
    """The `used` variables, with areas as text, and any scenarios in the network's order."""
    if "time" in envelope.dims and "snapshot" not in envelope.dims:
        envelope = envelope.rename(time="snapshot")
    areas = [str(area) for area in np.ravel(dict(envelope.coords).get("area", []))]
    envelope = envelope[used].drop_vars("area", errors="ignore")
    if (
        not areas
        or len(set(areas)) < len(areas)
        or set(envelope.dims) - {"snapshot", "area", "scenario"}
    ):
        raise InputError(
            f"The envelope has the dimensions {list(envelope.dims)} and the areas {areas}. Give "
            "`snapshot`, and a coordinate `area` that names each area once."
        )
    if "scenario" in envelope.dims:
        given = list(envelope["scenario"].to_numpy())
        if sorted(map(str, given)) != sorted(map(str, n.scenarios)):
            raise InputError(
                f"The envelope is given for the scenarios {list(map(str, given))}, but the network "
                f"has {list(n.scenarios) or 'none'}. Call n.set_scenarios with the same names."
            )
        envelope = envelope.sel(scenario=list(n.scenarios))
    return envelope.assign_coords(area=areas)


def _refuse(envelope: xr.Dataset, is_bad: xr.DataArray, keys: list, remedy: str) -> None:
    """Name the first place that `is_bad`, with the values of `keys` there."""
    if is_bad.any():
        first = dict(zip(is_bad.dims, np.argwhere(is_bad.to_numpy())[0], strict=True))
        values = " and ".join(f"{key} {envelope.isel(first)[key].item():g}" for key in keys)
        where = [f"{dim} {envelope.get_index(dim)[at]}" for dim, at in first.items()]
        raise InputError(
            f"The envelope has {values} in {', '.join(where) or 'all areas'}. {remedy}"
        )


def _on_snapshots(n: Network, envelope: xr.Dataset) -> xr.Dataset:
    """Every variable over the network's snapshots, the areas and any scenarios."""
    if "snapshot" in envelope.dims and "snapshot" not in envelope.indexes:
        if (count := envelope.sizes["snapshot"]) != len(n.snapshots):
            raise InputError(
                f"The envelope has {count} steps without times, and the network "
                f"{len(n.snapshots)}. Give it the coordinate `snapshot`."
            )
        rows = n.snapshots
    else:  # xarray keeps times with a zone, and pairs of period and time, as objects
        rows = pd.Index(list(envelope.indexes.get("snapshot", n.snapshots)))
        rows = rows.to_timestamp() if isinstance(rows, pd.PeriodIndex) else rows
        timeline.check_no_gap(n, rows, "The envelope")
    places = [envelope.get_index(dim) for dim in ("scenario", "area") if dim in envelope.dims]
    sizes = {"snapshot": len(rows)} | {str(index.name): len(index) for index in places}
    columns = [", ".join(map(str, place)) for place in pd.MultiIndex.from_product(places)]
    series = {}
    for key, values in envelope.items():
        table = pd.DataFrame(
            values.variable.set_dims(sizes).values.reshape(len(rows), -1), rows, columns
        )
        means = timeline.on_snapshots(n, table, f"The envelope's {key}").to_numpy()
        series[key] = list(sizes), means.reshape(len(means), *map(len, places))
    return xr.Dataset(series, {"area": places[-1]})
