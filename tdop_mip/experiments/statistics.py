"""From the runs of a comparison to its summary and its significance tests."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata, wilcoxon

from tdop_mip.solving.result import relative_gap

SUMMARY_COLUMNS = [
    *("instance", "stations", "blocks", "method", "runs"),
    *("best", "mean", "worst", "spread", "seconds"),
    *("best_bound", "gap", "paper_gap", "best_known", "gap_to_best"),
    *("proved", "bound_source", "failed", "budget"),
]
TEST_COLUMNS = [
    *("instance", "first", "second", "pairs", "first_wins", "second_wins"),
    *("p_value", "p_holm", "effect_size"),
]
ALL_INSTANCES = "(all instances)"


def summarise(
    runs: pd.DataFrame, instances: Mapping[str, Mapping[str, Any]], budgets: Mapping[str, str]
) -> pd.DataFrame:
    """One row for each instance and method. Every gap is that of the mean cost."""
    rows = []
    for (label, method), group in runs.groupby(["instance", "method"], sort=False):
        facts, costs = instances[label], group["cost"].dropna()
        # Rounding must not put the mean of equal costs below them, and so below a bound.
        mean = min(max(costs.mean(), costs.min()), costs.max())
        spread = 0.0 if len(costs) > 1 and costs.nunique() == 1 else costs.std()
        proved, failed = (int((group["status"] == word).sum()) for word in ("optimal", "failed"))
        rows.append(
            (
                *(label, facts["stations"], facts["blocks"], method, len(costs)),
                *(costs.min(), mean, costs.max(), spread, group["seconds"].mean()),
                facts["best_bound"],
                gap_or_nan(mean, facts["best_bound"]),
                gap_or_nan(mean, group["paper_bound"].max()),
                facts["best_known"],
                gap_or_nan(mean, facts["best_known"]),
                *(proved, facts["bound_source"], failed, budgets[method]),
            )
        )
    return pd.DataFrame(rows, columns=SUMMARY_COLUMNS)


def paired_tests(runs: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """Wilcoxon's signed-rank test, two-sided: by seed on each instance, and by instance overall."""
    tables = {
        label: group.pivot(index="seed", columns="method", values="cost").reindex(columns=methods)
        for label, group in runs.groupby("instance", sort=False)
    }
    rows = []
    for first, second in combinations(methods, 2):
        overall = []
        for label, table in tables.items():
            if len(costs := table[[first, second]].dropna().to_numpy()):
                differences = costs[:, 0] - costs[:, 1]
                rows.append((label, first, second, *_signed_rank(differences)))
                # Seeds of one instance are not independent evidence about instances at large.
                overall.append(differences.mean() / (costs.mean() or 1))
        if len(overall) > 1:
            rows.append((ALL_INSTANCES, first, second, *_signed_rank(np.array(overall))))
    tests = pd.DataFrame(rows, columns=[name for name in TEST_COLUMNS if name != "p_holm"])
    return tests.assign(p_holm=holm(tests["p_value"].to_numpy(float)))[TEST_COLUMNS]


def _signed_rank(differences: np.ndarray) -> tuple[int, int, int, float, float]:
    """The effect size is the rank-biserial correlation: 1 if the first is cheaper in every pair."""
    unequal = differences[differences != 0]
    p_value = float(wilcoxon(unequal).pvalue) if len(unequal) > 1 else 1.0
    ranks = rankdata(np.abs(unequal))
    effect = float(ranks @ -np.sign(unequal) / ranks.sum()) + 0.0 if len(unequal) else 0.0
    return len(differences), int((unequal < 0).sum()), int((unequal > 0).sum()), p_value, effect


def holm(p_values: np.ndarray) -> np.ndarray:
    """The k-th smallest of n is multiplied by n - k + 1, and is no smaller than those before it."""
    order = np.argsort(p_values, kind="stable")
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1.0)


def gap_or_nan(cost: float, reference: float) -> float:
    gap = relative_gap(cost, reference)
    return math.nan if gap is None or math.isnan(reference) else gap
