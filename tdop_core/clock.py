"""A time limit that can also be cut short."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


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
        return self.at_most(self.remaining * fraction)

    def early(self) -> "Clock":
        """For a process that is killed when this clock runs out: time for a last word."""
        return self.at_most(max(self.remaining - 0.15, 0.9 * self.remaining))

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        # The monotonic clock is the machine's, so it means the same in another process.
        return Clock, (self.limit, self.started)


@contextmanager
def stop_on_signals(clock: Clock) -> Iterator[None]:
    """Within the block a signal stops the clock instead of raising. Only the main thread can."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            previous[number] = signal.signal(number, lambda *_: clock.stop())
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
