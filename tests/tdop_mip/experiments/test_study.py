"""What is compared, from arguments and from files. Nothing runs here."""

import sys
import threading
from pathlib import Path

import pytest

import tdop_mip as tdop
from tdop_core import named
from tdop_mip.cli.compare import compare as command
from tdop_mip.experiments import wording
from tdop_mip.experiments.settings import describe
from tdop_mip.experiments.study import checked_study
from tdop_mip.experiments.study_file import read_study

STUDIES = sorted((Path(__file__).parents[3] / "studies").glob("*.toml"))
ONE = 'instances = ["example1"]\n'


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())


def test_a_method_with_its_own_budget_takes_none_of_the_shared_and_the_tables_say_so():
    methods = {"sa": {}, "lns": {"iterations": 0}, "own": {"method": "sa", "paper_schedule": True}}
    settings = describe(checked_study(["example1"], methods, time_limit=2))
    assert list(wording.caveats(settings, [])) == [
        "The budgets are not equal: 2 s on 1 core for sa; 0 iterations on 1 core for lns; "
        "the whole cooling schedule within 2 s on 1 core for own."
    ]
    late = [{"method": "own", "seconds": 2.1}, {"method": "sa", "seconds": 9.0}]
    assert list(wording.caveats(settings, late))[1:] == [
        "Runs of sa took up to 9.0 s, not 2 s.",
        "The time limit cut short 1 run of own.",
    ]


def test_the_default_time_limit_spares_the_papers_schedule():
    study = checked_study("example1", {"lns": {}, "sa": {"paper_schedule": True}})
    assert [entrant.options for entrant in study.entrants.values()] == [
        {"workers": 1, "time_limit": 10},
        {"workers": 1, "paper_schedule": True},
    ]
    assert (study.seeds, study.bound_time_limit) == ([0, 1, 2], 10)


@pytest.mark.parametrize("reading", ["count_blocks_aboard", "count_directions_apart"])
def test_our_records_hold_under_their_own_reading_only(reading):
    loose = tdop.read("s20-b40").with_parameters(**{reading: 1})
    settings = describe(checked_study({"strict": "s20-b40", "loose": loose}))
    strict, loose = settings["instances"].values()
    assert strict["known_as"] == "s20-b40"
    assert (loose["known_as"], loose["known_cost"], loose["known_bound"]) == (None, None, None)
    assert list(wording.caveats(settings, [])) == [f"Set in loose: {reading} = 1."]


def test_functions_need_distinct_labels_and_must_travel():
    lock = threading.Lock()
    with pytest.raises(tdop.InputError, match="another method is named <lambda> too"):
        checked_study("example1", [lambda context: None, lambda context: context.best])
    with pytest.raises(tdop.InputError, match=r"methods\.a: the function cannot be sent"):
        checked_study("example1", {"a": lambda context: lock.release()})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds = 2", "the key 'instances' is missing"),
        (ONE + "time-limit = 2", "unknown key 'time-limit'; use instances, methods, seeds"),
        (ONE + "seeds = [1, 1]", "seeds must differ, but 1 is there 2 times"),
        (ONE + "seeds = [true]", "seeds must be whole numbers"),
        (ONE + 'time_limit = "10"', "time_limit must be a number, not '10'"),
        (ONE + "time_limit = 1,5", "not valid TOML: .*line 2"),
        (ONE + "out = 1", "out must be text, not 1"),
        (ONE + "methods = []", "there are no methods to compare"),
        (ONE + 'methods = ["sa", "magic"]', r"methods\[1\].method: the method must be one of"),
        (ONE + "methods.a.method = 'no_such:f'", "methods.a.method: .* no module no_such"),
        (ONE + "methods.bound.method = 'sa'", "the label 'bound' is taken"),
        (ONE + "[methods.sa]\nseeds = 3", "methods.sa: unknown key 'seeds'"),
        (ONE + "methods.sa.cooling.factr = 0.8", "methods.sa.cooling: unknown key 'factr'"),
        (ONE + "methods.sa.cooling.factor = 1.5", "methods.sa.cooling: .* must be below 1"),
        (ONE + "methods.lns.cooling.factor = 0.5", "methods.lns.cooling: .* 'sa' and 'mip' only"),
        (ONE + "methods.mip.sources = 'sa'", "methods.mip.sources: must be a list"),
        (ONE + "methods.sa.initial = 'no.json'", "methods.sa.initial: .*no.json: no such file"),
        (ONE + "methods.sa.workers = 200", "methods.sa.workers: is above the"),
        (ONE + "iterations = 9\nmethods = ['pure-mip']", r"methods\[0\]: iterations are for"),
        (ONE + "iterations = 9\nmethods.sa.time_limit = 1", "iterations would apply to no method"),
        ("instances = [5]", r"instances\[0\]: must be an instance, a file or a name, not 5"),
        ("instances = ['no.csv']", r"instances\[0\]: .*no.csv: no such file"),
        (
            "instances = ['s20b40']",
            r"instances\[0\]: .*no such file or named instance; try s20-b40",
        ),
        ("instances = ['example1', 'example1']", "another instance is named example1 too"),
        ("instances.example1.set.speed = 1", "instances.example1.set: unknown parameter 'speed'"),
        ("instances = [\u201cexample1\u201d]", "it has curly quotes"),
        ('instances = ["C:\\Users\\a.csv"]', "write a path with /"),
    ],
)
def test_a_mistake_in_a_study_file_is_refused_by_its_key(text, message, tmp_path):
    (path := tmp_path / "a.toml").write_text(text, "utf-8")
    with pytest.raises(tdop.InputError, match=message) as refusal:
        command(study=str(path), out=str(tmp_path / "out"))
    assert all(problem.startswith(str(path)) for problem in refusal.value.problems)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_paths_are_relative_to_the_study_file(encoding, newline, tmp_path, example, example_plan):
    (tmp_path / "data").mkdir()
    tdop.write(example, tmp_path / "data" / "mine.csv")
    tdop.write_plan(example_plan, tmp_path / "start.json")
    text = """out = "results"
        instances."größer" = { instance = 'data\\mine.csv', set = { max_work_events = 6 } }
        methods.sa = { initial = "start.json", cooling = { factor = 0.8 } }"""
    (tmp_path / "a.toml").write_text(text, encoding, newline=newline)
    arguments = read_study(tmp_path / "a.toml")
    assert arguments.pop("out") == tmp_path / "results"
    study = checked_study(**arguments)
    assert study.subjects["größer"].instance == example.with_parameters(max_work_events=6)
    options = study.entrants["sa"].options
    assert (options["initial"], options["cooling"]) == (example_plan, tdop.Cooling(factor=0.8))


def test_the_command_line_adds_to_a_study_but_never_contradicts_it(tmp_path):
    (path := tmp_path / "a.toml").write_text("instances.example1.set.max_work_events = 1")
    with pytest.raises(tdop.InputError, match="the study file sets it too"):
        command(study=str(path), settings=["max_work_events=2"])
    with pytest.raises(tdop.InputError, match="give neither beside it"):
        command(study=str(path), methods="sa")


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_our_studies_are_valid_and_give_all_methods_one_budget(path):
    arguments = read_study(path)
    assert arguments.pop("out").resolve() == path.parents[1] / "results" / path.stem
    assert set(arguments["instances"]) <= set(named.instance_names())
    settings = describe(checked_study(**{**arguments, "instances": "example1"}))
    assert len(set(wording.budgets(settings).values())) == 1
