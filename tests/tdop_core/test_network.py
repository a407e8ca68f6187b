from itertools import islice

import pytest

import tdop_mip as tdop
from tdop_core.crew_network import CrewNetwork
from tdop_core.rail_arrays import RailArrays
from tdop_core.undeliverable import undeliverable_blocks
from tests.support.instances import grid, small


def test_the_real_ties_are_found(ras_dir):
    corridors = CrewNetwork(tdop.read("ras2")).corridors
    assert sum(corridor.only_path is None for corridor in corridors) == 20


def test_astronomically_many_ties_are_kept_without_listing():
    (corridor,) = CrewNetwork(grid(25)).corridors
    assert len(corridor.arcs) == 2 * 25 * 24
    assert len(set(islice(corridor.paths(), 20))) == 20
    assert 8 < len(corridor.sample_paths()) <= 64


def test_a_spur_of_zero_miles_is_on_no_path():
    network = CrewNetwork(small({"AB": 5, "BC": 5, "BD": 0}, "AC", []))
    assert list(network.corridors[0].paths()) == [(0, 1, 2)]
    assert network.served_stations == {0, 1, 2}


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (small({"AB": 5, "BC": 5}, "AB", [("AC", 1)]), "station C is on no crew segment"),
        (small({"AB": 5, "CD": 5}, "AB CD", [("AC", 1)]), "no links connect A to C"),
        (small({"AB": 5}, "AB", [("AB", 101)]), "too long"),
        (small({"AB": 5}, "AB", [("AB", 1)], max_trains=0), "allows no train"),
        (small({"AB": 5}, "AB", [("AB", 1)], max_blocks_per_train=0), "may carry no blocks"),
        (small({"AB": 5, "BC": 5}, "AC", [("AB", 1)], max_work_events=0), "inside a crew segment"),
    ],
)
def test_undeliverable_blocks_have_their_reason(instance, reason):
    assert reason in undeliverable_blocks(RailArrays(instance))["b1"]


def test_generated_instances_follow_the_paper():
    instance = tdop.generate(30, 60, seed=4, max_work_events=3)
    assert (
        instance
        == tdop.generate(30, 60, seed=4, max_work_events=3)
        != tdop.generate(30, 60, seed=5)
    )
    assert (len(instance.stations), len(instance.blocks)) == (30, 60)
    assert instance.parameters.max_work_events == 3
    assert all(
        7000 <= link.max_length <= 14000 and 9000 <= link.max_weight <= 18000
        for link in instance.links
    )
    assert RailArrays(instance).crewed.all()
    assert RailArrays(instance).deliverable.all()


@pytest.mark.parametrize(("stations", "blocks", "seed"), [(8, 12, 4), (120, 300, 16)])
def test_a_seed_gives_the_same_instance_under_any_library_versions(stations, blocks, seed):
    assert tdop.generate(stations, blocks, seed) == tdop.read(f"s{stations}-b{blocks}")


@pytest.mark.parametrize("arguments", [(1, 5), (5, -1), (10**6, 5), (5, 5, -1), (5.5, 5)])
def test_the_generator_refuses_bad_sizes(arguments):
    with pytest.raises(tdop.InputError):
        tdop.generate(*arguments)


def test_the_smallest_generated_instance():
    assert len(tdop.generate(2, 40, max_swaps_per_block=0, max_blocks_per_train=0).links) == 1
