"""Loading the kernels, and compiling them where the cache has none."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

from numba.core import event

import heuristics.lns.search
import heuristics.sa.search  # noqa: F401 (their entry points)
from heuristics.compiling.compiler import ENTRY_POINTS
from tdop_core.clock import Clock


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self.announce = announce
        self.began: float | None = None

    def on_start(self, _: object) -> None:
        if self.began is None:
            self.began = time.monotonic()
            self.announce()

    def on_end(self, _: object) -> None:
        pass


def announce_compilation() -> None:
    print("Compiling the search kernels, once; this takes under a minute.", file=sys.stderr)


def load_kernels(clock: Clock, announce: Callable[[], None]) -> float:
    """Returns the seconds spent compiling, early if the clock is stopped.

    Any thread may call it, at any time, also while an earlier call is still compiling.
    """
    if all(entry.signatures for entry in ENTRY_POINTS):
        return 0.0
    listener = _FirstCompilation(announce)
    loaded: Future[None] = Future()

    def load() -> None:
        try:
            with event.install_listener("numba:compile", listener):
                for entry in ENTRY_POINTS:
                    if not clock.stopped:
                        entry.compile(entry.argument_types)
            loaded.set_result(None)
        except Exception as error:
            loaded.set_exception(error)

    # The compiler cannot be interrupted, but it can be left to itself.
    thread = threading.Thread(target=load, daemon=True)
    thread.start()
    while thread.is_alive() and not clock.stopped:
        thread.join(0.05)
    if loaded.done():
        loaded.result()
    return 0.0 if listener.began is None else time.monotonic() - listener.began
