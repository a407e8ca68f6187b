"""The cheapest way to add one block to the plan, by A* at the current `State.prices`.

A leg is a string of pieces, each an existing train or a new run, which become one train.
Every limit is checked here, so a path that is found can be applied as it is. Mending an
imbalance has a negative price, so the search may overlook a cheaper path; the cost of the
one it finds is counted exactly when it is applied.
"""

from heuristics.compiling.compiler import kernel
from heuristics.engine.rng import uniform
from heuristics.insertion.labels import draft, estimate, next_label, offer
from heuristics.plan.journal import touch
from heuristics.plan.state import NONE, State
from heuristics.plan.surgery import join_trains, new_train
from heuristics.plan.trains import (
    POSITION_BITS,
    POSITION_MASK,
    add_leg,
    append_run,
    imbalance_change,
)


@kernel
def insert_block(s: State, b: int, bound: float) -> bool:
    """Put a waiting block on its cheapest path, if there is one that costs less than ``bound``."""
    search = s.search
    search.number += 1
    search.block, search.bound, search.goal = b, bound, NONE
    search.labels = search.queued = 0
    root = s.labels[draft(s)]
    root.parent = root.train = root.run = NONE
    root.legs = root.new_runs = root.trains_hint = 0
    offer(s, s.blocks[b].origin, 0.0, 0, False)
    index = next_label(s)
    while index != NONE:
        if s.labels[index].aboard:
            _leave_aboard(s, index)
        else:
            _leave_yard(s, index)
        index = next_label(s)
    if search.goal != NONE:
        _apply_path(s)
    return search.goal != NONE


@kernel
def _leave_yard(s: State, index: int) -> None:
    label, prices = s.labels[index], s.prices
    station = s.stations[label.station]
    cost = label.cost
    if label.legs > 0:
        cost += prices.swap + prices.swap_factor * station.swap_cost
    visit = station.first_visit if prices.use_existing else NONE
    while visit != NONE:
        t, position = visit >> POSITION_BITS, visit & POSITION_MASK
        if _has_room(s, t, position):
            _board_existing(s, index, t, position, cost)
        visit = s.route[t, position].next_visit
    if prices.use_new and s.totals.trains + s.rules.legs_per_block < len(s.trains):
        for place in range(station.first_crossing, station.end_of_crossings):
            _board_new(s, index, s.crossings[place].run, s.crossings[place].offset, cost)


@kernel
def _has_room(s: State, t: int, position: int) -> bool:
    train, here, block = s.trains[t], s.route[t, position], s.blocks[s.search.block]
    return (
        position < train.links
        and train.legs < s.rules.legs_per_train
        and here.spare_length >= block.length
        and here.spare_weight >= block.weight
        and train.barred_in != s.progress.move
    )


@kernel
def _board_existing(s: State, index: int, t: int, position: int, cost: float) -> None:
    work, cargo = s.trains[t].work, s.trains[t].legs
    earlier = _earlier_ride(s, index, t)
    if earlier != NONE:
        ride = s.labels[earlier]
        if ride.aboard or s.labels[ride.parent].aboard:
            return
        work, cargo = ride.work, ride.cargo
    if position > 0 and s.route[t, position].events == 0:
        work += 1
        cost += s.prices.work
    if work <= s.rules.work_per_train and cargo < s.rules.legs_per_train:
        label = s.labels[_continue(s, index, t, NONE, position)]
        label.work, label.cargo, label.links = work, cargo + 1, s.trains[t].links
        _ride_train(s, cost, s.prices.splice and earlier == NONE)


@kernel
def _board_new(s: State, index: int, r: int, offset: int, cost: float) -> None:
    prices, run = s.prices, s.runs[r]
    cost += prices.start + _opening_price(s, run.origin)
    if offset > 0:
        if s.rules.work_per_train == 0:
            return
        cost += prices.work + (prices.late_start if s.labels[index].legs == 0 else 0.0)
    _ride_run(s, index, r, offset, cost)


@kernel
def _leave_aboard(s: State, index: int) -> None:
    label = s.labels[index]
    station = s.stations[label.station]
    for place in range(station.first_crossing, station.end_of_origins):
        _ride_run(s, index, s.crossings[place].run, 0, label.cost)
    if not s.prices.splice:
        return
    cost = label.cost + _closing_price(s, label.opened, label.station) - s.prices.start
    if cost + estimate(s, label.station) >= s.search.bound:
        return
    visit = station.first_visit
    while visit != NONE:
        t, position = visit >> POSITION_BITS, visit & POSITION_MASK
        if position == 0 and _has_room(s, t, 0) and _earlier_ride(s, index, t) == NONE:
            _join_front(s, index, t, cost)
        visit = s.route[t, position].next_visit


@kernel
def _join_front(s: State, index: int, t: int, cost: float) -> None:
    before, train, rules = s.labels[index], s.trains[t], s.rules
    stops = s.route[t, 0].events > 0
    work, cargo = before.work + train.work + stops, before.cargo + train.legs
    links = before.links + train.links
    if (
        work <= rules.work_per_train
        and cargo <= rules.legs_per_train
        and links <= rules.links_per_train
    ):
        label = s.labels[_continue(s, index, t, NONE, 0)]
        label.work, label.cargo, label.links = work, cargo, links
        _ride_train(s, cost + stops * s.prices.work, True)


