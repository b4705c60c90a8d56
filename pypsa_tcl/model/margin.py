"""Headroom against limits that are decisions themselves: built capacity, commitment, outages."""

from linopy import Constraint, LinearExpression, Model


def define_margin(
    m: Model, limit: Constraint, margin: LinearExpression, is_upper: bool, name: str
) -> None:
    """A copy of the rows of `limit` that holds with `margin` to spare."""
    lhs = limit.lhs + margin if is_upper else limit.lhs - margin
    m.add_constraints(lhs, "<=" if is_upper else ">=", limit.rhs, name=name, mask=limit.labels >= 0)
