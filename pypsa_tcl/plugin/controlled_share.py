"""What heating, hot water and cooling have in common: a share of the homes leaves the load."""

import pandas as pd
import xarray as xr
from pydantic import NonNegativeFloat
from pypsa import Network

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import logger
from pypsa_tcl.plugin.attach import attach_envelope
from pypsa_tcl.plugin.enrolment import enrolment
from pypsa_tcl.plugin.host.pypsa_arrays import static
from pypsa_tcl.plugin.planning import keep_below_peak, planning_envelope
from pypsa_tcl.plugin.record.metadata import Entry, Record, read_record
from pypsa_tcl.plugin.retention import with_loss
from pypsa_tcl.plugin.shares import Share, shares
from pypsa_tcl.schema import checked
from pypsa_tcl.stock.envelope import Bounds


def checked_cost(share: Share, enrolment_cost: float | None) -> float | None:
    """The `enrolment_cost`. Neither it nor `share` is a switch."""
    if isinstance(share, bool) or isinstance(enrolment_cost, bool):
        raise InputError("share and enrolment_cost take numbers, and not True or False.")
    return checked("enrolment_cost", enrolment_cost, NonNegativeFloat | None)


def attach_share(
    n: Network,
    record: Record,
    parts: pd.DataFrame,
    envelope: xr.Dataset,
    share: Share,
    enrolment_cost: float | None,
    *,
    derating: float,
    standing_loss: pd.Series | None = None,
    carrier: str = "tcl",
) -> None:
    """Add `share` of the homes of `envelope`, with planning limits that have this `derating`.

    With each part's `standing_loss`, they get deliverable limits instead.
    """
    taken = record.parts["bus"][record.parts["carrier"] == carrier]
    if len(shared := parts["bus"][parts["bus"].isin(taken)]):
        raise InputError(
            f"The bus {shared.iloc[0]!r} already has a stock of the carrier {carrier!r}, so its "
            "homes could count twice. Call remove_stock, and add all its areas in one call."
        )
    controlled = shares(n, share, parts)
    envelope = envelope.assign(envelope[list(Bounds._fields)] * controlled)
    if "tcl_mwh_per_k" in envelope:  # an empty store has no temperature, but is divided by this
        envelope["tcl_mwh_per_k"] = envelope["tcl_mwh_per_k"] * controlled.where(controlled > 0, 1)
    parts = parts.assign(p_installed=parts["p_installed"] * controlled.max("snapshot").to_numpy())
    options: Entry = {"is_planning": True}
    if standing_loss is None:
        envelope = planning_envelope(envelope, derating)
    else:
        envelope = with_loss(n, envelope, standing_loss)
        options = {"deliverable": True, "keep_warm": True, "load_limit": "peak"}
    enrolling, settings = enrolment(n, parts, controlled, enrolment_cost)
    settings = {name: options | own for name, own in settings.items()}
    attach_envelope(n, record, parts, envelope, settings, True, further=enrolling, carrier=carrier)
    if standing_loss is None:
        keep_below_peak(n, parts["bus"])


def log_added(n: Network, names: list[str], what: str, source: str) -> None:
    """The one line of log, which counts `what` as a part of `source`."""
    record = read_record(n)
    parts = record.parts.loc[names]
    count, is_chosen = parts["dwellings"] @ parts["share"], parts["enrolment"].notna().any()
    logger.info(
        f"Added {'up to ' if is_chosen else ''}{count:,.0f} {what}, which is "
        f"{100 * count / max(parts['dwellings'].sum(), 1e-9):.4g} % of {source}. Stores: "
        f"{len(names)}, which hold up to {static(n, 'Store').loc[names, 'e_nom'].sum():,.5g} MWh "
        f"of {'heat' if names[0] in record.masses else 'electricity'} in all."
    )
