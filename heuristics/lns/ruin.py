"""Choosing related blocks to take out, by a random walk over trains that meet."""

from heuristics.compiling.compiler import kernel
from heuristics.engine.rng import below, uniform
from heuristics.plan.journal import touch
from heuristics.plan.state import NONE, State
from heuristics.plan.surgery import unload_block
from heuristics.plan.trains import POSITION_BITS, POSITION_MASK

MISSED_SAMPLES = 12


@kernel
def ruin(s: State) -> None:
    """Fill `State.ruined` and unload those blocks. Their trains stay, for `tidy` to see to."""
    tuning = s.tuning
    wanted = 1 + below(s, tuning.most_ruined)
    v = _first_station(s, wanted)
    for _ in range(2 * wanted):
        if s.stations[v].visits == 0 or s.progress.ruined >= wanted:
            break
        visit = _random_visit(s, v)
        t, position = visit >> POSITION_BITS, visit & POSITION_MASK
        link = min(max(position - below(s, 2), 0), s.trains[t].links - 1)
        touch(s, t)
        if uniform(s) < tuning.link_rate:
            take_riders(s, t, link)
        else:
            take_stopping(s, t, position)
        v = s.route[t, link + below(s, 2)].station
    for index in range(s.progress.ruined):
        unload_block(s, s.ruined[index])


@kernel
def take_riders(s: State, t: int, link: int) -> None:
    """The blocks aboard on one link of a train's route."""
    for index in range(s.trains[t].legs):
        leg = s.cargo[t, index]
        if leg.board <= link < leg.alight:
            take(s, leg.block)


@kernel
def take_stopping(s: State, t: int, position: int) -> None:
    """The blocks that board or alight at a position."""
    for index in range(s.trains[t].legs):
        leg = s.cargo[t, index]
        if leg.board == position or leg.alight == position:
            take(s, leg.block)


@kernel
def take_missed(s: State, most: int) -> int:
    """A missed block, and others that could share its trains. Returns the first."""
    first = s.waiting_order[below(s, s.totals.waiting)]
    take(s, first)
    seed = s.blocks[first]
    for _ in range(MISSED_SAMPLES):
        b = s.waiting_order[below(s, s.totals.waiting)]
        other = s.blocks[b]
        apart = min(
            s.distance[seed.origin, other.origin],
            s.distance[seed.origin, other.destination],
            s.distance[seed.destination, other.origin],
            s.distance[seed.destination, other.destination],
        )
        if s.progress.ruined < most and apart <= s.distance[seed.origin, seed.destination] / 2:
            take(s, b)
    return first


@kernel
def take(s: State, b: int) -> None:
    if s.blocks[b].ruined_in != s.progress.move:
        s.blocks[b].ruined_in = s.progress.move
        s.ruined[s.progress.ruined] = b
        s.progress.ruined += 1


@kernel
def _first_station(s: State, wanted: int) -> int:
    waiting = s.totals.waiting
    share = s.tuning.missed_rate + waiting / len(s.deliverable)
    if waiting > 0 and (s.totals.trains == 0 or uniform(s) < min(share, 0.7)):
        return _station_on_the_way(s, take_missed(s, 1 + below(s, wanted)))
    if s.progress.focus_size > 0:
        return s.focus[below(s, s.progress.focus_size)]
    t = s.train_order[below(s, s.totals.trains)]
    return s.route[t, below(s, s.trains[t].links + 1)].station


@kernel
def _station_on_the_way(s: State, b: int) -> int:
    """What keeps a block out may lie anywhere along its shortest path."""
    block = s.blocks[b]
    v, stop_at = block.origin, uniform(s) * s.distance[block.destination, block.origin]
    while s.distance[block.destination, v] > stop_at:
        station, nearest, least = s.stations[v], NONE, 0.0
        for place in range(station.first_crossing, station.end_of_crossings):
            crossing = s.crossings[place]
            arc = s.arcs[s.run_arcs[s.runs[crossing.run].first_arc + crossing.offset]]
            left = s.distance[block.destination, arc.head]
            if left < s.distance[block.destination, v] and (
                nearest == NONE or left + arc.miles < least
            ):
                nearest, least = arc.head, left + arc.miles
        if nearest == NONE or uniform(s) < 0.1:
            break
        v = nearest
    return v


@kernel
def _random_visit(s: State, v: int) -> int:
    visit = s.stations[v].first_visit
    for _ in range(below(s, s.stations[v].visits)):
        visit = s.route[visit >> POSITION_BITS, visit & POSITION_MASK].next_visit
    return visit
