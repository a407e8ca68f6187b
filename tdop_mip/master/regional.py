"""Improving a plan with the master: whole on a small instance, a region at a time otherwise."""

import random
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, permutations, product

from tdop_core.clock import Clock
from tdop_core.evaluator import evaluate
from tdop_core.plan import Plan
from tdop_core.rail_arrays import RailArrays
from tdop_mip.master.block_paths import RideNetwork
from tdop_mip.master.column_sources import TrainSource
from tdop_mip.master.columns import Columns, TrainColumn, train_columns
from tdop_mip.master.model import MasterModel
from tdop_mip.models.base import ModelSolution
from tdop_mip.models.sizes import MOST_BLOCKS_IN_ONE_MASTER
from tdop_solver.highs import NO_HEURISTICS

BLOCKS_IN_A_REGION = 12
NEW_TRAINS_IN_A_REGION = 50
NEW_TRAINS_IN_ONE_MASTER = 300
PATHS_PER_BLOCK = 20
SECONDS_PER_REGION = 1.0
FRUITLESS_MASTERS = 40
FRUITLESS_REGIONS_PER_TRAIN = 10
# The start is good and the model small: HiGHS's slow extras cost more than they find.
REGION_OPTIONS = {**NO_HEURISTICS, "mip_allow_restart": False}


def improve_with_masters(
    rail: RailArrays,
    plans: Sequence[Plan],
    clock: Clock,
    seed: int,
    workers: int,
    on_plan: Callable[[Plan], None],
) -> None:
    """Start from ``plans[0]``, take columns from the others too, and report each better plan."""
    rounds = _Rounds(rail, plans, clock, on_plan)
    # Pyomo holds the interpreter lock for about half of a round, so a third thread only waits.
    rngs = [random.Random(f"{seed} {worker}") for worker in range(min(workers, 2))]
    with ThreadPoolExecutor(len(rngs)) as pool:
        list(pool.map(rounds.work, rngs))


class _Rounds:
    def __init__(
        self, rail: RailArrays, plans: Sequence[Plan], clock: Clock, on_plan: Callable[[Plan], None]
    ) -> None:
        self.rail, self.clock, self.on_plan = rail, clock, on_plan
        self.best, *self.others = plans
        self.cost = evaluate(rail.instance, self.best).cost
        self.donors = _trains_by_block(self.others)
        self.is_whole = rail.deliverable.sum() <= MOST_BLOCKS_IN_ONE_MASTER
        regions = FRUITLESS_REGIONS_PER_TRAIN * (1 + len(self.best.trains))
        self.patience = FRUITLESS_MASTERS if self.is_whole else regions
        self.fruitless = 0
        self.lock = threading.Lock()

    def work(self, rng: random.Random) -> None:
        source = TrainSource(self.rail, rng)
        while self.fruitless < self.patience and not self.clock.expired:
            start = self.best
            solution = self._round(start, source)
            with self.lock:
                self.fruitless += 1
                if solution.plan and self.best is not start:
                    self._keep(self._merge(solution.plan))
                self._keep(solution)

    def _round(self, start: Plan, source: TrainSource) -> ModelSolution:
        columns = Columns._sharing(self.rail)
        if self.is_whole:
            trains, blocks = [train.id for train in start.trains], list(columns._block_index)
            for plan in self.others:
                columns._keep_plan(plan)
        else:
            trains, blocks = _choose_region(self.rail, start, source.rng)
        limit = NEW_TRAINS_IN_ONE_MASTER if self.is_whole else NEW_TRAINS_IN_A_REGION
        _add_region_columns(columns, source, start, trains, blocks, self.donors, limit)
        return self._solve(columns, start, columns._block_index.keys() - set(blocks))

    def _merge(self, plan: Plan) -> ModelSolution:
        """Another thread has improved the same start: a master over both plans takes both gains."""
        columns = Columns._sharing(self.rail)
        (_, ours), (_, theirs) = columns._keep_plan(plan), columns._keep_plan(self.best)
        return self._solve(columns, self.best, {b for b in ours if ours[b] == theirs[b]})

    def _solve(self, columns: Columns, start: Plan, fixed: set[str]) -> ModelSolution:
        master = MasterModel._from_legal(columns, start, fixed)
        turn = self.clock.share(0.5) if self.is_whole else self.clock.at_most(SECONDS_PER_REGION)
        return master._solve(turn, REGION_OPTIONS, only_if_better=True)

    def _keep(self, solution: ModelSolution) -> None:
        if solution.plan and solution.cost is not None and solution.cost < self.cost:
            self.best, self.cost, self.fruitless = solution.plan, solution.cost, 0
            self.on_plan(self.best)


