"""The paper's path-based model, equations (3) to (11), over a pool of columns."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from tdop_core.errors import InputError, quoted
from tdop_core.evaluator import require_legal
from tdop_core.plan import Plan
from tdop_mip.master.columns import Columns
from tdop_mip.models.base import PlanModel, is_chosen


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
        start = start or Plan()
        require_legal(columns.instance, start, "the start plan")
        self._build(columns, start, fixed_blocks)

    @classmethod
    def _from_legal(cls, columns: Columns, start: Plan, fixed: Iterable[str]) -> "MasterModel":
        master = cls.__new__(cls)
        master._build(columns, start, fixed)
        return master

    def _build(self, columns: Columns, start: Plan, fixed_blocks: Iterable[str]) -> None:
        super().__init__(columns._rail, "master")
        self.columns = columns
        start_trains, start_paths = columns._keep_plan(start)
        fixed = set(fixed_blocks)
        if unknown := fixed - start_paths.keys():
            raise InputError(f"unknown block {quoted(name)}" for name in sorted(unknown))
        paths = [
            p
            for p, path in enumerate(columns.paths)
            if path.block not in fixed or p == start_paths[path.block]
        ]
        model = self.model
        model.use_train = pyo.Var(range(len(columns.trains)), within=pyo.Binary, initialize=0)
        model.use_path = pyo.Var(paths, within=pyo.Binary, initialize=0)
        for t in start_trains.values():
            model.use_train[t].value = 1
        for block, p in start_paths.items():
            model.use_path[p].value = 1
            if block in fixed:
                model.use_path[p].fix()
                for t, _, _ in columns.paths[p].rides:
                    model.use_train[t].fix()
        self._add_block_rows()
        self._add_load_rows()
        self._add_link_rows()
        self._add_objective()
        self._set_imbalances()

    def trains_over(self, station: str, neighbour: str) -> Any:
        """An expression for the passages over a link, both directions together."""
        rail = self._rail
        ends = (rail.crews.index.get(station, -1), rail.crews.index.get(neighbour, -1))
        if ends not in rail.arc_between:
            raise InputError(f"there is no link between {quoted(station)} and {quoted(neighbour)}")
        passages = self._passages[rail.arc_between[ends] // 2]
        # Zero times a variable keeps "== 0" a valid constraint where no column uses the link.
        nothing = 0 * next(iter(self.model.use_path.values()), 0)
        return nothing + pyo.quicksum(n * self.model.use_train[t] for t, n in passages.items())

    def _add_block_rows(self) -> None:
        columns, x, y = self.columns, self.model.use_train, self.model.use_path
        of_block, on_train = defaultdict(list), defaultdict(list)
        for p in y:
            if not y[p].fixed:
                b = columns._block_index[columns.paths[p].block]
                of_block[b].append(y[p])
                for t in {t for t, _, _ in columns.paths[p].rides if not x[t].fixed}:
                    on_train[b, t].append(y[p])
        self._add_rows("one_path", {b: pyo.quicksum(ys) == 1 for b, ys in of_block.items()})
        self._add_rows(
            "path_needs_train",
            {(b, t): pyo.quicksum(ys) <= x[t] for (b, t), ys in on_train.items()},
        )

    def _add_load_rows(self) -> None:
        rail, columns, x, y = self._rail, self.columns, self.model.use_train, self.model.use_path
        legs, aboard = defaultdict(list), defaultdict(list)
        in_play = {t for p, use in y.items() if not use.fixed for t, _, _ in columns.paths[p].rides}
        for p, use in y.items():
            b = columns._block_index[columns.paths[p].block]
            for t, board, alight in columns.paths[p].rides:
                if t in in_play:
                    legs[t].append(use)
                    for position in range(board, alight):
                        aboard[t, position].append((b, use))
        most = rail.parameters.max_blocks_per_train
        self._add_rows(
            "blocks_per_train",
            {t: pyo.quicksum(ys) <= min(most, len(ys)) * x[t] for t, ys in legs.items()},
        )
        for name, size, limits in (
            ("train_length", rail.length.tolist(), rail.max_length),
            ("train_weight", rail.weight.tolist(), rail.max_weight),
        ):
            rows = {}
            for (t, position), riders in aboard.items():
                limit = float(limits[columns._geometry[t].arcs[position]])
                is_open = not all(path.fixed for _, path in riders)
                if is_open and sum(size[b] for b, _ in riders) > limit:
                    # In shares of the limit, so that the solver sees the same sizes in any unit.
                    shares = (
                        (min(size[b] / limit, 2) if limit else 2 * bool(size[b]), path)
                        for b, path in riders
                    )
                    rows[t, position] = pyo.quicksum(s * path for s, path in shares) <= x[t]
            self._add_rows(name, rows)

    def _add_link_rows(self) -> None:
        self._passages: dict[int, Counter[int]] = defaultdict(Counter)
        for t, geometry in enumerate(self.columns._geometry):
            for arc in geometry.arcs:
                self._passages[arc // 2][t] += 1
        x, links = self.model.use_train, self._rail.instance.links
        self._add_rows(
            "trains_per_link",
            {
                link: pyo.quicksum(n * x[t] for t, n in passages.items()) <= links[link].max_trains
                for link, passages in self._passages.items()
                if passages.total() > links[link].max_trains
            },
        )

    def _add_objective(self) -> None:
        columns, x, y = self.columns, self.model.use_train, self.model.use_path
        imbalances = self._add_imbalances(
            (*self._rail.crews.ends(run[0], run[-1]), x[t])
            for t in x
            for run in columns.trains[t].runs
        )
        trains = pyo.quicksum(columns.train_cost(t) * x[t] for t in x)
        paths = pyo.quicksum(columns.path_cost(p) * y[p] for p in y)
        self.model.total_cost = pyo.Objective(expr=trains + paths + imbalances)

    def _read_plan(self) -> Plan:
        x, y = self.model.use_train, self.model.use_path
        paths = (self.columns.paths[p] for p in y if is_chosen(y[p]))
        return self.columns._plan_of((t for t in x if is_chosen(x[t])), paths)
