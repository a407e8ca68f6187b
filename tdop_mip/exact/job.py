"""The search for a proof, as a background process runs it."""

from functools import partial

from tdop_core.clock import Clock
from tdop_core.instance import Instance
from tdop_core.plan import Plan
from tdop_core.rail_arrays import RailArrays
from tdop_mip.exact.first_plan import find_first_plan
from tdop_mip.exact.search import Search
from tdop_mip.solving.bound_job import Send


def exact(
    send: Send, instance: Instance, start: Plan, clock: Clock, workers: int, is_alone: bool
) -> None:
    """``is_alone`` if no heuristic has run: the stages are then told apart."""
    search = Search(
        RailArrays(instance), start, clock, partial(send, "plan"), lambda *b: send("bound", b)
    )
    search.relax()
    if is_alone:
        send("stage", "first plan")
        find_first_plan(search)
        send("stage", "exact")
    search.prove(workers)
