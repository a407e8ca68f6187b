"""Between a plan and the values of the exact model's variables."""

import math
from collections import Counter, defaultdict
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tdop_core.plan import Leg, Plan, Run, Train, chain_legs, stops_by_train
from tdop_mip.exact.layout import Layout
from tdop_mip.models.base import is_chosen


def write_plan_into(
    model: Any, layout: Layout, plan: Plan, counters: list[tuple[Any, list]]
) -> None:
    """``counters`` has each running total's variables, and what each copy adds to it."""
    routes = {train.id: train.route for train in plan.trains}
    legs = [
        (b, leg)
        for b, block in enumerate(layout.rail.instance.blocks)
        for leg in chain_legs(
            block.origin, block.destination, plan.blocks.get(block.name, ()), routes
        )
    ]
    copies_of = _assign_copies(layout, plan, legs)
    passages_of = {
        t: [p for c in copies for p in layout.of_copy[c]] for t, copies in copies_of.items()
    }
    junction = {pair: j for j, pair in enumerate(layout.junctions)}
    for train, stops in stops_by_train(plan).items():
        copies = copies_of[train]
        for c in copies:
            model.use_run[c].value = 1
        model.starts_train[copies[0]].value = model.ends_train[copies[-1]].value = 1
        for position, pair in enumerate(pairwise(passages_of[train]), 1):
            (model.stops if position in stops else model.passes)[junction[pair]].value = 1
    for b, leg in legs:
        model.missed[b].value = 0
        passages = passages_of[leg.train][leg.board : leg.alight]
        model.boards[b, passages[0]].value = model.alights[b, passages[-1]].value = 1
        for p in passages:
            model.rides[b, p].value = 1
        for j in map(junction.__getitem__, pairwise(passages)):
            (model.waits_aboard if model.stops[j].value else model.rides_past)[b, j].value = 1
    for total, steps in counters:
        for copies in copies_of.values():
            for c, value in zip(copies, accumulate(pyo.value(steps[c]) for c in copies)):
                total[c].value = value


def _assign_copies(layout: Layout, plan: Plan, legs: list[tuple[int, Leg]]) -> dict[str, list[int]]:
    """In the order that the rows ``loads_in_order`` ask for."""
    runs = []
    for train in plan.trains:
        starts = accumulate((len(run) - 1 for run in train.runs), initial=0)
        for number, (run, at) in enumerate(zip(train.runs, starts)):
            aboard = (
                b for b, leg in legs if leg.train == train.id and leg.board <= at < leg.alight
            )
            runs.append(
                (min(map(layout.rank, aboard), default=(math.inf, 0)), train.id, number, run)
            )
    copies = {train.id: [0] * len(train.runs) for train in plan.trains}
    taken: Counter[Run] = Counter()
    for _, name, number, run in sorted(runs):
        copies[name][number] = layout.copies.index(run) + taken[run]
        taken[run] += 1
    return copies


def read_plan_from(model: Any, layout: Layout) -> Plan:
    following = {
        p: q
        for j, (p, q) in enumerate(layout.junctions)
        if is_chosen(model.passes[j]) or is_chosen(model.stops[j])
    }
    trains: list[Train] = []
    legs: dict[int, list[Leg]] = defaultdict(list)
    for first in (c for c in model.starts_train if is_chosen(model.starts_train[c])):
        passages = [layout.of_copy[first][0]]
        while passages[-1] in following and len(passages) <= len(following):
            passages.append(following[passages[-1]])
        copies = [layout.passages[p].copy for p in passages if layout.passages[p].is_first]
        trains.append(Train(f"t{len(trains) + 1}", tuple(layout.copies[c] for c in copies)))
        for b in model.missed:
            aboard = [(b, p) in model.rides and is_chosen(model.rides[b, p]) for p in passages]
            # Staying aboard is never worse than getting off and on again.
            changes = np.flatnonzero(np.diff([False, *aboard, False])).tolist()
            legs[b] += [Leg(trains[-1].id, *span) for span in zip(changes[::2], changes[1::2])]
    routes = {train.id: train.route for train in trains}
    chains = {
        block.name: chain_legs(block.origin, block.destination, legs[b], routes)
        for b, block in enumerate(layout.rail.instance.blocks)
    }
    return Plan(tuple(trains), chains)
