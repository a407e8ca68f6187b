"""``tdop compare``."""

from typing import Annotated

from typer import Argument, Option

import tdop_mip as tdop
from tdop_mip.cli.console import finish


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
    _print_comparison(comparison, out)
    finish(comparison.warnings, comparison.interrupted)


def _print_comparison(comparison: "tdop.Comparison", folder: str) -> None:
    from tdop_mip.cli.output import print_table, say
    from tdop_mip.experiments.renderings import cells

    summary, keys = comparison.summary, ["instance", "method"]
    costs = summary[[*keys, "runs", "best", "mean", "worst", "spread", "seconds"]]
    gaps = summary[[*keys, "best_bound", "gap", "paper_gap", "best_known", "gap_to_best"]]
    for frame in (costs, gaps, comparison.tests):
        print_table(*cells(frame))
    say(
        *comparison.caveats,
        f"{len(comparison.runs)} runs in {folder}: see report.html and runs.csv",
    )
