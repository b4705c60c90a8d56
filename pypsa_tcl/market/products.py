"""Reserve products, as rows of one table.

"Up" and "down" are the grid's words: a load regulates up by using less.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field, model_validator

from pypsa_tcl._types import Array
from pypsa_tcl.defaults import NOMINAL_HZ, NORMAL_BAND_HZ
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.market.timing import GateClosure
from pypsa_tcl.resources import DATA
from pypsa_tcl.schema import Schema
from pypsa_tcl.tables.records import read_records

_VOLUME_2021_MW = 240  # of FCR-N in Sweden; Svenska kraftnät
NEEDS = ("power_up", "power_down", "energy_up_hours", "energy_down_hours")
_OF_MANUAL = ("direction", "activation_price", "gate_closure", "bid_step_mw", "contract_hours")
_TAKEN_NAMES = ("baseline", "day_ahead", "power", "p_min", "p_max", "activation", "reserve")


class Product(Schema):
    """One reserve product: what it needs of the stock, and what activates it.

    Parameters
    ----------
    product
        Its name, in lower case, such as `"fcr_n"`.
    power_up, power_down
        MW that the load must be able to shed and to add, per MW sold.
    energy_up_hours, energy_down_hours
        MWh that the store must be able to give and to take, per MW sold.
    bid_step_mw, contract_hours
        A bid is a multiple of the step and constant over the contract; zero means no such rule.
    direction
        Which way it responds: `"up"` sheds load, `"down"` adds load, and `"both"` does either.
    start_hz, full_hz
        The deviations of the frequency, Hz, at which the response starts and is full.
    volume_mw
        What the market buys, where the data does not say.
    activation_price
        Makes it a manual reserve, as mFRR is. It then ignores the frequency, and is activated while
        the regulating price lies more than this many EUR/MWh beyond the day-ahead price.
    gate_closure
        When its auction closes, in the form of the setting. A study bids no later than that.
    """

    product: str = Field(pattern=r"^[a-z][a-z0-9_]*$")
    power_up: float = Field(ge=0)
    power_down: float = Field(ge=0)
    energy_up_hours: float = Field(ge=0)
    energy_down_hours: float = Field(ge=0)
    bid_step_mw: float = Field(default=0.0, ge=0)
    contract_hours: float = Field(default=0.0, ge=0, le=24)
    direction: Literal["up", "down", "both"] = "both"
    start_hz: float = Field(default=0.0, ge=0)
    full_hz: float = Field(default=0.1, gt=0)
    volume_mw: float | None = Field(default=None, ge=0)
    activation_price: float | None = Field(default=None, ge=0)
    gate_closure: GateClosure | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.product in _TAKEN_NAMES:
            raise ValueError(f"Results already have a column {self.product}_mw. Use another name")
        if self.full_hz <= self.start_hz:
            raise ValueError("full_hz must be above start_hz")
        if self.power_up == self.power_down == 0:
            raise ValueError("power_up or power_down must be above zero")
        if self.is_manual and (self.direction == "both" or self.start_hz):
            raise ValueError("An activation_price needs the direction up or down, and no start_hz")
        return self

    @property
    def is_manual(self) -> bool:
        """Whether the grid operator activates it by order, and not the frequency."""
        return self.activation_price is not None

    @property
    def response_up(self) -> float:
        """MW shed per MW sold at full activation. Any further need restores the store."""
        return min(self.power_up, 1) * (self.direction != "down")

    @property
    def response_down(self) -> float:
        """MW added per MW sold at full activation."""
        return min(self.power_down, 1) * (self.direction != "up")

    @property
    def is_for_disturbances(self) -> bool:
        """Whether it rests at nominal frequency and near it, as FCR-D does."""
        return self.start_hz > 0

    def activation(self, frequency: Array, nominal_hz: float = NOMINAL_HZ) -> Array:
        """MW added per MW sold, from -1 to 1, at a `frequency` in Hz around `nominal_hz`."""
        deviation = np.round(frequency - nominal_hz, 9)  # 50.1 - 50 is a little over 0.1
        depth = np.clip((np.abs(deviation) - self.start_hz) / (self.full_hz - self.start_hz), 0, 1)
        low, high = {"up": (-1, 0), "down": (0, 1), "both": (-1, 1)}[self.direction]
        return np.clip(np.sign(deviation) * depth, low, high) * (not self.is_manual)


def paper_fcr_n(step_hours: float) -> Product:
    """FCR-N as in Herre et al. (2021): full activation either way for half a step."""
    half = step_hours / 2
    return Product(
        volume_mw=_VOLUME_2021_MW,
        product="fcr_n",
        power_up=1,
        power_down=1,
        energy_up_hours=half,
        energy_down_hours=half,
    )


def read_products(path: str | Path | None = None) -> dict[str, Product]:
    """Today's products by name, extended or replaced by the rows of the table at `path`."""
    products = _read(DATA / "products.csv")
    own = {} if path is None else _read(path)
    for name in sorted(own.keys() & products.keys()):
        terms = [term for term in _OF_MANUAL if term not in own[name].model_fields_set]
        if products[name].is_manual and terms:
            notice(
                f"{path} replaces all of {name}, but gives no {', '.join(terms)}, so it is not "
                "traded as mFRR is. Add those columns, or use the settings of mFRR instead."
            )
    return products | own


