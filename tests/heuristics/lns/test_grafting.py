import random

import pytest

import tdop_mip as tdop
from heuristics.lns.grafting import Grafter
from heuristics.lns.search import ruin_and_recreate
from heuristics.plan.network_tables import NetworkTables
from heuristics.plan.snapshots import from_plan, to_plan
from heuristics.sa.search import paper_annealing
from tdop_core.rail_arrays import RailArrays
from tests.support.instances import random_instance
from tests.support.states import searched


@pytest.mark.parametrize("seed", range(40))
def test_a_graft_is_legal_and_moves_the_group_as_the_donor_does(seed):
    instance = random_instance(seed, stations=(5, 9), blocks=(8, 16), link_trains=(1, 2, 3))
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
        parent = plans[b in group].blocks.get(block.name, ())
        assert len(child.blocks.get(block.name, ())) in (len(parent), 0 if b in group else None)
