"""What the two Pyomo models share: solving, exporting, and the imbalance rows."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from tdop_core.clock import Clock, stop_on_signals
from tdop_core.errors import InputError
from tdop_core.evaluator import evaluate
from tdop_core.files import PathLike, atomic_write, check_writable
from tdop_core.plan import Plan
from tdop_core.rail_arrays import Floats, RailArrays
from tdop_core.validation import require_seconds
from tdop_solver.highs import Highs
from tdop_solver.linear import LinearProblem

MODEL_SUFFIXES = (".lp", ".mps")
FEASIBILITY_TOLERANCE = 1e-7


@dataclass(frozen=True)
class ModelSolution:
    """What solving a model gave.

    Attributes
    ----------
    plan, cost
        The best plan, passed by the evaluator, and the evaluator's cost; None if none was found.
    reason
        ``"solved"``, ``"infeasible"``, ``"time limit"`` or ``"interrupted"``.
    master_bound
        No solution of *this model* costs less. With restricted columns or added constraints
        it is not a lower bound on the problem, and ``"solved"`` is not a proof of optimality.
    """

    plan: Plan | None
    cost: float | None
    reason: str
    master_bound: float


class PlanModel(ABC):
    """A Pyomo model whose solutions are plans. ``model`` is yours to change."""

    def __init__(self, rail: RailArrays, name: str) -> None:
        self._rail = rail
        self.model = pyo.ConcreteModel(name)

    @abstractmethod
    def _read_plan(self) -> Plan: ...

    def plan(self) -> Plan:
        """The plan that the variables now describe, as after a solve by any Pyomo solver."""
        plan = self._read_plan()
        if violations := evaluate(self._rail.instance, plan).violations:
            raise InputError(f"the model's solution breaks {v}" for v in violations)
        return plan

    def solve(self, time_limit: float = 60.0) -> ModelSolution:
        """Solve with HiGHS, from the variables' values if feasible, and load the result."""
        require_seconds(time_limit)
        clock = Clock(time_limit)
        with stop_on_signals(clock):
            solution = self._solve(clock, {})
        return replace(solution, reason="interrupted") if clock.stopped else solution

    def write(self, path: PathLike) -> None:
        """Save as ``.lp`` or ``.mps``. Its names hold indices, never the instance's text."""
        suffix = check_writable(path, MODEL_SUFFIXES).suffix.lower()
        with atomic_write(path) as draft:
            options = {"symbolic_solver_labels": True}
            self.model.write(str(draft), format=suffix[1:], io_options=options)

    def _solve(
        self,
        clock: Clock,
        options: Mapping[str, object],
        on_bound: Callable[[float], None] | None = None,
        on_plan: Callable[[Plan], None] | None = None,
        only_if_better: bool = False,
    ) -> ModelSolution:
        variables, problem = _to_arrays(self.model)
        start = _point(variables)
        points = [start] if _is_feasible(problem, start) else []

        def legal_plan(values: Floats) -> tuple[float, Plan] | None:
            for variable, value in zip(
                variables, np.where(problem.integer, values.round(), values)
            ):
                variable.set_value(float(value), skip_validation=True)
            plan = self._read_plan()
            evaluation = evaluate(self._rail.instance, plan)
            return (evaluation.cost, plan) if evaluation.feasible else None

        def report(values: Floats) -> None:
            if on_plan and (found := legal_plan(values)):
                on_plan(found[1])

        highs = Highs(problem, self._rail.cost_scale, **options)
        outcome = highs.solve_mip(
            clock, start if points else None, on_bound, report if on_plan else None
        )
        points += [] if outcome.values is None else [outcome.values]
        if only_if_better:
            points = [x for x in points if problem.cost @ (x - start) < 0]
        # Within its tolerances HiGHS may overload a train; the evaluator has the last word.
        found = filter(None, map(legal_plan, sorted(points, key=lambda x: problem.cost @ x)))
        cost, plan = next(found, (None, None))
        return ModelSolution(plan, cost, outcome.reason, outcome.bound)

    def _add_imbalances(self, runs: Iterable[tuple[int, int, Any]]) -> Any:
        """Rows for both absolute values, from (origin, destination, how often). Gives the cost."""
        segment_of = {
            (c.origin, c.destination): s for s, c in enumerate(self._rail.crews.corridors)
        }
        crews: dict[int, dict[int, Any]] = defaultdict(dict)
        stations: dict[int, dict[int, Any]] = defaultdict(dict)

        def count(terms: dict[int, Any], variable: Any, step: int) -> None:
            terms[id(variable)] = variable, terms.get(id(variable), (None, 0))[1] + step

        for origin, destination, variable in runs:
            forward = (origin, destination) in segment_of
            segment = segment_of[(origin, destination) if forward else (destination, origin)]
            count(crews[segment], variable, 1 if forward else -1)
            # Along a train these cancel, except at its two ends.
            count(stations[origin], variable, 1)
            count(stations[destination], variable, -1)

        self._balances: list[tuple[Any, Any]] = []
        unit, cost = self._rail.parameters, 0
        for name, groups, penalty in (
            ("crew_imbalance", crews, unit.crew_imbalance_cost),
            ("train_imbalance", stations, unit.train_imbalance_cost),
        ):
            size = pyo.Var(sorted(groups), within=pyo.NonNegativeReals)
            self.model.add_component(name, size)
            nets = {k: pyo.quicksum(n * v for v, n in g.values() if n) for k, g in groups.items()}
            rows = {(k, i): size[k] >= (-1) ** i * nets[k] for k in nets for i in (0, 1)}
            self._add_rows(f"{name}_size", rows)
            self._balances += [(size[key], net) for key, net in nets.items()]
            cost += penalty * pyo.quicksum(size.values())
        return cost

    def _set_imbalances(self) -> None:
        for size, net in self._balances:
            size.value = abs(pyo.value(net))

    def _add_rows(self, name: str, rows: Mapping[Any, Any]) -> None:
        # A comparison of two empty sums is a plain True, which Pyomo refuses.
        real = {key: row for key, row in rows.items() if row is not True}
        self.model.add_component(name, pyo.Constraint(list(real), rule=real))


