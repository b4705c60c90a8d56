"""A `Stock` as the value of a setting, so that a result's settings repeat its study."""

import base64
import json
import zlib
from typing import Self

import pandas as pd

from pypsa_tcl.errors import InputError
from pypsa_tcl.schema import Schema
from pypsa_tcl.stock.stock import Stock

_MAX_BYTES = 500_000_000


class PackedStock(Schema):
    """A stock's table, compressed: in plain text, Sweden's would not fit a spreadsheet's cell."""

    description: str
    classes: str
    """JSON of the columns, through zlib and base64."""

    @classmethod
    def of(cls, stock: Stock) -> Self:
        """The stock as it is now, to the last digit."""
        text = json.dumps(stock.classes.to_dict("list"))
        packed = base64.b64encode(zlib.compress(text.encode())).decode()
        return cls(description=repr(stock), classes=packed)

    def unpack(self) -> Stock:
        """The stock again."""
        try:
            text = zlib.decompressobj().decompress(base64.b64decode(self.classes), _MAX_BYTES)
            classes = pd.DataFrame(json.loads(text))
        except (ValueError, zlib.error):
            raise InputError(
                "The setting stock is damaged. Take it from `load_result(folder).settings`."
            ) from None
        return Stock(classes)
