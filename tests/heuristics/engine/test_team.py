import pytest

import tdop_mip as tdop
from heuristics.engine.team import Budget, Team
from heuristics.lns import search
from tdop_core.clock import Clock
from tdop_core.rail_arrays import RailArrays


def test_a_failed_worker_gets_no_more_tasks_and_its_half_made_plan_is_ignored(
    example, example_plan
):
    team, ran = Team(RailArrays(example), Budget(Clock(), 10), 0, 3, example_plan, None), []

    def task(worker, state):
        ran.append(worker)
        if worker == 1:
            state.progress.best_cost = 0.0
            raise MemoryError("no room")

    team.run(task)
    team.run(task)
    assert sorted(ran) == [0, 0, 1, 2, 2]
    assert not team.is_halted
    found = team.findings()
    assert (found.cost, found.warnings) == (47_603, ["worker 1 failed: MemoryError: no room"])


def fail_the_first_worker_to_move(monkeypatch):
    moves, seen = search.lns_moves, []

    def failing(state, *arguments):
        seen.append(state)
        if state is seen[0]:
            raise MemoryError("no room")
        moves(state, *arguments)

    monkeypatch.setattr(search, "lns_moves", failing)


@pytest.mark.parametrize("workers", [2, 3])
def test_the_other_workers_make_all_their_moves(example, monkeypatch, workers):
    fail_the_first_worker_to_move(monkeypatch)
    result = tdop.solve(example, "lns", iterations=5000, workers=workers)
    assert (result.moves, result.cost) == (5000 * (workers - 1), 47_193)
    assert len(result.warnings) == 1


def test_a_waiting_worker_takes_over_from_the_only_one_at_work(example, monkeypatch):
    fail_the_first_worker_to_move(monkeypatch)
    found = search.ruin_and_recreate(
        RailArrays(example),
        Budget(Clock(2)),
        workers=2,
        watch=lambda cost: cost == pytest.approx(47_193),
        busy_cores=lambda: 1,
    )
    assert found.cost == pytest.approx(47_193)
    assert found.warnings == ["worker 0 failed: MemoryError: no room"]
