"""Asking the relaxation for guides: each of its leaves may hold a better plan."""

import random
from dataclasses import replace

import numpy as np

from lower_bounds.relaxation.surroundings import Surroundings
from lower_bounds.rounds import Rounds
from tdop_core.clock import Clock
from tdop_core.rail_arrays import RailArrays
from tdop_mip.exact.tree import Node, Splitter
from tdop_mip.master.care import Care
from tdop_mip.master.guide import Guide

CUT_ROUNDS = 4
BLUR = 0.15  # of the trains' costs, so that a leaf gives another guide each time
NEW_LEAF_RATE = 0.5
DETOUR, ROOM = 1.0, 0.1  # of a block's temptation, and of a run's cost
DETOUR_IN_A_REGION = 0.6


class Guidance:
    """A whole instance is asked many times, so it goes through its leaves in order.

    A region is asked once, so it dives for one leaf, and its blocks keep to the guide's arcs.
    """

    def __init__(self, rail: RailArrays, around: Surroundings | None, clock: Clock) -> None:
        self._is_region = around is not None
        self._rounds = Rounds(rail, around, detour=DETOUR_IN_A_REGION if around else DETOUR)
        self._rounds.tighten(clock, CUT_ROUNDS)
        self._splitter = Splitter(self._rounds)
        self._unseen = [self._splitter.root(0.0)]
        self._seen: list[Node] = []

    @property
    def is_spent(self) -> bool:
        """Whether no leaf of a whole instance is left that could hold a cheaper plan."""
        return not (self._is_region or self._seen or self._unseen)

    def guide(
        self, ceiling: float, is_first: bool, care: Care, rng: random.Random, clock: Clock
    ) -> Guide | None:
        rounds, splitter = self._rounds, self._splitter
        leaf = self._choose_leaf(ceiling, care.patience, rng, clock)
        if leaf is None or not splitter.examine(replace(leaf), ceiling, clock):
            self._seen = [seen for seen in self._seen if seen is not leaf]
            return None
        blur, columns = np.ones(len(rounds.problem.cost)), rounds.relaxation.train_columns
        if not is_first:
            blur[columns] += [rng.uniform(-BLUR, BLUR) for _ in columns]
        if (point := splitter.whole_trains(clock, care.guide_gap, blur)) is None:
            return None
        guide = Guide(rounds, point)
        if not self._is_region:
            box = splitter.box(min(ceiling, leaf.bound + ROOM * rounds.rail.cost_scale))
            guide.block_arcs |= box.block_arcs(rounds.ways.track)
        return guide

    def _choose_leaf(
        self, ceiling: float, patience: float, rng: random.Random, clock: Clock
    ) -> Node | None:
        """The next one, or one seen before, the likelier the more room it has."""
        self._seen = [leaf for leaf in self._seen if leaf.bound < ceiling]
        if not self._seen or rng.random() < NEW_LEAF_RATE:
            leaf = self._splitter.next_leaf(self._unseen, ceiling, clock.share(patience), clock)
            if leaf and leaf.bound < ceiling:
                self._seen.append(leaf)
                return leaf
        room = [ceiling - leaf.bound for leaf in self._seen]
        return rng.choices(self._seen, room)[0] if self._seen else None
