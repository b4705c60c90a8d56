"""What a solved network asks of each area's dwellings, step by step."""

import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.products import Product
from pypsa_tcl.plugin.add_reserve import area_shares
from pypsa_tcl.plugin.enrolment import FIX_THE_SHARE
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.pypsa_arrays import by_name, hours, read
from pypsa_tcl.plugin.host.weather import Weather, outdoor_temperature
from pypsa_tcl.plugin.record.metadata import read_record
from pypsa_tcl.plugin.retention import solved_start, table_retention
from pypsa_tcl.plugin.statistics import solved_snapshots

NEEDS_INPUTS = (
    "To verify a network, give the stock and temperature that add_stock or add_heating used."
)


def dispatch(n: Network, temperature: Weather | None) -> tuple[xr.Dataset, list[Product]]:
    """Power, state, reserve and weather over the solved `time` and `area`, and the products.

    The Dataset also has each area's `p_installed`, and the `share` of the stock that was added.
    """
    record = read_record(n)
    is_heating = record.parts["load"].isna()
    if not is_heating.all():
        others = ", ".join(map(repr, record.parts["carrier"][~is_heating].unique()))
        fault = f"verify simulates only space heating, and not the network's loads of {others}."
        if not is_heating.any():
            raise InputError(f"{fault} Add heating with add_heating and limits='deliverable'.")
        notice(fault)
    if record.parts["is_planning"][is_heating].any():
        raise InputError(
            "A schedule with planning limits is not meant for single houses. On an electricity "
            "network, call remove_stock and then add_heating with limits='deliverable'."
        )
    if not record.stocks:
        raise InputError("The network has no stock. Call add_stock, then optimize.")
    if n.has_scenarios or n.has_periods:
        raise InputError(
            "A network with scenarios or investment periods has no single schedule to follow. "
            "Solve one of them as a network of its own."
        )
    parts = record.stock_parts.query("load.isna()")
    if parts["enrolment"].notna().any():
        raise InputError(f"Single houses are checked at a fixed share. {FIX_THE_SHARE}")
    if temperature is None:
        raise InputError(NEEDS_INPUTS)
    parts = parts.query("share != 0")  # other areas have no houses to check
    if parts.empty:
        raise InputError("No homes are controlled. Give add_heating a share above 0.")
    names = list(parts.index)

    def of(component: str, attribute: str, labels: list[str] = names) -> xr.DataArray:
        return read(n, component, attribute, labels, default=0.0).assign_coords(name=names)

    power, energy = of("Link", "p0"), of("Store", "e")
    retention = table_retention(n, names)
    sold = [
        of("Generator", "p", list(offers.fillna("")))
        for _, offers in record.offers(parts=names).iterrows()
    ]
    by_part = xr.Dataset(
        {
            "p_installed": by_name(parts["p_installed"]),
            "power_mw": power,
            "planned_energy_mwh": energy,
            "start_mwh": solved_start(n, names) / retention,
            "reserve_mw": xr.concat(sold, "product") if sold else power.expand_dims(product=0),
        }
    )
    area = by_name(parts["area"]).rename("area")
    data = by_part.groupby(area).sum()
    outdoor = outdoor_temperature(n, temperature)
    columns = pd.Series(
        {name: record.stocks[name].get("column", area) for name, area in parts["area"].items()}
    )
    if lacking := sorted(set(columns) - set(outdoor.indexes["column"])):
        raise InputError(f"The temperature has no column {lacking[0]}. Give the one that was used.")
    if (columns.groupby(parts["area"]).nunique() > 1).any():
        notice("Some areas lie in several regions, and are checked at their mean temperature.")
    outdoor = outdoor.sel(column=by_name(columns)).drop_vars("column") * by_name(area_shares(parts))
    data = data.assign(
        hours=hours(n),
        share=by_name(parts["share"]).groupby(area).first(),
        retention=retention.groupby(area).mean(),
        temperature_c=outdoor.groupby(area).sum(),
    )
    data = data.rename(snapshot="time").assign_coords(time=timeline.start_times(n).to_numpy())
    return data.isel(time=solved_snapshots(n, names)), record.products
