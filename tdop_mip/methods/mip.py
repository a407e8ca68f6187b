"""The paper's heuristic, and then the path-based master."""

from tdop_core.clock import Clock
from tdop_mip.methods.sa import anneal
from tdop_mip.models.sizes import MOST_BLOCKS_IN_ONE_MASTER
from tdop_mip.solving.background import Background
from tdop_mip.solving.options import DEFAULT_SECONDS
from tdop_mip.solving.side_bound import bound_beside
from tdop_mip.solving.workbench import Workbench

# In its first seconds `sa` gains more than the master does, and after them less.
ANNEALING_SECONDS = 3.0
LEAST_ANNEALING_SHARE, MOST_ANNEALING_SHARE = 0.1, 0.4
# One master can combine whole plans, so it is worth having several.
ANNEALING_RUNS_FOR_ONE_MASTER = 6


def run(bench: Workbench) -> None:
    with bound_beside(bench, bench.options.bound):
        job = bench.ledger.launch("master", "tdop_mip.solving.model_jobs:master")
        _anneal_first(bench)
        improve(bench, job, bench.clock)


def _anneal_first(bench: Workbench) -> None:
    share = ANNEALING_SECONDS / (bench.options.time_limit or DEFAULT_SECONDS)
    clock = bench.search_clock(min(max(share, LEAST_ANNEALING_SHARE), MOST_ANNEALING_SHARE))
    is_whole = bench.rail.deliverable.sum() <= MOST_BLOCKS_IN_ONE_MASTER
    runs = ANNEALING_RUNS_FOR_ONE_MASTER if is_whole else 1
    with bench.step("sa"):
        for number in range(runs):
            turn = clock.share(1 / (runs - number)) if bench.iterations is None else clock
            anneal(bench, turn, bench.seed + number * 2**64)
            if clock.expired:
                break
    bench.limit_later_stages()


def improve(bench: Workbench, job: Background, clock: Clock) -> None:
    if bench.has_time_for("master", clock):
        with bench.step("master"):
            plans = [bench.ledger.plan, *bench.annealed_plans]
            job.start(bench.instance, plans, clock.early(), bench.seed, bench.workers)
            bench.ledger.wait(job, clock)
    job.close()
