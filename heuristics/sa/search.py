"""The paper's heuristic: construction, simulated annealing, FUSION. A baseline, kept faithful."""

from collections import Counter
from functools import partial

from heuristics.engine.cooling import PAPER_CYCLE_LENGTH, Cooling, temperature_count
from heuristics.engine.team import Budget, Findings, Team, Watcher
from heuristics.plan.journal import return_to_best
from heuristics.plan.snapshots import best_snapshot
from heuristics.plan.state import State
from heuristics.sa import fusion
from heuristics.sa.moves import assign_block, paper_moves
from tdop_core.plan import Plan
from tdop_core.rail_arrays import RailArrays

MOVES_PER_SLICE = 500
NEVER = 2**62


def paper_annealing(
    rail: RailArrays,
    budget: Budget,
    seed: int = 0,
    workers: int = 1,
    initial: Plan | None = None,
    watch: Watcher | None = None,
    cooling: Cooling | None = None,
) -> Findings:
    """Each worker makes an independent run."""
    team = Team(rail, budget, seed, workers, initial, watch)
    if not initial:
        team.run(partial(_construct, team, block_order(rail)))
    team.start_clock()
    team.run(partial(_anneal, team, cooling or Cooling()))
    return team.findings()


def block_order(rail: RailArrays) -> list[int]:
    """Step 1.2: longer path, more blocks with the same ends, more cars, input order."""
    ends = list(zip(rail.origin.tolist(), rail.destination.tolist()))
    alike = Counter(ends)
    blocks = (b for b in range(len(ends)) if rail.deliverable[b])
    return sorted(blocks, key=lambda b: (-rail.block_miles[b], -alike[ends[b]], -rail.cars[b]))


def _construct(team: Team, order: list[int], worker: int, state: State) -> None:
    for block in order:
        if not team.is_halted:
            assign_block(state, block)


def _anneal(team: Team, cooling: Cooling, worker: int, state: State) -> None:
    shares_budget = team.budget.fitted or team.budget.moves is not None
    cycle_length = int(cooling.cycle_length or (NEVER if shares_budget else PAPER_CYCLE_LENGTH))
    levels = temperature_count(cooling)
    size = max(1, min(MOVES_PER_SLICE, (team.budget.moves or NEVER) // levels))
    level = 0
    while (level := max(level, int(levels * team.used(worker)))) < levels:
        count = int(min(size, team.moves_left(worker)))
        temperature = cooling.start_temperature * cooling.factor**level
        team.moves[worker] += paper_moves(state, count, float(temperature), cycle_length)
        if state.progress.moves_since_best >= cycle_length:
            state.progress.moves_since_best = 0
            level += 1
    team.kept.append(best_snapshot(state))
    return_to_best(state)
    for operation in fusion.OPERATIONS:
        while not team.budget.clock.stopped and fusion.fuse(state, operation):
            pass
