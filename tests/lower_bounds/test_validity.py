"""Tests that would catch a false bound or a false proof."""

import math

import pytest

import tdop_mip as tdop
from lower_bounds.block_arcs import block_arcs
from lower_bounds.proof import Certifier
from lower_bounds.relaxation import Relaxation
from lower_bounds.simple import simple_bound
from lower_bounds.strong import strong_bound
from tdop_core.clock import Clock
from tdop_core.rail_arrays import RailArrays
from tdop_mip.solving import model_jobs
from tdop_solver.highs import Highs
from tests.support.brute_force import optimum
from tests.support.instances import grid, random_instance, small, tiny_instance


def check_against(best, instance, incumbent):
    rail = RailArrays(instance)
    lp, mip = (strong_bound(rail, Clock(), integer) for integer in (False, True))
    assert simple_bound(rail) <= lp <= mip <= best + 1e-9
    sent = {"plan": [], "bound": [(0.0, "")]}
    model_jobs.exact(lambda kind, content: sent[kind].append(content), instance, incumbent, Clock())
    cost = min(tdop.evaluate(instance, plan).cost for plan in sent["plan"])
    assert cost == pytest.approx(best, abs=1e-6)
    assert max(sent["bound"])[0] == cost


@pytest.mark.parametrize("seed", range(300))
def test_bounds_and_the_exact_model_against_brute_force(seed):
    instance = tiny_instance(seed)
    # A poor incumbent makes the model find the optimum; a good one makes it prune hard.
    incumbent = (
        tdop.solve(instance, "lns", iterations=300, workers=1).plan if seed % 2 else tdop.Plan()
    )
    check_against(optimum(instance), instance, incumbent)


STAR = {"AB": 10, "BC": 10, "BD": 10}
FREE = {"crew_imbalance_cost": 0, "train_imbalance_cost": 0, "max_trains": 2}
CORNERS = {
    "passes its destination": small(STAR, "AC BC", [("AB", 5)], max_work_events=0, **FREE),
    "passes its origin": small(STAR, "AC BC", [("BA", 5)], max_work_events=0, **FREE),
    "dear stops": small(STAR, "AC BC BD", [("AB", 5), ("AC", 5)], work_event_cost=9000, **FREE),
    "turns round to pass": small(STAR, "AC CD", [("AD", 5), ("AC", 5)], max_work_events=0, **FREE),
    "overlap": small({"AB": 10, "BC": 10, "CD": 10}, "AC BD", [("AD", 5), ("BC", 5)], max_trains=2),
    "tie": small(
        {"AB": 10, "BC": 10, "AD": 10, "CD": 10}, "AC", [("AB", 5), ("DA", 5)], max_trains=2
    ),
    "exact halves": small(
        {"AB": 10}, "AB", [("AB", 50), ("AB", 50), ("AB", 25), ("AB", 75)], max_trains=3
    ),
    "zero miles": small({"AB": 0, "BC": 0, "AC": 0}, "AC", [("AB", 5), ("CB", 5)], max_trains=2),
    "dear misses": small(
        STAR, "AC BD", [("AD", 5), ("CD", 99), ("DC", 9)], max_trains=1, missed_car_cost=1e7
    ),
}


@pytest.mark.parametrize("corner", CORNERS)
def test_corners_against_brute_force(corner):
    check_against(optimum(CORNERS[corner]), CORNERS[corner], tdop.Plan())


def test_a_block_does_ride_past_its_own_destination():
    plan = tdop.solve(CORNERS["passes its destination"], "exact").plan
    assert [train.route for train in plan.trains] == [("A", "B", "C", "B")]


@pytest.mark.parametrize("seed", range(300, 420))
def test_no_bound_exceeds_a_legal_plan_whatever_is_left_out(seed):
    instance = random_instance(seed, stations=(4, 8), blocks=(3, 10))
    rail, cost = RailArrays(instance), tdop.solve(instance, "lns", iterations=3000, workers=1).cost
    reach, turn_reach = [(0.0, 0.0), (0.05, 0.01), (0.3, 0.1), (math.inf, math.inf)][seed % 4]
    arcs = block_arcs(rail, most_per_block=4 if seed % 3 == 0 else None).within(rail, reach)
    highs = Highs(Relaxation(rail, arcs, turn_reach).problem, rail.cost_scale)
    assert Certifier(rail).certify(highs.solve_mip(Clock(1)).bound) <= cost


def test_a_grid_of_ties_keeps_the_bound_valid():
    instance = grid(20)
    result = tdop.solve(instance, "lns", iterations=2000)
    assert len(result.plan.blocks) == 3
    assert result.lower_bound < strong_bound(RailArrays(instance), Clock(20), False) <= result.cost


@pytest.mark.parametrize("seconds", [0.001, 0.1, 0.4])
def test_a_bound_cut_short_is_still_a_bound(seconds):
    instance = tdop.generate(60, 150)
    cost = tdop.solve(instance, "lns", iterations=5000).cost
    assert 0 < strong_bound(RailArrays(instance), Clock(seconds), True) <= cost


def test_certifying_never_rounds_past_a_possible_cost(example):
    certifier = Certifier(RailArrays(example))
    assert [certifier.certify(47_193 + noise) for noise in (-1e-4, 0, 1e-4)] == [47_193] * 3
    assert certifier.certify(math.nan) == certifier.certify(-math.inf) == 0
    assert certifier.proves(47_193, 47_193) and not certifier.proves(47_192.75, 47_193)


def test_the_lp_bound_on_the_real_data(ras_dir):
    assert 1_905_000 <= tdop.bound("ras1", "lp").bound <= 1_975_434.875
