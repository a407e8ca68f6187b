import random

import pytest

import tdop_mip as tdop
from heuristics.lns.grafting import Grafter
from heuristics.lns.search import ruin_and_recreate
from heuristics.plan.network_tables import NetworkTables
from heuristics.plan.snapshots import from_plan, to_plan
from heuristics.sa.search import paper_annealing
from tdop_core.rail_arrays import RailArrays
from tests.support.instances import random_instance, small
from tests.support.states import LINE, plan_of, searched, under_reading


def journey(plan, block):
    routes = {train.id: train.route for train in plan.trains}
    return [routes[leg.train][leg.board : leg.alight + 1] for leg in plan.blocks.get(block, ())]


@pytest.mark.parametrize(
    ("places", "apart", "moved"), [(2, 0, ["b1", "b2"]), (1, 0, ["b1"]), (1, 1, ["b1", "b2"])]
)
def test_a_grafted_block_is_missed_only_where_its_link_is_full(places, apart, moved):
    blocks = [("AB", 5), ("BA", 5)]
    instance = small(LINE, "AB", blocks, max_trains=places, count_directions_apart=apart)
    tables = NetworkTables(RailArrays(instance))
    host = from_plan(tables, plan_of(["AB"], b1=[("t1", 0, 1)]))
    donor = from_plan(tables, plan_of(["BA"], b2=[("t1", 0, 1)]))
    assert sorted(to_plan(tables, Grafter(tables).graft(host, donor, {1})).blocks) == moved


@pytest.mark.parametrize("seed", range(40))
def test_a_graft_is_legal_and_moves_the_group_as_the_donor_does(seed):
    instance = random_instance(seed, stations=(5, 9), blocks=(8, 16), link_trains=(1, 2, 3))
    instance = under_reading(instance, seed)
    plans = [
        searched(search, instance, 300, seed=seed).best
        for search in (ruin_and_recreate, paper_annealing)
    ]
    tables = NetworkTables(RailArrays(instance))
    grafter, (host, donor) = Grafter(tables), (from_plan(tables, plan) for plan in plans)
    group = grafter.choose_group(grafter.company(host), grafter.company(donor), random.Random(seed))
    child = to_plan(tables, grafter.graft(host, donor, group))
    assert tdop.evaluate(instance, child).violations == ()
    for b, block in enumerate(instance.blocks):
        if b not in group or block.name in child.blocks:  # a full link may leave it missed
            assert journey(child, block.name) == journey(plans[b in group], block.name)
