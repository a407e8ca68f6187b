"""Ruin-and-recreate annealing."""

from heuristics.engine.team import Budget
from heuristics.lns.search import ruin_and_recreate
from tdop_core.clock import Clock
from tdop_mip.solving.side_bound import bound_beside
from tdop_mip.solving.workbench import Workbench


def run(bench: Workbench) -> None:
    with bound_beside(bench, bench.options.bound):
        search(bench, bench.clock, bench.iterations)


def search(bench: Workbench, clock: Clock, moves: int | None) -> None:
    """From the best plan so far, on all the cores that no job is using at the moment."""
    budget = Budget(clock, moves, fitted=bench.iterations is None)
    start = (bench.rail, budget, bench.seed, bench.options.workers, bench.best)
    with bench.step("lns"):
        bench.take(ruin_and_recreate(*start, bench.watch, bench.ledger.running_jobs))
    bench.limit_later_stages()
