"""The five methods: which stages run, side by side or in turn, and for how long."""

from heuristics.engine.team import Budget, Findings
from heuristics.lns.search import ruin_and_recreate
from heuristics.sa.search import paper_annealing
from tdop_core.clock import Clock
from tdop_core.plan import Plan
from tdop_mip.models.sizes import MOST_BLOCKS_IN_ONE_MASTER, MOST_BLOCKS_TO_TRY, is_small
from tdop_mip.solving.background import Background
from tdop_mip.solving.ledger import Ledger
from tdop_mip.solving.options import DEFAULT_SECONDS, Options

# In its first seconds `sa` gains more than the master does, and after them less.
FIRST_SECONDS_OF_ANNEALING = 3.0
LEAST_ANNEALING_SHARE_OF_MIP, MOST_ANNEALING_SHARE_OF_MIP = 0.1, 0.4
ANNEALING_RUNS_FOR_ONE_MASTER = 6
MASTER_SHARE_OF_HYBRID = 0.05
BOUND_SHARE_OF_ONE_CORE = 0.5
# Enough for `lns` to all but certainly find the optimum of an instance that `exact` can prove.
WARM_UP_MOVES_PER_BLOCK = 4000
WARM_UP_SHARE = 0.2
# A background process needs about this long to import Pyomo or HiGHS and build a first model.
LEAST_SECONDS_FOR_A_PROCESS = 1.0
MOST_BLOCKS_FOR_HYBRID_MASTER = 1500


