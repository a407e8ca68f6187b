"""Ruin-and-recreate annealing: the first plan, and the loop."""

from heuristics.kernels.acceptance import draw_threshold, settle_move
from heuristics.kernels.compiler import entry_point, kernel
from heuristics.kernels.insertion import insert_block
from heuristics.kernels.journal import begin_move, keep_move
from heuristics.kernels.recreate import recreate, set_marginal_prices
from heuristics.kernels.repair import add_empty_trains, join_touched, tidy
from heuristics.kernels.rng import uniform
from heuristics.kernels.ruin import ruin
from heuristics.kernels.state import State
from heuristics.kernels.trains import penalty_cost


@entry_point
def insert_greedily(s: State, b: int) -> None:
    begin_move(s)
    set_marginal_prices(s, b, 1.0)
    insert_block(s, b, s.blocks[b].missed_cost)
    keep_move(s)


@kernel
def ruin_and_recreate(s: State, threshold: float) -> bool:
    """One move, left for the caller to keep or undo. False if it was given up as hopeless."""
    tuning = s.tuning
    # Imbalances swing while a move is under way; assume that it ends with few less than before.
    penalties = max(0.0, penalty_cost(s) - tuning.slack * s.rules.cost_scale)
    begin_move(s)
    ruin(s)
    if uniform(s) < tuning.late_tidy_rate:
        penalties -= tuning.slack * s.rules.cost_scale
    else:
        tidy(s, tuning.split_rate)
    if not recreate(s, threshold - penalties):
        return False
    tidy(s, 0.0)
    if tuning.empty_runs > 0:
        add_empty_trains(s)
    if tuning.joins:
        join_touched(s)
    return True


@entry_point
def lns_moves(s: State, count: int, temperature: float) -> None:
    for _ in range(count):
        threshold = draw_threshold(s, temperature)
        settle_move(s, ruin_and_recreate(s, threshold), threshold)
