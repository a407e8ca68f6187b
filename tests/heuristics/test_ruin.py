from heuristics.lns.ruin import ruin, take_riders, take_stopping
from tests.support.instances import small
from tests.support.states import current_plan, plan_of, state_of

LINE = small({"AB": 10, "BC": 10, "CD": 10}, "AD", [("AD", 5), ("AB", 5), ("BC", 5), ("CD", 5)])
PLAN = plan_of(["ABCD"], b1=[("t1", 0, 3)], b2=[("t1", 0, 1)], b3=[("t1", 1, 2)])


def taken(state):
    return sorted(state.ruined[: state.progress.ruined].tolist())


def test_the_riders_of_a_link():
    _, state = state_of(LINE, PLAN)
    take_riders(state, 0, 1)
    assert taken(state) == [0, 2]


def test_the_blocks_that_stop_at_a_position():
    _, state = state_of(LINE, PLAN)
    take_stopping(state, 0, 1)
    assert taken(state) == [1, 2]


def test_a_ruin_unloads_just_its_blocks_and_gives_missed_ones_a_turn():
    seen = set()
    for seed in range(30):
        tables, state = state_of(LINE, PLAN, seed)
        ruin(state)
        names = {f"b{block + 1}" for block in taken(state)}
        assert current_plan(tables, state).blocks.keys() == PLAN.blocks.keys() - names
        seen |= names
    assert seen == {"b1", "b2", "b3", "b4"}
