"""ENTSO-E, through entsoe-py: day-ahead prices from 2015. Needs a key."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.inputs.parsing.read_export import Export
from pypsa_tcl.inputs.services.download import Request
from pypsa_tcl.inputs.services.query import Order

URL = "https://web-api.tp.entsoe.eu/api"
KEY_VARIABLE = "ENTSOE_API_KEY"


def check_ready() -> None:
    """Refuse at once if the client or the key is lacking."""
    if find_spec("entsoe") is None:
        raise InputError("ENTSO-E needs an extra. Install it: pip install '.[entsoe]'.")
    if not os.environ.get(KEY_VARIABLE, "").strip():
        raise InputError(f"ENTSO-E needs a key. Put it in the environment variable {KEY_VARIABLE}.")


def download(order: Order) -> Iterator[Export]:
    """A month at a time, since the client can lose a row where it splits years."""
    from entsoe import EntsoePandasClient
    from entsoe.exceptions import NoMatchingDataError

    for (start, end), area in order.each("ENTSO-E", list(product(order.months(), order.areas))):
        session: Any = _Session(order, f"ENTSO-E {area} {start:%Y-%m}", end.tz_convert(None))
        client = EntsoePandasClient("unused", session=session)
        try:
            prices = client.query_day_ahead_prices(f"SE_{area[-1]}", start, end)
        except NoMatchingDataError:
            continue
        prices = prices[(prices.index < end) & ~prices.index.duplicated()].tz_convert(None)
        prices.index = prices.index.as_unit("us").rename("time")
        yield Export(session.label, {"day_ahead": prices.to_frame(area)})


@dataclass
class _Session:
    """Stands in for the client's session: it gets our retries and cache, and never the key."""

    order: Order
    label: str
    until: pd.Timestamp
    headers: dict[str, str] = field(default_factory=dict)

    def get(self, params: Mapping[str, object], **_: object) -> SimpleNamespace:
        from entsoe.exceptions import NoMatchingDataError

        parameters = {name: str(value) for name, value in params.items() if name != "securityToken"}
        secrets = {"securityToken": os.environ[KEY_VARIABLE].strip()}
        request = Request(self.label, self.order.url, parameters, self.until, secrets)
        text = self.order.downloader.get(request, _document)
        if text is None:
            raise NoMatchingDataError
        return SimpleNamespace(text=text, headers={}, raise_for_status=lambda: None)


def _document(path: Path) -> str | None:
    text = path.read_text(encoding="utf-8")
    if "No matching data found" in text:
        return None
    if "<price.amount>" not in text or not text.rstrip().endswith("</Publication_MarketDocument>"):
        raise InputError("it is not a whole document of prices")
    return text
