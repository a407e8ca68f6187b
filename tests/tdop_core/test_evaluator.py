import pickle
from dataclasses import FrozenInstanceError, replace

import pytest

import tdop_mip as tdop
from tests.support.instances import small
from tests.support.states import plan_of

REFERENCE = {
    "ras1": (1_975_434.875, [18_800, 295_158, 54_250, 1_584_436.875, 2_590, 10_200, 10_000, 0]),
    "ras2": (3_115_910.35, [28_800, 369_313, 82_600, 2_198_767.35, 3_030, 5_400, 8_000, 420_000]),
}
LINE = {"AB": 10, "BC": 10, "CD": 10}


def test_the_papers_table_5(example, example_plan):
    found = tdop.evaluate(example, example_plan)
    assert found.feasible
    assert found.cost == 47_603
    assert list(found.components.values()) == [800, 12_730, 2_100, 28_713, 60, 1_200, 2_000, 0]


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_plans_on_the_real_data(name, ras_file):
    found = tdop.evaluate(tdop.read(name), tdop.read_plan(ras_file(f"../cases/{name}.plan.json")))
    assert found.feasible
    assert (found.cost, list(found.components.values())) == REFERENCE[name]


def with_link(instance, index, **changes):
    links = list(instance.links)
    links[index] = links[index]._replace(**changes)
    return replace(instance, links=links)


def with_legs(plan, **blocks):
    return tdop.Plan(plan.trains, {**plan.blocks, **blocks})


def with_train(plan, *runs):
    return tdop.Plan((*plan.trains, tdop.Train("t9", tuple(map(tuple, runs)))), plan.blocks)


BREACHES = [
    (1, "train t9, run 1 (B-C) is not a whole", lambda i, p: (i, with_train(p, "BC"))),
    (1, "is not a shortest path", lambda i, p: (i, with_train(p, "BAED"))),
    (1, "where there is no link", lambda i, p: (i, with_train(p, "BD"))),
    (1, "run 2 starts at D", lambda i, p: (i, with_train(p, "AB", "DE"))),
    (1, "train t9 has no run", lambda i, p: (i, with_train(p))),
    (1, "fewer than two stations", lambda i, p: (i, with_train(p, ""))),
    (2, "block b7 ends at B", lambda i, p: (i, with_legs(p, b7=[("t1", 2, 4)]))),
    (
        2,
        "block b4, leg 1 on train t2 boards at E",
        lambda i, p: (i, with_legs(p, b4=[("t2", 0, 3)])),
    ),
    (2, "block b7, leg 1 on train t1 rides", lambda i, p: (i, with_legs(p, b7=[("t1", 4, 3)]))),
    (2, "not forward within 0 to 4", lambda i, p: (i, with_legs(p, b7=[("t1", 2, 9)]))),
    (2, "rides from position 2 to 5", lambda i, p: (i, with_legs(p, b7=[("t1", 2, 5)]))),
    (2, "rides from position 2 to 2", lambda i, p: (i, with_legs(p, b7=[("t1", 2, 2)]))),
    (2, "rides from position -3 to 3", lambda i, p: (i, with_legs(p, b7=[("t1", -3, 3)]))),
    (3, "block b3 has 1 swaps", lambda i, p: (i.with_parameters(max_swaps_per_block=0), p)),
    (4, "train t1 has 3 work events", lambda i, p: (i.with_parameters(max_work_events=2), p)),
    (5, "train t1 carries 4", lambda i, p: (i.with_parameters(max_blocks_per_train=3), p)),
    (6, "train t1 has length 3969 on link D-C", lambda i, p: (with_link(i, 4, max_length=3968), p)),
    (6, "train t1 has weight 4914 on link D-C", lambda i, p: (with_link(i, 4, max_weight=4913), p)),
    (7, "link B-C has 3 trains", lambda i, p: (with_link(i, 0, max_trains=2), p)),
]


@pytest.mark.parametrize(("rule", "words", "damage"), BREACHES)
def test_each_rule_alone_is_named(example, example_plan, rule, words, damage):
    violations = tdop.evaluate(*damage(example, example_plan)).violations
    assert {violation.rule for violation in violations} == {rule}
    assert any(words in violation.message for violation in violations)


def test_a_plan_may_meet_every_limit_exactly(example, example_plan):
    """Each limit is one above that which the test before breaks."""
    tight = example.with_parameters(
        max_swaps_per_block=1, max_work_events=3, max_blocks_per_train=4
    )
    tight = with_link(with_link(tight, 0, max_trains=3), 4, max_length=3969, max_weight=4914)
    assert tdop.evaluate(tight, example_plan).violations == ()


def test_a_run_takes_no_detour_even_of_zero_miles():
    found = tdop.evaluate(small({"AB": 5, "BC": 5, "BD": 0}, "AC", []), plan_of(["ABDBC"]))
    assert list(map(str, found.violations)) == [
        "rule 1: train t1, run 1 (A-B-D-B-C) is not a shortest path of its crew segment"
    ]


def test_every_car_of_a_missed_block_is_paid_unless_it_is_there_already():
    found = tdop.evaluate(small(LINE, "AB", [("AB", 3), ("BB", 7), ("BA", 4)]), tdop.Plan())
    assert (found.cost, found.missed_blocks) == ((3 + 4) * 5_000, ("b1", "b3"))


def test_the_smallest_excess_over_the_largest_limit_is_seen():
    blocks = [tdop.Block("b1", "A", "B", 1, 1e18, 0), tdop.Block("b2", "A", "B", 1, 1e-18, 0)]
    instance = with_link(replace(small(LINE, "AB", []), blocks=blocks), 0, max_length=1e18)
    found = tdop.evaluate(instance, plan_of(["AB"], b1=[("t1", 0, 1)], b2=[("t1", 0, 1)]))
    assert [violation.rule for violation in found.violations] == [6]


def test_a_swap_onto_the_same_train_counts_and_stops_go_by_position():
    instance = small(LINE, "AB BC", [("AB", 1)], swap_cost=7, work_event_cost=1)
    found = tdop.evaluate(instance, plan_of(["AB BC CB"], b1=[("t1", 0, 1)]))
    assert found.components["work_event"] == 1
    found = tdop.evaluate(instance, plan_of(["AB BC CB"], b1=[("t1", 0, 2), ("t1", 2, 3)]))
    assert (found.components["block_swap"], found.components["work_event"]) == (7, 1)


def test_ties_and_limits_are_exact_where_floats_are_not():
    instance = small({"AB": 0.1, "BC": 0.2, "AC": 0.3}, "AC", [])
    blocks = [tdop.Block("b1", "A", "C", 1, 0.1, 0), tdop.Block("b2", "A", "C", 1, 0.2, 0)]
    links = [link._replace(max_length=0.3) for link in instance.links]
    instance = replace(instance, links=links, blocks=blocks)
    assert tdop.evaluate(
        instance, plan_of(["ABC", "CA"], b1=[("t1", 0, 2)], b2=[("t1", 0, 2)])
    ).feasible
    assert len(tdop.solve(instance, "lns", iterations=500).plan.blocks) == 2


def test_instances_and_plans_are_immutable_values(example, example_plan):
    with pytest.raises(FrozenInstanceError):
        example.blocks = ()
    with pytest.raises(TypeError):
        example_plan.blocks["b1"] = ()
    assert {pickle.loads(pickle.dumps(x)) for x in (example, example_plan)} == {
        example,
        example_plan,
    }
    assert example_plan.to_frames()["legs"].query("block == 'b3'")["origin"].tolist() == ["A", "B"]
