"""MIP alone: no annealing runs, and no kernel is compiled."""

from tdop_mip.exact.sizes import require_small
from tdop_mip.solving.workbench import Workbench

EXACT_JOB = "tdop_mip.exact.job:exact"

check = require_small


def run(bench: Workbench) -> None:
    """The job itself moves on to the stages "first plan" and "exact"."""
    if bench.has_time_for("exact", bench.clock):
        job = bench.ledger.launch("relaxation", EXACT_JOB)
        with bench.step("relaxation"):
            job.start(bench.instance, bench.ledger.plan, bench.clock.early(), bench.workers, True)
            bench.ledger.wait(job, bench.clock)
