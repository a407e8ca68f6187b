"""What users' own scripts do around a solve."""

import copy
import json
import os
import pickle
import subprocess
import sys
from dataclasses import asdict
from types import SimpleNamespace

import pandas as pd
import pytest

import tdop_mip as tdop
from tdop_mip.packages import PACKAGES
from tdop_mip.solving import background
from tdop_mip.solving.background import Background
from tests.support.command import tdop_command


def test_results_can_be_copied_and_put_in_a_table(example, example_plan):
    result = tdop.solve(example, "lns", iterations=1, workers=1, initial=example_plan)
    for value in (result, example, example_plan, tdop.evaluate(example, example_plan)):
        assert copy.deepcopy(value) == pickle.loads(pickle.dumps(value)) == value
    fields = json.loads(json.dumps(asdict(result)))
    assert tdop.Plan(**fields["plan"]) == result.plan
    assert pd.DataFrame([result, result])["cost"].tolist() == [result.cost] * 2


def last_word(target):
    job = Background(target).start()
    try:
        return next(job.messages(60))
    finally:
        job.close()


JOB = "def job(send):\n    import {0}\n    print('noise')\n    send('home', {0}.__file__)\n"


def test_a_child_imports_what_its_parent_does(tmp_path, monkeypatch):
    import heuristics

    (folder := tmp_path / f"a{os.pathsep}b").mkdir()
    (folder / "mine.py").write_text(JOB.format("heuristics"))
    (folder / "heuristics.py").write_text("raise SystemExit")
    monkeypatch.setattr(sys, "path", [tmp_path, str(folder), None, *sys.path])
    assert last_word("mine:job") == ("home", heuristics.__file__)


def test_on_windows_a_child_gets_a_process_group_of_its_own(monkeypatch):
    asked = {}

    def popen(_command, **options):
        asked.update(options)
        raise OSError("not here")

    flags = {"CREATE_NEW_PROCESS_GROUP": 0x200, "CREATE_NO_WINDOW": 0x8000000}
    windows = SimpleNamespace(**{**vars(subprocess), **flags, "Popen": popen})
    monkeypatch.setattr(background, "subprocess", windows)
    monkeypatch.setattr(background, "sys", SimpleNamespace(**{**vars(sys), "platform": "win32"}))
    assert last_word("mine:job") == ("failed", "no process could be started: not here")
    assert asked["creationflags"] == 0x8000200 and "start_new_session" not in asked


def test_a_child_is_ended_where_groups_cannot_be_signalled(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("def job(send):\n    send('up')\n    while True: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    job = Background("mine:job").start()
    assert next(job.messages(60)) == ("up", None)
    monkeypatch.setattr(background, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delattr(os, "killpg")
    job.close()  # waits for the child's end
    assert not job.is_working


@pytest.mark.parametrize("file", [*(f"{name}.py" for name in PACKAGES), "heuristics/__init__.py"])
def test_a_file_that_hides_a_package_is_named_and_not_run(file, tmp_path):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('was run')")
    (tmp_path / "script.py").write_text("import tdop_mip\ntdop_mip.solve('example1')")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert f"{tmp_path / file.split('/')[0]} hides the package" in done.stderr
    assert "rename it" in done.stderr


@pytest.mark.slow
def test_the_command_works_beside_such_files(tmp_path):
    for name in PACKAGES:
        (tmp_path / f"{name}.py").write_text("raise SystemExit(9)")
    done = tdop_command("bound", "example1", "--method", "lp", "--json", cwd=tmp_path)
    assert (json.loads(done.stdout)["bound_source"], done.stderr) == ("lp", "")
