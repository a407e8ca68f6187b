from dataclasses import replace

import pytest

import tdop_mip as tdop
from heuristics.lns.search import ruin_and_recreate
from tests.support.states import searched


def test_a_change_of_currency_changes_nothing():
    instance = tdop.generate(25, 40)
    costs = {k: v * 1024 for k, v in vars(instance.parameters).items() if k.endswith("cost")}
    stations = [(name, cost * 1024) for name, cost in instance.stations]
    dearer = replace(instance, stations=stations).with_parameters(**costs)
    assert (
        searched(ruin_and_recreate, dearer, 9000).best
        == searched(ruin_and_recreate, instance, 9000).best
    )


def test_lns_finds_an_empty_run_that_pays_only_by_joining_two_trains():
    assert (
        searched(ruin_and_recreate, tdop.generate(7, 10, 102), 20_000).cost == 91_285.5
    )  # the optimum


@pytest.mark.slow
def test_lns_passes_the_papers_best_costs(ras_dir):
    assert tdop.solve("ras1", "lns", iterations=5000).cost < 1_999_315
    assert tdop.solve("ras2", "lns", iterations=5000).cost < 3_150_000
