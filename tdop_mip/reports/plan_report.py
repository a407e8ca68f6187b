"""The report of one plan, as an HTML page or as the competition's ``Output-*`` sheets."""

from functools import partial
from typing import Any

import pandas as pd

from tdop_core.display import amount
from tdop_core.files import PathLike, atomic_write, check_writable, write_text
from tdop_core.formats.workbook_format import write_sheets
from tdop_core.instance import Instance
from tdop_core.plan import Plan
from tdop_core.rail_arrays import RailArrays
from tdop_core.records import Parameters
from tdop_core.undeliverable import undeliverable_blocks
from tdop_mip.reports.charts import draw_components
from tdop_mip.reports.maps import plot_network
from tdop_mip.reports.page import drawn, picture, render, table
from tdop_mip.reports.plan_tables import plan_tables

Tables = dict[str, pd.DataFrame]


def report(instance: Instance, plan: Plan, path: PathLike) -> None:
    """Write a legal plan's report to one ``.html`` or ``.xlsx`` file."""
    suffix = check_writable(path, (".html", ".xlsx")).suffix.lower()
    tables = plan_tables(instance, plan)
    if suffix == ".html":
        write_text(path, _html(instance, plan, tables))
    else:
        with atomic_write(path) as draft:
            write_sheets(draft, _output_sheets(tables))


def _html(instance: Instance, plan: Plan, tables: Tables) -> str:
    rail = RailArrays(instance)
    costs = dict(tables["costs"].itertuples(index=False, name=None))
    missed = int((tables["blocks"]["status"] == "missed").sum())
    facts = {
        "cost": amount(costs.pop("total")),
        "trains": len(plan.trains),
        "blocks": f"{len(instance.blocks) - missed} delivered, {missed} missed",
        "network": f"{len(instance.stations)} stations, {len(instance.links)} links",
        **_limits(instance.parameters),
    }
    costs_table, *others = (
        table(name.replace("_", " ").capitalize(), t) for name, t in tables.items()
    )
    sections = [
        costs_table,
        picture(
            "Costs and the paper's bound",
            drawn((8, 4.5), partial(draw_components, rail, costs, None)),
        ),
        picture("Map", drawn((12, 8), partial(plot_network, instance, plan))),
        *others,
    ]
    if reasons := undeliverable_blocks(rail):
        frame = pd.DataFrame(list(reasons.items()), columns=["block", "reason"])
        sections.append(table("Never deliverable", frame))
    return render(f"Plan for {instance.name}", facts, [], sections)


def _limits(parameters: Parameters) -> dict[str, str]:
    """The readings of the rules that the plan is legal under, and the columns that they limit."""
    blocks, trains = parameters.max_blocks_per_train, "a link's max trains"
    return {
        "limit of blocks": f"{blocks} aboard a train at once (most aboard)"
        if parameters.count_blocks_aboard
        else f"{blocks} on a train's whole route (blocks)",
        "limit of trains": f"{trains}, for each direction apart (forward, reverse)"
        if parameters.count_directions_apart
        else f"{trains}, for both directions together (trains)",
    }


def _output_sheets(tables: Tables) -> dict[str, list[tuple[Any, ...]]]:
    rows = {name: list(frame.itertuples(index=False, name=None)) for name, frame in tables.items()}

    def total(name: str, column: str) -> float:
        return round(float(tables[name][column].sum()), 9)

    legs_total = (
        "Total costs",
        *[None] * 4,
        total("legs", "swap_cost"),
        None,
        None,
        total("legs", "car_miles"),
    )
    return {
        "Output-Train Routes": _sheet(
            "Table 6. Train Routes Solution",
            "Train Name|Sequence|Node|Cumulative Miles|Set-off Cars|Pick-up Cars|OutBound Cars|"
            "Crew Change Flag",
            [(train, position + 1, *rest) for train, position, *rest in rows["stops"]],
        ),
        "Output-BTA": _sheet(
            "Table 7. Block-To-Train Assignment Solution",
            "Block|Sequence|Train|Start Node|End Node|Block Swap Cost|Segment Miles|"
            "# of Cars|Car Miles",
            [*rows["legs"], legs_total],
        ),
        "Output-Crew to Train": _sheet(
            "Table 8. Crew to Train Assignment",
            "Crew Dist|TrainID|Forward|Reverse",
            [(f"{a} - {b}", *rest) for a, b, *rest in rows["crews"]],
        ),
        "Output-Crew Imbalance": _sheet(
            "Table 9. Crew Imbalance Information",
            "Direction I|Direction II|Direction I # of Trains|Direction II # of Trains|"
            "Crew Imbalance",
            [
                *((f"{a} -> {b}", f"{b} -> {a}", *rest) for a, b, *rest in rows["crew_imbalance"]),
                (None, None, None, "Total Crew Imbalance", total("crew_imbalance", "imbalance")),
            ],
        ),
        "Output-Train Imbalance": _sheet(
            "Table 10. Train Imbalance Information",
            "Yard|Originating Trains|Terminating Trains|Train Imbalance",
            [
                *rows["train_imbalance"],
                (None, None, "Total Train Imbalance", total("train_imbalance", "imbalance")),
            ],
        ),
        "Output-Summary": _sheet(
            "Output summary",
            "Objective function component|Cost",
            [(label, dict(rows["costs"])[key]) for key, label in _SUMMARY_LABELS.items()],
        ),
    }


_SUMMARY_LABELS = {
    "locomotive": "Train start cost",
    "train_travel": "Total train travel cost",
    "car_travel": "Total car travel cost",
    "work_event": "Work event cost",
    "block_swap": "Block Swap cost",
    "crew_imbalance": "Crew imbalance cost",
    "train_imbalance": "Train imbalance cost",
    "missed_cars": "Missed cars cost",
    "total": "Total Cost",
}


def _sheet(title: str, header: str, rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """The competition's layout: an empty row, the title, then the table from the second column."""
    return [(), (title,), *((None, *row) for row in (header.split("|"), *rows))]