def is_chosen(variable: Any) -> bool:
    return (variable.value or 0) > 0.5


def _to_arrays(model: Any) -> tuple[list[Any], LinearProblem]:
    """The model's free variables and its matrix. Fixed variables count as constants."""
    variables = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
    column = {id(variable): index for index, variable in enumerate(variables)}

    def linear(component: Any, expression: Any) -> tuple[list[int], list[float], float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{component.name} is not linear; solve it with another Pyomo solver")
        return [column[id(v)] for v in form.linear_vars], list(form.linear_coefs), form.constant

    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or not objectives[0].is_minimizing():
        raise InputError("the model needs exactly one active objective, to be minimised")
    cost = np.zeros(len(variables))
    places, values, offset = linear(objectives[0], objectives[0].expr)
    cost[places] = values

    starts, indices, data, row_bounds = [0], [], [], []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        places, values, constant = linear(row, body)
        indices += places
        data += values
        starts.append(len(indices))
        row_bounds.append([side - constant for side in _range(lower, upper)])
    shape = (len(row_bounds), len(variables))
    matrix = csr_array((np.array(data, float), np.array(indices, int), starts), shape=shape)
    lower, upper = np.array([_range(*v.bounds) for v in variables], float).reshape(-1, 2).T
    row_lower, row_upper = np.array(row_bounds, float).reshape(-1, 2).T
    integer = np.array([not v.is_continuous() for v in variables], bool)
    return variables, LinearProblem(
        cost, lower, upper, integer, matrix, row_lower, row_upper, offset
    )


def _point(variables: list[Any]) -> Floats:
    return np.array([math.nan if v.value is None else v.value for v in variables], float)


def _range(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _is_feasible(problem: LinearProblem, point: Floats) -> bool:
    rows = problem.matrix @ point
    slacks = (
        point - problem.lower,
        problem.upper - point,
        rows - problem.row_lower,
        problem.row_upper - rows,
        -np.abs(point - point.round())[problem.integer],
    )
    return all((slack >= -FEASIBILITY_TOLERANCE).all() for slack in slacks)
