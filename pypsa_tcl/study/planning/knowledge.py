"""What a run, a backtest and a bid each know about the days that they plan."""

from typing import Literal, NamedTuple

Purpose = Literal["run", "backtest", "bid"]


class Knowledge(NamedTuple):
    """All that sets the three kinds of study apart before they are solved."""

    purpose: Purpose
    has_foresight: bool
    """Plans see their own prices and weather. Otherwise they rest on forecasts, and a controller
    has to follow them."""
    has_outcome: bool
    """The days are past, so the data must cover them."""

    @property
    def is_replayed(self) -> bool:
        """Whether plans made from forecasts are then run against what happened."""
        return self.has_outcome and not self.has_foresight


KNOWLEDGE = {
    "run": Knowledge("run", has_foresight=True, has_outcome=True),
    "backtest": Knowledge("backtest", has_foresight=False, has_outcome=True),
    "bid": Knowledge("bid", has_foresight=False, has_outcome=False),
}
