"""Results as tables for a terminal."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tdop_core import named
from tdop_core.display import amount, percent, printable

if TYPE_CHECKING:
    from tdop_mip import Bound, Comparison, Evaluation, Result

MOST_TRAINS_SHOWN = 20
MOST_BLOCKS_SHOWN = 30
WIDTH_OFF_TERMINAL = 160


def print_result(result: Result) -> None:
    _print_plan(result)
    _print_table(["never deliverable", "reason"], result.undeliverable.items(), "ll")
    stages = ((name, amount(cost), f"{seconds:.1f}") for name, cost, seconds in result.stages)
    _print_table(["stage", "cost", "seconds"], stages, "lrr")
    _print_costs(result.components, result.cost)
    bounds = [
        ("lower bound (proven)", amount(result.lower_bound), percent(result.gap)),
        ("paper's bound", amount(result.paper_bound), percent(result.paper_gap)),
    ]
    _print_table(["bound", "value", "gap"], bounds, "lrr")
    run = f"{result.method}, seed {result.seed}, {result.seconds:.1f} s"
    _say(
        *result.notes,
        f"{result.instance.name}: {result.status}, cost {amount(result.cost)} ({run})",
    )


def _print_plan(result: Result) -> None:
    plan, blocks = result.plan, result.instance.blocks
    routes = {train.id: train.route for train in plan.trains}
    shown = list(routes.items())[:MOST_TRAINS_SHOWN]
    _print_table(["train", "route"], ((name, " > ".join(route)) for name, route in shown), "ll")
    journeys = {
        block.name: ", ".join(
            f"{routes[t][board]} > {routes[t][alight]} on {t}"
            for t, board, alight in plan.blocks.get(block.name, ())
        )
        or ("already there" if block.origin == block.destination else "missed")
        for block in blocks[:MOST_BLOCKS_SHOWN]
    }
    if len(routes) <= MOST_TRAINS_SHOWN and len(blocks) <= MOST_BLOCKS_SHOWN:
        _print_table(["block", "journey"], journeys.items(), "ll")
    else:
        size = f"{len(routes)} trains carry {len(plan.blocks)} of {len(blocks)} blocks"
        _say(f"{size}. To see it all, save the plan with --out and use 'tdop report'.", "")


def print_evaluation(evaluation: Evaluation) -> None:
    _print_costs(evaluation.components, evaluation.cost)
    verdict = "legal" if evaluation.feasible else "illegal"
    _say(*map(str, evaluation.violations), f"The plan is {verdict}.")


def print_bound(found: Bound) -> None:
    if found.components:
        _print_costs(found.components, found.bound)
    kind = (
        "paper's bound (not proven)" if found.method == "paper" else f"lower bound ({found.method})"
    )
    _say(*found.notes, f"{kind}: {amount(found.bound)} in {found.seconds:.1f} s")


def print_comparison(comparison: Comparison, folder: str) -> None:
    from tdop_mip.experiments.renderings import cells

    summary, keys = comparison.summary, ["instance", "method"]
    costs = summary[[*keys, "runs", "best", "mean", "worst", "spread", "seconds"]]
    gaps = summary[[*keys, "best_bound", "gap", "paper_gap", "best_known", "gap_to_best"]]
    for frame in (costs, gaps, comparison.tests):
        _print_table(*cells(frame))
    _say(
        *comparison.caveats,
        f"{len(comparison.runs)} runs in {folder}: see report.html and runs.csv",
    )


def print_named_instances() -> None:
    rows = (
        (
            *(row[key] for key in ("name", "stations", "blocks")),
            *(amount(float(row[key])) for key in ("cost", "lower_bound")),
            "optimal" if row["optimal"] == "yes" else "",
        )
        for row in named.best_known().values()
    )
    _print_table(
        ["name", "stations", "blocks", "best cost", "lower bound", "proof"], rows, "lrrrrl"
    )


def _print_costs(components: Mapping[str, float], total: float) -> None:
    rows = [(name, amount(value)) for name, value in {**components, "total": total}.items()]
    _print_table(["component", "cost"], rows, "lr")


def _print_table(header: Sequence[str], rows: Iterable[Sequence[str]], alignment: str) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title, side in zip(header, alignment):
        table.add_column(title, justify="left" if side == "l" else "right", overflow="fold")
    for row in rows:
        # As Text, a name such as [red] is not taken for markup.
        table.add_row(*(Text(printable(cell)) for cell in row))
    if table.row_count:
        console = Console()
        # A route may be folded to fit a terminal, but a number never.
        if not console.is_terminal or "r" in alignment:
            console.width = max(console.width, WIDTH_OFF_TERMINAL)
        with console.capture() as drawn:
            console.print(table)
        text = "".join(line.rstrip() + "\n" for line in drawn.get().splitlines())
        print(text)


def _say(*lines: str) -> None:
    print(printable("\n".join(lines)))
