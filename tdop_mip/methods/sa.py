"""The paper's heuristic."""

from heuristics.engine.team import Budget, Findings
from heuristics.sa.search import paper_annealing
from tdop_core.clock import Clock
from tdop_mip.solving.side_bound import bound_beside
from tdop_mip.solving.workbench import Workbench


def run(bench: Workbench) -> None:
    with bound_beside(bench, bench.options.bound), bench.step("sa"):
        findings = anneal(bench, bench.clock, bench.seed)
        bench.ledger.extras.update(schedule=findings.schedule, fusion=findings.fusion)


def anneal(bench: Workbench, clock: Clock, seed: int) -> Findings:
    """One run in each worker. A time limit that the user gave sets the pace of the cooling."""
    options = bench.options
    is_paced = options.time_limit is not None and not options.paper_schedule
    budget = Budget(clock, bench.iterations, fitted=is_paced and bench.iterations is None)
    findings = paper_annealing(
        bench.rail, budget, seed, bench.workers, bench.initial, bench.watch, options.cooling
    )
    bench.take(findings)
    return findings
