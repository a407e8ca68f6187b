"""One solve, from its checked options to its `Result`."""

import math
import sys
import traceback
from contextvars import ContextVar
from importlib import import_module

from lower_bounds.paper import paper_bound
from tdop_core.clock import Clock, stop_on_signals
from tdop_core.display import amount, printable
from tdop_core.evaluator import require_legal
from tdop_core.files import PathLike
from tdop_core.formats.plan_files import read_plan
from tdop_core.instance import Instance
from tdop_core.plan import Plan
from tdop_core.rail_arrays import RailArrays
from tdop_core.undeliverable import cheap_miss_warning, undeliverable_blocks
from tdop_mip.methods import METHODS
from tdop_mip.solving.context import Context
from tdop_mip.solving.ledger import Ledger
from tdop_mip.solving.options import DEFAULT_SECONDS, Options
from tdop_mip.solving.progress import Show, status_line
from tdop_mip.solving.result import Moment, Result, Stage
from tdop_mip.solving.side_bound import bound_beside
from tdop_mip.solving.workbench import Workbench

# The solves whose own methods are running, outermost first: such a method may call `solve`.
ENCLOSING: ContextVar[tuple[Workbench, ...]] = ContextVar("enclosing solves", default=())
OVERRUN_SHARE, OVERRUN_SECONDS = 0.1, 1.0


def new_ledger(rail: RailArrays, clock: Clock, limit: float, show: Show) -> Ledger:
    enclosing = ENCLOSING.get()[-1].clock if ENCLOSING.get() else Clock()
    clock.limit = min(limit, clock.elapsed + enclosing.remaining)
    return Ledger(rail, clock, show, enclosing)


def run_method(
    instance: Instance,
    options: Options,
    initial: Plan | PathLike | None,
    clock: Clock,
    progress: bool | None,
    ends_process: bool = False,
) -> Result:
    """`solve`, on a clock that is already running.

    If the process ends after it anyway, not even a forced exit from a method loses the plan.
    """
    start = _initial_plan(instance, initial)
    rail = RailArrays(instance)
    builtin = None if options.function else METHODS[options.method]
    module = builtin and import_module(f"tdop_mip.methods.{builtin.module}")
    if check := getattr(module, "check", None):
        check(rail)
    # Computed first, so that the time limit covers them.
    paper, undeliverable = paper_bound(rail)[0], undeliverable_blocks(rail)
    if builtin and builtin.anneals:
        _load_kernels(clock)
    ends_itself = builtin and (options.iterations is not None or options.paper_schedule)
    limit = options.time_limit or (math.inf if ends_itself else DEFAULT_SECONDS)
    error = None
    with status_line(progress) as show:
        bench = Workbench(ledger := new_ledger(rail, clock, limit, show), options, start)
        try:
            if start:
                with ledger.stage("initial"):
                    ledger.offer(start)
            if module and not (ledger.is_proved or clock.stopped):
                module.run(bench)
            elif options.function and not clock.stopped:
                with bound_beside(bench, options.bound):
                    error = _run_own(bench, BaseException if ends_process else Exception)
        except KeyboardInterrupt:
            if not ends_process:
                raise
            clock.stop()
        finally:
            ledger.close_jobs()
    if error and sys.stderr:
        print(printable(error), end="", file=sys.stderr)
    return _result(ledger, options, paper, undeliverable, error)


def _load_kernels(clock: Clock) -> None:
    from heuristics.warm_up import announce_compilation, load_kernels

    seconds = load_kernels(clock, announce_compilation)
    for paused in (clock, *(bench.clock for bench in ENCLOSING.get())):
        paused.started += seconds


def _run_own(bench: Workbench, caught: type[BaseException]) -> str | None:
    """Returns the traceback if the method raises."""
    ledger, options = bench.ledger, bench.options
    assert options.function
    context = Context(ledger, options, bench.initial)
    context.workers = bench.workers
    token, stages = ENCLOSING.set((*ENCLOSING.get(), bench)), len(ledger.stages)
    ledger.begin_stage(options.method, is_listed=False)
    began = ledger.clock.elapsed
    try:
        with stop_on_signals(ledger.clock):  # a second signal forces a stuck method out
            plan = options.function(context)
        if plan is not None:
            context.offer(plan)
    except KeyboardInterrupt:
        raise
    except caught as error:
        cause = f"{type(error).__name__}: {error}"
        ledger.warnings.append(f"the method {options.method} failed: {cause}")
        return traceback.format_exc()
    finally:
        ENCLOSING.reset(token)
        ledger.begin_stage(options.method, is_listed=False)
        if len(ledger.stages) == stages:
            ledger.stages.append(
                Stage(options.method, ledger.evaluation.cost, ledger.clock.elapsed - began)
            )
            ledger.stage_bounds.append(ledger.bound)
    if context.best is None:
        ledger.warnings.append(f"the method {options.method} offered no plan")
    late = ledger.clock.elapsed - ledger.clock.limit
    if late > OVERRUN_SECONDS + OVERRUN_SHARE * ledger.clock.limit:
        ledger.warnings.append(
            f"the method {options.method} ran {late:.1f} s over its time limit: "
            "it should return once context.should_stop is true"
        )
    return None


def _initial_plan(instance: Instance, initial: Plan | PathLike | None) -> Plan | None:
    if initial is None:
        return None
    plan = initial if isinstance(initial, Plan) else read_plan(initial, instance)
    role = "the initial plan" if isinstance(initial, Plan) else f"{initial}: the initial plan"
    require_legal(instance, plan, role)
    return plan


def _result(
    ledger: Ledger, options: Options, paper: float, undeliverable: dict[str, str], error: str | None
) -> Result:
    cost, status = ledger.evaluation.cost, "feasible"
    is_sound = ledger.bound <= cost
    if ledger.certifier.proves(ledger.checked_bound(), cost) and is_sound:
        ledger.bound, status = cost, "optimal"
    if paper > cost:
        ledger.warnings.append(
            f"paper_bound ({amount(paper)}) exceeds the cost of this legal plan, so it is no "
            "lower bound here: it assumes that every reachable block is worth delivering"
        )
    missed = ledger.evaluation.missed_blocks
    if not ledger.clock.stopped and (text := cheap_miss_warning(ledger.rail, missed)):
        ledger.warnings.append(text)
    last_stage = ledger.stages[-1].name if ledger.stages else ledger.stage_name
    last = Moment(ledger.clock.elapsed, last_stage, cost, ledger.bound)
    return Result(
        instance=ledger.rail.instance,
        plan=ledger.plan,
        cost=cost,
        components=ledger.evaluation.components,
        lower_bound=ledger.bound,
        paper_bound=paper,
        status="interrupted" if ledger.clock.stopped else status,
        method=options.method,
        seed=options.seed,
        undeliverable=undeliverable,
        seconds=ledger.clock.elapsed,
        stages=tuple(ledger.stages),
        moves=ledger.moves,
        warnings=tuple(ledger.warnings),
        notes=tuple(ledger.notes),
        moments=(*(m._replace(cost=max(m.cost, cost)) for m in ledger.moments), last),
        bound_source=ledger.bound_source,
        found_by=ledger.found_by,
        stage_bounds=tuple(ledger.stage_bounds),
        error=error,
        schedule=ledger.extras.get("schedule", ()),
        fusion=ledger.extras.get("fusion", ()),
        sources=ledger.extras.get("sources", {}),
    )
