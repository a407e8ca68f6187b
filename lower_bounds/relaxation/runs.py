"""Runs: each is a flow over its segment's tied paths, so that the paths need not be listed.

Valid as a run is a path in that graph: it enters each of its steps from the origin or by one
bend, and leaves it for the destination or by one bend.
"""

from lower_bounds.relaxation.variables import Trains
from tdop_solver.algebra import Model


def add_runs(model: Model, trains: Trains) -> None:
    track, n, p, q = trains.track, trains.runs, trains.steps, trains.bends
    first, inner_in, inner_out = track.is_first, ~track.is_first, ~track.is_last
    run, arc = track.runs[track.step_run], track.step_arc
    bends_in, bends_out = q.sum_by(track.bend_to, len(p)), q.sum_by(track.bend_from, len(p))

    model.require("runs", [track.runs], n == p[first].sum_by(track.step_run[first], len(n)))
    model.require("step_in", [run[inner_in], arc[inner_in]], p[inner_in] == bends_in[inner_in])
    model.require(
        "step_out", [run[inner_out], arc[inner_out]], p[inner_out] == bends_out[inner_out]
    )
    model.require("passages", [trains.arcs], trains.passages == p.sum_by(arc, len(trains.arcs)))
