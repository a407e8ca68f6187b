"""The exact model's index sets.

Each run gets as many *copies* as a plan within the incumbent's cost can have. A *passage* is one
copy going over one link. A *junction* leads from a passage to one that its train may make next.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lower_bounds.run_limits import RunLimits
from tdop_core.crew_network import Path
from tdop_core.errors import InputError
from tdop_core.rail_arrays import RailArrays

MOST_JUNCTION_FLOWS = 150_000


class Passage(NamedTuple):
    copy: int
    arc: int
    is_first: bool
    is_last: bool


class Layout:
    """``riders`` and ``through`` list the blocks that may use each passage and each junction."""

    def __init__(self, rail: RailArrays, limits: RunLimits) -> None:
        self.rail = rail
        counts: dict[Path, int] = {}
        for (segment, backward), most in limits.runs.items():
            for path in rail.open_corridors[segment].paths():
                allowed = int(rail.max_trains[rail.arcs_of(path)].min())
                counts[path[::-1] if backward else path] = min(most, allowed)
        self._refuse_too_many(counts)
        self.paths = [path for path, count in counts.items() for _ in range(count)]
        self.copies = [rail.names_of(path) for path in self.paths]

        self.passages: list[Passage] = []
        self.of_copy: list[range] = []
        leaving = defaultdict(list)
        for c, path in enumerate(self.paths):
            arcs, first = rail.arcs_of(path), len(self.passages)
            self.passages += [Passage(c, a, i == 0, i == len(arcs) - 1) for i, a in enumerate(arcs)]
            self.of_copy.append(range(first, len(self.passages)))
            leaving[path[0]].append(first)

        self.junctions = [pair for passages in self.of_copy for pair in pairwise(passages)]
        for path, passages in zip(self.paths, self.of_copy):
            self.junctions += [(passages[-1], following) for following in leaving[path[-1]]]
        self.after: dict[int, list[int]] = defaultdict(list)
        self.before: dict[int, list[int]] = defaultdict(list)
        for j, (p, q) in enumerate(self.junctions):
            self.after[p].append(j)
            self.before[q].append(j)
        self.riders = [np.flatnonzero(limits.block_arcs[:, p.arc]).tolist() for p in self.passages]
        self.through = [sorted({*self.riders[p]} & {*self.riders[q]}) for p, q in self.junctions]

    def rank(self, block: int) -> tuple[float, int]:
        """Long blocks first: they decide most about a train."""
        return -float(self.rail.length[block]), block

    def _refuse_too_many(self, counts: dict[Path, int]) -> None:
        junctions = sum(
            n * m for a, n in counts.items() for b, m in counts.items() if a[-1] == b[0]
        )
        if (junctions + sum(counts.values())) * max(len(self.rail.cars), 1) > MOST_JUNCTION_FLOWS:
            raise InputError(
                "the exact model is too large, as the costs leave room for very many runs; "
                "the method 'hybrid' still gives a plan and a proven gap"
            )
