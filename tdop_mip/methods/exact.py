"""A short `lns`, and then a proof."""

from tdop_mip.exact.sizes import require_small
from tdop_mip.methods.lns import search
from tdop_mip.methods.pure_mip import EXACT_JOB
from tdop_mip.solving.workbench import Workbench

# Enough for `lns` to all but certainly find the optimum of an instance that can be proved.
MOVES_PER_BLOCK = 3000
MOST_SEARCH_SHARE = 0.2

check = require_small


def run(bench: Workbench) -> None:
    job = bench.ledger.launch("exact", EXACT_JOB)  # it starts up while lns runs
    moves = MOVES_PER_BLOCK * len(bench.rail.cars) if bench.iterations is None else bench.iterations
    search(bench, bench.search_clock(MOST_SEARCH_SHARE), moves)
    if bench.has_time_for("exact", bench.clock):
        with bench.step("exact"):
            job.start(bench.instance, bench.ledger.plan, bench.clock.early(), bench.workers, False)
            bench.ledger.wait(job, bench.clock)
