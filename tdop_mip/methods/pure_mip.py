"""MIP alone: no annealing runs, and no kernel is compiled."""

from tdop_mip.models.sizes import require_small
from tdop_mip.solving.workbench import Workbench

check = require_small


def run(bench: Workbench) -> None:
    if bench.has_time_for("exact", bench.clock):
        job = bench.ledger.launch("exact", "tdop_mip.solving.model_jobs:exact")
        with bench.step("exact"):
            job.start(bench.instance, bench.ledger.plan, bench.clock.early())
            bench.ledger.wait(job, bench.clock)
