"""A comparison's folder (format 1): its settings, and one file for each finished run."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tdop_core import named
from tdop_core.errors import InputError
from tdop_core.files import check_writable, read_bytes, write_text
from tdop_core.formats.instance_files import write
from tdop_core.formats.json_format import FORMAT, fingerprint, parse_document
from tdop_core.formats.plan_files import write_plan
from tdop_core.formats.text import decode
from tdop_core.instance import Instance
from tdop_mip.experiments.tasks import BOUND, Outcome, Task, environment

SETTINGS = "settings.json"
_SETTINGS_TYPES = {
    "instances": dict,
    "methods": list,
    "seeds": int,
    "time_limit": float,
    "workers": int,
    "hardware": str,
    "versions": dict,
}
_INSTANCE_FACTS = {
    *("fingerprint", "stem", "stations", "blocks"),
    *("known_as", "known_cost", "known_bound"),
}


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.settings = _read(folder / SETTINGS, "a settings")
        for key, kind in _SETTINGS_TYPES.items():
            if not isinstance(self.settings.get(key), kind):
                raise InputError(f"{folder / SETTINGS}: {key!r} is missing or damaged")
        for label, facts in self.settings["instances"].items():
            if not isinstance(facts, dict) or not facts.keys() >= _INSTANCE_FACTS:
                raise InputError(f"{folder / SETTINGS}: the instance {label!r} is damaged")

    @classmethod
    def prepare(
        cls, folder: Path, instances: Mapping[str, Instance], options: dict[str, Any]
    ) -> "Store":
        """Start a comparison in the folder, or take up the one that is there."""
        described = {label: _describe(label, instance) for label, instance in instances.items()}
        settings = {"format": FORMAT, "instances": described, **options, **environment()}
        if (folder / SETTINGS).exists():
            _refuse_to_mix(folder, cls(folder).settings, settings)
        elif found := [
            name for name in ("runs", "runs.csv", "report.html") if (folder / name).exists()
        ]:
            raise InputError(f"{folder}: holds {found[0]} but no {SETTINGS}; choose another folder")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            write_text(check_writable(folder / SETTINGS), json.dumps(settings, indent=1) + "\n")
            for part in ("runs", "plans", "instances"):
                (folder / part).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
        for label, instance in instances.items():
            write(instance, folder / "instances" / f"{described[label]['stem']}.json")
        return cls(folder)

    def task_keys(self) -> list[tuple[str, str, int]]:
        """(instance, method, seed) of every task."""
        settings = self.settings
        runs = [
            (method, seed) for method in settings["methods"] for seed in range(settings["seeds"])
        ]
        return [(label, *run) for label in settings["instances"] for run in (*runs, (BOUND, 0))]

    def load(self, label: str, method: str, seed: int) -> dict[str, Any] | None:
        path = self.folder / "runs" / f"{self._stem(label, method, seed)}.json"
        if not path.exists():
            return None
        record = _read(path, "a run")
        needed = {"failed": {"error"}, "done": {"lower_bound"}}.get(
            str(record.get("status")), {"status", "cost", "components", "lower_bound", "seconds"}
        )
        if not needed <= record.keys():
            raise InputError(f"{path}: the run is damaged; delete the file to have it redone")
        return record

    def save(self, task: Task, outcome: Outcome) -> dict[str, Any]:
        stem = self._stem(task.label, task.method, task.seed)
        record = {"format": FORMAT, **outcome.record}
        record.update(instance=task.label, method=task.method, seed=task.seed)
        # The plan comes first: a run counts as done once its record exists.
        if outcome.plan is not None:
            record["plan"] = f"plans/{stem}.plan.json"
            write_plan(outcome.plan, self.folder / record["plan"], cost=record["cost"])
        write_text(self.folder / "runs" / f"{stem}.json", json.dumps(record, allow_nan=False))
        return record

    def _stem(self, label: str, method: str, seed: int) -> str:
        return f"{self.settings['instances'][label]['stem']}-{method}-{seed}"


def _read(path: Path, kind: str) -> dict[str, Any]:
    return parse_document(decode(read_bytes(path), str(path)), str(path), kind)


def _describe(label: str, instance: Instance) -> dict[str, Any]:
    mark = fingerprint(instance)
    known = named.best_known().get(mark)
    return {
        "fingerprint": mark,
        "stem": f"{re.sub(r'[^A-Za-z0-9_-]+', '_', label)[:40]}-{mark[:8]}",
        "stations": len(instance.stations),
        "blocks": len(instance.blocks),
        "known_as": known and known["name"],
        "known_cost": known and float(known["cost"]),
        "known_bound": known and float(known["lower_bound"]),
    }


def _refuse_to_mix(folder: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    """More instances, methods or seeds extend a comparison. Anything else is another one."""
    causes = [
        f"its {key.replace('_', ' ')} is {old[key]:g}, not {new[key]:g}"
        for key in ("time_limit", "workers")
        if old[key] != new[key]
    ]
    if old["seeds"] > new["seeds"]:
        causes.append(f"it has {old['seeds']} seeds, not {new['seeds']}")
    if (version := old["versions"].get("tdop-mip")) != new["versions"]["tdop-mip"]:
        causes.append(f"it was made by tdop-mip {version}")
    causes += [f"it also has the method {m}" for m in old["methods"] if m not in new["methods"]]
    for label, instance in old["instances"].items():
        if label not in new["instances"]:
            causes.append(f"it also has the instance {label}")
        elif instance["fingerprint"] != new["instances"][label]["fingerprint"]:
            causes.append(f"the instance {label} has changed since")
    if causes:
        raise InputError(
            [f"{folder}: holds a comparison with other settings; choose another folder", *causes]
        )
