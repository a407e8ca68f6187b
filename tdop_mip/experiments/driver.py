"""`compare`: run what is missing, save each run at once, then write the reports."""

import os
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from tdop_core.clock import Clock, stop_on_signals
from tdop_core.display import amount, printable
from tdop_core.errors import InputError
from tdop_core.files import PathLike, as_path, write_text
from tdop_core.formats.instance_files import as_instance
from tdop_core.instance import Instance
from tdop_core.validation import seconds_fault
from tdop_mip.experiments import renderings
from tdop_mip.experiments.comparison import Comparison, assemble, runs_frame
from tdop_mip.experiments.runners import Finished, run_locally, run_on_cluster
from tdop_mip.experiments.store import Store
from tdop_mip.experiments.tasks import BOUND, Task
from tdop_mip.solving import options

MOST_SEEDS = 10_000


def compare(
    instances: Iterable[Instance | PathLike],
    methods: Sequence[str] = ("sa", "mip"),
    *,
    seeds: int = 3,
    time_limit: float = 10.0,
    out: PathLike | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
) -> Comparison:
    """Run every method on every instance with every seed, each under the same time limit.

    Each instance also gets one run of ``bound`` under that limit, so that all methods are
    measured against a strong bound. Ctrl-C returns the runs that are finished.

    Parameters
    ----------
    seeds
        How many: 3 means the seeds 0, 1 and 2.
    out
        A folder for the runs, plans and reports. If it holds this comparison already, only the
        missing and failed runs are made. None keeps nothing on disk.
    workers
        Cores for each run. Runs go side by side as far as the cores allow.
    scheduler
        The address of a Dask scheduler, to run there instead of in local processes.
    progress
        Whether to print a line to standard error for each finished run.
    """
    methods = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    cores = options.MOST_WORKERS if scheduler else options.available_cores()
    options.refuse(
        {
            "the methods": None if methods else "are missing",
            **{
                f"method {n}": options.choice_fault(m, tuple(options.METHODS))
                for n, m in enumerate(methods, 1)
            },
            "seeds": options.count_fault(seeds, MOST_SEEDS),
            "the time limit": seconds_fault(time_limit),
            "workers": options.count_fault(workers, cores),
        }
    )
    by_label = _read_all(
        [instances] if isinstance(instances, Instance | str | os.PathLike) else instances
    )
    chosen = {
        "methods": methods,
        "seeds": int(seeds),
        "time_limit": float(time_limit),
        "workers": int(workers),
    }
    clock = Clock()
    with ExitStack() as stack:
        stack.enter_context(stop_on_signals(clock))
        folder = as_path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        store = Store.prepare(folder, by_label, chosen)
        records = {key: store.load(*key) for key in store.task_keys()}
        tasks = [
            Task(
                label,
                by_label[label],
                method,
                seed,
                time_limit,
                1 if method == BOUND else int(workers),
            )
            for (label, method, seed), record in records.items()
            if not record or record["status"] == "failed"
        ]
        finished = stack.enter_context(
            closing(_run(tasks, scheduler, cores // int(workers), clock))
        )
        for done, (task, outcome) in enumerate(finished, len(records) - len(tasks) + 1):
            record = records[task.label, task.method, task.seed] = store.save(task, outcome)
            write_text(
                folder / "runs.csv", renderings.to_csv(runs_frame(filter(None, records.values())))
            )
            if progress:
                figure = record.get("error") or amount(record.get("cost", record["lower_bound"]))
                run = task.method if task.method == BOUND else f"{task.method}, seed {task.seed}"
                print(
                    printable(f"[{done}/{len(records)}] {task.label}, {run}: {figure}"),
                    file=sys.stderr,
                )
        comparison = assemble(store.settings, filter(None, records.values()))
        if out is not None:
            _write_reports(comparison, folder, with_html=not clock.stopped)
    return replace(comparison, interrupted=clock.stopped)


def _read_all(sources: Iterable[Instance | PathLike]) -> dict[str, Instance]:
    instances: list[Instance] = []
    problems: list[str] = []
    for source in sources:
        try:
            instances.append(as_instance(source))
        except InputError as error:
            problems += error.problems
    names = Counter(instance.name for instance in instances)
    problems += [
        f"{n} instances are named {name}; rename one" for name, n in names.items() if n > 1
    ]
    if problems or not instances:
        raise InputError(problems or "there are no instances to compare")
    return {instance.name: instance for instance in instances}


def _run(tasks: list[Task], scheduler: str | None, slots: int, clock: Clock) -> Finished:
    if tasks and scheduler:
        yield from run_on_cluster(tasks, scheduler, clock)
    elif tasks:
        from heuristics.warm_up import announce_compilation, load_kernels

        load_kernels(clock, announce_compilation)  # once here, rather than in every process
        yield from run_locally(tasks, slots, clock)


def _write_reports(comparison: Comparison, folder: Path, with_html: bool) -> None:
    write_text(folder / "runs.csv", renderings.to_csv(comparison.runs))
    for name, frame in (("summary", comparison.summary), ("tests", comparison.tests)):
        write_text(folder / f"{name}.csv", renderings.to_csv(frame))
        notes = comparison.caveats if name == "summary" else ()
        write_text(
            folder / f"{name}.md",
            renderings.to_markdown(frame) + "".join(f"\n{n}\n" for n in notes),
        )
        write_text(
            folder / f"{name}.tex", renderings.to_latex(frame) + "".join(f"% {n}\n" for n in notes)
        )
    if with_html:
        from tdop_mip.reports.comparison_report import comparison_html

        write_text(folder / "report.html", comparison_html(comparison))
