"""The bounds of 128 regions over 8,760 hours, each with SE3's classes: tabulated against exact.

One region alone is too small to be tabulated, so it gives the exact values and their time.
"""

from time import process_time

import numpy as np
import pandas as pd

import pypsa_tcl as tcl
from pypsa_tcl.stock.chance import tighten

REGIONS, TIMED, HOURS = 128, 3, np.arange(8760)


def measure(stock: tcl.Stock, area: str, outdoor: np.ndarray) -> tuple[np.ndarray, ...]:
    """Seconds for the bounds and for the chance bounds, and both of these."""
    start = process_time()
    bounds = stock.bounds(area, outdoor)
    middle = process_time()
    lead = 12.5 + HOURS[:, None] % 24
    tight, _ = tighten(stock, area, outdoor[:, None], lead, 1.0, tcl.Uncertainty())
    return np.diff([start, middle, process_time()]), np.array(bounds), np.array(tight)[..., 0]


def compare(calibrated: bool) -> None:
    one = tcl.Stock.sweden(calibrated=calibrated).select("SE3")
    many = tcl.Stock(pd.concat(one.classes.assign(area=f"R{n}") for n in range(REGIONS)))
    random, seconds, errors, losses = np.random.default_rng(0), [], [], []
    for number in range(TIMED):
        outdoor = 4 + 3 * number - 10 * np.cos(HOURS / 1394) + random.normal(0, 4, len(HOURS))
        exact, tabulated = measure(one, "SE3", outdoor), measure(many, f"R{number}", outdoor)
        scale = np.repeat([one.p_installed["SE3"], 2 * exact[1][4].max()], [3, 2])[:, None]
        seconds.append([exact[0], tabulated[0]])
        errors.append(np.abs((tabulated[1] - exact[1]) / scale).max())
        losses.append(np.abs((tabulated[2] - exact[2]) / scale).mean(axis=1).max())
    plain, chance = np.divide(*np.sum(seconds, axis=0))
    print(
        f"calibrated={calibrated}: bounds {plain:.1f} times as fast, and off by {max(errors):.3%} "
        f"at most; chance bounds {chance:.1f} times, and {max(losses):.2%} tighter on average"
    )


if __name__ == "__main__":
    compare(calibrated=False)
    compare(calibrated=True)
