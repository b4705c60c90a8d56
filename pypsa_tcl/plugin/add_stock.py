"""`add_stock`: each area as a Link, a Store and a baseline Load on a bus of its own."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.defaults import GATE_CLOSURE, TIME_ZONE
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.timing import GateClosure, TimeZone
from pypsa_tcl.plugin import load_offset
from pypsa_tcl.plugin.attach import attach_envelope, check_room
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.buses import OURS, Buses, place
from pypsa_tcl.plugin.host.pypsa_arrays import by_name, hours
from pypsa_tcl.plugin.host.weather import Weather, columns_of, outdoor_temperature
from pypsa_tcl.plugin.record.metadata import Record, record_to_extend
from pypsa_tcl.plugin.retention import with_loss
from pypsa_tcl.plugin.warmth_and_peaks import LoadLimit, load_limits
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.chance import Uncertainty
from pypsa_tcl.stock.envelope import Bounds
from pypsa_tcl.stock.series import Forecast, stock_series
from pypsa_tcl.stock.stock import Stock


def add_stock(
    n: Network,
    stock: Stock,
    temperature: Weather,
    buses: Buses = None,
    in_load: bool = False,
    *,
    heat_buses: load_offset.HeatBuses = None,
    standing_loss: bool = True,
    deliverable: bool = False,
    uncertainty: Uncertainty | None = None,
    ensemble: Sequence[Weather] | None = None,
    gate_closure: str = GATE_CLOSURE,
    time_zone: str = TIME_ZONE,
    contract_hours: float | None = None,
    keep_warm: bool = False,
    load_limit: LoadLimit = None,
) -> None:
    """Add electrically heated dwellings to a network, as a load that can shift in time.

    Each area gets a Bus, a Link from the host's bus, a baseline Load and a cyclic Store, all
    named as in `"SE3 tcl"`. The Store holds electric MWh, measured from the middle of the band.
    With the defaults, the houses save by running cold. `add_heating` rules that out.

    Parameters
    ----------
    n
        The network, which is changed in place.
    stock
        The dwellings.
    temperature
        Outdoor temperature, °C: a table with a row per time, or PyPSA-Eur's DataArray or its file.
        Its columns are the areas to add; or else they are the network's nodes, and all areas are
        added at the temperature of their buses. It is averaged over each snapshot's step, and
        times without a zone are UTC. A dict gives one for each of the network's scenarios.
    buses
        One bus for all areas, or by area: a bus, a list of buses that share the area by their
        load, or a weight per bus. By default the bus named as the area (also `SE01` for `SE1`),
        the buses of the country so named, or else those whose coordinates lie in the area.
    in_load
        The host's load already holds this heating, so the baseline is netted out of it.
    heat_buses
        With `in_load`, where the host holds the heating as a demand for heat: a heat bus or a list
        of them, or either for each electricity bus.
    standing_loss
        A warm dwelling loses more heat and a cool one less, at the rate 1 / RC.
    deliverable
        In `optimize`, narrow the power limits as the store fills or empties, so that single houses
        can follow the schedule.
    uncertainty
        Tightens the bounds by chance constraints in `optimize`, also for reserve and market.
    ensemble
        Equally likely temperatures, each like `temperature`, in place of the normal error.
    gate_closure, time_zone
        When the forecast is made: a clock time on the day before, or a lead time such as `"1h"`.
    contract_hours
        One forecast serves a contract of this length, counted from midnight, so its later steps
        lie further ahead. By default each step has a gate closure of its own.
    keep_warm
        In `optimize`, hold the mean indoor temperature of each week, Monday to Sunday, at the set
        point or above.
    load_limit
        In `optimize`, keep the Loads of each bus together with the stock and its full response to
        frequency within these MW, or with `"peak"` within their peak without control. A dict
        gives a limit by bus.

    Raises
    ------
    InputError
        For any bad input. The network is then unchanged.

    Examples
    --------
    A thousand dwellings move their heating into the cheaper of two hours.

    >>> import pandas as pd, pypsa, pypsa_tcl as tcl
    >>> n = pypsa.Network(snapshots=pd.date_range("2025-01-15", periods=2, freq="h"))
    >>> n.add("Bus", "SE3")
    >>> n.add("Generator", "grid", bus="SE3", p_nom=100, marginal_cost=[20.0, 80.0])
    >>> stock = tcl.Stock.sweden(zones="actual").select("SE3").scaled(1000)
    >>> tcl.add_stock(n, stock, pd.DataFrame({"SE3": -5.0}, n.snapshots))
    >>> tcl.optimize(n, log_to_console=False)
    ('ok', 'optimal')
    >>> cheap, dear = n.links_t.p0["SE3 tcl"]
    >>> cheap > dear
    True
    """
    record = record_to_extend(n)
    if not isinstance(uncertainty, Uncertainty | None):
        raise InputError(f"uncertainty is {uncertainty!r}. Give Uncertainty(...) or None.")
    if heat_buses is not None and not in_load:
        raise InputError("heat_buses says where the load holds the heating. Add in_load=True.")
    timing = (
        checked("gate_closure", gate_closure, GateClosure),
        checked("time_zone", time_zone, TimeZone),
        checked("contract_hours", contract_hours, timeline.ContractHours | None),
    )
    if timing != (GATE_CLOSURE, TIME_ZONE, None) and (uncertainty is None or ensemble is not None):
        notice(
            "contract_hours, gate_closure and time_zone only set the normal forecast error of "
            "`uncertainty`."
        )
    options = {"deliverable": bool(deliverable), "keep_warm": checked("keep_warm", keep_warm, bool)}
    timeline.check_weightings(n)
    outdoor = outdoor_temperature(n, temperature)
    parts = place_stock(n, record, stock, outdoor, buses, in_load, leave_out=None)
    limits = load_limits(parts, load_limit)

    forecast = None
    if uncertainty is not None or ensemble is not None:
        members = None if ensemble is None else _members(n, ensemble, outdoor, parts)
        lead = timeline.lead_hours(n, *timing)
        forecast = Forecast(uncertainty or Uncertainty.model_validate({}), lead, members)
    wanted = {"has_heat": heat_buses is not None, "has_free_heat": bool(deliverable)}
    envelope = stock_envelope(n, stock, outdoor, parts, forecast, **wanted)
    envelope = with_loss(n, envelope, parts["area"].map(stock.standing_loss) * bool(standing_loss))
    by_part = {name: options | limit for name, limit in limits.items()}
    attach_envelope(n, record, parts, envelope, by_part, in_load, heat_buses)


def stock_envelope(
    n: Network,
    stock: Stock,
    outdoor: xr.DataArray,
    parts: pd.DataFrame,
    forecast: Forecast | None = None,
    **wanted: bool,
) -> xr.Dataset:
    """`stock_series` of each part, in which the Store's further series have their stored names."""
    place, pairs = pd.MultiIndex.from_frame(parts[["area", "column"]]).factorize()
    areas, columns = (list(pairs.get_level_values(level)) for level in (0, 1))

    def by_place(degrees: xr.DataArray) -> xr.DataArray:
        chosen = degrees.sel(column=columns).transpose("column", ...)
        return chosen.rename(column="name").assign_coords(area=("name", areas))

    if forecast is not None and forecast.ensemble is not None:
        forecast = forecast._replace(ensemble=by_place(forecast.ensemble))
    series = stock_series(stock, by_place(outdoor), hours(n).to_numpy(), forecast, **wanted)
    series = series.isel(name=place)
    amounts = series.drop_vars("free_heat", errors="ignore") * by_name(parts["share"])
    envelope = amounts.merge(series.drop_vars(list(amounts)))
    further = set(map(str, envelope)) - {*Bounds._fields, "heat"}
    envelope = envelope.rename({key: f"tcl_{key.removeprefix('chance_')}" for key in further})
    return envelope if forecast is None else envelope.assign(tcl_step_hours=hours(n))


