"""Time and memory of the default method at 1, 3 and 10 times the blocks of ras2."""

import tempfile
from pathlib import Path

from measure import compile_first, print_table, run_tdop

import tdop_mip as tdop


def main() -> None:
    compile_first()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for stations, blocks in ((100, 370), (300, 1110), (1000, 3700)):
            tdop.write(
                tdop.generate(stations, blocks, seed=1), path := Path(folder) / "instance.csv"
            )
            first = run_tdop("solve", path, "--method", "lns", "--iterations", 0)
            found = run_tdop("solve", path, "--time-limit", 45)
            rows.append(
                {
                    "stations": stations,
                    "blocks": blocks,
                    "s to a first plan": first["wall"],
                    "MB for it": first["megabytes"],
                    "seconds": found["wall"],
                    "peak MB": found["megabytes"],
                    "gap": found["gap"],
                    "bound from": found["bound_source"],
                }
            )
    print_table(rows)


if __name__ == "__main__":
    main()
