"""The results of a comparison, as DataFrames."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tdop_core.evaluator import COMPONENTS
from tdop_core.files import PathLike, as_path
from tdop_mip.experiments import wording
from tdop_mip.experiments.annealing import fusion_frame, schedule_frame
from tdop_mip.experiments.statistics import gap_or_nan, paired_tests, summarise
from tdop_mip.experiments.store import Record, Store
from tdop_mip.experiments.study import BOUND
from tdop_mip.solving.result import Moment

_KEYS = ["instance", "method", "seed"]
RUN_COLUMNS = [
    *_KEYS,
    *("cost", "lower_bound", "gap", "paper_bound", "status", "seconds"),
    *COMPONENTS,
    *("found_by", "first_stage_cost", "best_bound", "gap_to_best_bound", "bound_source"),
]
_NOT_FLOATS = {*_KEYS, "status", "found_by", "bound_source"}
FROM_OUR_RECORDS = "best_known.csv"
UNRECORDED = "unrecorded"  # format 1 did not say where a bound came from


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The runs of instances x methods x seeds, and their statistics. Gaps are fractions.

    Attributes
    ----------
    runs
        One row for each run, as in ``runs.csv``. A failed run has the status ``failed``.
    summary
        For each instance and method: best, mean and worst cost, ``spread`` (the sample standard
        deviation), and the mean's gap to the best proven bound (``gap``), to the paper's bound
        (``paper_gap``) and to the best known cost (``gap_to_best``).
    tests
        Paired Wilcoxon signed-rank tests between methods, with Holm's correction over all rows
        and the rank-biserial correlation, which is positive where the first method is cheaper.
    history
        Cost and bound over time, for every run.
    settings
        The options, the instances' fingerprints, the package versions and the hardware.
    warnings, caveats
        What went wrong, and what a reader of the figures must know.
    interrupted
        Whether Ctrl-C ended the call.
    failures
        The ``error`` and ``traceback`` of each failed run.
    schedule, fusion
        For the paper's annealing: a row for each run, worker and temperature, and the costs
        before and after FUSION.
    """

    runs: pd.DataFrame
    summary: pd.DataFrame
    tests: pd.DataFrame
    history: pd.DataFrame
    settings: dict[str, Any]
    warnings: tuple[str, ...]
    caveats: tuple[str, ...]
    interrupted: bool = False
    failures: pd.DataFrame = field(default_factory=pd.DataFrame)
    schedule: pd.DataFrame = field(default_factory=pd.DataFrame)
    fusion: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return f"<Comparison: {len(self.runs)} runs of {', '.join(self.settings['methods'])}>"

    def _repr_html_(self) -> str:
        return self.summary.to_html(index=False, classes="tex2jax_ignore mathjax_ignore")


def read_comparison(folder: PathLike) -> Comparison:
    """Open the folder of a comparison, finished or not."""
    store = Store(as_path(folder))
    return assemble(store.settings, filter(None, (store.load(*key) for key in store.task_keys())))


def assemble(settings: dict[str, Any], found: Iterable[Record]) -> Comparison:
    records = list(found)
    instances = references(settings, records)
    runs = runs_frame(records, instances)
    moments = [(*(r[key] for key in _KEYS), *m) for r in records for m in r.get("history", [])]
    failures = [record for record in records if record["status"] == "failed"]
    return Comparison(
        runs=runs,
        summary=summarise(runs, instances, wording.budgets(settings)),
        tests=paired_tests(runs, settings["methods"]),
        history=pd.DataFrame(moments, columns=[*_KEYS, *Moment._fields]),
        settings=settings,
        warnings=(
            *_warnings(records),
            *(facts["fault"] for facts in instances.values() if "fault" in facts),
        ),
        caveats=tuple(wording.caveats(settings, records)),
        failures=pd.DataFrame(failures, columns=[*_KEYS, "error", "traceback"]).fillna(""),
        schedule=schedule_frame(records),
        fusion=fusion_frame(records),
    )


def references(settings: dict[str, Any], records: list[Record]) -> dict[str, dict[str, Any]]:
    """Each instance's facts, with the best cost and bound among its runs and our records."""
    instances = {}
    for label, facts in settings["instances"].items():
        own = [r for r in records if r["instance"] == label and r["status"] != "failed"]
        costs = [r["cost"] for r in own if "cost" in r]
        bounds = [(r["lower_bound"], r.get("bound_source", UNRECORDED)) for r in own]
        if facts["known_as"]:
            costs.append(facts["known_cost"])
            bounds.append((facts["known_bound"], FROM_OUR_RECORDS))
        cost = min(costs, default=math.nan)
        bound, source = max(bounds, key=lambda pair: pair[0], default=(math.nan, None))
        best = {**facts, "best_known": cost, "best_bound": bound, "bound_source": source}
        if bound > cost:
            fault = f"internal error: a bound on {label}, {bound}, is above the cost {cost}"
            best.update(best_bound=math.nan, bound_source=None, fault=fault)
        instances[label] = best
    return instances


def runs_frame(records: list[Record], instances: dict[str, dict[str, Any]]) -> pd.DataFrame:
    rows = [_row(r, instances[r["instance"]]) for r in records if r["method"] != BOUND]
    numbers = dict.fromkeys(set(RUN_COLUMNS) - _NOT_FLOATS, float)
    return pd.DataFrame(rows, columns=RUN_COLUMNS).astype(numbers)


def _row(record: Record, facts: dict[str, Any]) -> Record:
    if record["status"] == "failed":
        return {**record, "best_bound": facts["best_bound"]}
    cost, stages = record["cost"], record.get("stages", [])
    return {
        "found_by": next((stage["name"] for stage in stages if stage["cost"] <= cost), None),
        "bound_source": UNRECORDED,
        **record,
        **record["components"],
        "first_stage_cost": stages[0]["cost"] if stages else cost,
        "best_bound": facts["best_bound"],
        "gap_to_best_bound": gap_or_nan(cost, facts["best_bound"]),
    }


def _warnings(records: list[Record]) -> Iterator[str]:
    for record in records:
        is_failed = record["status"] == "failed"
        texts = [f"failed: {record['error']}"] if is_failed else record.get("warnings", ())
        run = f"{record['instance']}, {record['method']}, seed {record['seed']}"
        yield from (f"{run}: {text}" for text in texts)
