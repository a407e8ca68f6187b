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
    sample = corridor.sample_paths()
    assert 8 < len(set(sample)) == len(sample) <= 64  # distinct, and few enough to try each
    # A shortest path from corner to corner takes 24 steps down and 24 across.
    assert {(path[0], path[-1], len(path)) for path in sample} == {(0, 25 * 25 - 1, 49)}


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


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((1, 5), "stations must be at least 2"),
        ((5, -1), "blocks must not be negative"),
        ((10**6, 5), "stations is above the limit of 5000"),
        ((5, 5, -1), "seed must not be negative"),
        ((5.5, 5), "stations must be a whole number"),
    ],
)
def test_the_generator_refuses_bad_sizes(arguments, cause):
    with pytest.raises(tdop.InputError, match=cause):
        tdop.generate(*arguments)


def test_two_stations_get_one_link_and_all_their_blocks_even_if_none_fits():
    instance = tdop.generate(2, 40, max_swaps_per_block=0, max_blocks_per_train=0)
    assert (len(instance.links), len(instance.crew_segments), len(instance.blocks)) == (1, 1, 40)
