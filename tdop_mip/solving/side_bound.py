"""The relaxation's bound beside a method: on a core of its own, or after it on a single one."""

from collections.abc import Iterator
from contextlib import contextmanager

from tdop_mip.solving.background import Background
from tdop_mip.solving.options import DEFAULT_SECONDS
from tdop_mip.solving.workbench import Workbench

SHARE_OF_A_SINGLE_CORE = 0.5


@contextmanager
def bound_beside(bench: Workbench, level: str | None) -> Iterator[None]:
    """The block gets the cores and the time that the bound leaves."""
    if level in (None, "simple"):
        yield
        return
    ledger, clock, limit = bench.ledger, bench.clock, bench.clock.limit
    job = _start(bench, level) if bench.workers > 1 else None
    # Iterations are carried out in full, by all workers, so that the plan stays the same.
    is_timed = bench.iterations is None and not bench.options.paper_schedule
    if is_timed and job:
        bench.workers -= 1
    elif is_timed:
        clock.limit = clock.share(1 - SHARE_OF_A_SINGLE_CORE).limit
    yield
    if is_timed:
        clock.limit = limit
    elif bench.options.time_limit is None:
        ledger.allow(DEFAULT_SECONDS)
    ledger.poll()
    is_under_way = job and not (job.finished or ledger.is_proved or clock.expired)
    if is_under_way or (job is None and bench.has_time_for("bound", clock)):
        with bench.step("bound"):
            ledger.wait(job or _start(bench, level), clock)


def _start(bench: Workbench, level: str | None) -> Background:
    job = bench.ledger.launch("bound", "tdop_mip.solving.bound_job:relaxation")
    clock = bench.clock if bench.options.time_limit else bench.clock.at_most(DEFAULT_SECONDS)
    return job.start(bench.instance, clock.early(), level == "mip")
