"""Step 1 of the paper's section 4. Links are 10 miles long, and hold 100 cars."""

import pytest

import tdop_mip as tdop
from heuristics.sa.construction import assign_block, block_order
from tdop_core.rail_arrays import RailArrays
from tests.support.instances import small
from tests.support.states import LINE, current_plan, state_of


def constructed(instance):
    """Each block's trains, each as its runs."""
    tables, state = state_of(instance)
    for block in block_order(tables.rail):
        assign_block(state, block)
    plan = current_plan(tables, state)
    assert tdop.evaluate(instance, plan).violations == ()
    runs = {train.id: " ".join(map("".join, train.runs)) for train in plan.trains}
    return len(runs), {
        name: [runs[leg.train] for leg in legs] for name, legs in plan.blocks.items()
    }


def trains_of_one_block(links, segments, ends):
    return constructed(small(links, segments, [(ends, 5)]))[1]["b1"]


def test_step_1_1_takes_the_shortest_path_that_crews_cover():
    links = {"AB": 10, "BC": 10, "AD": 5, "DC": 5, "AE": 15, "EC": 15}  # no crew passes D
    assert trains_of_one_block(links, "AB BC AE EC", "AC") == ["AB BC"]


def test_step_1_1_1_prefers_fewer_swaps_to_a_start_at_the_origin():
    """BC and then a swap onto CD's crew FCD would start at B, but ABCD needs no swap."""
    assert trains_of_one_block({**LINE, "FC": 1}, "AD BC FD", "BD") == ["ABCD"]


def test_step_1_1_2_prefers_a_start_at_the_origin_to_an_end_at_the_destination():
    assert trains_of_one_block({"AB": 1, "BC": 10, "CD": 30}, "AC BD", "BC") == ["BCD"]


def test_step_1_1_3_prefers_an_end_at_the_destination_to_fewer_miles():
    links = {"AB": 50, "EB": 1, "BC": 10, "CD": 1}
    assert trains_of_one_block(links, "AC ED", "BC") == ["ABC"]


def test_step_1_1_4_prefers_fewer_train_miles():
    assert trains_of_one_block({"AB": 10, "BC": 30, "BD": 20}, "AC AD", "AB") == ["ABD"]


def test_step_1_1_4_on_the_papers_own_example():
    assert trains_of_one_block(LINE, "AC BD AB", "AD") == ["AB BCD"]


def test_step_1_1_5_prefers_fewer_crews():
    assert trains_of_one_block(LINE, "AB BC AC", "AC") == ["ABC"]


def test_step_1_2_orders_by_length_then_company_then_cars_then_input():
    blocks = [("AB", 9), ("BC", 1), ("BC", 2), ("AD", 1), ("CD", 9)]
    assert block_order(RailArrays(small(LINE, "AB BC CD", blocks))) == [3, 2, 1, 0, 4]


def test_step_1_2_ties_paths_whose_miles_differ_only_by_rounding():
    instance = small({"AB": 0.1, "BC": 0.2, "CD": 0.3}, "AB BC CD", [("AC", 1), ("CD", 2)])
    assert block_order(RailArrays(instance)) == [1, 0]


def test_step_1_3_puts_a_block_on_the_train_of_one_whose_path_holds_its_own():
    found = constructed(small(LINE, "AB BC CD", [("AD", 5), ("BC", 5)]))
    assert found == (1, {"b1": ["AB BC CD"], "b2": ["AB BC CD"]})


def test_step_1_3_follows_that_block_through_its_swap():
    """ABC and BCD do not meet end to start, so the block from A to E swaps."""
    instance = small({**LINE, "DE": 10, "CF": 1, "GC": 2}, "AF GE", [("AE", 5), ("BD", 5)])
    assert constructed(instance) == (2, {"b1": ["ABCF", "GCDE"], "b2": ["ABCF", "GCDE"]})


def test_step_1_3_does_not_chain_the_trains_of_two_earlier_blocks():
    """B to D lies within A to C and C to E together, but within neither alone."""
    links = {"AB": 30, "BC": 10, "CD": 10, "DE": 30}
    instance = small(links, "AB BC CD DE", [("AC", 5), ("CE", 5), ("BD", 5)])
    assert constructed(instance) == (3, {"b1": ["AB BC"], "b2": ["CD DE"], "b3": ["BC CD"]})


def test_step_1_3_does_not_ride_where_the_earlier_blocks_train_runs_empty():
    instance = small({"AB": 30, "BC": 10, "CD": 10}, "AD", [("AC", 5), ("BD", 5)])
    assert constructed(instance)[0] == 2


@pytest.mark.parametrize(
    ("cars", "limits", "trains"),
    [
        (40, {}, 1),
        (41, {}, 2),
        (40, {"max_blocks_per_train": 1}, 2),
        (40, {"max_work_events": 2}, 1),
        (40, {"max_work_events": 1}, 2),
    ],
)
def test_step_1_3_opens_a_train_where_a_limit_forbids_the_ride(cars, limits, trains):
    assert constructed(small(LINE, "AB BC CD", [("AD", 60), ("BC", cars)], **limits))[0] == trains


def test_step_1_3_takes_a_longer_path_before_it_misses_a_block():
    links = {"AB": 10, "AC": 10, "CB": 10}
    instance = small(links, "AB AC CB", [("AB", 70), ("AB", 60), ("AB", 50)], max_trains=1)
    assert constructed(instance) == (2, {"b1": ["AB"], "b2": ["AC CB"]})
