"""Which arcs each block gets variables for. Leaving some out keeps the relaxation small."""

import math
from typing import NamedTuple

import numpy as np

from lower_bounds.shares import share
from tdop_core.rail_arrays import Floats, RailArrays
from tdop_solver.linear import Indices


class BlockArcs(NamedTuple):
    """The first three arrays have one entry for each pair of a block and an arc, by block."""

    blocks: Indices
    arcs: Indices
    detours: Floats  # extra car cost of the cheapest way through the arc, in units of `reach`
    outside_cost: Floats  # by block: the least it costs missed, or over an arc that is left out

    def within(self, rail: RailArrays, reach: float) -> "BlockArcs":
        far = self.detours > reach
        blocks = self.blocks[far]
        shortest = rail.mile_cost[blocks] * rail.block_miles[blocks]
        outside = self.outside_cost.copy()
        np.minimum.at(outside, blocks, shortest + self.detours[far] * _temptation(rail)[blocks])
        return BlockArcs(self.blocks[~far], self.arcs[~far], self.detours[~far], outside)


def block_arcs(
    rail: RailArrays, reach: float = math.inf, most_per_block: int | None = None
) -> BlockArcs:
    """The usable arcs whose detour is within ``reach``, the nearest ones if they are too many."""
    outside, temptation = rail.missed_cost.copy(), _temptation(rail)
    found = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for block in np.flatnonzero(rail.deliverable).tolist():
        from_origin, to_destination = rail.block_distances(block)
        through = from_origin[rail.tail] + rail.miles + to_destination[rail.head]
        usable = np.flatnonzero(rail.usable_arcs(block) & np.isfinite(through))
        cost = rail.mile_cost[block] * through[usable]
        detours = (
            np.maximum(cost - rail.mile_cost[block] * rail.block_miles[block], 0)
            / temptation[block]
        )
        near = detours <= reach
        if most_per_block is not None and near.sum() > most_per_block:
            near[np.argsort(through[usable], kind="stable")[most_per_block:]] = False
        outside[block] = min(outside[block], cost[~near].min(initial=np.inf))
        found.append((np.full(near.sum(), block), usable[near], detours[near]))
    blocks, arcs, detours = map(np.concatenate, zip(*found))
    return BlockArcs(blocks, arcs, detours, outside)


def _temptation(rail: RailArrays) -> Floats:
    """Roughly what a block could save by needing no train: a detour dearer than this won't pay."""
    typical = float(np.median(rail.max_length[rail.crewed])) if rail.crewed.any() else 0.0
    shares = np.clip(
        share(rail.length, np.array(typical)), 1 / max(rail.parameters.max_blocks_per_train, 1), 1
    )
    miles = np.where(rail.deliverable, rail.block_miles, 0)
    return rail.cost_scale + 1.25 * shares * miles * rail.parameters.train_mile_cost
