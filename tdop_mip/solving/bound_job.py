"""The bound, as a background process runs it."""

from collections.abc import Callable
from functools import partial

from lower_bounds.strong import strong_bound
from tdop_core.clock import Clock
from tdop_core.instance import Instance
from tdop_core.rail_arrays import RailArrays

Send = Callable[..., None]


def relaxation(
    send: Send, instance: Instance, clock: Clock, integer: bool, with_certificate: bool = False
) -> None:
    strong_bound(
        RailArrays(instance),
        clock,
        integer,
        lambda *bound: send("bound", bound),
        partial(send, "note"),
        partial(send, "certificate") if with_certificate else None,
    )
