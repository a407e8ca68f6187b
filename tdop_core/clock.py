"""A time limit that can also be cut short."""

import math
import threading
import time


class Clock:
    """Counts from its creation. Parts of one clock share its start and its stop signal."""

    def __init__(self, limit: float = math.inf, started: float | None = None) -> None:
        self.started = time.monotonic() if started is None else started
        self.limit = limit
        self._stop = threading.Event()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self._stop.is_set() else max(0.0, self.limit - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    @property
    def stopped(self) -> bool:
        return self._stop.is_set()

    def stop(self) -> None:
        self._stop.set()

    def at_most(self, seconds: float) -> "Clock":
        """A clock that runs out in ``seconds``, or with this one."""
        part = Clock(min(self.limit, self.elapsed + seconds), self.started)
        part._stop = self._stop
        return part

    def share(self, fraction: float) -> "Clock":
        """A clock for this fraction of the time left."""
        return self.at_most(self.remaining * fraction)