def place_stock(
    n: Network,
    record: Record,
    stock: Stock,
    outdoor: xr.DataArray,
    buses: Buses,
    at_load: bool,
    leave_out: str | None = OURS,
) -> pd.DataFrame:
    """Each new part's `area`, `bus`, `share`, `p_installed`, `dwellings` and weather `column`."""
    if not isinstance(stock, Stock):
        raise InputError(
            f"stock is a {type(stock).__name__}. Give a Stock, as Stock.sweden(). Any other load "
            "goes to add_envelope."
        )
    columns, nodes = list(outdoor.indexes["column"]), set(n.c.buses.names)
    known = stock.areas
    others = [column for column in columns if column not in known]
    if others and not nodes.intersection(others):
        stock.select(columns)  # refuses a column that is neither an area nor a node
    areas = [area for area in known if area in columns or others == columns]
    check_room(record, areas)
    parts = place(n, areas, buses, known, at_load, leave_out=leave_out)
    parts["column"] = columns_of(n, parts["bus"], outdoor) if others == columns else parts["area"]
    if others != columns and others:
        notice(
            f"The stock has no dwellings in these columns of the temperature: {', '.join(others)}."
        )
    by_area = parts.groupby("area")["bus"].agg(frozenset)
    if stock.zones == "paper" and (len(by_area) < 4 or by_area.nunique() > 1):
        notice(
            "This stock groups Sweden's counties as the paper does, which puts four of them in "
            'other price areas than their own. For real borders, use Stock.sweden(zones="actual").'
        )
    return parts.assign(
        p_installed=parts["area"].map(stock.p_installed) * parts["share"],
        dwellings=parts["area"].map(stock.dwellings) * parts["share"],
    )


def _members(
    n: Network, ensemble: Sequence[Weather], outdoor: xr.DataArray, parts: pd.DataFrame
) -> xr.DataArray:
    """The ensemble like `outdoor`, with its members on a last axis."""
    if not isinstance(ensemble, Sequence) or isinstance(ensemble, str) or not len(ensemble):
        raise InputError("ensemble must be a list of DataFrames, each like the temperature.")
    members, columns = [], list(parts["column"].unique())
    for number, given in enumerate(ensemble):
        member = outdoor_temperature(n, given, what := f"Member {number} of the ensemble")
        if lacking := [column for column in columns if column not in member["column"]]:
            raise InputError(f"{what} has no column {lacking[0]}. Add it.")
        if member.dims != outdoor.dims:
            raise InputError(f"{what} must differ by scenario exactly if the temperature does.")
        members.append(member.sel(column=columns))
    return xr.concat(members, "member").transpose(..., "member")
