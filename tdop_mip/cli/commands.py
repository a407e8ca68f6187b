"""The commands and their options. Each imports what it needs only when it runs."""

import json
import os
from collections.abc import Mapping
from typing import Annotated, Any

import typer
from typer import Argument, Option

import tdop_mip as tdop
from tdop_core.clock import Clock, stop_on_signals
from tdop_core.errors import InputError
from tdop_core.files import check_writable
from tdop_mip.cli import ILLEGAL_PLAN, INTERRUPTED, STARTED, tell

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Source = Annotated[
    str,
    Argument(
        metavar="INSTANCE", help="A .csv, .xls, .xlsx or .json file, or a name: example1, ras1, ..."
    ),
]
PlanFile = Annotated[str, Argument(metavar="PLAN", help="A plan file.")]
TimeLimit = Annotated[float | None, Option(help="Seconds for the whole call.", show_default="60")]
Seed = Annotated[int, Option(help="Seed of the random numbers.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
COOLING, COSTS = "The paper's annealing (sa, mip)", "Costs and limits"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(tdop.__version__)
        raise typer.Exit


@app.callback()
def tdop_command(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Train design optimization: cheap plans, and proven lower bounds on their cost."""


@app.command()
def solve(
    instance: Source,
    method: Annotated[str, Option(help="hybrid, lns, sa, mip or exact.")] = "hybrid",
    time_limit: TimeLimit = None,
    iterations: Annotated[int | None, Option(help="Annealing moves for each worker.")] = None,
    seed: Seed = 0,
    workers: Annotated[
        int | None, Option(help="Cores to use.", show_default="all, up to 8")
    ] = None,
    initial: Annotated[
        str | None, Option(metavar="PLAN", help="A legal plan to start from.")
    ] = None,
    out: Annotated[str | None, Option(metavar="PLAN", help="Save the plan here.")] = None,
    as_json: AsJson = False,
    start_temperature: Annotated[
        float | None, Option(rich_help_panel=COOLING, show_default="30000")
    ] = None,
    final_temperature: Annotated[
        float | None, Option(rich_help_panel=COOLING, show_default="100")
    ] = None,
    cooling_factor: Annotated[
        float | None, Option(rich_help_panel=COOLING, show_default="0.9")
    ] = None,
    cycle_length: Annotated[
        int | None,
        Option(
            help="Moves without a new best plan before the temperature drops.",
            rich_help_panel=COOLING,
            show_default="1000, or fitted to the limit",
        ),
    ] = None,
) -> None:
    """Find a plan, with its costs, a lower bound and the gap."""
    from tdop_mip.solving.options import checked_options

    given = _given(
        start_temperature=start_temperature,
        final_temperature=final_temperature,
        factor=cooling_factor,
        cycle_length=cycle_length,
    )
    cooling = tdop.Cooling(**given) if given else None
    options = checked_options(method, time_limit, iterations, seed, workers, cooling)
    if out is not None:
        _check_output(out, instance)
    problem, clock = tdop.read(instance), Clock(started=STARTED)
    with stop_on_signals(clock):
        from tdop_mip.cli.output import print_result
        from tdop_mip.solving.api import run_method

        result = run_method(problem, options, initial, clock, None)
        try:
            if out is not None:
                result.save(out)
            elif clock.stopped:
                _rescue(result)
        except InputError:
            _rescue(result)
            raise
        finally:
            _print_json(result.to_dict()) if as_json else print_result(result)
            _finish(result.warnings, False)
    _finish((), clock.stopped)


@app.command()
def check(instance: Source, plan: PlanFile, as_json: AsJson = False) -> None:
    """List every rule that a plan breaks, and its costs. Exit code 1 if it is illegal."""
    from tdop_mip.cli.output import print_evaluation

    problem = tdop.read(instance)
    found = tdop.evaluate(problem, tdop.read_plan(plan, problem))
    if as_json:
        verdict = {"feasible": found.feasible, "violations": list(map(str, found.violations))}
        _print_json({**verdict, "cost": found.cost, "components": found.components})
    else:
        print_evaluation(found)
    raise typer.Exit(0 if found.feasible else ILLEGAL_PLAN)


@app.command()
def bound(
    instance: Source,
    method: Annotated[str, Option(help="mip or lp (proven), or paper (not proven).")] = "mip",
    time_limit: TimeLimit = None,
    as_json: AsJson = False,
) -> None:
    """Compute a bound on the cost of any plan."""
    from tdop_mip.cli.output import print_bound
    from tdop_mip.solving.api import run_bound

    found = run_bound(instance, method, time_limit, Clock(started=STARTED), None)
    if as_json:
        _print_json({key: value for key, value in vars(found).items() if value != {}})
    else:
        print_bound(found)
    _finish(found.warnings, found.interrupted)


@app.command()
def compare(
    instances: Annotated[list[str], Argument(metavar="INSTANCE...", help="Files or names.")],
    methods: Annotated[str, Option(help="Separated by commas.")] = "sa,mip",
    seeds: Annotated[int, Option(help="How many seeds, from 0.")] = 3,
    time_limit: Annotated[float, Option(help="Seconds for each run.")] = 10.0,
    out: Annotated[str, Option(metavar="DIR", help="For the runs and the reports.")] = "results",
    workers: Annotated[int, Option(help="Cores for each run.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Run instances x methods x seeds and report the gaps. Run it again to resume."""
    from tdop_mip.cli.output import print_comparison

    comparison = tdop.compare(
        instances,
        [name.strip() for name in methods.split(",")],
        seeds=seeds,
        time_limit=time_limit,
        out=out,
        workers=workers,
        scheduler=scheduler,
        progress=True,
    )
    print_comparison(comparison, out)
    _finish(comparison.warnings, comparison.interrupted)


@app.command()
def report(
    instance: Source,
    plan: PlanFile,
    out: Annotated[str, Option(metavar="FILE", help="An .html or .xlsx file.")],
) -> None:
    """Write a plan's costs, map and tables to one file."""
    _check_output(out, instance, plan)
    problem = tdop.read(instance)
    chosen = tdop.read_plan(plan, problem)
    if violations := tdop.evaluate(problem, chosen).violations:
        tell(
            "error", "\n".join([f"{plan} is illegal, so it gets no report:", *map(str, violations)])
        )
        raise typer.Exit(ILLEGAL_PLAN)
    tdop.report(problem, chosen, out)
    tell("wrote", out)


def _cost(default: float) -> Any:
    return Option(rich_help_panel=COSTS, show_default=str(default))


@app.command()
def generate(
    context: typer.Context,
    stations: Annotated[int, Option(help="How many stations.")],
    blocks: Annotated[int, Option(help="How many blocks.")],
    out: Annotated[str, Option(metavar="FILE", help="A .csv, .xlsx or .json file.")],
    seed: Seed = 0,
    train_start_cost: Annotated[float | None, _cost(400)] = None,
    train_mile_cost: Annotated[float | None, _cost(10)] = None,
    work_event_cost: Annotated[float | None, _cost(350)] = None,
    car_mile_cost: Annotated[float | None, _cost(0.75)] = None,
    crew_imbalance_cost: Annotated[float | None, _cost(600)] = None,
    train_imbalance_cost: Annotated[float | None, _cost(1000)] = None,
    missed_car_cost: Annotated[float | None, _cost(5000)] = None,
    max_blocks_per_train: Annotated[int | None, _cost(8)] = None,
    max_swaps_per_block: Annotated[int | None, _cost(3)] = None,
    max_work_events: Annotated[int | None, _cost(4)] = None,
) -> None:
    """Make a random instance, after section 5.2 of the paper."""
    from tdop_core.formats.instance_files import INSTANCE_SUFFIXES

    check_writable(out, INSTANCE_SUFFIXES)
    changes = _given(**{name: context.params[name] for name in tdop.Parameters.__annotations__})
    tdop.write(tdop.generate(stations, blocks, seed, **changes), out)
    tell("wrote", out)


@app.command()
def convert(
    instance: Source, file: Annotated[str, Argument(help="A .csv, .xlsx or .json file.")]
) -> None:
    """Write an instance in another format."""
    _check_output(file, instance)
    tdop.write(tdop.read(instance), file)
    tell("wrote", file)


@app.command()
def export(
    instance: Source,
    file: Annotated[str, Argument(help="An .lp or .mps file.")],
    model: Annotated[str, Option(help="master or exact.")] = "master",
    initial: Annotated[
        str | None, Option(metavar="PLAN", help="Build on this plan, not on a short search.")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Write the master or the exact model for another solver."""
    from tdop_mip.solving.export import export_model

    export_model(tdop.read(instance), file, model, initial, seed)
    tell("wrote", file)


@app.command()
def instances() -> None:
    """List the named instances, with our best cost and bound for each."""
    from tdop_mip.cli.output import print_named_instances

    print_named_instances()


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _check_output(out: str, *inputs: str) -> None:
    target = check_writable(out)
    if target.exists() and any(os.path.exists(path) and target.samefile(path) for path in inputs):
        raise InputError(f"{out}: this is an input file, and would be overwritten")


def _rescue(result: "tdop.Result") -> None:
    """Save a plan that has no place of its own, so that the work is not lost."""
    import tempfile

    for folder in (os.curdir, None):
        try:
            handle, path = tempfile.mkstemp(".plan.json", "tdop-", folder)
        except OSError:
            continue
        os.close(handle)
        result.save(path)
        tell("saved the plan as", path)
        return


def _print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def _finish(warnings: tuple[str, ...], interrupted: bool) -> None:
    for warning in warnings:
        tell("warning", warning)
    if interrupted:
        raise typer.Exit(INTERRUPTED)
