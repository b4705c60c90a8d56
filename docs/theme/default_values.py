"""A Griffe extension that shows a default such as `BAND_K` as its value, `2.0`."""

import griffe


class DefaultValues(griffe.Extension):
    """The constants are private, so their names would tell a reader nothing."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        """Replace each default that is a constant's name."""
        for parameter in func.parameters:
            default = parameter.default
            if isinstance(default, griffe.ExprName) and default.name.isupper():
                parameter.default = repr(griffe.dynamic_import(default.canonical_path))
