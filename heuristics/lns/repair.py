"""Putting the touched trains in order: drop what runs empty, rebalance, join."""

from heuristics.compiling.compiler import kernel
from heuristics.engine.rng import below, uniform
from heuristics.insertion.limits import both_are_open, run_is_open
from heuristics.plan.joining import best_partner, join_next, join_trains
from heuristics.plan.journal import tolerance, touched_train
from heuristics.plan.state import NONE, State
from heuristics.plan.surgery import can_split, cut_train, new_train
from heuristics.plan.trains import append_run, imbalance_change

BRIDGE_RATE = 0.25


@kernel
def tidy(s: State, split_rate: float) -> None:
    """Drop the touched trains' empty runs, and split some of them where crews change."""
    for entry in range(s.progress.journal_size):
        t = touched_train(s, entry)
        links = s.trains[t].links
        if links > 0:
            split_at = NONE
            if uniform(s) < split_rate:
                position = below(s, links)
                if can_split(s, t, position):
                    split_at = position
            cut_train(s, t, split_at, False)


@kernel
def add_empty_trains(s: State) -> None:
    """Run empty trains from and to the unsettled stations while imbalance savings pay for them."""
    # Joining will usually trade the start for a work event, or for nothing; but not always.
    start_price = price = min(s.rules.start_cost, s.rules.work_cost) / 2
    if uniform(s) < s.tuning.noise_rate:
        start_price = price = s.rules.start_cost
    elif s.progress.is_stuck and uniform(s) < BRIDGE_RATE:
        # A bridge between two trains even saves a start. Only the first train gets this price,
        # or runs that cost less than a start would be added without end.
        price = -uniform(s) * s.rules.start_cost
    index = 0
    while index < s.progress.unsettled and s.totals.trains < len(s.trains):
        v = s.unsettled_stations[index]
        if _add_empty_train(s, v, s.stations[v].balance > 0, price):
            price = start_price
        else:
            index += 1


@kernel
def _empty_run_cost(s: State, r: int) -> float:
    run = s.runs[r]
    crew = imbalance_change(s.crew_balance[run.segment], run.direction)
    return run.miles * s.rules.train_mile_cost + crew * s.rules.crew_cost


@kernel
def _add_empty_train(s: State, v: int, inbound: bool, start_price: float) -> bool:
    """The best train of one or two runs out of ``v``, or into it, if it saves anything."""
    rules, station = s.rules, s.stations[v]
    flip, step = int(inbound), -1 if inbound else 1
    fixed = start_price + rules.imbalance_cost * imbalance_change(station.balance, step)
    least, near, far = -tolerance(s), NONE, NONE
    for place in range(station.first_crossing, station.end_of_origins):
        r = s.crossings[place].run
        middle = s.stations[s.runs[r].destination]
        cost = fixed + _empty_run_cost(s, r ^ flip)
        whole = cost + rules.imbalance_cost * imbalance_change(middle.balance, -step)
        if whole < least and run_is_open(s, r, NONE):
            least, near, far = whole, r, NONE
        if station.balance == 0:
            continue
        for onward in range(middle.first_crossing, middle.end_of_origins):
            second = s.crossings[onward].run
            end = s.runs[second].destination
            if s.stations[end].balance * step > 0:
                whole = cost + _empty_run_cost(s, second ^ flip) - rules.imbalance_cost
                if whole < least and both_are_open(s, r, second):
                    least, near, far = whole, r, second
    if near == NONE:
        return False
    t = new_train(s)
    for r in (far, near) if inbound else (near, far):
        if r != NONE:
            append_run(s, t, r ^ flip)
    return True


@kernel
def join_touched(s: State) -> None:
    """Join each touched train to others at both its ends, while that is legal and cheaper."""
    entry = 0
    while entry < s.progress.journal_size:
        t = touched_train(s, entry)
        while s.trains[t].links > 0 and join_next(s, t):
            pass
        while s.trains[t].links > 0:
            front = best_partner(s, t, 0)
            if front == NONE:
                break
            join_trains(s, front, t)
            t = front
        entry += 1
