"""Colours and helpers that all figures share. Importing this does not import matplotlib."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# After Okabe and Ito, whose colours stay apart for the colour-blind.
BLUE, ORANGE, GREEN, PINK = "#0072b2", "#e69f00", "#009e73", "#cc79a7"
RED, LIGHT_BLUE = "#d55e00", "#56b4e9"
PURPLE = "#6a3d9a"
BLACK, GREY, LIGHT_GREY = "#222222", "#808080", "#e6e6e6"
COLOURS = (BLUE, ORANGE, GREEN, PINK, RED, LIGHT_BLUE)
SAVING_COLOURS = {"Perfect foresight": GREY, "Expected": ORANGE, "Realised": BLUE}


def axes(ax: "Axes | None", size: tuple[float, float] = (9, 4)) -> "Axes":
    """`ax`, or else the axes of a new figure of `size` inches."""
    if ax is None:
        from matplotlib import pyplot as plt

        _, ax = plt.subplots(figsize=size, layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(name: object) -> str:
    """A user's name as matplotlib text that is shown as it is, and not read as mathematics."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text  # legends leave out such labels


def date_axis(ax: "Axes", label: str) -> None:
    """Short dates on the x axis, which ends where the data ends."""
    from matplotlib.dates import ConciseDateFormatter

    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set_xlabel(label)
    ax.margins(x=0)


def tick_label(value: float, _position: int | None = None) -> str:
    """A tick written out in full, as the tables write numbers: 1,500,000, and never 1.5e6."""
    return f"{value:z,.12g}".replace("-", "−")


def number_axis(axis: "Axis") -> None:
    """Write the ticks of `axis` out in full."""
    # A tick at zero may come out as 1e-17.
    axis.set_major_formatter(lambda value, _: tick_label(round(value, 9)))


def add_legend(ax: "Axes") -> None:
    """A legend beside the axes, where it covers no data."""
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def mark_synthetic(ax: "Axes", names: Sequence[str]) -> None:
    """Say above the axes that inputs were made up, if `names` lists any."""
    if names:
        ax.set_title("Synthetic inputs", loc="right", color=RED, size="small", weight="bold")