def activation(products: Sequence[Product], frequency: Array, nominal_hz: float) -> Array:
    """Each product's response to `frequency`, with the products on a new first axis."""
    found = [product.activation(frequency, nominal_hz) for product in products]
    return np.reshape(found, (len(products), *frequency.shape))


def usual_activation(products: Sequence[Product]) -> Array:
    """The most that each product sheds (first row) and adds, per MW, without a disturbance."""
    in_band = activation(products, np.array([-NORMAL_BAND_HZ, NORMAL_BAND_HZ]), 0.0)
    return np.where(are_manual(products), responses(products), abs(in_band)).T


def responses(products: Sequence[Product]) -> Array:
    """MW shed (first column) and added per MW of each product, at full activation."""
    return np.hstack([product_attribute(products, f"response_{way}") for way in ("up", "down")])


def product_attribute(products: Sequence[Product], name: str) -> Array:
    """One attribute of each product, shaped to multiply reserve (product × step)."""
    return np.array([getattr(product, name) for product in products], dtype=float)[:, None]


def are_manual(products: Sequence[Product]) -> NDArray[np.bool_]:
    """Which products are manual, shaped to multiply reserve (product × step)."""
    return product_attribute(products, "is_manual") > 0


def needed(reserve: Array, products: Sequence[Product], name: str) -> Array:
    """MW or MWh by step that all reserve (product × step) takes, at the attribute `name` per MW."""
    return (product_attribute(products, name) * reserve).sum(axis=0)


def known_volume(products: Sequence[Product], volume: Array) -> Array:
    """MW bought (product × step), or where that is NaN the product's own volume, if it has one."""
    return np.where(np.isnan(volume), product_attribute(products, "volume_mw"), volume)


def needs(products: Sequence[Product]) -> xr.Dataset:
    """The power and energy needed each way per MW sold, over the dimension `product`."""
    return xr.Dataset(
        {name: ("product", values[:, 0]) for name, values in need_arrays(products).items()},
        coords={"product": [product.product for product in products]},
    )


def need_arrays(products: Sequence[Product]) -> dict[str, Array]:
    """`needs`, shaped to multiply reserve (product × step).

    An order may last for all of a manual product's endurance, so the deliverable envelope must
    still hold its power once that energy has moved.
    """
    found = {need: product_attribute(products, need) for need in NEEDS}
    if (is_manual := are_manual(products)).any():
        for way in ("up", "down"):
            found[f"margin_{way}_hours"] = found[f"energy_{way}_hours"] * is_manual
    return found


def _read(path: str | Path) -> dict[str, Product]:
    text = ["product", "direction", "gate_closure"]
    table = read_records(
        path,
        text=text,
        numbers=[name for name in Product.model_fields if name not in text],
        optional=[name for name, field in Product.model_fields.items() if not field.is_required()],
        others=["source"],
    )
    products = {}
    for line, row in table.iterrows():
        given = {key: value for key, value in row.dropna().items() if value != ""}
        try:
            product = Product(**given | {key: given[key].lower() for key in text if key in given})
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        if product.product in products:
            raise InputError(f"{path}, line {line}: {product.product} is there twice. Keep one.")
        products[product.product] = product
    return products
