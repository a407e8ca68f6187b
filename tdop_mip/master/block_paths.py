"""Where block-path columns come from: rides between the stops of the pool's trains."""

import heapq
import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, count, product
from typing import NamedTuple

from tdop_mip.master.columns import BlockPath, Columns, Ride

# A path's detour may cost this many runs more than a train of its own would.
DETOUR_IN_RUNS = 1.0
STEPS_PER_PATH = 30


class Option(NamedTuple):
    ride: Ride
    station: int
    miles: float
    spare_length: float
    spare_weight: float
    is_paid_for: bool  # the train runs anyway


class RideNetwork:
    """Every ride that the pool offers, given the paths that are fixed."""

    def __init__(self, columns: Columns, fixed: Iterable[BlockPath], rng: random.Random) -> None:
        self.columns, self.rng = columns, rng
        self.rail = rail = columns._rail
        self.lengths = [rail.max_length[shape.arcs].tolist() for shape in columns._geometry]
        self.weights = [rail.max_weight[shape.arcs].tolist() for shape in columns._geometry]
        self.legs: Counter[int] = Counter()
        for name, rides in fixed:
            block = columns.instance.blocks[columns._block_index[name]]
            for t, board, alight in rides:
                self.legs[t] += 1
                for position in range(board, alight):
                    self.lengths[t][position] -= block.length
                    self.weights[t][position] -= block.weight
        self.leaving: dict[int, list[Option]] = defaultdict(list)
        for t, shape in enumerate(columns._geometry):
            if self.legs[t] < rail.parameters.max_blocks_per_train:
                for board, alight in combinations(columns._stops(t), 2):
                    self.leaving[shape.stations[board]].append(self._option(t, board, alight))

    def _option(self, t: int, board: int, alight: int) -> Option:
        shape = self.columns._geometry[t]
        return Option(
            (t, board, alight),
            shape.stations[alight],
            shape.miles[alight] - shape.miles[board],
            min(self.lengths[t][board:alight]),
            min(self.weights[t][board:alight]),
            self.legs[t] > 0,
        )

    def _fitting(self, b: int, station: int) -> Iterator[Option]:
        block = self.columns.instance.blocks[b]
        for option in self.leaving[station]:
            if option.spare_length >= block.length and option.spare_weight >= block.weight:
                yield option

    def cheapest_paths(self, b: int, wanted: int) -> Iterator[BlockPath]:
        """By best-first search. A train that would not run otherwise carries a random charge."""
        rail, unit = self.rail, self.rail.parameters
        if not rail.deliverable[b]:
            return
        origin, destination, rate = (
            int(rail.origin[b]),
            rail.destination[b],
            float(rail.mile_cost[b]),
        )
        left = rail.crewed_distance[destination].tolist()
        most = (rate + unit.train_mile_cost) * rail.block_miles[
            b
        ] + DETOUR_IN_RUNS * rail.cost_scale
        order = count()
        queue: list[tuple[float, int, float, tuple[int, ...], tuple[Ride, ...]]]
        queue = [(0.0, 0, 0.0, (origin,), ())]
        for _ in range(STEPS_PER_PATH * wanted):
            if not queue or wanted == 0:
                return
            _, _, cost, stations, rides = heapq.heappop(queue)
            if stations[-1] == destination:
                wanted -= 1
                yield BlockPath(rail.instance.blocks[b].name, rides)
                continue
            cost += float(rail.swap_cost[stations[-1]]) if rides else 0.0
            is_last = len(rides) == unit.max_swaps_per_block
            for option in self._fitting(b, stations[-1]):
                if option.station in stations or (is_last and option.station != destination):
                    continue
                charge = 0.0 if option.is_paid_for else self.rng.random() * rail.cost_scale / 4
                reached = cost + rate * option.miles + charge
                if (key := reached + rate * left[option.station]) <= most:
                    entry = (*stations, option.station), (*rides, option.ride)
                    heapq.heappush(queue, (key, next(order), reached, *entry))

    def direct_paths(self, b: int, wanted: int) -> Iterator[BlockPath]:
        """Single rides from origin to destination, the shortest first."""
        rail = self.rail
        options = [o for o in self._fitting(b, rail.origin[b]) if o.station == rail.destination[b]]
        options.sort(key=lambda option: (option.miles, self.rng.random()))
        for option in options[: wanted if rail.deliverable[b] else 0]:
            yield BlockPath(rail.instance.blocks[b].name, (option.ride,))

    def substitutes(self, path: BlockPath, wanted: int) -> Iterator[BlockPath]:
        """Paths that swap where this one does, on other trains that go no further."""
        b = self.columns._block_index[path.block]
        choices = []
        for t, board, alight in path.rides:
            own = self._option(t, board, alight)
            options = self._fitting(b, self.columns._geometry[t].stations[board])
            same = [o for o in options if o.station == own.station and o.miles <= own.miles + 1e-9]
            choices.append([option.ride for option in same] or [own.ride])
        if math.prod(map(len, choices)) <= wanted:
            yield from (BlockPath(path.block, rides) for rides in product(*choices))
            return
        for place, rides in enumerate(choices):
            for ride in rides:
                yield BlockPath(path.block, (*path.rides[:place], ride, *path.rides[place + 1 :]))
        for _ in range(wanted // 2):
            yield BlockPath(path.block, tuple(map(self.rng.choice, choices)))
