"""Junctions: how runs join into trains, and where the trains stop.

Valid as a run that ends is its train's last or leads into one other run, and likewise backward;
as a train takes a turn inside a run or at a junction, and either stops there or passes; and as
a hop begins at each start or stop, and ends at each stop or end.
"""

from lower_bounds.relaxation.variables import Trains
from tdop_solver.algebra import Model


def add_junctions(model: Model, trains: Trains) -> None:
    track, arcs = trains.track, [trains.arcs]
    s, e, passing, stopping = trains.starts, trains.ends, trains.passing, trains.stopping
    joined = trains.junctions.sum_by(track.junction_turn, len(passing))
    inside = trains.bends.sum_by(track.bend_turn, len(passing))
    first, last = (
        trains.steps[which].sum_by(track.step_arc[which], len(s))
        for which in (track.is_first, track.is_last)
    )

    model.require("run_starts", arcs, first == s + trains.before(joined))
    model.require("run_ends", arcs, last == e + trains.after(joined))
    model.require("turns", trains.turns, passing + stopping == inside + joined)
    model.require("departures", arcs, trains.departures == s + trains.before(stopping))
    model.require("arrivals", arcs, trains.arrivals == e + trains.after(stopping))
