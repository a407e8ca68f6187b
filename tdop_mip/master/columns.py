"""The master's columns: trains with fixed stops, and the paths that blocks take over them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from tdop_core.errors import InputError, quoted
from tdop_core.evaluator import evaluate, require_legal
from tdop_core.instance import Instance
from tdop_core.plan import Leg, Plan, Run, Train, join_runs, stops_by_train
from tdop_core.rail_arrays import RailArrays

# A train column's index, and the positions where the block boards and alights.
Ride = tuple[int, int, int]


class TrainColumn(NamedTuple):
    """A route and the inner positions where it stops. ``copy`` tells equal trains apart."""

    runs: tuple[Run, ...]
    stops: tuple[int, ...]
    copy: int = 0

    @property
    def route(self) -> tuple[str, ...]:
        return join_runs(self.runs)


class BlockPath(NamedTuple):
    """A block and its rides, each (train column, board, alight). No rides: the dummy path."""

    block: str
    rides: tuple[Ride, ...]


class Geometry(NamedTuple):
    """A train column by index: its stations, its arcs, and the miles to each position."""

    stations: tuple[int, ...]
    arcs: list[int]
    miles: list[float]


class Columns:
    """A growing pool of columns. Adding one that is already there returns its old index.

    Attributes
    ----------
    trains : list of TrainColumn
    paths : list of BlockPath
        Starts with each block's dummy path, which stands for missing it.
    """

    def __init__(self, instance: Instance) -> None:
        self._start(RailArrays(instance))

    @classmethod
    def _sharing(cls, rail: RailArrays) -> Columns:
        columns = cls.__new__(cls)
        columns._start(rail)
        return columns

    def _start(self, rail: RailArrays) -> None:
        self._rail = rail
        self.instance = rail.instance
        self.trains: list[TrainColumn] = []
        self.paths: list[BlockPath] = []
        self._geometry: list[Geometry] = []
        self._train_index: dict[TrainColumn, int] = {}
        self._path_index: dict[BlockPath, int] = {}
        self._block_index = {block.name: b for b, block in enumerate(self.instance.blocks)}
        for block in self.instance.blocks:
            self._keep_path(BlockPath(block.name, ()))

    def __repr__(self) -> str:
        return f"<Columns: {len(self.trains)} trains, {len(self.paths)} block paths>"

    def add_plan(self, plan: Plan) -> None:
        """Add the trains and block paths of a legal plan."""
        require_legal(self.instance, plan, "the plan")
        self._keep_plan(plan)

    def add_train(
        self, runs: Sequence[Sequence[str]], stops: Iterable[int] = (), copy: int = 0
    ) -> int:
        """Add a train that has work events at these positions, and return its index."""
        train = Train("column", tuple(map(tuple, runs)))
        self._refuse(Plan((train,)), rules={1})
        inner = sorted(set(stops) - {0, len(train.route) - 1})
        if any(position not in range(len(train.route)) for position in inner):
            raise InputError(f"stops {inner} are not all positions of {'-'.join(train.route)}")
        if len(inner) > (most := self.instance.parameters.max_work_events):
            raise InputError(f"equation (10): {len(inner)} work events; the limit is {most}")
        return self._keep_train(TrainColumn(train.runs, tuple(map(int, inner)), copy))

    def add_path(self, block: str, rides: Iterable[Ride]) -> int:
        """Add a way for a block, as (train column, board, alight) rides, and return its index."""
        path = BlockPath(block, tuple((t, board, alight) for t, board, alight in rides))
        for t, board, alight in path.rides:
            if t not in range(len(self.trains)):
                raise InputError(f"block {quoted(block)}: there is no train column {quoted(t)}")
            if not {board, alight} <= set(self._stops(t)):
                raise InputError(
                    f"block {quoted(block)}: column {t} stops at {self._stops(t)} only"
                )
        if block not in self._block_index:
            raise InputError(f"unknown block {quoted(block)}")
        self._refuse(self._plan_of({t for t, _, _ in path.rides}, [path]), rules={2, 3})
        return self._keep_path(path)

    def add_crew_segment_paths(self, paths_per_block: int = 20, seed: int = 0) -> None:
        """Add trains along each block's shortest path, and its cheapest paths over all trains."""
        from tdop_mip.master.column_sources import add_crew_segment_columns

        add_crew_segment_columns(self, paths_per_block, seed)

    def train_cost(self, index: int) -> float:
        """Equation (1): start, miles and work events."""
        unit = self.instance.parameters
        travel = self._geometry[index].miles[-1] * unit.train_mile_cost
        return unit.train_start_cost + travel + len(self.trains[index].stops) * unit.work_event_cost

    def path_cost(self, index: int) -> float:
        """Equation (2): car miles and swaps, or the missed cost for a dummy path."""
        rail, (block, rides) = self._rail, self.paths[index]
        b = self._block_index[block]
        shape = self._geometry
        miles = sum(shape[t].miles[alight] - shape[t].miles[board] for t, board, alight in rides)
        swaps = sum(rail.swap_cost[shape[t].stations[board]] for t, board, _ in rides[1:])
        return float(rail.mile_cost[b] * miles + swaps if rides else rail.missed_cost[b])

    def _stops(self, t: int) -> tuple[int, ...]:
        return 0, *self.trains[t].stops, len(self._geometry[t].arcs)

    def _refuse(self, plan: Plan, rules: set[int]) -> None:
        if breaches := [v for v in evaluate(self.instance, plan).violations if v.rule in rules]:
            raise InputError(map(str, breaches))

    def _keep_train(self, column: TrainColumn) -> int:
        if column not in self._train_index:
            self._train_index[column] = len(self.trains)
            self.trains.append(column)
            stations = self._rail.indices_of(column.route)
            arcs = self._rail.arcs_of(stations)
            miles = [0.0, *accumulate(self._rail.miles[arcs].tolist())]
            self._geometry.append(Geometry(stations, arcs, miles))
        return self._train_index[column]

    def _keep_path(self, path: BlockPath) -> int:
        if path not in self._path_index:
            self._path_index[path] = len(self.paths)
            self.paths.append(path)
        return self._path_index[path]

    def _keep_plan(self, plan: Plan) -> tuple[dict[str, int], dict[str, int]]:
        """The column of each of the plan's trains, and the path of each block."""
        trains = {name: self._keep_train(column) for name, column in train_columns(plan).items()}
        paths = {}
        for block in self._block_index:
            rides = tuple((trains[t], *span) for t, *span in plan.blocks.get(block, ()))
            paths[block] = self._keep_path(BlockPath(block, rides))  # type: ignore[arg-type]
        return trains, paths

    def _plan_of(self, trains: Iterable[int], paths: Iterable[BlockPath]) -> Plan:
        names = {t: f"t{number}" for number, t in enumerate(sorted(trains), 1)}
        return Plan(
            tuple(Train(name, self.trains[t].runs) for t, name in names.items()),
            {
                b: tuple(Leg(names.get(t, "unused"), *span) for t, *span in rides)
                for b, rides in paths
            },
        )


def train_columns(plan: Plan) -> dict[str, TrainColumn]:
    """Each of the plan's trains as a column."""
    stops = stops_by_train(plan)
    copies: Counter[TrainColumn] = Counter()
    columns = {}
    for train in plan.trains:
        first = TrainColumn(train.runs, tuple(sorted(stops[train.id] - {0, len(train.route) - 1})))
        columns[train.id] = first._replace(copy=copies[first])
        copies[first] += 1
    return columns
