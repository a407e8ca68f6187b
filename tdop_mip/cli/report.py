"""``tdop report``."""

from typing import Annotated

import typer
from typer import Option

import tdop_mip as tdop
from tdop_mip.cli.arguments import (
    PlanFile,
    Settings,
    Source,
    check_output,
    read_instance,
)
from tdop_mip.cli.console import FAILED, tell


def report(
    instance: Source,
    plan: PlanFile,
    out: Annotated[str, Option(metavar="FILE", help="An .html or .xlsx file.")],
    settings: Settings = None,
) -> None:
    """Write a plan's costs, map and tables to one file."""
    check_output(out, instance, plan)
    problem = read_instance(instance, settings)
    chosen = tdop.read_plan(plan, problem)
    if violations := tdop.evaluate(problem, chosen).violations:
        tell(
            "error", "\n".join([f"{plan} is illegal, so it gets no report:", *map(str, violations)])
        )
        raise typer.Exit(FAILED)
    tdop.report(problem, chosen, out)
    tell("wrote", out)
