"""Solving a Pyomo model with a solver of the user's choice."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from tdop_core.errors import InputError, quoted
from tdop_solver.pyomo_arrays import only_objective, refuse_unknown

_REASONS = {
    **dict.fromkeys(["optimal", "globallyOptimal"], "solved"),
    **dict.fromkeys(
        ["maxTimeLimit", "maxIterations", "feasible", "intermediateNonInteger"], "time limit"
    ),
    "userInterrupt": "interrupted",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasibleOrUnbounded": "unbounded or infeasible",
    "other": "unbounded or infeasible",  # GLPK's word when its presolver finds either
}


def solve_with(model: Any, solver: Any, seconds: float) -> tuple[str, float, bool]:
    """The reason, the solver's bound, and whether a solution was loaded into the variables."""
    only_objective(model)
    name = quoted(getattr(solver, "name", solver))
    with LoggingIntercept(module="pyomo"):  # its warnings say what the errors below say
        solver = _available(solver, name)
        has_sos = getattr(solver, "has_capability", lambda _: False)("sos1")
        refuse_unknown(model, also_known=[pyo.SOSConstraint] * bool(has_sos))
        can_start = getattr(solver, "warm_start_capable", lambda: False)()
        try:
            found = solver.solve(
                model,
                timelimit=math.ceil(seconds),
                load_solutions=False,
                **({"warmstart": True} if can_start else {}),
            )
        except Exception as error:
            raise InputError(
                f"the solver {name} failed: {type(error).__name__}: {error}"
            ) from error
        condition = str(found.solver.termination_condition)
        if condition not in _REASONS:
            raise InputError(
                f"the solver {name} ended with neither a proof nor a limit: {condition}"
            )
        reason = _REASONS[condition]
        is_loaded = reason in ("solved", "time limit", "interrupted") and len(found.solution) > 0
        if is_loaded := is_loaded and condition != "intermediateNonInteger":
            model.solutions.load_from(found)
    bound = found.problem.lower_bound
    return reason, float(bound) if isinstance(bound, int | float) else -math.inf, is_loaded


def _available(solver: Any, name: str) -> Any:
    if isinstance(solver, str):
        solver = pyo.SolverFactory(solver)
    elif not hasattr(solver, "solve"):
        raise InputError(
            f"the solver must be a name, or come from Pyomo's SolverFactory, not {name}"
        )
    if not solver.available(exception_flag=False):
        raise InputError(
            f"the solver {name} is not available: Pyomo does not know it, or it is not installed. "
            "Without solver=, the built-in HiGHS is used"
        )
    return solver
