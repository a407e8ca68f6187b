"""Journalled edits of whole blocks and trains: unload, join, cut."""

from math import inf

from heuristics.compiling.compiler import kernel
from heuristics.plan.journal import scratch_row, shelve, touch
from heuristics.plan.state import NONE, State
from heuristics.plan.trains import add_leg, append_run, clear_train, remove_leg, unused_train


@kernel
def new_train(s: State) -> int:
    """An unused train, ready for its first run."""
    t = unused_train(s)
    touch(s, t)
    return t


@kernel
def unload_block(s: State, b: int) -> None:
    while s.blocks[b].legs > 0:
        t = s.block_trains[b, 0]
        touch(s, t)
        for index in range(s.trains[t].legs - 1, -1, -1):
            if s.cargo[t, index].block == b:
                remove_leg(s, t, index)


@kernel
def _leg_to_the_end(s: State, t: int, b: int, end: int) -> int:
    for index in range(s.trains[t].legs):
        if s.cargo[t, index].block == b and s.cargo[t, index].alight == end:
            return index
    return NONE


@kernel
def join_saving(s: State, front: int, back: int) -> float:
    """What joining two trains end to start saves; minus infinity if it breaks a limit."""
    first, second, rules = s.trains[front], s.trains[back], s.rules
    through = 0
    for index in range(second.legs):
        leg = s.cargo[back, index]
        if leg.board == 0 and _leg_to_the_end(s, front, leg.block, first.links) != NONE:
            through += 1
    junction = s.route[back, 0]
    stops = s.route[front, first.links].events + junction.events > 2 * through
    if (
        first.legs + second.legs - through > rules.legs_per_train
        or first.work + second.work + stops > rules.work_per_train
        or first.links + second.links > rules.links_per_train
    ):
        return -inf
    swaps = through * s.stations[junction.station].swap_cost
    return rules.start_cost + swaps - stops * rules.work_cost


@kernel
def join_trains(s: State, front: int, back: int) -> None:
    """``front`` takes over ``back``. Blocks that swapped between the two now stay aboard."""
    touch(s, front)
    touch(s, back)
    row, offset = scratch_row(s), s.trains[front].links
    shelve(s, back, row)
    clear_train(s, back)
    for index in range(s.shelf[row].runs):
        append_run(s, front, s.shelf_runs[row, index])
    # Through legs first, so that the train never holds more legs than it ends up with.
    for index in range(s.shelf[row].legs):
        leg = s.shelf_cargo[row, index]
        earlier = _leg_to_the_end(s, front, leg.block, offset) if leg.board == 0 else NONE
        if earlier != NONE:
            leg.board = s.cargo[front, earlier].board - offset
            remove_leg(s, front, earlier)
    for index in range(s.shelf[row].legs):
        leg = s.shelf_cargo[row, index]
        add_leg(s, front, leg.block, offset + leg.board, offset + leg.alight)


@kernel
def can_split(s: State, t: int, position: int) -> bool:
    """Whether every block that rides through this position could swap there instead."""
    here = s.route[t, position]
    if here.run == NONE or position == 0:
        return False
    for index in range(s.trains[t].legs):
        leg = s.cargo[t, index]
        if leg.board < position < leg.alight:
            if not _can_swap_at(s, leg.block, here.station):
                return False
            # A start plan may have a block aboard twice; it cannot swap twice at one station.
            for earlier in range(index):
                twin = s.cargo[t, earlier]
                if twin.block == leg.block and twin.board < position < twin.alight:
                    return False
    return True


@kernel
def _can_swap_at(s: State, b: int, v: int) -> bool:
    block = s.blocks[b]
    if block.legs >= s.rules.legs_per_block or v == block.destination:
        return False
    for slot in range(block.legs):
        t = s.block_trains[b, slot]
        for index in range(s.trains[t].legs):
            leg = s.cargo[t, index]
            if leg.block == b and s.route[t, leg.board].station == v:
                return False
    return True


@kernel
def cut_train(s: State, t: int, split_at: int, keep_inner_empties: bool) -> None:
    """Drop a train's empty runs, which cuts it into pieces, and cut it at ``split_at`` too."""
    links = s.trains[t].links
    if not _mark_empty_runs(s, t, keep_inner_empties) and split_at == NONE:
        return
    if s.totals.trains + links >= len(s.trains):
        return
    touch(s, t)
    row = scratch_row(s)
    shelve(s, t, row)
    clear_train(s, t)
    piece, start, position = NONE, 0, 0
    for index in range(s.shelf[row].runs):
        r = s.shelf_runs[row, index]
        if piece != NONE and (s.cuts[position] or position == split_at):
            _reload(s, piece, start, position)
            piece = NONE
        if not s.cuts[position]:
            if piece == NONE:
                piece, start = new_train(s), position
            append_run(s, piece, r)
        position += s.runs[r].links
    if piece != NONE:
        _reload(s, piece, start, links)


@kernel
def _mark_empty_runs(s: State, t: int, keep_inner: bool) -> bool:
    links = s.trains[t].links
    first_loaded, last_loaded = links, 0
    for index in range(s.trains[t].legs):
        first_loaded = min(first_loaded, s.cargo[t, index].board)
        last_loaded = max(last_loaded, s.cargo[t, index].alight)
    found, start = False, 0
    while start < links:
        end = start + s.runs[s.route[t, start].run].links
        empty = not (keep_inner and first_loaded < start < last_loaded)
        for position in range(start, end):
            empty = empty and s.route[t, position].riders == 0
        s.cuts[start] = empty
        found = found or empty
        start = end
    return found


@kernel
def _reload(s: State, piece: int, start: int, end: int) -> None:
    """Give a piece its part of the legs on the scratch row."""
    row = scratch_row(s)
    for index in range(s.shelf[row].legs):
        leg = s.shelf_cargo[row, index]
        board, alight = max(leg.board, start), min(leg.alight, end)
        if board < alight:
            add_leg(s, piece, leg.block, board - start, alight - start)
