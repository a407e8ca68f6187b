"""What the limits leave to a partial path, which is given as the index of its last label."""

from heuristics.compiling.compiler import kernel
from heuristics.plan.state import NONE, State


@kernel
def has_room(s: State, t: int, position: int) -> bool:
    train, here, block = s.trains[t], s.route[t, position], s.blocks[s.search.block]
    return (
        position < train.links
        and train.legs < s.rules.legs_per_train
        and here.spare_length >= block.length
        and here.spare_weight >= block.weight
        and train.barred_in != s.progress.move
    )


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
def earlier_ride(s: State, index: int, t: int) -> int:
    if s.labels[index].trains_hint & 1 << (t & 63) == 0:
        return NONE
    while index != NONE and s.labels[index].train != t:
        index = s.labels[index].parent
    return index


@kernel
def both_are_open(s: State, first: int, second: int) -> bool:
    """Whether one new train may make these two runs. Not for use during a search."""
    if s.runs[first].links + s.runs[second].links > s.rules.links_per_train:
        return False
    planned = s.labels[0]
    planned.parent, planned.run, planned.new_runs = NONE, first, 1
    return run_is_open(s, first, NONE) and run_is_open(s, second, 0)
