"""What a study's settings assume, in the words that the terminal and the report begin with."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pypsa_tcl.feedback import some
from pypsa_tcl.report.formatting import product_title
from pypsa_tcl.results.result import Result
from pypsa_tcl.study.settings import Settings, share_of_volume

_OVERSIZED = "the paper's houses, which use too much electricity"
_UNCAPPED = "a market that buys any amount of reserve"


class Bound(NamedTuple):
    """Why figures are too high, and how to get realistic ones."""

    verdict: str
    reasons: str
    remedy: str = "For a realistic figure, backtest a portfolio under today's rules, as in:"
    command: str = "pypsa-tcl backtest --areas SE3 --dwellings 20000 --set products=fcr_n"


def upper_bound(
    runs: Sequence[Mapping[str, Any]], kind: str, cases: Sequence[int] = ()
) -> Bound | None:
    """What to say of runs with these settings; None unless their houses or market are too large.

    It names the assumptions that all such runs share, and their `cases` if there are others.
    """
    # Rules for reserve say nothing against a case without it, such as the paper's first.
    has_reserve = any(settings["products"] != [] for settings in runs)
    found = [_assumed(settings, kind, has_reserve) for settings in runs]
    high = [i for i, assumed in enumerate(found) if {_OVERSIZED, _UNCAPPED} & set(assumed)]
    if not high:
        return None
    shared = [each for each in found[high[0]] if all(each in found[i] for i in high)]
    if not {_OVERSIZED, _UNCAPPED} & set(shared):
        shared.insert(0, f"either {_UNCAPPED} or {_OVERSIZED}")
    subject = "These figures"
    if len(high) < len(runs):
        subject = (
            f"The figures of case{'s' * (len(high) > 1)} {some([str(cases[i]) for i in high])}"
        )
    is_papers = kind == "run" and all(
        runs[i]["preset"] == "paper" and _OVERSIZED in found[i] and _UNCAPPED in found[i]
        for i in high
    )
    *first, last = shared
    return Bound(
        f"{subject} are the paper's upper bound." if is_papers else f"{subject} are optimistic.",
        f"They assume {'; '.join(first)}{'; and ' * bool(first)}{last}.",
    )


def _assumed(settings: Mapping[str, Any], kind: str, has_reserve: bool) -> list[str]:
    holds = {
        _OVERSIZED: not settings["stock"] and not settings.get("calibrated"),
        _UNCAPPED: has_reserve and settings["volume_share"] is None,
        "the paper's lenient rules for reserve": has_reserve
        and settings["reserve_rules"] == "paper",
        "limits that single houses cannot follow": not settings["deliverable"],
        "prices that are known in advance": kind == "run",
    }
    return [assumption for assumption, is_made in holds.items() if is_made]


def volume_cap(result: Result) -> str | None:
    """A sentence on the most reserve that may be sold, if there is such a limit."""
    settings, caps = Settings.model_construct(**result.settings), dict[float, list[str]]()
    for product in result.products:
        if (share := share_of_volume(settings, product)) is not None:
            bought = float(result.data["volume_mw"].sel(product=product.product).mean())
            caps.setdefault(share, []).append(f"{product_title(product.product)} {bought:,.0f} MW")
    limits = " and at ".join(
        f"{100 * share:g}% of the market's volume (on average {', '.join(volumes)})"
        for share, volumes in caps.items()
    )
    return f"Reserve is capped at {limits}." if caps else None
