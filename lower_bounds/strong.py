"""The `lp` and `mip` bounds: a quick relaxation first, then the richest that time allows."""

import math
from collections.abc import Callable
from typing import NamedTuple

from lower_bounds.block_arcs import BlockArcs, block_arcs
from lower_bounds.proof import Certifier
from lower_bounds.relaxation import Relaxation
from lower_bounds.simple import simple_bound
from tdop_core.clock import Clock
from tdop_core.rail_arrays import RailArrays
from tdop_solver.highs import NO_HEURISTICS, Highs


class Size(NamedTuple):
    """The largest detours of a block's arcs, and of those whose turns are modelled."""

    reach: float
    turn_reach: float


COMPLETE = Size(math.inf, math.inf)
RICHEST_FIRST = (Size(2.5, 0.8), Size(2, 0.5), Size(1.5, 0.3), Size(1.25, 0.1), Size(1, 1e-9))
WITHOUT_TURNS = Size(1.25, -1)
MOST_FLOWS = 600_000
MOST_WORK_FOR_COMPLETE = 6_000
# HiGHS gets through the root node, where nearly all of the bound is won, at about this rate.
WORK_PER_SECOND = 1_300
WORK_PER_TURN = 4


def strong_bound(
    rail: RailArrays,
    clock: Clock,
    integer: bool,
    on_bound: Callable[[float], None] = lambda bound: None,
    on_note: Callable[[str], None] = lambda note: None,
) -> float:
    """The best proven bound when the clock runs out. Each better one is reported as it comes."""
    found = [simple_bound(rail)]
    if not rail.deliverable.any():
        return found[0]

    def keep(bound: float) -> None:
        found.append(bound)
        on_bound(bound)

    report = Certifier(rail).reporter(keep)

    def solver(size: Size) -> Highs:
        problem = Relaxation(rail, arcs.within(rail, size.reach), size.turn_reach).problem
        return Highs(problem, rail.cost_scale, **({} if size == COMPLETE else NO_HEURISTICS))

    blocks = int(rail.deliverable.sum())
    is_tiny = blocks * int(rail.crewed.sum()) * (1 + WORK_PER_TURN) <= MOST_WORK_FOR_COMPLETE
    arcs = block_arcs(rail, (COMPLETE if is_tiny else RICHEST_FIRST[0]).reach, MOST_FLOWS // blocks)
    report(solver(WITHOUT_TURNS).solve_lp(clock).bound)
    size = (
        COMPLETE if is_tiny else _richest(arcs, min(clock.remaining, math.inf if integer else 40))
    )
    if size is None:
        on_note("the rows for turns were left out, as they cannot pay in the time given")
    if not clock.expired and (size or integer):
        highs = solver(size or WITHOUT_TURNS)
        outcome = highs.solve_mip(clock, on_bound=report) if integer else highs.solve_lp(clock)
        if outcome.reason == "infeasible":
            raise RuntimeError("the relaxation has no solution, though missing every block is one")
        report(outcome.bound)
    return max(found)


def _richest(arcs: BlockArcs, seconds: float) -> Size | None:
    for size in RICHEST_FIRST:
        flows, turns = (arcs.detours <= size.reach).sum(), (arcs.detours <= size.turn_reach).sum()
        if flows + WORK_PER_TURN * turns <= WORK_PER_SECOND * seconds:
            return size
    return None
