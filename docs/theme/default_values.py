"""A Griffe extension that shows a default such as `BAND_K` as its value, `2.0`."""

import griffe


class DefaultValues(griffe.Extension):
    """The constants are private, so their names would tell a reader nothing."""

    def on_function(self, *, func: griffe.Function, **_: object) -> None:
        """Replace each default that is the name of one of the package's constants."""
        for parameter in func.parameters:
            default = parameter.default
            if isinstance(default, griffe.ExprName) and default.name.isupper():
                path = default.canonical_path
                if path.startswith("pypsa_tcl."):
                    parameter.default = func.modules_collection[path].value
