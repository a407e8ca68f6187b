"""Progress on standard error, on a terminal only."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tdop_core.display import amount, printable

Show = Callable[[str], None]


@contextmanager
def status_line(wanted: bool | None) -> Iterator[Show]:
    """A line that is redrawn in place and gone at the end. None means: if on a terminal."""
    if not (sys.stderr is not None and sys.stderr.isatty() if wanted is None else wanted):
        yield lambda text: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("starting", refresh_per_second=5) as status:
        yield lambda text: status.update(Text(printable(text)))


def describe(stage: str, cost: float | None, bound: float, seconds_left: float) -> str:
    parts = [stage, *([] if cost is None else [f"best {amount(cost)}"]), f"bound {amount(bound)}"]
    if math.isfinite(seconds_left):
        parts.append(f"{seconds_left:.0f} s left")
    return "   ".join(parts)
