"""The method with which HiGHS solves a network whose loads need more than PyPSA's own rows.

Where such a limit binds step after step, each state is a fixed fraction of the one before. A
simplex basis that solves this chain backwards grows exponentially, so the simplex method stalls or
breaks down, and so may the crossover. No scaling cures that, and the interior-point method is
not hurt by it. Enrolment, and reserve within planning limits, also slow the simplex method down.
"""

import re
from typing import Any

from linopy import Model

from pypsa_tcl.feedback import logger, notice

# Crossover runs only if the interior point misses HiGHS's tolerances.
_INTERIOR_POINT: dict[str, Any] = {"solver": "ipm", "run_crossover": "choose"}
_SIMPLEX: dict[str, Any] = {"solver": "simplex"}
# Up to either size the simplex method has solved all our networks, and twice as fast.
_FEW_BUSES, _FEW_STEPS = 10, 24
# On 90 days of the Sweden network, Devex pricing saves the simplex method a third of its time.
_DEVEX: dict[str, Any] = {"simplex_dual_edge_weight_strategy": 1}
_MANY_STEPS = 1000
_CHOOSES_A_METHOD = re.compile(r"^solver$|simplex|pdlp|basis_fn|warmstart_fn")
_HARD_ROWS = re.compile(r"tcl-(limit-narrow|room|.*enrolled-limit)")
_BROKE_DOWN = ("unknown", "internal_solver_error")


def solve_model(m: Model, solver_name: str, options: dict[str, Any], buses: int) -> str:
    """`m.solve` and its termination condition. The user's `options` win over our choice."""
    hard = [name for name in m.constraints if _HARD_ROWS.match(name)]
    is_ours = solver_name == "highs" and not any(map(_CHOOSES_A_METHOD.search, options))
    if not (hard and is_ours and m.type == "LP"):
        return m.solve(solver_name=solver_name, **options)[1]
    steps = m["Store-e"].sizes["snapshot"]
    first, second = _SIMPLEX | (_DEVEX if steps > _MANY_STEPS else {}), _INTERIOR_POINT
    if buses > _FEW_BUSES and steps > _FEW_STEPS:
        first, second = second, first
        logger.info(
            "Solving with HiGHS's interior-point method, as its simplex method stalls on "
            "deliverable limits, enrolment and the homes' reserve in large networks. "
            "solver_options={'solver': ...} overrides this."
        )
    condition = m.solve(solver_name=solver_name, **first | options)[1]
    if condition in _BROKE_DOWN:
        notice(
            f"HiGHS's method {first['solver']!r} broke down, so the network is solved again "
            f"with {second['solver']!r}."
        )
        condition = m.solve(solver_name=solver_name, **second | options)[1]
    return condition
