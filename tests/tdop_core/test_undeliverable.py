from tdop_core.rail_arrays import RailArrays
from tdop_core.undeliverable import cheap_miss_warning
from tests.support.instances import small


def warning(price, *missed):
    instance = small({"AB": 100, "BC": 1}, "AB", [("AB", 1), ("AB", 2), ("AC", 1)])
    return cheap_miss_warning(RailArrays(instance.with_parameters(missed_car_cost=price)), missed)


def test_blocks_missed_for_their_low_price_are_named_with_it():
    text = warning(5, "b1", "b2", "b3")
    assert "leaves 2 deliverable blocks behind (b1, b2)" in text
    assert "(missed_car_cost) of 5," in text


def test_other_misses_are_not_blamed_on_the_price():
    # A train for b1: a start of 400, 1,000 + 75 for the miles, and imbalances of 600 + 2,000.
    assert "1 deliverable block behind (b1)" in warning(4_075, "b1", "b2")
    assert warning(4_076, "b1", "b2") is None
    assert warning(5, "b3") is None  # no crew reaches C
    assert warning(5) is None
