"""Giving each run cores of its own, so that runs side by side do not slow one another."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tdop_core.errors import InputError
from tdop_mip.experiments.locks import try_lock


@contextmanager
def own_cores(count: int) -> Iterator[None]:
    """Wait for free cores, and pin this process and its children to them.

    A core is taken by locking a file, so the claim holds across comparisons and Dask workers on
    one machine, and ends with the process. Only Linux can pin; elsewhere this does nothing.
    """
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = sorted(os.sched_getaffinity(0))
    if count > len(allowed):
        raise InputError(f"a run needs {count} cores, but this machine offers {len(allowed)}")
    while True:
        with ExitStack() as locks:
            taken: list[int] = []
            for core in allowed:
                if len(taken) < count and _claim(core, locks):
                    taken.append(core)
            if len(taken) == count:
                with suppress(OSError):  # some sandboxes forbid it
                    os.sched_setaffinity(0, taken)
                yield
                return
        time.sleep(0.05 + os.getpid() % 50 / 1000)


def _claim(core: int, locks: ExitStack) -> bool:
    with suppress(OSError):  # with nowhere to keep locks, the runner's own count has to do
        name = f"tdop-mip-{os.getuid()}-core{core}.lock"
        return try_lock(Path(tempfile.gettempdir()) / name, locks)
    return True
