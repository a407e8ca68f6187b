"""The three bounds on the real instances, and what `hybrid` and `mip` reach there."""

from measure import compile_first, print_table, run_tdop

from tdop_core.named import best_known

REAL = ("ras1", "ras2")


def main() -> None:
    compile_first()
    best = {row["name"]: float(row["cost"]) for row in best_known().values()}
    rows = []
    for name in REAL:
        for method in ("paper", "lp", "mip"):
            found = run_tdop("bound", name, "--method", method, "--time-limit", 45)
            gap = best[name] / found["bound"] - 1
            figures = {
                "bound": found["bound"],
                "seconds": found["wall"],
                "gap of our best plan": gap,
            }
            rows.append({"instance": name, "method": method, **figures})
    print_table(rows)
    rows = []
    for name, method, seconds in (
        ("ras1", "hybrid", 50),
        ("ras2", "hybrid", 50),
        ("ras1", "mip", 45),
    ):
        found = run_tdop("solve", name, "--method", method, "--time-limit", seconds)
        rows.append(
            {
                "instance": name,
                "method": method,
                "cost after annealing": found["stages"][0]["cost"],
                **{key: found[key] for key in ("cost", "lower_bound", "gap")},
                "seconds": found["wall"],
                "peak MB": found["megabytes"],
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main()
