"""Coordinates for the stations, such that distances on the page follow miles over the links."""

from functools import lru_cache

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import eigsh

from tdop_core.instance import Instance
from tdop_core.rail_arrays import Floats

MOST_STATIONS_TO_REFINE = 400


@lru_cache(maxsize=4)
def station_positions(instance: Instance) -> dict[str, Floats]:
    """Classical scaling, refined by Kamada-Kawai. Stations without links form a row below."""
    graph = nx.Graph()
    longest = max((link.miles for link in instance.links), default=0) or 1.0
    # A floor on the lengths keeps stations that are very close from hiding one another.
    graph.add_weighted_edges_from(
        (a, b, max(miles / longest, 0.05)) for a, b, miles, *_ in instance.links
    )
    points = _embed(graph) if graph else np.zeros((0, 2))
    positions = dict(zip(graph, points))
    left, bottom = points.min(axis=0, initial=0)
    loose = [station.name for station in instance.stations if station.name not in graph]
    for index, name in enumerate(loose):
        positions[name] = np.array([left + 0.1 * (index % 20), bottom - 0.1 * (1 + index // 20)])
    return positions


def _embed(graph: nx.Graph) -> Floats:
    distance = shortest_path(nx.to_scipy_sparse_array(graph).toarray(), method="D", directed=False)
    distance[np.isinf(distance)] = distance[np.isfinite(distance)].max()
    squares = distance**2
    centred = (squares.mean(0) + squares.mean(1)[:, None] - squares - squares.mean()) / 2
    if len(graph) > MOST_STATIONS_TO_REFINE:
        values, vectors = eigsh(centred, 2, which="LA", v0=np.cos(np.arange(len(graph))))
    else:
        values, vectors = np.linalg.eigh(centred)
    points = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    if len(graph) <= MOST_STATIONS_TO_REFINE:
        points += np.random.default_rng(0).normal(0, 0.01, points.shape)
        table = {name: dict(zip(graph, row)) for name, row in zip(graph, distance.tolist())}
        points = np.array(
            list(nx.kamada_kawai_layout(graph, table, dict(zip(graph, points))).values())
        )
    return nx.rescale_layout(points)
