"""The HTML report of a comparison."""

from functools import partial

from tdop_mip.experiments.comparison import Comparison
from tdop_mip.reports.charts import draw_histories, plot_gaps
from tdop_mip.reports.page import picture, render, table

MOST_HISTORIES = 8
SUMMARY_NOTE = (
    "Spread is the standard deviation over the seeds. Each gap is (mean - reference) / reference: "
    "to the best proven bound, to the paper's bound (not proven), and to the best known cost."
)
TESTS_NOTE = (
    "Wilcoxon signed-rank test, two-sided, paired by seed; over all instances, paired by instance. "
    "With fewer than six unequal pairs, p cannot fall below 0.05."
)


def comparison_html(comparison: Comparison) -> str:
    settings = comparison.settings
    facts = {
        "methods": ", ".join(settings["methods"]),
        "seeds": settings["seeds"],
        "time limit": f"{settings['time_limit']:g} s a run",
        "cores for each run": settings["workers"],
        "hardware": settings["hardware"],
        "versions": ", ".join(f"{name} {number}" for name, number in settings["versions"].items()),
    }
    sections = [
        table("Summary", comparison.summary, SUMMARY_NOTE),
        picture("Gaps", (9, 4.5), partial(plot_gaps, comparison)),
        table("Significance", comparison.tests, TESTS_NOTE),
        table("Runs", comparison.runs, "Here the bound and the gap are each run's own."),
    ]
    first_seed = comparison.history[comparison.history["seed"] == 0]
    for label, runs in list(first_seed.groupby("instance", sort=False))[-MOST_HISTORIES:]:
        histories = dict(list(runs.groupby("method", sort=False)))
        draw = partial(draw_histories, histories, f"{label}, seed 0")
        sections.append(picture(f"{label} over time", (9, 3.5), draw))
    return render(
        "Comparison of methods", facts, [*comparison.warnings, *comparison.caveats], sections
    )
