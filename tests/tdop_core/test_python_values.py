"""Instances and plans from the values that Python programs have at hand."""

from decimal import Decimal

import networkx as nx
import numpy as np
import pytest

import tdop_mip as tdop


def line(name, number):
    return tdop.Instance(
        [(name(1), number("60")), (name(2), number("0.1"))],
        [(name(1), name(2), number("76.5"), number("100"), number("100"), number("6"))],
        [(name(2), name(1))],
        [(name(7), name(1), name(2), number("5"), number("1.1"), number("2"))],
        tdop.Parameters(car_mile_cost=number("0.3"), max_work_events=number("2")),
    )


@pytest.mark.parametrize("name", [int, np.int64, float, Decimal])
def test_whole_numbers_are_names_and_decimals_are_numbers(name, tmp_path):
    instance = line(name, Decimal)
    assert instance == line(str, float)
    legs = [tdop.Leg(name(3), name(0), name(1))]
    plan = tdop.Plan([tdop.Train(name(3), [[name(1), name(2)]])], {name(7): legs})
    tdop.write_plan(plan, tmp_path / "plan.json")
    assert tdop.read_plan(tmp_path / "plan.json", instance) == plan
    # A start, the train's miles, the cars' miles, and the imbalances of crews and trains.
    assert tdop.evaluate(instance, plan).cost == 400 + 765 + 114.75 + 600 + 2_000


@pytest.mark.parametrize(
    ("value", "cause"),
    [("NaN", "finite"), ("sNaN", "finite"), ("Infinity", "finite"), ("2.5", "a whole number")],
)
def test_decimals_are_checked_like_other_numbers(example, value, cause):
    with pytest.raises(tdop.InputError, match=f"max_work_events must be {cause}"):
        example.with_parameters(max_work_events=Decimal(value))


def test_what_is_no_name_or_position_is_refused():
    for name in (1.5, True):
        with pytest.raises(tdop.InputError, match="name must be text"):
            tdop.Instance([(name, 0)], [], [], [])
    with pytest.raises(tdop.InputError, match=r"positions must be whole numbers, not 0 and 1\.5"):
        tdop.Plan([], {"b": [("t", 0, 1.5)]})
    with pytest.raises(tdop.InputError, match="names a block twice"):
        tdop.Plan([], {1: [("t", 0, 1)], "1": [("t", 0, 1)]})


def test_frames_may_hold_decimals(example):
    frames = example.to_frames()
    frames["links"]["miles"] = frames["links"]["miles"].map(Decimal)
    assert tdop.Instance.from_frames(**frames) == example


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_frames_from_networkx(example, kind):
    frames = example.to_frames()
    for table, data in (("links", True), ("crew_segments", None)):
        graph = nx.from_pandas_edgelist(frames[table], "origin", "destination", data)
        frames[table] = nx.to_pandas_edgelist(kind(graph))
    instance = tdop.Instance.from_frames(**frames)
    for table in ("links", "crew_segments"):
        found, expected = (
            sorted((*sorted(row[:2]), *row[2:]) for row in getattr(source, table))
            for source in (instance, example)
        )
        assert found == expected


def test_a_links_two_directions_must_agree(example):
    frames = example.to_frames()
    frames["links"].loc[6] = ["C", "B", 77, 4100, 5600, 6]
    with pytest.raises(tdop.InputError, match=r"row 6: .* other direction .*row 0.* in miles"):
        tdop.Instance.from_frames(**frames)


def test_a_column_called_source_does_not_displace_the_origin(example):
    frames = example.to_frames()
    for table in ("blocks", "links", "crew_segments"):
        frames[table]["source"] = "survey"
    assert tdop.Instance.from_frames(**frames) == example
