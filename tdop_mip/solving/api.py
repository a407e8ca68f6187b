"""`solve` and `bound`."""

import math

from heuristics.engine.cooling import Cooling
from lower_bounds.paper import paper_bound
from tdop_core.clock import Clock, stop_on_signals
from tdop_core.evaluator import require_legal
from tdop_core.files import PathLike
from tdop_core.formats.instance_files import as_instance
from tdop_core.formats.plan_files import read_plan
from tdop_core.instance import Instance
from tdop_core.plan import Plan
from tdop_core.rail_arrays import RailArrays
from tdop_core.undeliverable import undeliverable_blocks
from tdop_core.validation import seconds_fault
from tdop_mip.models.sizes import require_small
from tdop_mip.solving.ledger import Ledger
from tdop_mip.solving.options import DEFAULT_SECONDS, Options, checked_options, choice_fault, refuse
from tdop_mip.solving.progress import status_line
from tdop_mip.solving.result import Bound, Result

BOUND_METHODS = ("paper", "lp", "mip")


def solve(
    instance: Instance | PathLike,
    method: str = "hybrid",
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    initial: Plan | PathLike | None = None,
    cooling: Cooling | None = None,
    progress: bool | None = None,
) -> Result:
    """Find a cheap legal plan, and a proven lower bound beside it.

    Ctrl-C or SIGTERM ends the call early with the best plan so far and status ``"interrupted"``.

    Parameters
    ----------
    instance
        An instance, a path, or a name such as ``"ras1"``.
    method
        ``"hybrid"``, ``"lns"``, ``"sa"``, ``"mip"`` or ``"exact"``.
    time_limit
        Seconds for the whole call, except the one-off compilation. 60 if neither this nor
        ``iterations`` is given.
    iterations
        Annealing moves for each worker. With the same seed and workers, the annealing then
        gives the same plan again, unless a time limit cuts it short.
    workers
        Cores to use; by default all, up to 8.
    initial
        A legal plan, or its file, to start from. The result is never worse.
    cooling
        The paper's four parameters, for ``"sa"`` and ``"mip"``.
    progress
        Whether to show a status line; by default, on a terminal.
    """
    options = checked_options(method, time_limit, iterations, seed, workers, cooling)
    clock = Clock()
    problem = as_instance(instance)  # a download must stay open to Ctrl-C
    with stop_on_signals(clock):
        return run_method(problem, options, initial, clock, progress)


def run_method(
    instance: Instance,
    options: Options,
    initial: Plan | PathLike | None,
    clock: Clock,
    progress: bool | None,
) -> Result:
    """`solve`, on a clock that is already running."""
    no_limit = DEFAULT_SECONDS if options.iterations is None else math.inf
    clock.limit = options.time_limit or no_limit
    start = _initial_plan(instance, initial)
    rail = RailArrays(instance)
    if options.method == "exact":
        require_small(rail)
    # Computed first, so that the time limit covers them.
    paper, undeliverable = paper_bound(rail)[0], undeliverable_blocks(rail)

    from heuristics.warm_up import announce_compilation, load_kernels
    from tdop_mip.solving.methods import Methods

    clock.started += load_kernels(clock, announce_compilation)
    with status_line(progress) as show:
        ledger = Ledger(rail, clock, show)
        try:
            if start:
                with ledger.stage("initial"):
                    ledger.offer(start)
            if not (ledger.is_proved or clock.stopped):
                getattr(Methods(ledger, options, start), options.method)()
        finally:
            ledger.close_jobs()
        return ledger.result(options, paper, undeliverable)


def _initial_plan(instance: Instance, initial: Plan | PathLike | None) -> Plan | None:
    if initial is None:
        return None
    plan = initial if isinstance(initial, Plan) else read_plan(initial, instance)
    role = "the initial plan" if isinstance(initial, Plan) else f"{initial}: the initial plan"
    require_legal(instance, plan, role)
    return plan


def bound(
    instance: Instance | PathLike,
    method: str = "mip",
    *,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Bound:
    """A bound on the cost of any legal plan.

    Parameters
    ----------
    method
        ``"lp"`` or ``"mip"`` for the relaxation, which is valid at any time limit and falls back
        to a weaker bound when time is short; ``"paper"`` for the paper's, which is not proven.
    time_limit
        Seconds for the whole call; 60 by default.
    """
    return run_bound(instance, method, time_limit, Clock(), progress)


def run_bound(
    source: Instance | PathLike,
    method: str,
    time_limit: float | None,
    clock: Clock,
    progress: bool | None,
) -> Bound:
    """`bound`, on a clock that is already running."""
    time_fault = None if time_limit is None else seconds_fault(time_limit)
    refuse({"the method": choice_fault(method, BOUND_METHODS), "the time limit": time_fault})
    clock.limit = time_limit or DEFAULT_SECONDS
    rail = RailArrays(as_instance(source))
    if method == "paper":
        total, terms = paper_bound(rail)
        return Bound(total, method, clock.elapsed, terms)
    with stop_on_signals(clock), status_line(progress) as show:
        ledger = Ledger(rail, clock, show)
        ledger.stage_name, fallback = method, ledger.bound
        try:
            job = ledger.launch("bound", "bound_job:relaxation")
            ledger.wait(job.start(rail.instance, clock.early(), method == "mip"), clock)
        finally:
            ledger.close_jobs()
    value = ledger.checked_bound()
    if value == fallback and not ledger.is_proved:
        ledger.notes.append("this is the simple bound: the relaxation gave no better one in time")
    return Bound(
        value, method, clock.elapsed, {}, clock.stopped, (*ledger.warnings,), (*ledger.notes,)
    )
