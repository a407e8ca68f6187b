"""The best plan and the best bound of a solve so far, and the processes that add to them."""

from collections.abc import Iterator
from contextlib import contextmanager

from lower_bounds.proof import Certifier
from lower_bounds.simple import simple_bound
from tdop_core.clock import Clock
from tdop_core.display import amount
from tdop_core.evaluator import evaluate
from tdop_core.plan import Plan
from tdop_core.rail_arrays import RailArrays
from tdop_mip.solving.background import Background
from tdop_mip.solving.options import Options
from tdop_mip.solving.progress import Show, describe
from tdop_mip.solving.result import Moment, Result, Stage

POLL_SECONDS = 0.02
SECONDS_BETWEEN_MOMENTS = 0.01


class Ledger:
    """Nothing becomes the best plan without passing the evaluator."""

    def __init__(self, rail: RailArrays, clock: Clock, show: Show) -> None:
        self.rail, self.clock, self.show = rail, clock, show
        self.certifier = Certifier(rail)
        self.plan = Plan()
        self.evaluation = evaluate(rail.instance, self.plan)
        self.claimed_cost = self.evaluation.cost
        self.bound = simple_bound(rail)
        self.stage_name = "start"
        self.moves = 0
        self.stages: list[Stage] = []
        self.moments: list[Moment] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._jobs: dict[Background, str] = {}

    @property
    def is_proved(self) -> bool:
        """Whether the search can stop, if need be on the word of a running heuristic."""
        return self.certifier.proves(self.bound, self.claimed_cost)

    def offer(self, plan: Plan) -> None:
        evaluation = evaluate(self.rail.instance, plan)
        if not evaluation.feasible:
            self.warnings.append(
                f"internal error: a plan from {self.stage_name} was dropped, "
                f"as it breaks {evaluation.violations[0]}"
            )
        elif evaluation.cost < self.evaluation.cost:
            self.plan, self.evaluation = plan, evaluation
            self.claim(evaluation.cost)

    def claim(self, cost: float) -> None:
        """A cost that a search has reached. It goes into the history, never into the result."""
        if cost < self.claimed_cost:
            self.claimed_cost = cost
            self._note_moment()

    def launch(self, name: str, target: str) -> Background:
        job = Background(f"tdop_mip.solving.{target}")
        self._jobs[job] = name
        return job

    def poll(self, wait_for: Background | None = None) -> None:
        """Take in what the background processes have sent."""
        for job, name in self._jobs.items():
            for kind, content in job.messages(POLL_SECONDS if job is wait_for else 0.0):
                if kind == "plan":
                    self.offer(content)
                elif kind == "bound" and content > self.bound:
                    self.bound = content
                    self._note_moment()
                elif kind in ("note", "refused"):
                    self.notes.append(f"{name}: {content}")
                elif kind == "failed":
                    self.warnings.append(f"the {name} stage failed: {content}")
        self.show(describe(self.stage_name, self.claimed_cost, self.bound, self.clock.remaining))

    def wait(self, job: Background, clock: Clock) -> None:
        """Until the job ends, the clock runs out, or the plan is proved optimal."""
        while not (job.finished or clock.expired or self.is_proved):
            self.poll(job)
        self.poll()
        job.close()

    def close_jobs(self) -> None:
        for job in self._jobs:
            job.close()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """A step of the method. If it fails, the solve goes on with the plan that it has."""
        self.stage_name, began = name, self.clock.elapsed
        try:
            yield
        except Exception as error:
            self.warnings.append(f"the {name} stage failed: {type(error).__name__}: {error}")
        self.claimed_cost = self.evaluation.cost
        self.stages.append(Stage(name, self.evaluation.cost, self.clock.elapsed - began))

    def checked_bound(self) -> float:
        """The bound, unless a legal plan contradicts it: then nothing that we proved is trusted."""
        if self.bound > self.evaluation.cost:
            self.warnings.append(
                f"internal error: the bound {amount(self.bound)} is above a legal plan's cost, "
                f"{amount(self.evaluation.cost)}, and was discarded. Please report this."
            )
            self.bound = 0.0
            self.moments = [moment._replace(lower_bound=0.0) for moment in self.moments]
        return self.bound

    def result(self, options: Options, paper: float, undeliverable: dict[str, str]) -> Result:
        cost = self.evaluation.cost
        self.claimed_cost, status = cost, "feasible"
        is_sound = self.bound <= cost
        if self.certifier.proves(self.checked_bound(), cost) and is_sound:
            self.bound, status = cost, "optimal"
        if paper > cost:
            self.warnings.append(
                f"paper_bound ({amount(paper)}) exceeds the cost of this legal plan, so it is no "
                "lower bound here: it assumes that every reachable block is worth delivering"
            )
        last = Moment(self.clock.elapsed, self.stage_name, cost, self.bound)
        return Result(
            instance=self.rail.instance,
            plan=self.plan,
            cost=cost,
            components=self.evaluation.components,
            lower_bound=self.bound,
            paper_bound=paper,
            status="interrupted" if self.clock.stopped else status,
            method=options.method,
            seed=options.seed,
            undeliverable=undeliverable,
            seconds=self.clock.elapsed,
            stages=tuple(self.stages),
            moves=self.moves,
            warnings=tuple(self.warnings),
            notes=tuple(self.notes),
            _moments=(*(m._replace(cost=max(m.cost, cost)) for m in self.moments), last),
        )

    def _note_moment(self) -> None:
        now = self.clock.elapsed
        if len(self.moments) > 1 and now - self.moments[-2].seconds < SECONDS_BETWEEN_MOMENTS:
            self.moments.pop()
        self.moments.append(Moment(now, self.stage_name, self.claimed_cost, self.bound))
