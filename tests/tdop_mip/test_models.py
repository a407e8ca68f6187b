from itertools import pairwise

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import tdop_mip as tdop
from tdop_core.clock import Clock
from tdop_core.rail_arrays import RailArrays
from tdop_mip.master.regional import improve_with_masters
from tdop_mip.models.base import _is_feasible, _point, _to_arrays
from tests.support.instances import NASTY_NAMES, random_instance, renamed


def master_of(instance, plan=None):
    columns = tdop.Columns(instance)
    columns.add_crew_segment_paths()
    return tdop.MasterModel(columns, start=plan)


def starts_feasible(model):
    variables, problem = _to_arrays(model.model)
    return _is_feasible(problem, _point(variables))


@pytest.mark.parametrize("seed", range(60))
def test_the_master_with_a_plans_columns_fixed_has_its_cost(seed):
    instance = random_instance(seed)
    result = tdop.solve(instance, "sa" if seed % 2 else "lns", iterations=500, workers=1)
    master = master_of(instance, result.plan)
    master.model.use_train.fix()
    master.model.use_path.fix()
    solution = master.solve()
    assert solution.reason == "solved"
    assert solution.cost == result.cost
    assert pyo.value(master.model.total_cost) == pytest.approx(result.cost, abs=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_every_solution_of_the_master_is_legal(seed):
    instance = random_instance(seed)
    master = master_of(instance)
    solution = master.solve()
    assert solution.cost <= solution.master_bound + 1e-4
    assert tdop.evaluate(instance, master.plan()).cost == solution.cost


@pytest.mark.parametrize("seed", range(40))
def test_the_exact_model_starts_at_its_incumbent(seed):
    instance = random_instance(seed, stations=(3, 5), blocks=(2, 6), link_trains=(1, 2, 3))
    result = tdop.solve(instance, "sa" if seed % 2 else "lns", iterations=500, workers=1)
    model = tdop.ExactModel(instance, result.plan)
    assert starts_feasible(model)
    assert pyo.value(model.model.total_cost) == pytest.approx(result.cost, abs=1e-6)


def test_regional_masters_improve_a_poor_plan():
    instance = tdop.generate(20, 40)
    start, plans, clock = tdop.solve(instance, "sa", iterations=0), [], Clock(60)

    def keep(plan):
        plans.append(tdop.evaluate(instance, plan))
        if len(plans) == 3:
            clock.stop()

    improve_with_masters(RailArrays(instance), [start.plan], clock, 0, 2, keep)
    assert all(found.feasible for found in plans)
    assert start.cost > plans[0].cost > plans[1].cost > plans[2].cost


def test_a_researcher_closes_a_link(example, example_plan):
    master = master_of(example, example_plan)
    master.model.closed = pyo.Constraint(expr=master.trains_over("D", "E") == 0)
    plan = master.solve().plan
    assert tdop.evaluate(example, plan).feasible
    assert all({*hop} != {"D", "E"} for train in plan.trains for hop in pairwise(train.route))
    assert any(
        {*hop} == {"D", "E"} for train in example_plan.trains for hop in pairwise(train.route)
    )


def test_any_pyomo_solver_gives_a_plan(example, example_plan):
    master = master_of(example, example_plan)
    SolverFactory("highs").solve(master.model)
    assert tdop.evaluate(example, master.plan()).cost == master.solve().cost <= 47_603


def test_no_time_is_no_loss_and_no_solution_is_no_plan(example, example_plan):
    master = master_of(example, example_plan)
    assert master.solve(1e-6).cost == 47_603
    master.model.impossible = pyo.Constraint(expr=master.trains_over("D", "E") >= 7)
    solution = master.solve()
    assert (solution.reason, solution.plan) == ("infeasible", None)


def test_own_columns_are_checked(example):
    columns = tdop.Columns(example.with_parameters(max_work_events=1))
    train = columns.add_train(["DCB", "BA"], stops=[1])
    assert columns.train_cost(train) == 400 + 4180 + 350
    assert columns.path_cost(columns.add_path("b1", [(train, 1, 3)])) == 5 * 208 * 0.75
    for add, message in (
        (lambda: columns.add_train(["DC"]), "not a whole crew segment"),
        (lambda: columns.add_train(["DCB", "BA"], [1, 2]), r"equation \(10\)"),
        (lambda: columns.add_train(["DCB"], [7]), "not all positions"),
        (lambda: columns.add_path("b7", [(train, 2, 3)]), "stops at"),
        (lambda: columns.add_path("b2", [(train, 1, 3)]), "ends at A"),
        (lambda: columns.add_path("b1", [(9, 1, 3)]), "no train column"),
    ):
        with pytest.raises(tdop.InputError, match=message):
            add()


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("build", [master_of, tdop.ExactModel])
def test_exported_models_hold_no_names_and_solve_alike(example, tmp_path, suffix, build):
    instance = renamed(example, NASTY_NAMES)
    model = build(instance, tdop.solve(instance, "lns", iterations=5000).plan)
    model.write(path := tmp_path / f"model{suffix}")
    assert not any(name in path.read_text() for name in NASTY_NAMES)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(47_193)
