"""A first pool that needs no plan: chains of runs along the blocks' shortest paths."""

import math
import random
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise

from tdop_core.crew_network import Path
from tdop_core.plan import Run, join_runs
from tdop_core.rail_arrays import RailArrays
from tdop_mip.master.block_paths import RideNetwork
from tdop_mip.master.pool import Pool
from tdop_mip.master.trains import TrainColumn


class TrainSource:
    """Makes train columns that are legal by construction."""

    def __init__(self, rail: RailArrays, rng: random.Random) -> None:
        self.rail, self.rng = rail, rng
        self.runs_over: dict[tuple[int, int], list[Path]] = defaultdict(list)
        self.neighbours: dict[int, set[int]] = defaultdict(set)
        for corridor in rail.open_corridors.values():
            for path in corridor.sample_paths():
                for run in (path, path[::-1]):
                    for arc in pairwise(run):
                        self.runs_over[arc].append(run)
                        self.neighbours[arc[0]].add(arc[1])

    def column(self, runs: tuple[Run, ...], stations: Collection[str]) -> TrainColumn:
        """A train that stops at these stations, or at as many of them as it may."""
        route = join_runs(runs)
        stops = [position for position in range(1, len(route) - 1) if route[position] in stations]
        chosen = self.rng.sample(stops, min(len(stops), self.rail.parameters.max_work_events))
        return TrainColumn(runs, tuple(sorted(chosen)))

    def along_block(self, b: int, busy: Collection[str]) -> Iterator[TrainColumn]:
        """Chains of runs along a block's shortest path; each run alone; and its empty return."""
        rail = self.rail
        own = {rail.instance.blocks[b].origin, rail.instance.blocks[b].destination}
        chains = self._cover(self._shortest_path(b)) if rail.deliverable[b] else []
        for runs, ends in chains:
            yield self.column(runs, {*own, *ends})
            yield self.column(runs, {*ends, *busy})
            for run in runs:
                yield self.column((run,), {*ends, *busy})
                yield TrainColumn((run[::-1],), ())

    def _shortest_path(self, b: int) -> list[int]:
        rail = self.rail
        to_destination, usable = rail.block_distances(b)[1], rail.usable_arcs(b)
        path = [int(rail.origin[b])]
        while path[-1] != rail.destination[b]:
            arcs = [rail.arc_between[path[-1], v] for v in self.neighbours[path[-1]] - {*path}]
            costs = {a: rail.miles[a] + to_destination[rail.head[a]] for a in arcs if usable[a]}
            if not costs or math.isinf(min(costs.values())):
                return []
            path.append(int(rail.head[min(costs, key=costs.__getitem__)]))
        return path

    def _cover(self, path: list[int]) -> list[tuple[tuple[Run, ...], set[str]]]:
        """Trains that cover a path, each with the stations where a block would get on and off."""
        trains: list[tuple[list[Path], list[int]]] = []
        position = 0
        while position < len(path) - 1:
            here = path[position]
            options = self.runs_over[here, path[position + 1]]
            reach = {run: _shared_links(run[run.index(here) :], path[position:]) for run in options}
            run = max(
                options, key=lambda r: (r[0] == here) + reach[r] - len(r) + 2 * self.rng.random()
            )
            if not (trains and trains[-1][0][-1][-1] == here == run[0]):
                trains.append(([], [here, here]))
            position += reach[run]
            trains[-1][0].append(run)
            trains[-1][1][1] = path[position]
        names = self.rail.names_of
        return [(tuple(map(names, runs)), set(names(tuple(ends)))) for runs, ends in trains]


def _shared_links(run: Path, path: list[int]) -> int:
    return (
        next((i for i, (a, b) in enumerate(zip(run, path)) if a != b), min(len(run), len(path))) - 1
    )


def add_crew_segment_columns(pool: Pool, paths_per_block: int, seed: int) -> None:
    rng = random.Random(seed)
    source, blocks = TrainSource(pool.rail, rng), pool.rail.instance.blocks
    busy = {name for block in blocks for name in (block.origin, block.destination)}
    for b in range(len(blocks)):
        for column in source.along_block(b, busy):
            pool.keep_train(column, "crew_segments")
    network = RideNetwork(pool, rng)
    for b in range(len(blocks)):
        for path in network.cheapest_paths(b, paths_per_block):
            pool.keep_path(path)
