"""The README's table and picture: annealing against MIP on the small suite instances."""

from pathlib import Path

from matplotlib.figure import Figure
from measure import print_table

import tdop_mip as tdop

SMALL = ["s5-b7", "s6-b9", "s8-b12", "s10-b20", "s15-b30", "s20-b40"]


def main() -> None:
    comparison = tdop.compare(SMALL, ["sa", "mip", "lns"], seeds=3, time_limit=10)
    rows = []
    for name, group in comparison.summary.groupby("instance", sort=False):
        rows.append({"instance": name, "proven bound": round(group["best_bound"].iloc[0])})
        for method, cost, gap in zip(group["method"], group["mean"], group["gap"]):
            rows[-1][method] = f"{cost:,.0f} ({gap:.2%})"
    print_table(rows)
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    tdop.plot_gaps(comparison, figure.subplots())
    figure.savefig(Path(__file__).parents[1] / "docs" / "gaps.png", dpi=110)


if __name__ == "__main__":
    main()
