"""The base of all settings: frozen, strict about names, and failing with an `InputError`."""

from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from pypsa_tcl.errors import InputError


class Schema(BaseModel):
    """Settings that refuse unknown names, NaN and values out of range, all in one message."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            # A list whose items were refused is also reported as too short, which it is not.
            of_items = {fault["loc"][:-1] for fault in error.errors()}
            faults = [
                self._describe(fault)
                for fault in error.errors()
                if not (fault["type"] == "too_short" and fault["loc"] in of_items)
            ]
            raise InputError(" ".join(dict.fromkeys(faults))) from None

    @classmethod
    def _describe(cls, fault: Any) -> str:
        reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
        if not fault["loc"]:
            return f"{reason}."
        name = str(fault["loc"][0])
        if fault["type"] == "extra_forbidden":
            close = get_close_matches(name, cls.model_fields, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Use: {', '.join(cls.model_fields)}."
            return f"There is no setting {name}. {hint}"
        if fault["type"] == "missing":
            return f"Setting {name} is missing. Give it a value."
        return f"Setting {name} = {fault['input']!r}: {reason}."


def checked(name: str, value: Any, kind: Any) -> Any:
    """One argument as a setting of this `kind`."""
    fields: dict[str, Any] = {name: (kind, ...)}
    return getattr(create_model("Argument", __base__=Schema, **fields)(**{name: value}), name)
