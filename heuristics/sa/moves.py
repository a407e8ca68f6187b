"""The paper's Step 1.3 and its annealing with the neighbourhoods N1, N2 and N3."""

from math import inf

from heuristics.compiling.compiler import entry_point, kernel
from heuristics.engine.acceptance import draw_threshold, settle_move
from heuristics.engine.rng import below
from heuristics.insertion.search import insert_block
from heuristics.plan.journal import begin_move, keep_move, touched_train
from heuristics.plan.state import NONE, State
from heuristics.plan.surgery import cut_train, unload_block

N1, N2, N3 = 0, 1, 2
# Tie-breakers must add up to less than any real difference in miles.
TIE = 1e-6


@kernel
def _set_paper_prices(s: State, b: int, existing: bool, new: bool, both: bool) -> float:
    """Miles first, then the criteria of Steps 1.1.1 to 1.1.5, each far below the one before.

    Returns the most that a shortest path can cost.
    """
    prices, block = s.prices, s.blocks[b]
    shortest = s.distance[block.destination, block.origin]
    unit = shortest if shortest > 0 else 1.0
    prices.mile, prices.swap = 1.0, TIE * unit
    prices.late_start, prices.early_end = prices.swap / 2, prices.swap / 4
    prices.train_mile, prices.run = TIE / 400, TIE * unit / 1e7
    prices.swap_factor = prices.start = prices.work = prices.crew = prices.imbalance = 0.0
    prices.use_existing, prices.use_new, prices.use_both = existing, new, both
    prices.splice, prices.skip_rate = False, 0.0
    return shortest + (s.rules.legs_per_block + 1) * prices.swap


@entry_point
def assign_block(s: State, b: int) -> None:
    """Step 1.3: existing trains along a shortest path; else new ones; else any way at all."""
    begin_move(s)
    for existing, new in ((True, False), (False, True)):
        if insert_block(s, b, _set_paper_prices(s, b, existing, new, False)):
            break
    if s.blocks[b].legs == 0:
        _set_paper_prices(s, b, True, True, False)
        insert_block(s, b, inf)
    keep_move(s)


@kernel
def move_block(s: State, b: int, neighbourhood: int) -> bool:
    """Send a block another way. False if that neighbourhood has none."""
    begin_move(s)
    for slot in range(s.blocks[b].legs):
        s.trains[s.block_trains[b, slot]].barred_in = s.progress.move
    unload_block(s, b)
    old_trains = s.progress.journal_size
    for entry in range(old_trains):
        cut_train(s, touched_train(s, entry), NONE, True)
    for entry in range(s.progress.journal_size):
        s.trains[touched_train(s, entry)].barred_in = s.progress.move
    _set_paper_prices(s, b, neighbourhood != N1, neighbourhood != N2, neighbourhood == N3)
    return insert_block(s, b, inf)


@entry_point
def paper_moves(s: State, count: int, temperature: float, cycle_length: int) -> int:
    """Up to ``count`` moves, or until ``cycle_length`` in a row bring no new best plan."""
    for done in range(count):
        if s.progress.moves_since_best >= cycle_length:
            return done
        threshold = draw_threshold(s, temperature)
        b = s.deliverable[below(s, len(s.deliverable))]
        settle_move(s, move_block(s, b, below(s, 3)), threshold)
    return count
