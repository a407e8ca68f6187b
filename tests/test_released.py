"""Programs and files from release 0.1.0 keep working. That release wrote all of ``released/``."""

import inspect
import json
from functools import partial
from operator import attrgetter
from pathlib import Path

import pyomo.environ as pyo
import pytest
import typer.main
from matplotlib.figure import Figure

import tdop_mip as tdop
from tdop_mip.cli.app import app
from tests.support.command import strict_json, tdop_command

RELEASED = Path(__file__).parent / "released"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_each_name_takes_its_arguments_as_before(name):
    thing, released = attrgetter(name)(tdop), INTERFACE["names"][name]
    assert name.split(".")[0] in tdop.__all__
    if released is not None:
        now = {p.name: p for p in inspect.signature(thing).parameters.values() if p.name != "self"}
        in_order = [argument for argument, kind in released if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(now)[: len(in_order)] == in_order
        assert all(now.pop(argument).kind.name == kind for argument, kind in released)
        assert all(p.default is not p.empty or "VAR" in p.kind.name for p in now.values())


def test_each_command_has_its_options():
    commands = typer.main.get_command(app).commands
    for name, options in INTERFACE["options"].items():
        assert set(options) <= {flag for p in commands[name].params for flag in p.opts}


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_its_instance_and_plan_open(suffix):
    instance = tdop.read(RELEASED / f"instance.{suffix}")
    assert instance == tdop.generate(6, 8, 3, max_work_events=2)
    evaluation = tdop.evaluate(instance, tdop.read_plan(RELEASED / "plan.json", instance))
    assert evaluation.feasible
    assert evaluation.cost == json.loads((RELEASED / "plan.json").read_text())["cost"]


@pytest.mark.slow
def test_a_program_that_uses_every_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = tdop.Instance(
        [tdop.Station("A", 10), tdop.Station("B", 10)],
        [tdop.Link("A", "B", 10, 100, 100, 2)],
        [tdop.CrewSegment("A", "B")],
        [tdop.Block("b", "A", "B", 4, 4, 4)],
        tdop.Parameters(600, 1000, 10, 0.75, 350, 8, 3, 4, 400, 5000),
    )
    by_hand = tdop.Plan((tdop.Train("t", (("A", "B"),)),), {"b": (tdop.Leg("t", 0, 1),)})
    evaluation = tdop.evaluate(line, by_hand)
    assert (
        isinstance(evaluation, tdop.Evaluation) and evaluation.cost == 400 + 100 + 30 + 600 + 2000
    )
    with pytest.raises(tdop.InputError):
        tdop.generate(1, 1)

    instance = tdop.read(tdop.instance_names()[0])
    tdop.write(tdop.Instance.from_frames(**instance.to_frames()), "a.csv")
    cooling = tdop.Cooling(30_000, 100, 0.9, 50)
    start = tdop.solve("a.csv", "sa", iterations=200, seed=1, workers=1, cooling=cooling)
    tdop.write_plan(start.plan, "start.json")
    result = tdop.solve(instance, "exact", time_limit=60, initial="start.json", progress=False)
    assert isinstance(result, tdop.Result) and (result.cost, result.gap) == (47_193, 0)
    assert [name for name, _, _ in result.stages] == ["initial", "lns", "exact"]
    found = tdop.bound(instance, "lp", time_limit=30, progress=False)
    assert isinstance(found, tdop.Bound) and 47_000 < found.bound <= 47_193

    columns = tdop.Columns(instance)
    columns.add_plan(tdop.read_plan("start.json"))
    columns.add_crew_segment_paths(paths_per_block=5, seed=0)
    for model in (
        tdop.MasterModel(columns, result.plan, ["b1"]),
        tdop.ExactModel(instance, result.plan),
    ):
        kinds = (pyo.Var, pyo.Constraint, pyo.Objective)
        names = {component.name for component in model.model.component_objects(kinds)}
        assert set(INTERFACE["components"][type(model).__name__]) <= names
        assert model.solve(30).cost == tdop.evaluate(instance, model.plan()).cost == 47_193

    groups = {
        "plan_tables": tdop.plan_tables(instance, result.plan),
        "plan": result.plan.to_frames(),
    }
    groups["instance"] = instance.to_frames()
    tables = {f"{group}.{k}": table for group in groups for k, table in groups[group].items()}
    for name, columns in INTERFACE["tables"].items():
        assert list({**tables, "history": result.history}[name].columns) == columns

    comparison = tdop.read_comparison(RELEASED / "comparison")
    fresh = tdop.compare([instance], ["lns"], seeds=1, time_limit=0.5, workers=1, progress=False)
    assert isinstance(fresh, tdop.Comparison) and fresh.summary["best"].tolist() == [47_193]
    for plot, *arguments in (
        (tdop.plot_network, instance, result.plan),
        (partial(tdop.plot_journey, block="b1"), instance, result.plan),
        (tdop.plot_history, result),
        (tdop.plot_components, result),
        (tdop.plot_gaps, comparison),
    ):
        plot(*arguments, ax=(axes := Figure().subplots()))
        assert axes.has_data()
    tdop.report(instance, result.plan, "plan.html")
    assert "47,193" in Path("plan.html").read_text()


@pytest.mark.slow
def test_the_commands_keep_their_json_keys(tmp_path):
    options = "--method sa --time-limit 20 --iterations 200 --seed 1 --workers 1 --out p.json"
    options += " --start-temperature 9000 --final-temperature 90 --cooling-factor 0.8"
    instance, plan = RELEASED / "instance.json", RELEASED / "plan.json"
    for name, *arguments in (
        ("solve", *options.split(), "--cycle-length", 20, "--initial", plan),
        ("check", plan),
        ("bound", "--method", "paper", "--time-limit", 5),
    ):
        printed = tdop_command(name, instance, *arguments, "--json", cwd=tmp_path).stdout
        assert set(INTERFACE["keys"][name]) <= strict_json(printed).keys()
