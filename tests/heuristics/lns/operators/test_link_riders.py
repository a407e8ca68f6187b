import pytest

from heuristics.lns.operators.link_riders import ruin
from tests.support.states import four_blocks_on_a_line, taken


@pytest.mark.parametrize(("link", "blocks"), [(0, [0, 1]), (1, [0, 2]), (2, [0, 3])])
def test_it_takes_the_through_block_and_the_links_own(link, blocks):
    _, state = four_blocks_on_a_line(missed=False)
    ruin(state, 0, link, link)
    assert taken(state) == blocks
