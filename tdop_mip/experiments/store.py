"""A comparison's folder: its settings, and one file for each finished run."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from tdop_core.errors import InputError, quoted
from tdop_core.files import check_writable, read_bytes, write_text
from tdop_core.formats.instance_files import write
from tdop_core.formats.plan_files import write_plan
from tdop_core.formats.text import decode
from tdop_mip.experiments.locks import try_lock
from tdop_mip.experiments.settings import (
    FORMAT,
    Settings,
    checked_settings,
    describe,
    obstacles,
    stem_of,
)
from tdop_mip.experiments.study import BOUND, Study
from tdop_mip.experiments.tasks import Outcome, Task

SETTINGS = "settings.json"
Key = tuple[str, str, int]
Record = dict[str, Any]


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.settings = checked_settings(_read(folder / SETTINGS), str(folder / SETTINGS))

    def task_keys(self) -> list[Key]:
        """(instance, method, seed) of every task."""
        settings = self.settings
        runs = [(method, seed) for method in settings["methods"] for seed in settings["seed_list"]]
        runs += [(BOUND, 0)] if settings["bound_time_limit"] else []
        return [(label, *run) for label in settings["instances"] for run in runs]

    def load(self, label: str, method: str, seed: int) -> Record | None:
        path = self.folder / "runs" / f"{self._stem(label, method, seed)}.json"
        if not path.exists():
            return None
        advice = "delete the file to have the run redone"
        try:
            record = _read(path)
        except InputError as error:
            raise InputError(f"{error}; {advice}") from None
        needed = {"failed": {"error"}, "done": {"lower_bound"}}.get(
            str(record.get("status")), {"status", "cost", "components", "lower_bound", "seconds"}
        )
        key = tuple(record.get(name) for name in ("instance", "method", "seed"))
        if not needed <= record.keys() or key != (label, method, seed):
            raise InputError(f"{path}: the run is damaged; {advice}")
        return record

    def save(self, task: Task, outcome: Outcome) -> Record:
        stem = self._stem(task.label, task.method, task.seed)
        record = {"format": FORMAT, **outcome.record}
        record.update(instance=task.label, method=task.method, seed=task.seed)
        # The plan comes first: a run counts as done once its record exists.
        if outcome.plan is not None:
            record["plan"] = f"plans/{stem}.plan.json"
            notes: Record = {key: record[key] for key in ("cost", "status") if key in record}
            if changes := self.settings["instances"][task.label]["set"]:
                notes["set"] = changes
            write_plan(outcome.plan, self.folder / record["plan"], **notes)
        write_text(self.folder / "runs" / f"{stem}.json", json.dumps(record, allow_nan=False))
        return record

    def _stem(self, label: str, method: str, seed: int) -> str:
        return f"{self.settings['instances'][label]['stem']}-{stem_of(method)}-{seed}"


@contextmanager
def open_store(folder: Path, study: Study) -> Iterator[Store]:
    """Start a comparison in the folder, or take up the one that is there."""
    settings = describe(study)
    with ExitStack() as held:
        try:
            _refuse_to_mix(folder, settings)  # before anything is written, the lock included
            folder.mkdir(parents=True, exist_ok=True)
            if not try_lock(folder / ".lock", held):
                raise InputError(f"{folder}: another comparison is running in this folder")
            _refuse_to_mix(folder, settings)
            write_text(check_writable(folder / SETTINGS), json.dumps(settings, indent=1) + "\n")
            for part in ("runs", "plans", "instances"):
                (folder / part).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
        for label, subject in study.subjects.items():
            write(subject.instance, folder / "instances" / f"{stem_of(label)}.json")
        yield Store(folder)


def _refuse_to_mix(folder: Path, settings: Settings) -> None:
    if (folder / SETTINGS).exists():
        if causes := list(obstacles(Store(folder).settings, settings)):
            heading = f"{folder}: holds a comparison with other settings; choose another folder"
            raise InputError([heading, *causes])
        return
    for name in ("runs", "runs.csv", "report.html", "table.md", "table.tex", "pictures"):
        if (folder / name).exists():
            raise InputError(f"{folder}: holds {name} but no {SETTINGS}; choose another folder")


def _read(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), str(path))
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON, or cut off: {error}") from None
    found = document.get("format") if isinstance(document, dict) else None
    if type(found) is not int or not 1 <= found <= FORMAT:
        known = f"this version reads a comparison's files of format 1 to {FORMAT}"
        raise InputError(f"{path}: format {quoted(found)} is unknown; {known}")
    return document
