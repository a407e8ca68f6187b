"""One run of a comparison. All that it needs and gives travels in messages, not on disk."""

import os
import platform
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from tdop_core.clock import Clock
from tdop_core.instance import Instance
from tdop_core.plan import Plan
from tdop_mip.experiments.cores import own_cores
from tdop_mip.solving.api import bound, solve
from tdop_mip.solving.background import Background
from tdop_mip.version import __version__

# The task that gives an instance a strong bound, whichever methods are compared.
BOUND = "bound"
PACKAGES = ("numpy", "scipy", "numba", "pyomo", "highspy", "networkx", "pandas")


class Task(NamedTuple):
    label: str
    instance: Instance
    method: str
    seed: int
    time_limit: float
    workers: int


class Outcome(NamedTuple):
    record: dict[str, Any]
    plan: Plan | None = None


def failure(cause: str) -> Outcome:
    return Outcome({"status": "failed", "error": cause})


def environment() -> dict[str, Any]:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).split(":")[1].strip()
    return {
        "hardware": f"{processor}, {os.cpu_count()} cores, {platform.system()}",
        "versions": {
            "tdop-mip": __version__,
            "python": platform.python_version(),
            **{package: version(package) for package in PACKAGES},
        },
    }


def perform(send: Callable[..., None], task: Task) -> None:
    """The body of a run's own process."""
    with own_cores(task.workers):
        from heuristics.warm_up import load_kernels

        if task.method == BOUND:
            found = bound(task.instance, "mip", time_limit=task.time_limit)
            record = {"status": "done", "lower_bound": found.bound, "warnings": found.warnings}
            send("outcome", Outcome(record))
            return
        load_kernels(Clock(), lambda: None)
        result = solve(
            task.instance,
            task.method,
            time_limit=task.time_limit,
            seed=task.seed,
            workers=task.workers,
        )
        if result.status == "interrupted":
            send("outcome", failure("the run was interrupted"))
            return
        record = {**result.to_dict(), "history": [*map(list, result.moments)], **environment()}
        send("outcome", Outcome(record, result.plan))


def launch(task: Task) -> Background:
    return Background(f"{__name__}:perform").start(task)


def collect(job: Background, wait: float) -> Outcome | None:
    """The run's outcome if it has one by now. A crash is an outcome too."""
    for kind, content in job.messages(wait):
        job.close()
        return content if kind == "outcome" else failure(str(content))
    return None


def run_to_the_end(task: Task) -> Outcome:
    """What a Dask worker calls."""
    job = launch(task)
    try:
        while (outcome := collect(job, 1.0)) is None:
            pass
        return outcome
    finally:
        job.close()
