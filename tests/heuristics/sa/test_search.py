import pytest

import tdop_mip as tdop
from heuristics.sa import fusion
from heuristics.sa.moves import N1, N2, N3, assign_block, move_block
from heuristics.sa.search import block_order
from tdop_core.rail_arrays import RailArrays
from tests.support.instances import small
from tests.support.states import LINE, current_plan, plan_of, routes, state_of


def test_step_1_1_takes_the_papers_own_example():
    """Of the crews ABC, BCD and AB, it is AB and BCD that carry a block from A to D."""
    tables, state = state_of(small(LINE, "AC BD AB", [("AD", 5)]))
    assign_block(state, 0)
    assert current_plan(tables, state).trains[0].runs == (("A", "B"), ("B", "C", "D"))


def test_steps_1_2_and_1_3():
    instance = small(LINE, "AB BC CD", [("AB", 9), ("BC", 1), ("BC", 2), ("AD", 1)])
    assert block_order(RailArrays(instance)) == [3, 2, 1, 0]
    tables, state = state_of(instance)
    for block in (3, 2, 1, 0):
        assign_block(state, block)
    assert routes(tables, state) == ["ABCD"]


@pytest.mark.parametrize(
    ("neighbourhood", "expected"),
    [(N1, ["AB", "ABC", "BC"]), (N2, ["AB", "BC"]), (N3, ["AB", "AB", "BC"])],
)
def test_the_three_neighbourhoods(neighbourhood, expected):
    instance = small(LINE, "AB BC", [("AC", 5), ("AB", 5), ("BC", 5)])
    plan = plan_of(["AB BC", "AB", "BC"], b1=[("t1", 0, 2)], b2=[("t2", 0, 1)], b3=[("t3", 0, 1)])
    tables, state = state_of(instance, plan)
    assert move_block(state, 0, neighbourhood)
    assert routes(tables, state) in (expected, ["AB", "BC", "BC"] if neighbourhood == N3 else None)


@pytest.mark.parametrize(
    ("operation", "second", "expected"),
    [
        (fusion.SAME_ROUTE, "ABC", ["ABC"]),
        (fusion.SAME_ROUTE, "BC", ["ABC", "BC"]),
        (fusion.EMPTY_TRAIN, "CD", ["ABC", "CD", "DCBA"]),
        (fusion.END_TO_START, "CD", ["ABCD"]),
        (fusion.INNER_ROUTE, "BC", ["ABC"]),
    ],
)
def test_the_four_fusions(operation, second, expected):
    instance = small(LINE, "AC BC CD", [("AC", 5), (second[0] + second[-1], 5)])
    plan = plan_of(["ABC", second], b1=[("t1", 0, 2)], b2=[("t2", 0, len(second) - 1)])
    tables, state = state_of(instance, plan)
    fusion.fuse(state, operation)
    assert routes(tables, state) == expected


def test_the_papers_cooling_ends_by_itself_and_follows_its_parameters(example):
    cooling = tdop.Cooling(
        start_temperature=1000, final_temperature=100, factor=0.5, cycle_length=50
    )
    assert 4 * 50 <= tdop.solve(example, "sa", cooling=cooling, workers=1).moves < 1000
