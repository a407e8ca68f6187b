"""Compiled states for the tests of single kernels."""

import numpy as np

from heuristics.lns.search import Tuning
from heuristics.plan.journal import begin_move
from heuristics.plan.network_tables import NetworkTables
from heuristics.plan.snapshots import LoadedTrain, from_plan, new_state, restore, to_plan
from heuristics.plan.state import NONE, TUNING
from heuristics.plan.trains import POSITION_BITS, POSITION_MASK
from tdop_core.rail_arrays import RailArrays
from tdop_mip import Plan, Train


def state_of(instance, plan=None, seed=0):
    plan = plan or Plan()
    tables = NetworkTables(RailArrays(instance), [plan])
    state = new_state(tables, seed)
    for name in TUNING.names:
        state.tuning[name] = getattr(Tuning(), name)
    restore(state, from_plan(tables, plan))
    begin_move.py_func(state)
    return tables, state


def plan_of(trains, **blocks):
    """Trains as "AB BCD", named t1, t2, ...; each block as a list of (train, board, alight)."""
    named = [Train(f"t{n}", tuple(map(tuple, runs.split()))) for n, runs in enumerate(trains, 1)]
    return Plan(tuple(named), blocks)


def current_trains(state):
    """By slot."""
    route, cargo, trains = (np.asarray(a) for a in (state.route, state.cargo, state.trains))
    return {
        t: LoadedTrain(
            tuple(run for run in route["run"][t, : trains["links"][t]].tolist() if run != NONE),
            tuple(sorted(cargo[t, : trains["legs"][t]].tolist())),
        )
        for t in np.flatnonzero(trains["links"]).tolist()
    }


def current_plan(tables, state):
    return to_plan(tables, tuple(current_trains(state).values()))


def routes(tables, state):
    return sorted("".join(train.route) for train in current_plan(tables, state).trains)


def everything(state):
    """All that describes the plan, with the lists whose order is free as sorted ones."""
    route, stations, blocks = (np.asarray(a) for a in (state.route, state.stations, state.blocks))
    trains, live = np.asarray(state.trains), current_trains(state)
    visits = []
    for visit in stations["first_visit"].tolist():
        visits.append(set())
        while visit != NONE:
            visits[-1].add(visit)
            visit = int(route["next_visit"][visit >> POSITION_BITS, visit & POSITION_MASK])
    loads = ["station", "miles", "events", "riders", "spare_length", "spare_weight"]
    return (
        live,
        {t: route[loads][t, : trains["links"][t]].tolist() for t in live},
        trains[["links", "legs", "work"]].tolist(),
        state.totals.tolist(),
        visits,
        stations[["visits", "balance"]].tolist(),
        state.spare_trains.tolist(),
        state.crew_balance.tolist(),
        [sorted(state.block_trains[b, :n].tolist()) for b, n in enumerate(blocks["legs"])],
        sorted(state.train_order[: state.totals.trains].tolist()),
        sorted(state.waiting_order[: state.totals.waiting].tolist()),
    )
