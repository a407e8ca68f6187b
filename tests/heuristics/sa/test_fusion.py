"""FUSION's four operations, at the competition's costs unless a test sets others."""

import pytest

import tdop_mip as tdop
from heuristics.sa.fusion import EMPTY_TRAIN, END_TO_START, INNER_ROUTE, SAME_ROUTE, fuse
from tests.support.instances import small
from tests.support.states import LINE, current_plan, plan_of, routes, state_of


def fused(instance, plan, operation):
    tables, state = state_of(instance, plan)
    while fuse(state, operation):
        pass
    assert tdop.evaluate(instance, current_plan(tables, state)).violations == ()
    return routes(tables, state)


def two_trains(second, cars=5, **parameters):
    """ABC and a second train, each with one block from end to end."""
    instance = small(LINE, "AC BC CD", [("AC", 60), (second[0] + second[-1], cars)], **parameters)
    return instance, plan_of(["ABC", second], b1=[("t1", 0, 2)], b2=[("t2", 0, len(second) - 1)])


@pytest.mark.parametrize(
    ("operation", "second", "expected"),
    [
        (SAME_ROUTE, "ABC", ["ABC"]),
        (SAME_ROUTE, "BC", ["ABC", "BC"]),
        (EMPTY_TRAIN, "CD", ["ABC", "CD", "DCBA"]),
        (END_TO_START, "CD", ["ABCD"]),
        (INNER_ROUTE, "BC", ["ABC"]),
    ],
)
def test_the_four_operations(operation, second, expected):
    assert fused(*two_trains(second), operation) == expected


@pytest.mark.parametrize(
    ("changes", "trains"),
    [
        ({"cars": 40}, 1),
        ({"cars": 41}, 2),
        ({"max_blocks_per_train": 1}, 2),
        ({"max_blocks_per_train": 1, "count_blocks_aboard": 1}, 2),
        ({"max_work_events": 0}, 2),
        ({"work_event_cost": 3099}, 1),  # it saves a start 400, miles 100, and 600 + 2 x 1000
        ({"work_event_cost": 3100}, 2),
    ],
)
def test_a_train_is_absorbed_only_within_the_limits_and_for_less(changes, trains):
    assert len(fused(*two_trains("BC", **changes), INNER_ROUTE)) == trains


@pytest.mark.parametrize(
    ("mile_cost", "expected"), [(86, ["ABCDEFG", "GFEDCBA"]), (87, ["ABCDEFG"])]
)
def test_an_empty_train_may_pay_by_the_crews_of_many_segments(mile_cost, expected):
    """It saves 2 x 1000 + 6 x 600, less a start of 400: that pays for 60 miles at up to 86.67."""
    pairs = ["AB", "BC", "CD", "DE", "EF", "FG"]
    runs = " ".join(pairs)
    instance = small(dict.fromkeys(pairs, 10), runs, [("AG", 5)], train_mile_cost=mile_cost)
    assert fused(instance, plan_of([runs], b1=[("t1", 0, 6)]), EMPTY_TRAIN) == expected


def test_an_empty_train_may_first_lead_away_from_its_end():
    """The link between A and B is full, and the way round by C starts in the wrong direction."""
    links = {"AB": 10, "BC": 10, "CA": 15}
    instance = small(links, "AB BC CA", [("AB", 5)], max_trains=1, crew_imbalance_cost=0)
    assert fused(instance, plan_of(["AB"], b1=[("t1", 0, 1)]), EMPTY_TRAIN) == ["AB", "BCA"]


def test_an_empty_train_takes_a_longer_way_where_that_brings_crews_home():
    """Back by B costs 200 in miles and saves 2 x 600; the link from C costs 150 and 600 more."""
    instance = small({"AB": 10, "BC": 10, "CA": 15}, "AB BC CA", [("AC", 5)])
    assert fused(instance, plan_of(["AB BC"], b1=[("t1", 0, 2)]), EMPTY_TRAIN) == ["ABC", "CBA"]
