"""The looser readings of rules 5 and 7."""

import pytest

import tdop_mip as tdop
from tdop_core.formats.json_format import fingerprint
from tests.support.brute_force import optimum
from tests.support.instances import small
from tests.support.states import plan_of

LOOSER = [
    {"count_blocks_aboard": 1},
    {"count_directions_apart": 1},
    {"count_blocks_aboard": 1, "count_directions_apart": 1},
]


def breaches(instance, plan):
    return [str(violation) for violation in tdop.evaluate(instance, plan).violations]


def test_blocks_aboard_are_counted_link_by_link():
    blocks = [("AB", 1), ("BC", 1), ("AC", 1)]
    strict = small({"AB": 10, "BC": 10}, "AC", blocks, max_blocks_per_train=1)
    loose = strict.with_parameters(count_blocks_aboard=1)
    in_turn = plan_of(["ABC"], b1=[("t1", 0, 1)], b2=[("t1", 1, 2)])
    together = plan_of(["ABC"], b2=[("t1", 1, 2)], b3=[("t1", 0, 2)])
    assert breaches(strict, in_turn) == ["rule 5: train t1 carries 2 block legs; the limit is 1"]
    assert breaches(loose, in_turn) == []
    assert breaches(loose, together) == [
        "rule 5: train t1 has 2 blocks aboard on link B-C (position 1); the limit is 1"
    ]


def test_directions_are_counted_apart():
    strict = small({"AB": 10}, "AB", [], max_trains=1)
    loose = strict.with_parameters(count_directions_apart=1)
    assert breaches(strict, plan_of(["AB BA"])) == ["rule 7: link A-B has 2 trains; the limit is 1"]
    assert breaches(loose, plan_of(["AB BA"])) == []
    assert breaches(loose, plan_of(["AB BA", "AB BA"])) == [
        "rule 7: link A-B has 2 trains from A to B; the limit is 1",
        "rule 7: link A-B has 2 trains from B to A; the limit is 1",
    ]


@pytest.mark.parametrize(
    ("aboard", "apart", "cost"),
    [
        # One train one way: 400 + 100 + 7.5, imbalances of 600 + 2,000, and 5,000 for a missed car.
        (0, 0, 8_107.5),
        (1, 0, 8_107.5),
        # A train each way.
        (0, 1, 2 * 507.5),
        # One train there and back, with a work event.
        (1, 1, 400 + 2 * 107.5 + 350),
    ],
)
def test_the_brute_force_follows_each_reading(aboard, apart, cost):
    instance = small({"AB": 10}, "AB", [("AB", 1), ("BA", 1)], 1, max_blocks_per_train=1)
    readings = {"count_blocks_aboard": aboard, "count_directions_apart": apart}
    assert optimum(instance.with_parameters(**readings)) == cost


@pytest.mark.parametrize("readings", LOOSER)
def test_a_looser_reading_survives_every_format(example, readings, tmp_path):
    loose = example.with_parameters(**readings)
    assert tdop.Instance.from_frames(**loose.to_frames()) == loose != example
    for suffix in ("csv", "xlsx", "json"):
        tdop.write(loose, tmp_path / f"loose.{suffix}")
        assert tdop.read(tmp_path / f"loose.{suffix}") == loose


def test_the_strict_reading_goes_without_saying(example, tmp_path):
    assert len(example.to_frames()["parameters"]) == 10
    for suffix in ("csv", "json"):
        tdop.write(example, path := tmp_path / f"strict.{suffix}")
        assert "count" not in path.read_text().lower()


def test_each_reading_has_a_fingerprint_of_its_own(example):
    assert fingerprint(example) == "9f277872e168ee54"  # as in stored comparisons
    assert len({fingerprint(example.with_parameters(**r)) for r in ({}, *LOOSER)}) == 4


@pytest.mark.parametrize("value", [2, -1, 0.5, "1", None])
def test_a_reading_is_0_or_1(example, value):
    with pytest.raises(tdop.InputError, match="count_blocks_aboard must be 0 or 1"):
        example.with_parameters(count_blocks_aboard=value)