def _trains_by_block(plans: Sequence[Plan]) -> dict[str, list[TrainColumn]]:
    found: dict[str, list[TrainColumn]] = defaultdict(list)
    for plan in plans:
        columns = train_columns(plan)
        for block, legs in plan.blocks.items():
            found[block] += [columns[leg.train] for leg in legs]
    return found


def _choose_region(rail: RailArrays, plan: Plan, rng: random.Random) -> tuple[list[str], list[str]]:
    """Trains that overlap, their blocks, and missed blocks that begin or end on their routes."""
    riders = defaultdict(list)
    for block, legs in plan.blocks.items():
        for leg in legs:
            riders[leg.train].append(block)
    waiting = {train.id: set(train.route) for train in plan.trains}
    trains: list[str] = []
    blocks: dict[str, None] = {}
    stations: Counter[str] = Counter()
    while waiting and len(blocks) < BLOCKS_IN_A_REGION:
        overlap = {t: sum(stations[v] for v in route) for t, route in waiting.items()}
        train = max(waiting, key=lambda t: (overlap[t] + 0.01) * rng.random())
        trains.append(train)
        stations.update(waiting.pop(train))
        blocks.update(dict.fromkeys(riders[train]))
    missed = [
        block
        for block, deliverable in zip(rail.instance.blocks, rail.deliverable)
        if deliverable and block.name not in plan.blocks
    ]
    rng.shuffle(missed)
    missed.sort(key=lambda block: not (stations[block.origin] or stations[block.destination]))
    return trains, [*blocks, *(block.name for block in missed[:3])]


def _add_region_columns(
    columns: Columns,
    source: TrainSource,
    plan: Plan,
    trains: list[str],
    blocks: list[str],
    donors: dict[str, list[TrainColumn]],
    limit: int,
) -> None:
    train_index, path_index = columns._keep_plan(plan)
    free = [columns.trains[train_index[name]] for name in trains]
    indices = [columns._block_index[name] for name in blocks]
    ends = {name for b in indices for name in columns.instance.blocks[b][1:3]}
    busy = ends | {train.route[position] for train in free for position in train.stops}
    along = [column for b in indices for column in source.along_block(b, busy)]
    short = [column for column in dict.fromkeys(along) if len(column.runs) == 1]
    parts = [list(source.sub_routes(train)) for train in free]
    kinds = [
        [*chain(*parts), *(v for train in free for v in source.stop_variants(train, busy))],
        [
            joined
            for fronts, backs in permutations(parts, 2)
            for pair in product(fronts, backs)
            for joined in source.joined(*pair)
        ],
        [
            joined
            for train in free
            for run in short
            for joined in (*source.joined(train, run), *source.joined(run, train))
        ],
        along,
        [column for name in blocks for column in donors[name]],
    ]
    for kind, share in zip(kinds, (0.35, 0.15, 0.15, 0.25, 0.1)):
        fresh = [column for column in dict.fromkeys(kind) if column not in columns._train_index]
        for column in source.rng.sample(fresh, min(len(fresh), round(share * limit))):
            columns._keep_train(column)

    fixed = [columns.paths[path_index[name]] for name in path_index.keys() - set(blocks)]
    network = RideNetwork(columns, fixed, source.rng)
    for name, b in zip(blocks, indices):
        own = columns.paths[path_index[name]]
        for path in (
            *network.substitutes(own, PATHS_PER_BLOCK),
            *network.direct_paths(b, limit // 4),
            *network.cheapest_paths(b, PATHS_PER_BLOCK),
        ):
            columns._keep_path(path)
