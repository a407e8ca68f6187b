import socket
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import psutil
import pytest

import tdop_mip as tdop
from tdop_mip.experiments import renderings
from tdop_mip.experiments.statistics import paired_tests, summarise
from tests.support.command import TDOP, tdop_command, wait_until
from tests.support.instances import NASTY_NAMES

pytestmark = pytest.mark.xdist_group("comparisons")
ARGUMENTS = ["compare", "example1", "--methods", "sa,lns", "--seeds", "3", "--time-limit", "0.5"]


def finished_runs(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/[!.]*.json")}


def check_complete(folder, example):
    runs = pd.read_csv(folder / "runs.csv")
    assert (
        " ".join(runs.columns[:10])
        == "instance method seed cost lower_bound gap paper_bound status seconds locomotive"
    )
    assert sorted(zip(runs["method"], runs["seed"])) == [
        (m, s) for m in ("lns", "sa") for s in range(3)
    ]
    plans = map(tdop.read_plan, folder.glob("plans/[!.]*"))
    assert sorted(tdop.evaluate(example, plan).cost for plan in plans) == sorted(runs["cost"])
    assert all(
        (folder / name).exists()
        for name in ("report.html", "summary.csv", "summary.md", "summary.tex")
    )


def test_a_killed_comparison_resumes_and_refuses_other_settings(tmp_path, example):
    process = subprocess.Popen([*TDOP, *ARGUMENTS, "--out", tmp_path], stderr=subprocess.DEVNULL)
    wait_until(lambda: len(finished_runs(tmp_path)) >= 2)
    process.kill()
    process.wait()
    before = finished_runs(tmp_path)
    assert len(before) < 7
    done = tdop_command(*ARGUMENTS, "--out", tmp_path)
    assert before.items() <= finished_runs(tmp_path).items()
    assert len(done.stderr.splitlines()) == 7 - len(before)
    check_complete(tmp_path, example)
    assert tdop.read_comparison(tmp_path).summary["best_bound"].between(47_000, 47_193).all()

    changed = replace(example.with_parameters(max_work_events=1), name="example1")
    for instance, seconds, cause in (
        (example, 1, "time limit is 0.5"),
        (changed, 0.5, "has changed"),
    ):
        with pytest.raises(tdop.InputError, match=cause):
            tdop.compare([instance], ["sa", "lns"], time_limit=seconds, out=tmp_path)


def test_a_failed_run_is_recorded_and_the_rest_go_on():
    found = tdop.compare(["s100-b200"], ["exact", "lns"], seeds=1, time_limit=0.5)
    assert found.runs["status"].tolist() == ["failed", "feasible"]
    assert "too large" in found.warnings[0]
    assert found.summary["runs"].tolist() == [0, 1]


def test_a_dask_cluster_loses_no_run_when_a_worker_dies(tmp_path, example):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )

    def dask(*arguments):
        return psutil.Popen(
            [sys.executable, "-m", "dask", *arguments, *local],
            cwd=tmp_path,
            stderr=subprocess.DEVNULL,
        )

    cluster = [dask("scheduler", "--port", str(port))]
    cluster += [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        out = tmp_path / "out"
        cluster.append(psutil.Popen([*TDOP, *ARGUMENTS, "--out", out, "--scheduler", address]))
        wait_until(lambda: finished_runs(out) and cluster[1].children())
        cluster[1].kill()
        assert cluster[-1].wait(120) == 0
        check_complete(out, example)
    finally:
        for process in cluster:
            if process.poll() is None:
                process.kill()
                process.wait()


def test_the_summary_and_the_paired_test():
    costs = {"sa": [110, 120, 130, 140, 150, 160], "mip": [109, 118, 127, 136, 145, 154]}
    rows = [("a", m, seed, cost, 80.0, 1.0) for m in costs for seed, cost in enumerate(costs[m])]
    runs = pd.DataFrame(
        rows, columns=["instance", "method", "seed", "cost", "paper_bound", "seconds"]
    )
    facts = {"a": {"stations": 1, "blocks": 1, "best_bound": 100.0, "best_known": 108.0}}
    row = summarise(runs, facts).iloc[0]
    assert row[["best", "mean", "worst"]].tolist() == [110, 135, 160]
    assert row[["spread", "gap", "paper_gap", "gap_to_best"]].tolist() == pytest.approx(
        [350**0.5, 0.35, 0.6875, 0.25]
    )
    assert paired_tests(runs, ["sa", "mip"]).iloc[0].tolist() == [
        "a",
        "sa",
        "mip",
        6,
        0,
        6,
        2 / 2**6,
    ]


def test_names_stay_plain_text_in_tables():
    frame = pd.DataFrame({"instance": NASTY_NAMES, "cost": -1.0})
    assert "\n'=1+1,-1.0\n" in renderings.to_csv(frame)
    assert r"| \<script\>alert(1)\</script\> |" in renderings.to_markdown(frame)
    latex = renderings.to_latex(frame)
    assert (
        r"A\&B\_50\% & -1 \\" in latex
        and r"\$x\textasciicircum{}\$" in latex
        and r"\toprule" in latex
    )
