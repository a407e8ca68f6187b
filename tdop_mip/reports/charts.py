"""Charts of costs, bounds and gaps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, PercentFormatter

from lower_bounds.paper import paper_bound
from tdop_core.display import amount
from tdop_core.rail_arrays import RailArrays

if TYPE_CHECKING:
    from tdop_mip.experiments.comparison import Comparison
    from tdop_mip.solving.result import Result

MARKERS = "os^Dv"


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (7, 4)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def plot_history(result: Result, ax: Axes | None = None) -> Axes:
    """The best cost and the proven bound over time."""
    return draw_histories({result.method: result.history}, result.instance.name, axes_or_new(ax))


def draw_histories(histories: Mapping[str, pd.DataFrame], title: str, ax: Axes) -> Axes:
    for number, (method, history) in enumerate(histories.items()):
        for column, style, name in (("cost", "-", "cost"), ("lower_bound", "--", "proven bound")):
            ax.step(
                history["seconds"],
                history[column],
                style,
                where="post",
                color=f"C{number}",
                marker="o",
                markevery=[-1],
                markersize=4,
                label=f"{method}: {name}",
            )
    last = pd.DataFrame([history.iloc[-1] for history in histories.values()])
    # The first plans and bounds are far off, and would flatten what happens later.
    low, high = last["lower_bound"].max(), last["cost"].max()
    room = max(high - low, 0.005 * high) or 1.0
    ax.set(xlabel="seconds", ylabel="cost", xlim=(0, None), ylim=(max(low - room, 0), high + room))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
    ax.set_title(title, parse_math=False)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    ax.grid(alpha=0.3)
    return ax


def plot_components(result: Result, ax: Axes | None = None) -> Axes:
    """The eight costs beside the terms of the paper's bound; the total beside both bounds."""
    rail = RailArrays(result.instance)
    return draw_components(rail, result.components, result.lower_bound, axes_or_new(ax, (8, 5)))


def draw_components(
    rail: RailArrays, components: Mapping[str, float], lower_bound: float | None, ax: Axes
) -> Axes:
    total, terms = paper_bound(rail)
    names = [*components, "total"]
    series = {
        "plan": {**components, "total": sum(components.values())},
        "paper's bound": {**terms, "total": total},
        "proven bound": {} if lower_bound is None else {"total": lower_bound},
    }
    for number, (label, values) in enumerate(series.items()):
        if values:
            places = [names.index(name) + 0.29 * (number - 0.5) for name in values]
            bars = ax.barh(places, list(values.values()), 0.28, label=label)
            ax.bar_label(bars, list(map(amount, values.values())), padding=3, fontsize=7)
    ax.set_yticks(range(len(names)), [name.replace("_", " ") for name in names])
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
    ax.locator_params(axis="x", nbins=5)
    ax.margins(x=0.18)
    ax.invert_yaxis()
    ax.set_xlabel("cost")
    ax.set_title(rail.instance.name, parse_math=False)
    ax.legend(fontsize="small", loc="upper right")
    return ax


def plot_gaps(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each method's gap to the best proven bound, by instance size: mean, best and worst seed."""
    ax = axes_or_new(ax, (8, 4.5))
    summary = comparison.summary.sort_values(["blocks", "stations"], kind="stable")
    instances = summary.drop_duplicates("instance")
    place = {label: index for index, label in enumerate(instances["instance"])}
    methods = comparison.settings["methods"]
    for number, method in enumerate(methods):
        rows = summary[summary["method"] == method].dropna(subset="gap")
        bound = rows["best_bound"].where(rows["best_bound"] > 0, np.inf)
        errors = [(rows["mean"] - rows["best"]) / bound, (rows["worst"] - rows["mean"]) / bound]
        x = [place[label] + 0.12 * (number - (len(methods) - 1) / 2) for label in rows["instance"]]
        ax.errorbar(x, rows["gap"], np.array(errors), fmt=MARKERS[number], capsize=3, label=method)
    labels = [
        f"{label}\n{n} blocks" for label, n in zip(instances["instance"], instances["blocks"])
    ]
    ax.set_xticks(
        range(len(labels)), labels, parse_math=False, fontsize=8, rotation=90 * (len(labels) > 8)
    )
    ax.set(ylabel="gap to the best proven bound", xlim=(-0.5, max(len(labels), 1) - 0.5))
    top = max(ax.get_ylim()[1] if summary["gap"].max() > 0 else 0, 0.001)
    ax.set_ylim(-0.04 * top, top)
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    ax.legend()
    ax.grid(axis="y", alpha=0.3)
    return ax
