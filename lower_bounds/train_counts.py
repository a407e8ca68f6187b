"""The relaxation's trains: how many run, start, stop and end where. Rows R1 to R5."""

import numpy as np

from tdop_core.crew_network import Corridor
from tdop_core.rail_arrays import Floats, RailArrays
from tdop_solver.linear import Indices, ProblemBuilder

# Stands in for a link without a real limit; see "Limits" in docs/bounds.md.
MOST_PASSAGES = 1e9


class TrainCounts:
    """Adds the variables to a builder, and keeps their columns.

    A *hop* is a train's travel from one stop to the next; its two ends count as stops.

    Attributes
    ----------
    runs
        For each open crew segment, its runs forward and backward.
    passages, departures, arrivals
        For each arc, the trains over it, and the hops that begin and that end with it.
    starts, ends, work_events
        For each station.
    """

    def __init__(self, model: ProblemBuilder, rail: RailArrays) -> None:
        self.model, self.rail = model, rail
        self.most = np.minimum(rail.max_trains, MOST_PASSAGES) * rail.crewed
        self.corridors = list(rail.open_corridors.values())
        self._count_runs()
        self._count_stops()

    def _count_runs(self) -> None:
        rail, model, unit = self.rail, self.model, self.rail.parameters
        arcs = [np.array([rail.arc_between[pair] for pair in c.arcs]) for c in self.corridors]
        most = np.array(
            [
                (np.min if c.only_path else np.sum)(self.most[a])
                for c, a in zip(self.corridors, arcs)
            ]
        )
        cost = np.repeat([c.miles * unit.train_mile_cost for c in self.corridors], 2)
        self.runs = model.columns(len(cost), cost, most.repeat(2), True).reshape(-1, 2)
        self.passages = model.columns(len(rail.tail), 0, self.most, True)
        totals = model.rows(len(rail.tail), 0, 0)  # R1
        model.add(totals, self.passages, -1)
        for corridor, over, runs in zip(self.corridors, arcs, self.runs):
            for backward in (0, 1):
                model.add(totals[over ^ backward], self._spread(corridor, over, runs[backward]))
        limits = model.rows(len(rail.tail) // 2, upper=rail.max_trains[::2])  # R2
        model.add(limits.repeat(2), self.passages)
        self._charge_difference(self.runs[:, 0], self.runs[:, 1], unit.crew_imbalance_cost, most)

    def _spread(self, corridor: Corridor, arcs: Indices, runs: int) -> Indices:
        """Runs over tied paths are a flow, so that the paths need not be listed."""
        if corridor.only_path:
            return np.full(len(arcs), runs)
        model = self.model
        flow = model.columns(len(arcs), 0, self.most[arcs], True)
        stations, ends = np.unique(corridor.arcs, return_inverse=True)
        balance = model.rows(len(stations), 0, 0)
        model.add(balance[ends.reshape(-1, 2)], flow[:, None], [1, -1])
        terminals = np.searchsorted(stations, [corridor.origin, corridor.destination])
        model.add(balance[terminals], runs, [-1, 1])
        return flow

    def _charge_difference(self, one: Indices, other: Indices, cost: float, most: Floats) -> None:
        model = self.model
        rows = model.rows(len(one), 0, 0)  # R3
        model.add(rows, one)
        model.add(rows, other, -1)
        for sign in (1, -1):
            model.add(rows, model.columns(len(one), cost, most, False), sign)

    def _count_stops(self) -> None:
        rail, model, unit = self.rail, self.model, self.rail.parameters
        stations, arcs = rail.station_count, len(rail.tail)
        origins = np.array([(c.origin, c.destination) for c in self.corridors], int).reshape(-1, 2)
        most = np.bincount(rail.tail, self.most, stations).astype(float)
        most_starts = most * np.isin(np.arange(stations), origins)
        self.starts = model.columns(stations, unit.train_start_cost, most_starts, False)
        self.ends = model.columns(stations, 0, most_starts, False)
        self.work_events = model.columns(stations, unit.work_event_cost, most, False)
        balance = model.rows(stations, 0, 0)  # R3
        model.add(balance[origins], self.runs)
        model.add(balance[origins[:, ::-1]], self.runs, -1)
        model.add(balance, self.starts, -1)
        model.add(balance, self.ends)
        self._charge_difference(self.starts, self.ends, unit.train_imbalance_cost, most_starts)
        if unit.max_work_events < 1e6:  # a larger one would only harm the numerics
            limit = model.rows(1)  # R4
            model.add(limit, self.work_events)
            model.add(limit, self.starts, -unit.max_work_events)

        self.departures = model.columns(arcs, 0, self.most, True)
        self.arrivals = model.columns(arcs, 0, self.most, True)
        for hops, station, terminals in (
            (self.departures, rail.tail, self.starts),
            (self.arrivals, rail.head, self.ends),
        ):
            rows = model.rows(stations, 0, 0)  # R5
            model.add(rows[station], hops)
            model.add(rows, terminals, -1)
            model.add(rows, self.work_events, -1)
