"""NEIGHBOR, and the inner loop of the paper's Algorithm 1."""

import pytest

from heuristics.sa.moves import N1, N2, N3, move_block, paper_moves
from tests.support.instances import small
from tests.support.states import LINE, current_plan, plan_of, routes, state_of

NO_END = 10**9


@pytest.mark.parametrize(
    ("neighbourhood", "route"), [(N1, "ABCD"), (N2, "AHIJFKLMD"), (N3, "ANOPD")]
)
def test_the_three_neighbourhoods_on_the_papers_example_2(neighbourhood, route):
    """Its routes of 42, 91 and 47 miles, for a block that rides 63. The links' miles are ours."""
    paths = {
        "ABCD": (14, 14, 14),
        "AEFGD": (16, 16, 16, 15),
        "AHIJFKLMD": (12, 12, 12, 11, 11, 11, 11, 11),
        "ANOPD": (12, 12, 12, 11),
    }
    links = {p[n : n + 2]: m for p, miles in paths.items() for n, m in enumerate(miles)}
    instance = small(links, "AF AD AI AP FD IL LD DP", [("AD", 5)])
    trains = ["AEF", "FGD", "AHI", "IJFKL", "ANOP", "LMD"]
    tables, state = state_of(instance, plan_of(trains, b1=[("t1", 0, 2), ("t2", 0, 2)]))
    assert move_block(state, 0, neighbourhood)
    plan = current_plan(tables, state)
    by_id = {train.id: "".join(train.route) for train in plan.trains}
    legs = [by_id[leg.train][leg.board : leg.alight] for leg in plan.blocks["b1"]]
    assert "".join(legs) + "D" == route
    added = {N1: ["ABCD"], N2: [], N3: ["PD"]}[neighbourhood]
    assert routes(tables, state) == sorted(trains[2:] + added)  # its own two ran empty, and went


def test_a_block_never_returns_to_a_train_that_it_left():
    instance = small(LINE, "AB", [("AB", 5), ("AB", 5)])
    _, state = state_of(instance, plan_of(["AB"], b1=[("t1", 0, 1)], b2=[("t1", 0, 1)]))
    assert not move_block(state, 0, N2)


def test_the_train_that_a_block_leaves_loses_empty_runs_at_its_ends_only():
    instance = small(LINE, "AB BC CD", [("AB", 5), ("BC", 5), ("CD", 5)])
    plan = plan_of(["AB BC CD"], b1=[("t1", 0, 1)], b2=[("t1", 1, 2)], b3=[("t1", 2, 3)])
    for block, expected in ((0, ["AB", "BCD"]), (1, ["ABCD", "BC"])):
        tables, state = state_of(instance, plan)
        move_block(state, block, N1)
        assert routes(tables, state) == expected


def lone_block():
    """N2 and N3 need another train, so only N1 is feasible, and gives the same plan back."""
    return state_of(small(LINE, "AB", [("AB", 5)]), plan_of(["AB"], b1=[("t1", 0, 1)]))[1]


def test_a_draw_that_finds_no_neighbour_is_no_iteration():
    state = lone_block()
    moves = paper_moves(state, 600, 1.0, NO_END)
    assert moves == state.progress.accepted == state.progress.moves_since_best
    assert moves == pytest.approx(600 / 2, rel=0.1)  # N1 comes first, second or third of the three


def test_a_cycle_ends_after_its_length_of_moves_without_a_new_best():
    assert paper_moves(lone_block(), 600, 1.0, 25) == 25


def test_a_new_best_starts_the_cycle_again():
    _, state = state_of(small(LINE, "AB", [("AB", 5)]))  # the first move delivers the block
    assert paper_moves(state, 600, 1.0, 25) == 1 + 25
