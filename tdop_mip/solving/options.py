"""The options of a solve, checked all at once."""

import os
from dataclasses import dataclass

from heuristics.engine.cooling import Cooling
from tdop_core.errors import InputError, quoted
from tdop_core.validation import number_fault, seconds_fault

METHODS = ("hybrid", "lns", "sa", "mip", "exact")
DEFAULT_SECONDS = 60.0
MOST_DEFAULT_WORKERS = 8
MOST_WORKERS = 256


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Options:
    method: str
    time_limit: float | None
    iterations: int | None
    seed: int
    workers: int
    cooling: Cooling | None


def checked_options(
    method: str,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    cooling: Cooling | None = None,
) -> Options:
    if workers is None:
        workers = min(available_cores(), MOST_DEFAULT_WORKERS)
    causes = {
        "the method": choice_fault(method, METHODS),
        "the time limit": None if time_limit is None else seconds_fault(time_limit),
        "iterations": None if iterations is None else number_fault(iterations, whole=True),
        "the seed": number_fault(seed, whole=True, most=2**64),
        "workers": count_fault(workers, MOST_WORKERS),
    }
    if cooling is not None and not isinstance(cooling, Cooling):
        causes["cooling"] = f"must be a Cooling, not {quoted(cooling)}"
    elif cooling is not None and method not in ("sa", "mip"):
        causes["the cooling options"] = "are for the methods 'sa' and 'mip' only"
    refuse(causes)
    count = None if iterations is None else int(iterations)
    return Options(method, time_limit, count, int(seed), int(workers), cooling)


def choice_fault(value: object, choices: tuple[str, ...]) -> str | None:
    return None if value in choices else f"must be one of {', '.join(choices)}, not {quoted(value)}"


def count_fault(value: object, most: int) -> str | None:
    return "must be at least 1" if value == 0 else number_fault(value, whole=True, most=most)


def refuse(causes: dict[str, str | None]) -> None:
    """Raise one error for all options that have a cause against them."""
    if problems := [f"{name} {cause}" for name, cause in causes.items() if cause]:
        raise InputError(problems)
