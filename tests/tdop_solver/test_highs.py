from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from tdop_core.clock import Clock
from tdop_solver.highs import Highs
from tdop_solver.linear import ProblemBuilder


def covering(size=60, offset=0.0):
    rng, model = np.random.default_rng(0), ProblemBuilder()
    columns = model.columns(size, rng.integers(1000, 1100, size), 1, True)
    rows = model.rows(size, 1, np.inf)
    model.add(rows[:, None], columns, rng.random((size, size)) < 0.15)
    return model.build(offset)


def test_a_misspelt_option_is_an_error():
    with pytest.raises(ValueError, match="mip_rel_gapp"):
        Highs(covering(), 1000, mip_rel_gapp=0)


def test_a_solved_problem_has_no_gap_left():
    problem = covering(offset=1e9)
    outcome = Highs(problem, 1000).solve_mip(Clock())
    assert outcome.bound == pytest.approx(1e9 + problem.cost @ outcome.values, abs=1e-3)


def test_a_timed_out_lp_gives_no_point_but_a_valid_bound_and_the_next_solve_has_its_own_time():
    highs = Highs(covering(400), 1000)
    early, final = highs.solve_lp(Clock(1e-9)), highs.solve_lp(Clock())
    assert (early.reason, early.values, final.reason) == ("time limit", None, "solved")
    assert early.bound <= final.bound == pytest.approx(highs.problem.cost @ final.values)


def test_any_multipliers_give_a_valid_bound():
    problem, rng = covering(), np.random.default_rng(1)
    least = Highs(problem, 1000).solve_lp(Clock()).bound
    assert all(problem.lagrangian_bound(rng.normal(100, 200, 60)) <= least for _ in range(50))


def test_a_stopped_clock_ends_the_search_and_keeps_the_start():
    problem, clock = covering(400), Clock()
    outcome = Highs(problem, 1000).solve_mip(clock, np.ones(400), lambda _: clock.stop())
    assert outcome.reason == "time limit"
    assert outcome.bound <= problem.cost @ outcome.values <= problem.cost.sum()


def test_other_thread_counts_and_other_threads_do_no_harm():
    other = highspy.Highs()
    other.silent()
    other.setOptionValue("threads", 2)
    other.minimize(other.addVariable())
    with ThreadPoolExecutor(2) as pool:
        outcomes = pool.map(lambda _: Highs(covering(), 1000).solve_mip(Clock()), range(2))
        assert [outcome.reason for outcome in outcomes] == ["solved"] * 2
