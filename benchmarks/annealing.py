"""`sa` and `lns` side by side on the real instances, each run in a process of its own."""

import argparse
import json
from statistics import mean, median

from measure import compile_first, print_table, run_json

import tdop_mip as tdop

PAPER_BEST = {"ras1": 1_999_315, "ras2": 3_155_267}


def one_run(name: str, method: str, seconds: str, seed: str) -> None:
    result = tdop.solve(name, method, time_limit=float(seconds), seed=int(seed))
    stage = result.stages[-1].seconds
    passed = [m.seconds for m in result.moments if m.cost < PAPER_BEST[name]]
    first = min(passed, default=None)
    print(json.dumps({"cost": result.cost, "rate": result.moves / stage, "passed": first}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--methods", default="sa,lns")
    parser.add_argument("--one-run", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one_run:
        one_run(*options.one_run)
        return
    compile_first()
    rows = []
    for name in PAPER_BEST:
        for method in options.methods.split(","):
            command = (__file__, "--one-run", name, method, options.seconds)
            runs = [run_json(*command, seed) for seed in range(options.seeds)]
            costs = [run["cost"] for run in runs]
            passed = [run["passed"] for run in runs if run["passed"] is not None]
            rows.append(
                {
                    "instance": name,
                    "method": method,
                    "best": round(min(costs)),
                    "mean": mean(costs),
                    "worst": round(max(costs)),
                    "moves a second": round(mean(run["rate"] for run in runs), -3),
                    "peak MB": max(run["megabytes"] for run in runs),
                    "longest process, s": max(run["wall"] for run in runs),
                    "runs below the paper's best": len(passed),
                    "median s to pass it": round(median(passed), 2) if passed else None,
                }
            )
    print_table(rows)


if __name__ == "__main__":
    main()
