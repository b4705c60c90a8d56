"""Plots of a stock: its envelope, and how Swedish dwellings are heated."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pypsa_tcl.errors import InputError
from pypsa_tcl.report import style
from pypsa_tcl.report.plots.selection import area_names
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.sweden.inventory import heating_shares

_OUTDOOR_C = np.linspace(-30, 25, 221)


def plot_envelope(
    stock: Stock,
    *,
    quantity: Literal["power", "energy"] = "power",
    area: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a stock's limits on power or stored energy, from -30 to 25 °C outdoors.

    Parameters
    ----------
    stock
        The dwellings.
    quantity
        `"power"` shows the baseline and its limits in MW. `"energy"` shows the limits of the
        stored energy, in MWh from the middle of the band.
    area
        The one area to show. By default all areas are added up, at the same outdoor temperature.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    if not isinstance(stock, Stock):
        raise InputError(f"Cannot plot a {type(stock).__name__}. Give a Stock.")
    if quantity not in ("power", "energy"):
        raise InputError(f"quantity is {quantity!r}. Use 'power' or 'energy'.")
    areas = stock.areas if area is None else [area]
    envelope = stock.envelope(pd.DataFrame(dict.fromkeys(areas, _OUTDOOR_C))).sum("area")
    low, high = ("p_min", "p_max") if quantity == "power" else ("e_min", "e_max")

    ax = style.axes(ax, (7, 4))
    ax.fill_between(_OUTDOOR_C, envelope[low], envelope[high], color=style.LIGHT_GREY)
    ax.plot(_OUTDOOR_C, envelope[high], color=style.RED, label="Upper limit")
    if quantity == "power":
        ax.plot(_OUTDOOR_C, envelope["baseline"], color=style.BLUE, label="Baseline")
    ax.plot(_OUTDOOR_C, envelope[low], color=style.GREEN, label="Lower limit")
    ax.set(xlabel="Outdoor temperature (°C)", xlim=_OUTDOOR_C[[0, -1]])
    ax.set_ylabel("Power (MW)" if quantity == "power" else "Stored energy from mid-band (MWh)")
    style.number_axis(ax.yaxis)
    ax.set_title(style.plain(area_names(areas)), loc="left")
    style.add_legend(ax)
    return ax


def plot_heating_shares(*, ax: Axes | None = None) -> Axes:
    """Plot the percentage of Swedish houses with each kind of electric heating, by decade built.

    The shares are those of Herre et al. (2021).

    Parameters
    ----------
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    percent = heating_shares() * 100
    ax = style.axes(ax, (8, 4))
    left = percent.cumsum(axis="columns") - percent
    for heating, colour in zip(percent, style.COLOURS, strict=True):
        label = heating.replace("_", " ").capitalize()
        ax.barh(percent.index, percent[heating], left=left[heating], color=colour, label=label)
    ax.set(xlabel="Share of dwellings (%)", ylabel="Built", xlim=(0, 100))
    ax.yaxis.set_inverted(True)
    style.add_legend(ax)
    return ax
