"""The bounds on the real instances, their certificates, and what `hybrid` and `mip` reach there."""

import argparse
import tempfile
from pathlib import Path

from measure import compile_first, print_table, run_tdop

from tdop_core.named import best_known

BOUNDS = [("ras1", "lp", 10), ("ras2", "lp", 25), ("ras1", "mip", 120)]
SOLVES = [("ras1", "hybrid", 50), ("ras2", "hybrid", 50), ("ras1", "sa", 60), ("ras1", "mip", 60)]


def bound_row(name: str, method: str, seconds: int, proof: Path) -> dict:
    best = {row["name"]: float(row["cost"]) for row in best_known().values()}[name]
    saving = ["--certificate", proof] if method == "lp" else []
    found = run_tdop("bound", name, "--method", method, "--time-limit", seconds, *saving)
    verdict = run_tdop("verify", name, proof) if saving else {}
    assert verdict.get("valid", True)
    return {
        "instance": name,
        "method": method,
        "seconds": found["wall"],
        "bound": found["bound"],
        "gap of our best plan": best / found["bound"] - 1,
        "verified bound": verdict.get("bound"),
        "s to verify": verdict.get("wall"),
        "certificate, MB": round(proof.stat().st_size / 1e6, 1) if saving else None,
    }


def solve_row(name: str, method: str, seconds: int, seed: int) -> dict:
    found = run_tdop("solve", name, "--method", method, "--time-limit", seconds, "--seed", seed)
    return {
        "instance": name,
        "method": method,
        "cost after annealing": found["stages"][0]["cost"],
        **{key: found[key] for key in ("cost", "lower_bound", "bound_source", "gap")},
        "seconds": found["wall"],
        "peak MB": found["megabytes"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    compile_first()
    with tempfile.TemporaryDirectory() as folder:
        print_table([bound_row(*run, Path(folder) / "proof.json") for run in BOUNDS])
    print_table([solve_row(*run, options.seed) for run in SOLVES])


if __name__ == "__main__":
    main()
