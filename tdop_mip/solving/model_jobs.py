"""The Pyomo models, as a background process runs them."""

from collections.abc import Sequence
from functools import partial

from lower_bounds.proof import Certifier
from tdop_core.clock import Clock
from tdop_core.evaluator import evaluate
from tdop_core.instance import Instance
from tdop_core.plan import Plan
from tdop_core.rail_arrays import RailArrays
from tdop_mip.exact.model import ExactModel
from tdop_mip.master.regional import improve_with_masters
from tdop_mip.solving.bound_job import Send
from tdop_solver.highs import NO_HEURISTICS

# Strong branching costs more than it saves on the exact model's large LPs.
PROOF_OPTIONS = {**NO_HEURISTICS, "mip_pscost_minreliable": 0}


def master(
    send: Send, instance: Instance, plans: Sequence[Plan], clock: Clock, seed: int, workers: int
) -> None:
    """Sends plans only: a restricted master's dual bound is no bound on the problem."""
    improve_with_masters(RailArrays(instance), plans, clock, seed, workers, partial(send, "plan"))


def exact(send: Send, instance: Instance, incumbent: Plan, clock: Clock) -> None:
    model = ExactModel(instance, incumbent)
    report = Certifier(model._rail).reporter(lambda value: send("bound", (value, "exact")))
    solution = model._solve(clock, PROOF_OPTIONS, report, partial(send, "plan"))
    if solution.reason == "infeasible":
        cost = evaluate(instance, incumbent).cost
        raise RuntimeError(f"the exact model has no solution, though a plan costs {cost}")
    if solution.plan:
        send("plan", solution.plan)
    report(solution.master_bound)