class Methods:
    def __init__(self, ledger: Ledger, options: Options, initial: Plan | None) -> None:
        self.ledger, self.options, self.initial = ledger, options, initial
        self.rail, self.clock = ledger.rail, ledger.clock
        self.other_plans: list[Plan] = []

    def sa(self) -> None:
        self._anneal(self.clock)

    def lns(self) -> None:
        self._search(self.clock, self.options.iterations)

    def mip(self) -> None:
        job = self.ledger.launch("master", "model_jobs:master")
        # One master can combine whole plans, so it is worth having several.
        is_whole = self.rail.deliverable.sum() <= MOST_BLOCKS_IN_ONE_MASTER
        share = FIRST_SECONDS_OF_ANNEALING / (self.options.time_limit or DEFAULT_SECONDS)
        share = min(max(share, LEAST_ANNEALING_SHARE_OF_MIP), MOST_ANNEALING_SHARE_OF_MIP)
        clock = self._share_for_heuristic(share)
        self._anneal(clock, ANNEALING_RUNS_FOR_ONE_MASTER if is_whole else 1)
        self._master(job, self.clock, self.options.workers)

    def exact(self) -> None:
        self._prove(with_master=False)

    def hybrid(self) -> None:
        if is_small(self.rail, MOST_BLOCKS_TO_TRY):
            self._prove(with_master=True)
            return
        self.ledger.notes.append("exact: skipped, as the instance is too large for it")
        alongside = self.options.workers > 1
        bound = self._start_bound() if alongside else None
        share = 1.0 if alongside else 1 - BOUND_SHARE_OF_ONE_CORE
        master_seconds = MASTER_SHARE_OF_HYBRID * (self.options.time_limit or DEFAULT_SECONDS)
        if len(self.rail.cars) > MOST_BLOCKS_FOR_HYBRID_MASTER:
            master_seconds = 0.0
            self.ledger.notes.append("master: skipped, as lns gains more at this size")
        elif master_seconds < 2 * LEAST_SECONDS_FOR_A_PROCESS:
            master_seconds = 0.0
            self.ledger.notes.append("master: skipped, as lns gains more in so short a time")
        else:
            share -= MASTER_SHARE_OF_HYBRID
        self._search(self._share_for_heuristic(share), self.options.iterations, beside=bound)
        if master_seconds:
            job = self.ledger.launch("master", "model_jobs:master")
            self._master(job, self.clock.at_most(master_seconds))
        self._finish_bound(bound)

    def _prove(self, with_master: bool) -> None:
        """A short search, then the exact model; a second core takes the relaxation, then lns."""
        ledger, alongside = self.ledger, self.options.workers > 1
        bound = self._start_bound() if alongside else None
        master = ledger.launch("master", "model_jobs:master") if with_master else None
        moves = self.options.iterations
        if moves is None:
            moves = WARM_UP_MOVES_PER_BLOCK * len(self.rail.cars)
        self._search(self._share_for_heuristic(WARM_UP_SHARE), moves, beside=bound)
        if master:
            self._master(master, self.clock.share(MASTER_SHARE_OF_HYBRID).at_most(2.0))
        if not alongside:
            self._finish_bound(None, share=0.2)
        if self._has_time_for("exact", self.clock):
            with ledger.stage("exact"):
                job = ledger.launch("exact", "model_jobs:exact")
                job.start(self.rail.instance, ledger.plan, self.clock.early())
                self._search_beside(job, bound)
                ledger.wait(job, self.clock)
        if bound and not (bound.finished or self.clock.expired):
            self._finish_bound(bound)

    def _search_beside(self, exact: Background, bound: Background | None) -> None:
        """Once a core is free, it looks for a better plan in case no proof comes in time."""
        ledger, jobs = self.ledger, [exact, *filter(None, [bound])]
        while self.options.iterations is None and not (self.clock.expired or ledger.is_proved):
            if _running(jobs) < self.options.workers:
                self.initial = ledger.plan
                self._run_lns(self.clock, None, jobs)
                return
            ledger.poll(bound if exact.finished else exact)

    def _share_for_heuristic(self, share: float) -> Clock:
        """A number of iterations is carried out in full, unless the time limit itself ends it."""
        return self.clock.share(share) if self.options.iterations is None else self.clock

    def _anneal(self, clock: Clock, runs: int = 1) -> None:
        options = self.options
        with self.ledger.stage("sa"):
            for run in range(runs):
                fitted = options.time_limit is not None and options.iterations is None
                turn = clock.share(1 / (runs - run)) if fitted else clock
                budget, seed = Budget(turn, options.iterations, fitted), options.seed + run * 2**64
                start = (self.rail, budget, seed, options.workers, self.initial)
                self._take(paper_annealing(*start, self._watch, options.cooling))
                if clock.expired:
                    break
        self._limit_later_stages()

    def _search(self, clock: Clock, moves: int | None, beside: Background | None = None) -> None:
        with self.ledger.stage("lns"):
            self._run_lns(clock, moves, [beside] if beside else [])
        self._limit_later_stages()

    def _run_lns(self, clock: Clock, moves: int | None, beside: list[Background]) -> None:
        options = self.options
        budget = Budget(clock, moves, fitted=options.iterations is None)
        start = (self.rail, budget, options.seed, options.workers, self.initial)
        self._take(ruin_and_recreate(*start, self._watch, lambda: _running(beside)))

    def _watch(self, cost: float) -> bool:
        self.ledger.claim(cost)
        self.ledger.poll()
        # A proof arrives at no fixed move, so stopping for it would spoil repeatability.
        return self.ledger.is_proved and self.options.iterations is None

    def _take(self, findings: Findings) -> None:
        self.ledger.offer(findings.best)
        self.ledger.moves += findings.moves
        self.ledger.warnings += findings.warnings
        self.other_plans += [findings.best, *findings.others]

    def _limit_later_stages(self) -> None:
        if self.options.time_limit is None and self.options.iterations is not None:
            self.clock.limit = self.clock.elapsed + DEFAULT_SECONDS

    def _master(self, job: Background, clock: Clock, workers: int = 1) -> None:
        ledger = self.ledger
        if self._has_time_for("master", clock):
            with ledger.stage("master"):
                plans = [ledger.plan, *self.other_plans]
                job.start(self.rail.instance, plans, clock.early(), self.options.seed, workers)
                ledger.wait(job, clock)
        job.close()

    def _start_bound(self) -> Background:
        job = self.ledger.launch("bound", "bound_job:relaxation")
        return job.start(self.rail.instance, self.clock.early(), True)

    def _finish_bound(self, job: Background | None, share: float = 1.0) -> None:
        clock = self.clock.share(share)
        if self.ledger.is_proved or (job is None and not self._has_time_for("bound", clock)):
            return
        with self.ledger.stage("bound"):
            self.ledger.wait(job or self._start_bound(), clock)

    def _has_time_for(self, stage: str, clock: Clock) -> bool:
        if self.ledger.is_proved or clock.stopped:
            return False
        if clock.remaining < LEAST_SECONDS_FOR_A_PROCESS / 2:
            self.ledger.notes.append(f"{stage}: skipped for lack of time")
            return False
        return True


def _running(jobs: list[Background]) -> int:
    return sum(not job.finished for job in jobs)
