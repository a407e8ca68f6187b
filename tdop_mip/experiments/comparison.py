"""The results of a comparison, as DataFrames."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tdop_core import named
from tdop_core.evaluator import COMPONENTS
from tdop_core.files import PathLike, as_path
from tdop_mip.experiments.statistics import paired_tests, summarise
from tdop_mip.experiments.store import Store
from tdop_mip.experiments.tasks import BOUND
from tdop_mip.solving.result import Moment

_KEYS = ["instance", "method", "seed"]
RUN_COLUMNS = [
    *_KEYS,
    "cost",
    "lower_bound",
    "gap",
    "paper_bound",
    "status",
    "seconds",
    *COMPONENTS,
]
DATA_CAVEAT = (
    "The competition's files date from August 2011, and its description was updated in March 2012, "
    "so published costs may be for slightly different data. "
    "Published times come from other hardware."
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Instances x methods x seeds under one time limit.

    Attributes
    ----------
    runs
        One row for each run, as in ``runs.csv``. A failed run has the status ``failed``.
    summary
        For each instance and method: best, mean and worst cost, ``spread`` (the sample standard
        deviation), and the mean's gap to the best proven bound (``gap``), to the paper's bound
        and to the best known cost. Gaps are fractions.
    tests
        Paired Wilcoxon signed-rank tests between methods, not corrected for their number.
    history
        Cost and bound over time, for every run.
    settings
        The options, the instances' fingerprints, the package versions and the hardware.
    """

    runs: pd.DataFrame
    summary: pd.DataFrame
    tests: pd.DataFrame
    history: pd.DataFrame
    settings: dict[str, Any]
    warnings: tuple[str, ...]
    caveats: tuple[str, ...]
    interrupted: bool = False

    def __repr__(self) -> str:
        return f"<Comparison: {len(self.runs)} runs of {', '.join(self.settings['methods'])}>"

    def _repr_html_(self) -> str:
        return self.summary.to_html(index=False, classes="tex2jax_ignore mathjax_ignore")


def read_comparison(folder: PathLike) -> Comparison:
    """Open the folder of a comparison, finished or not."""
    store = Store(as_path(folder))
    return assemble(store.settings, filter(None, (store.load(*key) for key in store.task_keys())))


def runs_frame(records: Iterable[dict[str, Any]]) -> pd.DataFrame:
    rows = [{**r, **r.get("components", {})} for r in records if r["method"] != BOUND]
    numbers = dict.fromkeys(set(RUN_COLUMNS) - {*_KEYS, "status"}, float)
    return pd.DataFrame(rows, columns=RUN_COLUMNS).astype(numbers)


def assemble(settings: dict[str, Any], found: Iterable[dict[str, Any]]) -> Comparison:
    records = list(found)
    runs = runs_frame(records)
    warnings = [
        f"{r['instance']}, {r['method']}, seed {r['seed']}: {text}"
        for r in records
        for text in (
            [f"failed: {r['error']}"] if r["status"] == "failed" else r.get("warnings", [])
        )
    ]
    instances = {}
    for label, facts in settings["instances"].items():
        own = [record for record in records if record["instance"] == label]
        cost = min(_values(own, "cost", facts["known_cost"]), default=math.nan)
        bound = max(_values(own, "lower_bound", facts["known_bound"]), default=math.nan)
        if bound > cost:
            warnings.append(
                f"internal error: a bound on {label}, {bound}, is above the cost {cost}"
            )
            bound = math.nan
        instances[label] = {**facts, "best_known": cost, "best_bound": bound}
    caveats = []
    if any(facts["known_as"] in named.COMPETITION for facts in instances.values()):
        caveats.append(DATA_CAVEAT)
    setups = {f"{r['hardware']} with {r['versions']}" for r in records if "hardware" in r}
    if len(setups) > 1:
        caveats.append(f"The runs differ in hardware or packages: {'; '.join(sorted(setups))}.")
    moments = [(*(r[key] for key in _KEYS), *m) for r in records for m in r.get("history", [])]
    return Comparison(
        runs,
        summarise(runs, instances),
        paired_tests(runs, settings["methods"]),
        pd.DataFrame(moments, columns=[*_KEYS, *Moment._fields]),
        settings,
        tuple(warnings),
        tuple(caveats),
    )


def _values(records: list[dict[str, Any]], key: str, known: float | None) -> list[float]:
    return [value for value in (known, *(r.get(key) for r in records)) if value is not None]
