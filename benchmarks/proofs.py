"""How large a random instance `exact` proves within a minute."""

import argparse
from statistics import median

from measure import compile_first, print_table

import tdop_mip as tdop


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", default="8x12,9x15,10x20", help="stations x blocks")
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    compile_first()
    rows = []
    for size in options.sizes.split(","):
        stations, blocks = map(int, size.split("x"))
        instances = (tdop.generate(stations, blocks, seed) for seed in range(options.seeds))
        results = [tdop.solve(instance, "exact", time_limit=60) for instance in instances]
        proved = [result.seconds for result in results if result.status == "optimal"]
        rows.append(
            {
                "stations": stations,
                "blocks": blocks,
                "proved": f"{len(proved)} of {len(results)}",
                "median s": round(median(result.seconds for result in results), 1),
                "slowest proof, s": round(max(proved), 1) if proved else None,
                "largest gap left": max(result.gap or 0 for result in results),
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main()
