"""From the runs of a comparison to its summary and its significance tests."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import pandas as pd
from scipy.stats import wilcoxon

from tdop_mip.solving.result import relative_gap

SUMMARY_COLUMNS = [
    *("instance", "stations", "blocks", "method", "runs"),
    *("best", "mean", "worst", "spread", "seconds"),
    *("best_bound", "gap", "paper_gap", "best_known", "gap_to_best"),
]
TEST_COLUMNS = ["instance", "first", "second", "pairs", "first_wins", "second_wins", "p_value"]
ALL_INSTANCES = "(all instances)"


def summarise(runs: pd.DataFrame, instances: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    """One row for each instance and method. Every gap is that of the mean cost."""
    rows = []
    for (label, method), group in runs.groupby(["instance", "method"], sort=False):
        facts, costs = instances[label], group["cost"].dropna()
        # Rounding must not put the mean of equal costs below them, and so below a bound.
        mean = min(max(costs.mean(), costs.min()), costs.max())
        spread = 0.0 if len(costs) > 1 and costs.nunique() == 1 else costs.std()
        rows.append(
            (
                *(label, facts["stations"], facts["blocks"], method, len(costs)),
                *(costs.min(), mean, costs.max(), spread, group["seconds"].mean()),
                facts["best_bound"],
                _gap(mean, facts["best_bound"]),
                _gap(mean, group["paper_bound"].max()),
                facts["best_known"],
                _gap(mean, facts["best_known"]),
            )
        )
    return pd.DataFrame(rows, columns=SUMMARY_COLUMNS)


def paired_tests(runs: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """Wilcoxon's signed-rank test, two-sided: by seed on each instance, and by instance overall."""
    rows = []
    for first, second in combinations(methods, 2):
        overall = []
        for label, group in runs.groupby("instance", sort=False):
            costs = group.pivot(index="seed", columns="method", values="cost")
            costs = costs.reindex(columns=[first, second]).dropna()
            if len(costs):
                differences = costs[first] - costs[second]
                rows.append((label, first, second, *_signed_rank(differences)))
                # Seeds of one instance are not independent evidence about instances at large.
                overall.append(differences.mean() / (costs.to_numpy().mean() or 1))
        if len(overall) > 1:
            rows.append((ALL_INSTANCES, first, second, *_signed_rank(pd.Series(overall))))
    return pd.DataFrame(rows, columns=TEST_COLUMNS)


def _signed_rank(differences: pd.Series) -> tuple[int, int, int, float]:
    unequal = differences[differences != 0]
    p_value = float(wilcoxon(unequal).pvalue) if len(unequal) > 1 else 1.0
    return len(differences), int((unequal < 0).sum()), int((unequal > 0).sum()), p_value


def _gap(cost: float, reference: float) -> float:
    gap = relative_gap(cost, reference)
    return math.nan if gap is None or math.isnan(reference) else gap
