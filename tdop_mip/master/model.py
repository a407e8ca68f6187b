"""The paper's path-based model, equations (3) to (11), over a pool of columns."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, replace
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from tdop_core.clock import Clock, stop_on_signals
from tdop_core.errors import InputError, quoted
from tdop_core.evaluator import require_legal
from tdop_core.plan import Plan
from tdop_core.validation import require_seconds
from tdop_mip.master.columns import Columns, pool_of
from tdop_mip.master.equations import Equations
from tdop_mip.models.base import PlanModel, unbounded_or_infeasible
from tdop_solver.highs import Highs
from tdop_solver.pyomo_arrays import has_impossible_fixing, to_arrays

_INDEX_NAMES = {
    "one_path": ["block"],
    "path_needs_train": ["block", "train"],
    **dict.fromkeys(["blocks_per_train", "train_length", "train_weight"], ("train", "position")),
    "trains_per_link": ["link", "backward"],
    "crew_imbalance_size": ["crew_segment", "side"],
    "train_imbalance_size": ["station", "side"],
}


@dataclass(frozen=True)
class LpSolution:
    """The master's LP. Its ``value`` is no lower bound on the problem: the pool lacks columns.

    Attributes
    ----------
    value
        None unless ``reason`` is ``"solved"``.
    reason
        ``"solved"``, ``"infeasible"``, ``"unbounded"``, ``"time limit"`` or ``"interrupted"``.
    duals
        For each family of rows, yours too, a DataFrame with the rows' indices and the column
        ``dual``: how much ``value`` changes for each unit by which the row's limit is raised.
    """

    value: float | None
    reason: str
    duals: Mapping[str, pd.DataFrame]


class MasterModel(PlanModel):
    """The master over the columns as they are now. For later columns, build a new one.

    Components of ``model``; ``t`` and ``p`` index ``columns.trains`` and ``columns.paths``,
    and blocks, links, segments and stations are counted in the instance's order:

    ==============================  ====
    ``total_cost``                  (3), with ``crew_imbalance[s]`` and ``train_imbalance[v]``
    ``one_path[b]``                 (4)
    ``path_needs_train[b, t]``      (5)
    ``blocks_per_train[t]``         (6)
    ``train_length[t, position]``   (7)
    ``train_weight[t, position]``   (8)
    ``trains_per_link[l]``          (9)
    ``use_train[t], use_path[p]``   (11); (10) holds for every column
    ==============================  ====

    Under the looser readings (6) is indexed ``[t, position]``, and (9) ``[l, backward]``.

    Parameters
    ----------
    columns
        The pool.
    start
        A legal plan. Its columns join the pool, and the variables start at its values.
    fixed_blocks
        Blocks that must keep their path in ``start``, as in a regional master.
    """

    def __init__(
        self, columns: Columns, start: Plan | None = None, fixed_blocks: Iterable[str] = ()
    ) -> None:
        self._pool = pool = pool_of(columns)
        start = start or Plan()
        require_legal(columns.instance, start, "the start plan")
        super().__init__(pool.rail, "master", self._plan_now)
        self.columns, self._network = columns, pool.rail
        self._equations = Equations(self.model, pool, start, set(fixed_blocks))

    def trains_over(self, station: str, neighbour: str) -> Any:
        """An expression for the passages over a link, both directions together."""
        rail = self._network
        ends = (rail.crews.index.get(station, -1), rail.crews.index.get(neighbour, -1))
        if ends not in rail.arc_between:
            raise InputError(f"there is no link between {quoted(station)} and {quoted(neighbour)}")
        link, shapes = rail.arc_between[ends] // 2, self._pool.geometry
        passages = {
            t: sum(arc // 2 == link for arc in shapes[t].arcs) for t in self.model.use_train
        }
        # Zero times a variable keeps "== 0" a valid constraint where no column uses the link.
        return 0 * next(iter(self.model.use_path.values()), 0) + self._equations.times(passages)

    def solve_lp(self, time_limit: float = 60.0) -> LpSolution:
        """Solve without integrality, for the duals. The variables keep their values."""
        require_seconds(time_limit)
        _, rows, problem = to_arrays(self.model)
        if has_impossible_fixing(self.model):
            return LpSolution(None, "infeasible", {})
        problem, clock = replace(problem, integer=problem.integer & False), Clock(float(time_limit))
        highs = Highs(problem, self._network.cost_scale)
        with stop_on_signals(clock):
            reason, _, values = astuple(highs.solve_lp(clock))
            if reason == "unbounded or infeasible":
                reason = unbounded_or_infeasible(problem, clock)
        if values is None:
            return LpSolution(None, "interrupted" if clock.stopped else reason, {})
        families = self.model.component_objects(pyo.Constraint, active=True)
        duals: dict[str, dict[Any, float]] = {family.name: {} for family in families}
        for row, dual in zip(rows, highs.duals.tolist()):
            duals[row.parent_component().name][row.index()] = dual + 0.0
        frames = {name: _frame(name, by_index) for name, by_index in duals.items()}
        return LpSolution(float(problem.offset + problem.cost @ values), reason, frames)

    def _plan_now(self) -> Plan:
        x, y, pool = self.model.use_train, self.model.use_path, self._pool
        paths = (pool.paths[p] for p in y if (y[p].value or 0) > 0.5)
        return pool.plan_of((t for t in x if (x[t].value or 0) > 0.5), paths)


def _frame(name: str, duals: dict[Any, float]) -> pd.DataFrame:
    frame = pd.Series(duals, dtype=float).to_frame("dual")
    if name in _INDEX_NAMES:
        frame.index.names = _INDEX_NAMES[name][: frame.index.nlevels]
    return frame
