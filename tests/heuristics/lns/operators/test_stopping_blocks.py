import pytest

from heuristics.lns.operators.stopping_blocks import ruin
from tests.support.states import four_blocks_on_a_line, taken


@pytest.mark.parametrize(("position", "blocks"), [(0, [0, 1]), (1, [1, 2]), (3, [0, 3])])
def test_it_takes_the_blocks_that_get_on_or_off_but_none_that_rides_through(position, blocks):
    _, state = four_blocks_on_a_line(missed=False)
    ruin(state, 0, position, 0)
    assert taken(state) == blocks
