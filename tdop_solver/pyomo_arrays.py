"""From a Pyomo model to sparse arrays. What the arrays cannot hold is refused by name."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from tdop_core.errors import InputError
from tdop_solver.linear import FEASIBILITY_TOLERANCE, Floats, LinearProblem

# These are read, or put no condition on a solution by themselves.
_KNOWN = (
    *(pyo.Var, pyo.Constraint, pyo.Objective, pyo.Block, pyo.Expression, pyo.Param, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck),
)
_REMEDIES = {
    "LogicalConstraint": "apply Pyomo's transformation 'core.logical_to_linear' first",
    "Disjunct": "apply a transformation such as 'gdp.bigm' first",
    "Disjunction": "apply a transformation such as 'gdp.bigm' first",
    "SOSConstraint": "write it with binary variables, or pass a solver= that has SOS",
}


def refuse_unknown(model: Any, also_known: Collection[Any] = ()) -> None:
    """Raise an error that names each active component, and each domain, that would be lost."""
    problems = [
        f"{component.name} ({(kind := component.ctype.__name__)}) cannot be handed to the solver: "
        + _REMEDIES.get(kind, "write it as linear constraints, or deactivate it")
        for component in model.component_objects(active=True)
        if component.ctype not in (*_KNOWN, *also_known)
    ]
    for variable in model.component_data_objects(pyo.Var, active=True):
        problems += _domain_problems(variable)
    if problems:
        raise InputError(problems)


def _domain_problems(variable: Any) -> list[str]:
    if variable.fixed:
        return [f"{variable.name} is fixed but has no value"] if variable.value is None else []
    if variable.is_continuous() or variable.is_integer():
        return []
    remedy = "use a range of reals or of integers, or one binary variable for each value"
    return [f"the domain of {variable.name} cannot be handed to the solver: {remedy}"]


def has_impossible_fixing(model: Any) -> bool:
    """Whether a variable is fixed outside its bounds or domain, which no solver would see."""
    for v in model.component_data_objects(pyo.Var, active=True):
        if v.fixed:
            lower, upper = _range(*v.bounds)
            is_inside = lower - FEASIBILITY_TOLERANCE <= v.value <= upper + FEASIBILITY_TOLERANCE
            if not (is_inside and (v.is_continuous() or round(v.value, 5) in v.domain)):
                return True
    return False


def to_arrays(model: Any) -> tuple[list[Any], list[Any], LinearProblem]:
    """The model's free variables, its rows and its matrix. Fixed variables count as constants."""
    refuse_unknown(model)
    variables = list(
        {
            id(v): v for v in model.component_data_objects(pyo.Var, active=True) if not v.fixed
        }.values()
    )
    column = {id(variable): index for index, variable in enumerate(variables)}

    def linear(component: Any, expression: Any) -> tuple[list[int], list[float], float]:
        try:
            form = generate_standard_repn(expression, quadratic=False)
        except ValueError as error:
            raise InputError(f"{component.name} cannot be evaluated: {error}") from None
        if not form.is_linear():
            raise InputError(f"{component.name} is not linear; solve it with another Pyomo solver")
        if not np.isfinite([*form.linear_coefs, form.constant]).all():
            raise InputError(f"{component.name} has a coefficient that is not a finite number")
        for variable in form.linear_vars:
            if id(variable) not in column:  # as in a block that a transformation has deactivated
                if problems := _domain_problems(variable):
                    raise InputError(problems)
                column[id(variable)] = len(variables)
                variables.append(variable)
        return [column[id(v)] for v in form.linear_vars], list(form.linear_coefs), form.constant

    objective = only_objective(model)
    priced, prices, offset = linear(objective, objective.expr)
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    starts, indices, data, row_bounds = [0], [], [], []
    for row in rows:
        try:
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        except ValueError as error:
            raise InputError(f"{row.name} cannot be evaluated: {error}") from None
        places, values, constant = linear(row, body)
        indices += places
        data += values
        starts.append(len(indices))
        row_bounds.append([side - constant for side in _range(lower, upper)])
    cost = np.zeros(len(variables))
    cost[priced] = prices
    shape = (len(rows), len(variables))
    matrix = csr_array((np.array(data, float), np.array(indices, int), starts), shape=shape)
    lower, upper = np.array([_range(*v.bounds) for v in variables], float).reshape(-1, 2).T
    row_lower, row_upper = np.array(row_bounds, float).reshape(-1, 2).T
    integer = np.array([not v.is_continuous() for v in variables], bool)
    problem = LinearProblem(cost, lower, upper, integer, matrix, row_lower, row_upper, offset)
    return variables, rows, problem


def only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or not objectives[0].is_minimizing():
        found = ", ".join(objective.name for objective in objectives) or "none"
        raise InputError(
            f"the model needs exactly one active objective, to be minimised; it has {found}"
        )
    return objectives[0]


def point_of(variables: list[Any]) -> Floats:
    return np.array([math.nan if v.value is None else v.value for v in variables], float)


def _range(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
