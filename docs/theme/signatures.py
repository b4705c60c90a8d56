"""A Griffe extension that shows signatures as `help` does, where the source reads otherwise."""

import griffe


class Signatures(griffe.Extension):
    """Values in place of private constants, and the keywords that pydantic makes of fields."""

    def on_function(self, *, func: griffe.Function, **_: object) -> None:
        """Show a default such as `BAND_K` as its value."""
        for parameter in func.parameters:
            parameter.default = _value(parameter.default, func)

    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        """Give a `Schema` a keyword for each of its fields."""
        if "Schema" not in (names := [parent.name for parent in cls.mro()]):
            return
        keywords = [
            griffe.Parameter(
                field.name,
                annotation=field.annotation,
                kind=griffe.ParameterKind.keyword_only,
                default=_value(field.value, cls),
            )
            for owner in (cls, *cls.mro()[: names.index("Schema")])
            for field in owner.members.values()
            if field.is_attribute and "property" not in field.labels and field.annotation
        ]
        cls.set_member(
            "__init__", griffe.Function("__init__", parameters=griffe.Parameters(*keywords))
        )


def _value(default: str | griffe.Expr | None, owner: griffe.Object) -> str | griffe.Expr | None:
    if isinstance(default, griffe.ExprCall) and str(default.function) == "Field":
        default = next((a.value for a in default.arguments if a.name == "default"), None)
    is_constant = isinstance(default, griffe.ExprName) and default.name.isupper()
    if is_constant and default.canonical_path.startswith("pypsa_tcl."):
        return owner.modules_collection[default.canonical_path].value
    return default
