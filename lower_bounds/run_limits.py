"""What a plan within a given cost can hold at most. The exact model is sized by this."""

import math
from typing import NamedTuple

import numpy as np

from lower_bounds.block_arcs import block_arcs
from lower_bounds.relaxation import Relaxation
from tdop_core.clock import Clock
from tdop_core.rail_arrays import Mask, RailArrays
from tdop_solver.highs import Highs

# A run that can have more copies than this is limited by its links alone.
MOST_PROBES = 12


class RunLimits(NamedTuple):
    runs: dict[tuple[int, int], int]  # by crew segment and direction (1 is backward)
    block_arcs: Mask  # by block and arc: whether the block may pass it


def run_limits(rail: RailArrays, cost: float) -> RunLimits:
    """Raise each variable of the relaxation until its LP bound passes ``cost``."""
    allowed = np.zeros((len(rail.cars), len(rail.tail)), bool)
    if not rail.open_corridors:
        return RunLimits({}, allowed)
    relaxation = Relaxation(rail, block_arcs(rail), math.inf)
    prober = _Prober(
        Highs(relaxation.problem, rail.cost_scale), cost + 1e-6 * rail.cost_scale + 1e-12 * cost
    )
    for column, block, arc in zip(*relaxation.flow):
        # The relaxation's flow leaves out loops, so an arc may also be used on one of those.
        loop = rail.miles[arc] + rail.crewed_distance[rail.head[arc], rail.tail[arc]]
        on_loop = prober.least + rail.mile_cost[block] * loop <= prober.ceiling
        allowed[block, arc] = on_loop or prober.most(column) > 0
    runs = {
        (segment, backward): prober.most(columns[backward])
        for segment, columns in zip(rail.open_corridors, relaxation.trains.runs)
        for backward in (0, 1)
    }
    return RunLimits(runs, allowed)


class _Prober:
    def __init__(self, highs: Highs, ceiling: float) -> None:
        self.highs, self.ceiling = highs, ceiling
        root = highs.solve_lp(Clock())
        self.least, self.duals = root.bound, highs.duals
        self.reached = np.zeros(len(highs.problem.cost)) if root.values is None else root.values
        highs.stop_lp_above(ceiling)

    def most(self, column: int) -> int:
        """The largest whole value that the variable can take within the ceiling."""
        upper, value = int(self.highs.problem.upper[column]), int(self.reached[column] + 1e-6)
        while value < min(upper, MOST_PROBES):
            if not self._can_reach(column, value + 1):
                self.highs.set_bounds(column, 0, value)
                return value
            value += 1
        return upper

    def _can_reach(self, column: int, value: int) -> bool:
        highs, upper = self.highs, self.highs.problem.upper[column]
        highs.set_bounds(column, value, upper)
        try:
            if highs.problem.lagrangian_bound(self.duals) > self.ceiling:
                return False
            outcome = highs.solve_lp(Clock())
            if outcome.reason == "infeasible" or outcome.bound > self.ceiling:
                return False
            if outcome.values is not None:
                self.reached = np.maximum(self.reached, outcome.values)
            return True
        finally:
            highs.set_bounds(column, 0, upper)
