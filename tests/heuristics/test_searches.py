import random
from dataclasses import replace

import pytest
from heuristics.kernels import compiler

import tdop_mip as tdop
from heuristics.engine.team import Budget
from heuristics.lns.grafting import Grafter
from heuristics.lns.search import ruin_and_recreate
from heuristics.plan.network_tables import NetworkTables
from heuristics.plan.snapshots import from_plan, to_plan
from heuristics.sa.search import paper_annealing
from tdop_core.clock import Clock
from tdop_core.rail_arrays import RailArrays
from tests.support.instances import grid, random_instance

SEARCHES = [ruin_and_recreate, paper_annealing]


def run(search, instance, moves, **options):
    return search(RailArrays(instance), Budget(Clock(), moves, fitted=False), **options)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("seed", range(100, 160))
def test_plans_are_legal_and_cost_what_the_search_counted(search, seed):
    instance = random_instance(seed, stations=(3, 10), blocks=(1, 16))
    found = run(search, instance, 4000, seed=seed, workers=1 + seed % 2)
    assert found.warnings == []
    assert tdop.evaluate(instance, found.best).cost == pytest.approx(found.cost, abs=1e-6)
    assert all(tdop.evaluate(instance, plan).feasible for plan in (found.best, *found.others))


@pytest.mark.parametrize("seed", range(40))
def test_a_graft_is_legal_and_moves_the_group_as_the_donor_does(seed):
    instance = random_instance(seed, stations=(5, 9), blocks=(8, 16), link_trains=(1, 2, 3))
    plans = [run(search, instance, 300, seed=seed).best for search in SEARCHES]
    tables = NetworkTables(RailArrays(instance))
    grafter, (host, donor) = Grafter(tables), (from_plan(tables, plan) for plan in plans)
    group = grafter.choose_group(grafter.company(host), grafter.company(donor), random.Random(seed))
    child = to_plan(tables, grafter.graft(host, donor, group))
    assert tdop.evaluate(instance, child).violations == ()
    for b, block in enumerate(instance.blocks):
        parent = plans[b in group].blocks.get(block.name, ())
        assert len(child.blocks.get(block.name, ())) in (len(parent), 0 if b in group else None)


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


def test_a_change_of_currency_changes_nothing():
    instance = tdop.generate(25, 40)
    costs = {k: v * 1024 for k, v in vars(instance.parameters).items() if k.endswith("cost")}
    stations = [(name, cost * 1024) for name, cost in instance.stations]
    dearer = replace(instance, stations=stations).with_parameters(**costs)
    assert run(ruin_and_recreate, dearer, 9000).best == run(ruin_and_recreate, instance, 9000).best


@pytest.mark.parametrize("search", SEARCHES)
def test_a_start_plan_may_use_any_tied_path(search):
    instance = grid(12, blocks=1)
    steps = random.Random(0).sample([0, 1] * 11, 22)
    run_path = [f"{steps[:n].count(0)}_{steps[:n].count(1)}" for n in range(23)]
    plan = tdop.Plan((tdop.Train("mine", (tuple(run_path),)),), {"b0": [("mine", 0, 22)]})
    assert run(search, instance, 0, initial=plan).best.trains[0].runs == plan.trains[0].runs


def test_lns_finds_an_empty_run_that_pays_only_by_joining_two_trains():
    assert run(ruin_and_recreate, tdop.generate(7, 10, 102), 20_000).cost == 91_285.5  # the optimum


def test_lns_passes_the_papers_records(ras_dir):
    assert tdop.solve("ras1", "lns", iterations=5000).cost < 1_999_315
    assert tdop.solve("ras2", "lns", iterations=5000).cost < 3_150_000


def test_the_cache_follows_every_kernel_source(tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "__file__", str(tmp_path / "compiler.py"))
    monkeypatch.setattr(compiler, "_cache_roots", lambda: [tmp_path / "callee.py" / "x", tmp_path])
    folders = set()
    for source in ("a = 1", "a = 2"):
        (tmp_path / "callee.py").write_text(source)
        folders.add(compiler.cache_folder.__wrapped__())
    assert [folder.parent for folder in folders] == [tmp_path, tmp_path]
    monkeypatch.setattr(compiler, "_cache_roots", lambda: [tmp_path / "callee.py" / "x"])
    assert compiler.cache_folder.__wrapped__() is None
