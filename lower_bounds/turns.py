"""Row R9: a block gets from one arc to the next on a train that passes, or between two stops.

Without it, trains could merge and split their loads at every station for nothing.
"""

from typing import NamedTuple

import numpy as np

from lower_bounds.train_counts import TrainCounts
from tdop_core.rail_arrays import Mask
from tdop_solver.linear import Indices


class Load(NamedTuple):
    """Variables that each put a block in one of a group of trains, such as those over an arc."""

    columns: Indices
    blocks: Indices
    groups: Indices


class Turns:
    """Models the turns between a block's ``main`` arcs; its other turns stay free.

    Attributes
    ----------
    arcs, passing
        For each turn, its arcs in and out, and the trains that make it without a stop.
    through, arriving, departing
        The blocks in such trains, by turn; and in hops that end or begin on the way, by arc.
    """

    def __init__(self, trains: TrainCounts, flow: Load, main: Mask) -> None:
        self.model, self.flow = trains.model, flow
        model, rail, (_, blocks, arcs) = trains.model, trains.rail, flow
        # A node is a block at a station.
        heads, tails = (blocks * rail.station_count + at[arcs] for at in (rail.head, rail.tail))
        before, after = _matches(heads, tails if main.any() else tails[:0])
        station, block = rail.head[arcs[before]], blocks[before]
        on_the_way = (station != rail.origin[block]) & (station != rail.destination[block])
        modelled = main[before] & main[after] & on_the_way & (arcs[before] != arcs[after] ^ 1)

        pairs = np.column_stack([arcs[before[modelled]], arcs[after[modelled]]])
        self.arcs, turn = np.unique(pairs, axis=0, return_inverse=True)
        self.passing = model.columns(len(self.arcs), 0, trains.most[self.arcs[:, 0]], True)
        self.through = Load(model.columns(len(pairs), 0, 1, False), block[modelled], turn.ravel())
        self.arriving = self._stop_or_pass(before, after, modelled)
        self.departing = self._stop_or_pass(after, before, modelled)
        for side, hops in enumerate((trains.arrivals, trains.departures)):
            rows = model.rows(len(rail.tail))
            model.add(rows, hops)
            model.add(rows[self.arcs[:, side]], self.passing)
            model.add(rows, trains.passages, -1)

    def _stop_or_pass(self, own: Indices, other: Indices, modelled: Mask) -> Load:
        """A block's flow on an arc passes, stops, or takes a turn that is not modelled."""
        model, flow = self.model, self.flow
        places, row_of = np.unique(own[modelled], return_inverse=True)
        stopping = model.columns(len(places), 0, 1, False)
        enough = model.rows(len(places))
        model.add(enough, flow.columns[places])
        model.add(enough, stopping, -1)
        model.add(enough[row_of], self.through.columns, -1)
        free = ~modelled & np.isin(own, places)
        model.add(enough[np.searchsorted(places, own[free])], flow.columns[other[free]], -1)
        no_more = model.rows(len(places))
        model.add(no_more[row_of], self.through.columns)
        model.add(no_more, flow.columns[places], -1)
        return Load(stopping, flow.blocks[places], flow.groups[places])


def _matches(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """All pairs of places at which the two arrays are equal."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left)
    counts = np.searchsorted(right[order], left, side="right") - first
    places = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    return np.arange(len(left)).repeat(counts), order[places]
