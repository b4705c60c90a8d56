"""What a solved network asks of each area's dwellings, step by step."""

import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.market.products import Product
from pypsa_tcl.plugin.add_reserve import offer_names
from pypsa_tcl.plugin.host import timeline
from pypsa_tcl.plugin.host.pypsa_arrays import by_name, hours, read
from pypsa_tcl.plugin.record.metadata import intact_record
from pypsa_tcl.plugin.statistics import solved_snapshots
from pypsa_tcl.timeseries.temperature import checked_temperature


def dispatch(n: Network, temperature: pd.DataFrame) -> tuple[xr.Dataset, list[Product]]:
    """Power, state, reserve and weather over the solved `time` and `area`, and the products."""
    record = intact_record(n)
    if not record["stocks"]:
        raise InputError("The network has no stock. Call add_stock, then optimize.")
    if n.has_scenarios or n.has_periods:
        raise InputError(
            "A network with scenarios or investment periods has no single schedule to follow. "
            "Solve one of them as a network of its own."
        )
    parts = pd.DataFrame.from_dict(record["stocks"], "index")
    names, products = list(parts.index), list(record["reserves"])

    def of(component: str, attribute: str, labels: list[str] = names) -> xr.DataArray:
        return read(n, component, attribute, labels, default=0.0).assign_coords(name=names)

    power, energy = of("Link", "p0"), of("Store", "e")
    retention = (1 - of("Store", "standing_loss")) ** hours(n)
    sold = [of("Generator", "p", offer_names(product, names)) for product in products]
    by_part = xr.Dataset(
        {
            "p_installed": by_name(parts["p_installed"]),
            "power_mw": power,
            "planned_energy_mwh": energy,
            "start_mwh": (energy + of("Store", "p") * hours(n)) / retention,
            "reserve_mw": xr.concat(sold, "product") if sold else power.expand_dims(product=0),
        }
    )
    area = by_name(parts["area"]).rename("area")
    data = by_part.groupby(area).sum()
    areas = list(data.indexes["area"])
    outdoor = checked_temperature(temperature).rename(columns=str).reindex(columns=areas)
    data = data.assign(
        hours=hours(n),
        retention=retention.groupby(area).mean(),
        temperature_c=(("snapshot", "area"), timeline.on_snapshots(n, outdoor, "The temperature")),
    )
    data = data.rename(snapshot="time").assign_coords(time=timeline.start_times(n).to_numpy())
    rules = [Product(**entry["rule"]["product"]) for entry in record["reserves"].values()]
    return data.isel(time=solved_snapshots(n, names)), rules
