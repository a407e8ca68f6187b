"""The paper's heuristic, and then the path-based master."""

from tdop_mip.master.campaign import MOST_BLOCKS_IN_ONE_MASTER, Assignment, Campaign, renamed
from tdop_mip.master.sources import SOURCES
from tdop_mip.methods.sa import anneal
from tdop_mip.solving.background import Background
from tdop_mip.solving.options import DEFAULT_SECONDS
from tdop_mip.solving.side_bound import bound_beside
from tdop_mip.solving.workbench import Workbench

# In its first seconds `sa` gains more than the master does, and after them less.
ANNEALING_SECONDS = 2.0
LEAST_ANNEALING_SHARE, MOST_ANNEALING_SHARE = 0.05, 0.4
# One master can combine whole plans, so it is worth having several.
ANNEALING_RUNS_FOR_ONE_MASTER = 3


def run(bench: Workbench) -> None:
    with bound_beside(bench, bench.options.bound):
        # They start up while sa runs.
        jobs = [
            bench.ledger.launch("master", "tdop_mip.master.job:master")
            for _ in range(bench.workers)
        ]
        with bench.step("sa"):
            _anneal(bench)
        bench.limit_later_stages()
        if bench.has_time_for("master", bench.clock):
            with bench.step("master"):
                _improve(bench, jobs)
        for job in jobs:
            job.close()


def _anneal(bench: Workbench) -> None:
    share = ANNEALING_SECONDS / (bench.options.time_limit or DEFAULT_SECONDS)
    clock = bench.search_clock(min(max(share, LEAST_ANNEALING_SHARE), MOST_ANNEALING_SHARE))
    is_whole = bench.rail.deliverable.sum() <= MOST_BLOCKS_IN_ONE_MASTER
    runs = ANNEALING_RUNS_FOR_ONE_MASTER if is_whole else 1
    for number in range(runs):
        turn = clock.share(1 / (runs - number)) if bench.iterations is None else clock
        anneal(bench, turn, bench.seed + number * 2**64)
        if clock.expired:
            break
    bench.ledger.extras["sources"] = {_first_source(bench): len(bench.ledger.plan.trains)}


def _first_source(bench: Workbench) -> str:
    return "initial" if bench.ledger.found_by == "initial" else "annealing"


def _improve(bench: Workbench, jobs: list[Background]) -> None:
    """Each process gets a new assignment as soon as it is done with its last."""
    ledger, clock = bench.ledger, bench.clock
    sources = SOURCES if bench.options.sources is None else bench.options.sources
    campaign = Campaign(
        bench.rail, ledger.plan, _first_source(bench), bench.annealed_plans, sources, bench.seed
    )
    out: dict[Background, Assignment] = {}
    while jobs and not (clock.expired or ledger.is_proved or campaign.is_exhausted):
        for job in jobs:
            if job not in out:
                out[job] = assignment = campaign.assign()
                job.start(assignment.task, clock.early().at_most(assignment.seconds), str(id(job)))
        ledger.poll(jobs[0])
        for job in [job for job in jobs if job.finished]:
            assignment, found = out.pop(job), ledger.extras.pop(str(id(job)), None)
            if found is None:  # it has failed, and the ledger has the warning
                jobs = [other for other in jobs if other is not job]
            elif campaign.settle(assignment, found):
                names = {train.id: f"t{n}" for n, train in enumerate(campaign.plan.trains, 1)}
                bench.offer(renamed(campaign.plan, names))
                ledger.extras["sources"] = campaign.sources