@kernel
def _continue(s: State, index: int, t: int, r: int, board: int) -> int:
    """Draft the label that follows ``index`` with one more piece."""
    before, label = s.labels[index], s.labels[draft(s)]
    label.parent, label.train, label.run, label.board = index, t, r, board
    label.legs = before.legs + (not before.aboard)
    label.new_runs = before.new_runs + (r != NONE)
    label.trains_hint = before.trains_hint | (0 if t == NONE else 1 << (t & 63))
    return draft(s)


@kernel
def _ride_train(s: State, cost: float, may_extend: bool) -> None:
    """Offer every position ahead on the draft's train."""
    label, block, prices = s.labels[draft(s)], s.blocks[s.search.block], s.prices
    t, work, end = label.train, label.work, s.trains[label.train].links
    cost_at_start = cost - prices.mile * s.route[t, label.board].miles
    for position in range(label.board + 1, end + 1):
        behind, here = s.route[t, position - 1], s.route[t, position]
        if behind.spare_length < block.length or behind.spare_weight < block.weight:
            return
        cost = cost_at_start + prices.mile * here.miles
        if cost + estimate(s, here.station) >= s.search.bound:
            return
        new_stop = position < end and here.events == 0
        if work + new_stop <= s.rules.work_per_train:
            s.labels[draft(s)].work = work + new_stop
            offer(s, here.station, cost + new_stop * prices.work, position, False)
    last = s.route[t, end]
    stops = last.events > 0
    if may_extend and work + stops <= s.rules.work_per_train:
        label = s.labels[draft(s)]
        label.work, label.opened = work + stops, last.station
        cost += stops * prices.work + _opening_price(s, last.station)
        offer(s, last.station, cost, end, True)


@kernel
def _ride_run(s: State, index: int, r: int, offset: int, cost: float) -> None:
    """Offer every station ahead on a new run."""
    before, run, prices = s.labels[index], s.runs[r], s.prices
    cost += prices.run + prices.train_mile * run.miles
    balance = s.crew_balance[run.segment]
    if before.aboard and before.run != NONE and s.runs[before.run].segment == run.segment:
        balance -= run.direction  # the way back over the run before
    cost += prices.crew * imbalance_change(balance, run.direction)
    opened = before.opened if before.aboard else run.origin
    closing = _closing_price(s, opened, run.destination)
    hope = min(closing, 0.0)
    work = before.work if before.aboard else int(offset > 0)
    links = run.links + (before.links if before.aboard else 0)
    block = s.blocks[s.search.block]
    for position in range(offset + 1, run.links + 1):
        arc = s.arcs[s.run_arcs[run.first_arc + position - 1]]
        cost += prices.mile * arc.miles
        if cost + hope + estimate(s, arc.head) >= s.search.bound:
            return
        if arc.max_length < block.length or arc.max_weight < block.weight:
            return
        if position == offset + 1:
            if links > s.rules.links_per_train or not run_is_open(s, r, index):
                return
            if prices.skip_rate > 0 and uniform(s) < prices.skip_rate:
                return
            label = s.labels[_continue(s, index, NONE, r, offset)]
            label.work, label.links, label.opened = work, links, opened
            label.cargo = before.cargo if before.aboard else 1
        if position == run.links:
            offer(s, arc.head, cost + closing, position, False)
            offer(s, arc.head, cost, position, True)
        elif work < s.rules.work_per_train:
            stop = prices.work + (prices.early_end if arc.head == block.destination else 0.0)
            offer(s, arc.head, cost + closing + stop, position, False)


@kernel
def run_is_open(s: State, r: int, index: int) -> bool:
    """Whether the links allow this run, besides the new runs on the path up to label ``index``."""
    run = s.runs[r]
    planned = 0 if index == NONE else s.labels[index].new_runs
    for place in range(run.first_arc, run.first_arc + run.links):
        link = s.arcs[s.run_arcs[place]].link
        spare = s.spare_trains[link]
        if spare <= planned and (spare == 0 or spare <= _planned_passages(s, index, link)):
            return False
    return True


@kernel
def _planned_passages(s: State, index: int, link: int) -> int:
    count = 0
    while index != NONE:
        if s.labels[index].run != NONE:
            run = s.runs[s.labels[index].run]
            for place in range(run.first_arc, run.first_arc + run.links):
                count += s.arcs[s.run_arcs[place]].link == link
        index = s.labels[index].parent
    return count


@kernel
def _earlier_ride(s: State, index: int, t: int) -> int:
    if s.labels[index].trains_hint & 1 << (t & 63) == 0:
        return NONE
    while index != NONE and s.labels[index].train != t:
        index = s.labels[index].parent
    return index


@kernel
def _opening_price(s: State, v: int) -> float:
    return s.prices.imbalance * imbalance_change(s.stations[v].balance, 1)


@kernel
def _closing_price(s: State, opened: int, v: int) -> float:
    if v == opened:
        return -_opening_price(s, v)
    return s.prices.imbalance * imbalance_change(s.stations[v].balance, -1)


@kernel
def _apply_path(s: State) -> None:
    pieces, index = 0, s.search.goal
    while s.labels[index].parent != NONE:
        s.path[pieces] = index
        pieces, index = pieces + 1, s.labels[index].parent
    t, board = NONE, 0
    for place in range(pieces - 1, -1, -1):
        label = s.labels[s.path[place]]
        offset = 0
        if t == NONE:
            t, board = label.train if label.train != NONE else new_train(s), label.board
            touch(s, t)
        else:
            offset = s.trains[t].links
            if label.train != NONE:
                join_trains(s, t, label.train)
        if label.run != NONE:
            append_run(s, t, label.run)
        if not label.aboard:
            add_leg(s, t, s.search.block, board, offset + label.alight)
            t = NONE
