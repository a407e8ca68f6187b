"""Instances for tests: small ones written in a line, and seeded random ones full of corners."""

import random
from dataclasses import replace
from itertools import combinations

import networkx as nx

from tdop_mip import Block, CrewSegment, Instance, Link, Parameters, Station

NASTY_NAMES = ["<script>alert(1)</script>", "=1+1", "$x^$", "A&B_50%", "[red]x[/bold]"]


def small(links, segments, blocks, max_trains=6, swap_cost=10, **parameters):
    """Links as {"AB": miles}, segments as "AB BC", blocks as ("AC", cars); links hold 100 cars."""
    names = sorted({name for pair in (*links, *(ends for ends, _ in blocks)) for name in pair})
    return Instance(
        [Station(name, swap_cost) for name in names],
        [Link(*pair, miles, 100, 100, max_trains) for pair, miles in links.items()],
        [CrewSegment(*pair) for pair in segments.split()],
        [Block(f"b{n}", *ends, cars, cars, cars) for n, (ends, cars) in enumerate(blocks, 1)],
        Parameters(**parameters),
    )


def grid(side, blocks=3):
    """One crew segment across a grid of equal links: its tied paths are a binomial's worth."""
    graph = nx.relabel_nodes(nx.grid_2d_graph(side, side), lambda at: f"{at[0]}_{at[1]}")
    corner = f"{side - 1}_{side - 1}"
    ends = [("0_0", corner), (f"0_{side - 1}", corner), (corner, f"{side - 1}_0")]
    return Instance(
        [Station(name, 10) for name in graph],
        [Link(a, b, 10, 100, 100, 4) for a, b in graph.edges],
        [CrewSegment("0_0", corner)],
        [Block(f"b{n}", *pair, 20, 20, 20) for n, pair in enumerate(ends[:blocks])],
    )


def renamed(instance, names):
    """The first stations and blocks get these names."""
    new = {station.name: name for station, name in zip(instance.stations, names)}

    def ends(row):
        return row._replace(
            origin=new.get(row.origin, row.origin),
            destination=new.get(row.destination, row.destination),
        )

    blocks = [block._replace(name=name) for block, name in zip(instance.blocks, names)]
    return Instance(
        [Station(new.get(name, name), cost) for name, cost in instance.stations],
        [ends(link) for link in instance.links],
        [ends(segment) for segment in instance.crew_segments],
        [ends(block) for block in (*blocks, *instance.blocks[len(blocks) :])],
        instance.parameters,
        names[0],
    )


def random_instance(
    seed, stations=(3, 7), blocks=(1, 9), link_trains=(0, 1, 1, 2, 3, 6, 6), extra_links=3
):
    """Few distinct miles make ties; any limit may be tight, and any cost zero."""
    rng = random.Random(seed)
    names = [f"v{n}" for n in range(rng.randint(*stations))]
    pairs = {(rng.choice(names[:n]), names[n]) for n in range(1, len(names))}
    every_pair = list(combinations(names, 2))
    pairs |= set(rng.choices(every_pair, k=rng.randint(0, extra_links)))
    miles = rng.choice([(10,), (10, 10, 20), (10, 20, 30.5), (0, 10, 10), (7.3, 25, 40)])
    links = [
        Link(
            a,
            b,
            rng.choice(miles),
            rng.choice([6, 10, 12]),
            rng.choice([9, 12]),
            rng.choice(link_trains),
        )
        for a, b in sorted(pairs)
    ]
    segments = {
        *rng.choices(every_pair, k=rng.randint(1, 3)),
        *(p for p in sorted(pairs) if rng.random() < 0.5),
    }
    cargo = [
        Block(
            f"b{n}", *rng.sample(names, 2), rng.randint(1, 9), rng.randint(1, 7), rng.randint(0, 7)
        )
        for n in range(rng.randint(*blocks))
    ]
    parameters = Parameters(
        crew_imbalance_cost=rng.choice([0, 60, 60, 600]),
        train_imbalance_cost=rng.choice([0, 100, 100, 1000]),
        train_mile_cost=rng.choice([0, 1, 10, 10]),
        car_mile_cost=rng.choice([0, 0.75, 0.75, 3]),
        work_event_cost=rng.choice([0, 35, 35, 900]),
        train_start_cost=rng.choice([0, 40, 40, 900]),
        missed_car_cost=rng.choice([40, 200, 5000, 5000]),
        max_blocks_per_train=rng.choice([1, 2, 3, 8]),
        max_swaps_per_block=rng.choice([0, 1, 3]),
        max_work_events=rng.choice([0, 1, 2, 4]),
    )
    swap_costs = [Station(name, rng.choice([0, 5, 50])) for name in names]
    return Instance(swap_costs, links, sorted(segments), cargo, parameters, f"random{seed}")


READINGS = [
    {"count_blocks_aboard": aboard, "count_directions_apart": apart}
    for aboard in (0, 1)
    for apart in (0, 1)
]


def tiny_under(seed, reading):
    """With the directions apart a link holds twice the trains, so it gets a lower limit."""
    instance = tiny_instance(seed).with_parameters(**reading)
    if not reading["count_directions_apart"]:
        return instance
    wide = [link for link in instance.links if link.max_trains > 1][
        : max(4 - len(instance.links), 0)
    ]
    links = [link._replace(max_trains=1 + (link in wide)) for link in instance.links]
    return replace(instance, links=links)


def tiny_instance(seed):
    """Small enough for `brute_force`."""
    instance = random_instance(seed, (3, 4), (1, 3), (1, 2, 2, 2), extra_links=1)
    if sum(link.max_trains for link in instance.links) <= 6:
        return instance
    narrow = [link._replace(max_trains=1) for link in instance.links[:2]]
    return replace(instance, links=[*narrow, *instance.links[2:]])
