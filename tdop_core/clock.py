"""A time limit, and the signals that cut it short."""

import inspect
import math
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

# A second Ctrl-C this soon is a repeat, even if it meets a later solve.
REPEAT_SECONDS = 5.0
# `timeout` and some launchers send a signal twice at once: to the process and to its group.
ECHO_SECONDS = 0.05
_POOLS = ("concurrent.futures.process", "loky.process_executor")


class Clock:
    """Counts from its creation. Parts of one clock share its start and its stop signal."""

    def __init__(self, limit: float = math.inf, started: float | None = None) -> None:
        self.started = time.monotonic() if started is None else started
        self.limit = limit
        self._stop = [False]  # shared with the parts; no lock, as a signal handler sets it

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self._stop[0] else max(0.0, self.limit - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    @property
    def stopped(self) -> bool:
        return self._stop[0]

    def stop(self) -> None:
        self._stop[0] = True

    def at_most(self, seconds: float) -> "Clock":
        """A clock that runs out in ``seconds``, or with this one."""
        part = Clock(min(self.limit, self.elapsed + seconds), self.started)
        part._stop = self._stop
        return part

    def restarted(self) -> "Clock":
        """A clock that counts from now, and is stopped together with this one."""
        part = Clock()
        part._stop = self._stop
        return part

    def share(self, fraction: float) -> "Clock":
        """A clock for this fraction of the time left."""
        return self.at_most(self.remaining * fraction if fraction else 0.0)  # 0 times infinity

    def early(self) -> "Clock":
        """For a process that is killed when this clock runs out: time for a last word."""
        return self.at_most(max(self.remaining - 0.15, 0.9 * self.remaining))

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        # The monotonic clock is the same in all processes, on Windows and macOS too.
        return Clock, (self.limit, self.started)


class _Listener:
    """What this process has heard. It outlives a solve, as a signal is meant for a loop too."""

    def __init__(self) -> None:
        self.blocks: list[tuple[Clock, bool]] = []  # the open ones, outermost first
        self.usual: dict[int, Any] = {}  # the handlers that ours stands in for
        self.heard: set[int] = set()  # since the outermost block began
        self.last: dict[int, float] = {}
        self.owes_sigterm = False

    def begin(self, clock: Clock) -> None:
        self.heard.clear()
        if self.owes_sigterm:
            self.owes_sigterm = False
            clock.stop()  # in case the user's own handler lets the process live
            signal.raise_signal(signal.SIGTERM)
        numbers = [signal.SIGINT, signal.SIGTERM]
        if _is_pool_worker():
            # A pool ends its workers by SIGTERM and waits for them. Many ignore Ctrl-C by design.
            numbers = [] if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else [signal.SIGINT]
        for number in numbers:
            self.usual[number] = signal.signal(number, self.hear) or signal.SIG_DFL

    def end(self) -> None:
        while self.usual:
            signal.signal(*self.usual.popitem())

    def hear(self, number: int, frame: FrameType | None) -> None:
        now = time.monotonic()
        pause, self.last[number] = now - self.last.get(number, -math.inf), now
        is_repeat = number in self.heard or (number == signal.SIGINT and pause < REPEAT_SECONDS)
        self.heard.add(number)
        self.owes_sigterm |= number == signal.SIGTERM
        for clock, _ in self.blocks:
            clock.stop()
        if is_repeat and pause > ECHO_SECONDS and not (self.blocks and self.blocks[-1][1]):
            self.give_way(number, frame)

    def give_way(self, number: int, frame: FrameType | None) -> None:
        del self.last[number]
        if number == signal.SIGINT:
            raise KeyboardInterrupt
        self.owes_sigterm = False
        if callable(usual := self.usual.get(number, signal.SIG_DFL)):
            usual(number, frame)
        else:
            signal.signal(number, usual)
            signal.raise_signal(number)

    def forget_sigterm(self) -> None:
        """A forked child has no plan to save, and whoever terminates it waits for that."""
        self.owes_sigterm = False
        if (usual := self.usual.pop(signal.SIGTERM, None)) is not None:
            is_commands = usual is signal.default_int_handler
            signal.signal(signal.SIGTERM, signal.SIG_DFL if is_commands else usual)


_LISTENER = _Listener()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_LISTENER.forget_sigterm)


def _is_pool_worker() -> bool:
    processes = sys.modules.get("multiprocessing")
    if not processes or processes.parent_process() is None:
        return False
    # The workers of concurrent.futures and joblib are no daemons.
    callers = (
        frame.f_globals.get("__name__", "")
        for frame, _ in traceback.walk_stack(inspect.currentframe())
    )
    return processes.current_process().daemon or any(name.endswith(_POOLS) for name in callers)


@contextmanager
def stop_on_signals(clock: Clock, patient: bool = False) -> Iterator[None]:
    """Within the block, Ctrl-C or SIGTERM stops the clock, and those of enclosing blocks.

    A repeated signal takes its usual course, unless the innermost block is ``patient``. So does
    a SIGTERM once the next outermost block begins. Only the main thread can listen.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    depth = len(_LISTENER.blocks)
    try:
        _LISTENER.blocks.append((clock, patient))
        if depth == 0:
            _LISTENER.begin(clock)
        elif _LISTENER.heard:
            clock.stop()
        yield
    finally:
        del _LISTENER.blocks[depth:]
        if depth == 0:
            _LISTENER.end()
