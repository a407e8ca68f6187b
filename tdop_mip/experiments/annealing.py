"""What the paper's annealing did at each temperature, and what FUSION added."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

_RUN = ["instance", "method", "seed"]
_WORKER = [*_RUN, "worker"]
Records = Sequence[Mapping[str, Any]]


def schedule_frame(records: Records) -> pd.DataFrame:
    frame = _rows(records, "schedule", ["temperature", "moves", "accepted", "best_cost"])
    rate = frame["accepted"].astype(float) / frame["moves"].astype(float)
    frame.insert(len(frame.columns) - 1, "acceptance", rate)
    return frame


def fusion_frame(records: Records) -> pd.DataFrame:
    return _rows(records, "fusion", ["cost_before", "cost_after"])


def _rows(records: Records, part: str, columns: list[str]) -> pd.DataFrame:
    rows = [{**{key: r[key] for key in _RUN}, **row} for r in records for row in r.get(part, ())]
    return pd.DataFrame(rows, columns=[*_WORKER, *columns])


def by_temperature(schedule: pd.DataFrame) -> pd.DataFrame:
    """Means over the seeds and workers that reached each temperature."""
    groups = schedule.groupby(["instance", "method", "temperature"], sort=False, as_index=False)
    return groups.agg(
        runs=("moves", "size"),
        mean_moves=("moves", "mean"),
        acceptance=("acceptance", "mean"),
        mean_best_cost=("best_cost", "mean"),
    )


def overview(schedule: pd.DataFrame, fusion: pd.DataFrame) -> pd.DataFrame:
    """For each instance and method, means over the seeds and workers."""
    ends = schedule.groupby(_WORKER, sort=False).agg(
        temperatures=("temperature", "size"),
        mean_moves=("moves", "sum"),
        first_acceptance=("acceptance", "first"),
        last_acceptance=("acceptance", "last"),
    )
    costs = fusion.groupby(_WORKER, sort=False).agg(
        mean_before_fusion=("cost_before", "mean"), mean_after_fusion=("cost_after", "mean")
    )
    return ends.join(costs).groupby(["instance", "method"], sort=False).mean().reset_index()
