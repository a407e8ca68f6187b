"""A network design relaxation: trains are only counted, and blocks flow over the counts.

Every legal plan maps to a feasible point that costs no more. ``docs/bounds.md`` gives the map,
and the proof for each family of rows under the numbers R1 to R9 used in this package.
"""

import numpy as np

from lower_bounds.block_arcs import BlockArcs
from lower_bounds.shares import rounded_shares, share
from lower_bounds.train_counts import TrainCounts
from lower_bounds.turns import Load, Turns
from tdop_core.rail_arrays import RailArrays
from tdop_solver.linear import Indices, ProblemBuilder


class Relaxation:
    """``turn_reach`` is the largest detour of an arc whose turns are modelled."""

    def __init__(self, rail: RailArrays, chosen: BlockArcs, turn_reach: float) -> None:
        self.rail = rail
        self.model = model = ProblemBuilder()
        self.trains = trains = TrainCounts(model, rail)
        self._route_blocks(chosen)
        turns = Turns(trains, self.flow, chosen.detours <= turn_reach)
        first = self._choose_end(rail.tail, rail.origin)
        last = self._choose_end(rail.head, rail.destination)

        every_arc = np.arange(len(rail.tail))[:, None]
        self._limit(self.flow, trains.passages, every_arc)
        self._limit(_together(first, turns.departing), trains.departures, every_arc)
        self._limit(_together(last, turns.arriving), trains.arrivals, every_arc)
        self._limit(turns.through, turns.passing, turns.arcs)
        self.problem = model.build(float(rail.missed_cost[~rail.deliverable].sum()))

    def _route_blocks(self, chosen: BlockArcs) -> None:
        """R6: each block is a unit flow, unless it is missed or takes an arc that is left out."""
        rail, model = self.rail, self.model
        blocks, arcs = chosen.blocks, chosen.arcs
        self.live = live = np.flatnonzero(rail.deliverable)
        self.outside = model.columns(len(live), chosen.outside_cost[live], 1, True)
        columns = model.columns(len(arcs), rail.mile_cost[blocks] * rail.miles[arcs], 1, True)
        self.flow = Load(columns, blocks, arcs)

        width = rail.station_count
        nodes = [blocks * width + at[arcs] for at in (rail.tail, rail.head)]
        terminals = [live * width + at[live] for at in (rail.origin, rail.destination)]
        keys = np.unique(np.concatenate([*nodes, *terminals]))
        supply = np.isin(keys, terminals[0]).astype(float) - np.isin(keys, terminals[1])
        balance = model.rows(len(keys), supply, supply)
        for sign, node, terminal in zip((1, -1), nodes, terminals):
            model.add(balance[np.searchsorted(keys, node)], columns, sign)
            model.add(balance[np.searchsorted(keys, terminal)], self.outside, sign)

        places = model.rows(1, upper=-len(live))  # R4
        model.add(places, self.outside, -1)
        model.add(places, self.trains.starts, -min(rail.parameters.max_blocks_per_train, len(live)))

    def _choose_end(self, station: np.ndarray, terminal: np.ndarray) -> Load:
        """R7: the first or the last arc. A block may pass its own ends again on the way."""
        model, (columns, blocks, arcs) = self.model, self.flow
        at = np.flatnonzero(station[arcs] == terminal[blocks])
        chosen = model.columns(len(at), 0, 1, True)
        model.at_most(chosen, columns[at])
        once = model.rows(len(self.live), 1, 1)
        model.add(once[np.searchsorted(self.live, blocks[at])], chosen)
        model.add(once, self.outside)
        return Load(chosen, blocks[at], arcs[at])

    def _limit(self, load: Load, counts: Indices, arcs_of_group: Indices) -> None:
        """R8: a block needs a train, and the blocks of a group fit its trains by every measure."""
        rail, model = self.rail, self.model
        model.at_most(load.columns, counts[load.groups])
        length = share(rail.length[load.blocks], rail.max_length[arcs_of_group].min(1)[load.groups])
        weight = share(rail.weight[load.blocks], rail.max_weight[arcs_of_group].min(1)[load.groups])
        for weights in rounded_shares(length, weight, rail.parameters.max_blocks_per_train):
            # Where all blocks together fit one train, the rows for single blocks say it all.
            crowded = np.bincount(load.groups, weights, len(counts)) > 1
            rows = np.full(len(counts), -1)
            rows[crowded] = model.rows(int(crowded.sum()))
            model.add(rows[crowded], counts[crowded], -1)
            at = crowded[load.groups]
            model.add(rows[load.groups[at]], load.columns[at], weights[at])


def _together(one: Load, other: Load) -> Load:
    return Load(*(np.concatenate(pair) for pair in zip(one, other)))
