import random

import pytest

import tdop_mip as tdop
from heuristics.lns.search import ruin_and_recreate
from heuristics.sa.search import paper_annealing
from tests.support.instances import grid, random_instance
from tests.support.states import searched

SEARCHES = [ruin_and_recreate, paper_annealing]


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("seed", range(100, 160))
def test_plans_are_legal_and_cost_what_the_search_counted(search, seed):
    instance = random_instance(seed, stations=(3, 10), blocks=(1, 16))
    found = searched(search, instance, 4000, seed=seed, workers=1 + seed % 2)
    assert found.warnings == []
    assert tdop.evaluate(instance, found.best).cost == pytest.approx(found.cost, abs=1e-6)
    assert all(tdop.evaluate(instance, plan).feasible for plan in (found.best, *found.others))


@pytest.mark.parametrize("method", ["lns", "sa"])
@pytest.mark.parametrize("workers", [1, 3])
def test_the_same_seed_iterations_and_workers_give_the_same_plan(method, workers):
    instance = tdop.generate(25, 40)
    first, again, other = (
        tdop.solve(instance, method, iterations=15_000, seed=seed, workers=workers)
        for seed in (1, 1, 2)
    )
    assert first.plan == again.plan != other.plan
    assert first.moves == 15_000 * workers


@pytest.mark.parametrize("search", SEARCHES)
def test_a_start_plan_may_use_any_tied_path(search):
    instance = grid(12, blocks=1)
    steps = random.Random(0).sample([0, 1] * 11, 22)
    run_path = [f"{steps[:n].count(0)}_{steps[:n].count(1)}" for n in range(23)]
    plan = tdop.Plan((tdop.Train("mine", (tuple(run_path),)),), {"b0": [("mine", 0, 22)]})
    assert searched(search, instance, 0, initial=plan).best.trains[0].runs == plan.trains[0].runs
