"""A comparison's ``settings.json``: what it says, and which changes merely extend it."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from tdop_core import named
from tdop_core.errors import InputError
from tdop_core.formats.json_format import fingerprint
from tdop_mip.experiments.study import BOUND, Study, Subject
from tdop_mip.experiments.tasks import environment
from tdop_mip.methods import METHODS

Settings = dict[str, Any]
FORMAT = 2
_TYPES: dict[str, Any] = {
    "instances": dict,
    "methods": list,
    "seeds": int,
    "time_limit": float | None,
    "workers": int,
    "hardware": str,
    "versions": dict,
}
_TYPES_SINCE_2: dict[str, Any] = {"seed_list": list, "options": dict, "bound_time_limit": float}
_INSTANCE_FACTS = {
    *("fingerprint", "stem", "stations", "blocks"),
    *("known_as", "known_cost", "known_bound"),
}


def stem_of(label: str) -> str:
    """A short part of a file name, which differs between labels even where case does not count."""
    if label in (*METHODS, BOUND):
        return label
    mark = hashlib.sha256(label.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', label)[:24]}-{mark}".lstrip("-")


def describe(study: Study) -> Settings:
    options = {label: entrant.describe() for label, entrant in study.entrants.items()}
    limits = {described.get("time_limit") for described in options.values()}
    return {
        "format": FORMAT,
        "instances": {label: _facts(label, subject) for label, subject in study.subjects.items()},
        "methods": list(options),
        "options": options,
        "seeds": len(study.seeds),
        "seed_list": study.seeds,
        "time_limit": limits.pop() if len(limits) == 1 else study.shared["time_limit"],
        "bound_time_limit": study.bound_time_limit,
        "workers": study.shared["workers"],
        **environment(),
    }


def _facts(label: str, subject: Subject) -> dict[str, Any]:
    instance = subject.instance
    # The fingerprint covers the parameters, so a record holds under its own reading only.
    known = named.best_known().get(mark := fingerprint(instance))
    return {
        "fingerprint": mark,
        "stem": stem_of(label),
        "stations": len(instance.stations),
        "blocks": len(instance.blocks),
        "known_as": known and known["name"],
        "known_cost": known and float(known["cost"]),
        "known_bound": known and float(known["lower_bound"]),
        "parameters": asdict(instance.parameters),
        "set": subject.changes,
    }


def checked_settings(found: Settings, source: str) -> Settings:
    """Stored settings of either format, with the keys of the newest."""
    _require_types(found, _TYPES, source)
    if found["format"] == 1:
        budget = {key: found[key] for key in ("workers", "time_limit")}
        found = {
            **found,
            "seed_list": list(range(found["seeds"])),
            "options": {str(name): {"method": name, **budget} for name in found["methods"]},
            "bound_time_limit": found["time_limit"],
        }
    _require_types(found, _TYPES_SINCE_2, source)
    for label, facts in found["instances"].items():
        is_whole = isinstance(facts, dict) and facts.keys() >= _INSTANCE_FACTS
        if not (is_whole and re.fullmatch(r"[A-Za-z0-9_-]+", str(facts["stem"]))):
            raise InputError(f"{source}: the instance {label!r} is damaged")
    for label in found["methods"]:
        options = found["options"].get(label) if isinstance(label, str) else None
        if not (isinstance(options, dict) and options.keys() >= {"method", "workers"}):
            raise InputError(f"{source}: the method {label!r} is damaged")
    if not all(isinstance(seed, int) for seed in found["seed_list"]):
        raise InputError(f"{source}: 'seed_list' is damaged")
    return found


def _require_types(found: Settings, types: dict[str, Any], source: str) -> None:
    for key, kind in types.items():
        if key not in found or not isinstance(found[key], kind):
            raise InputError(f"{source}: {key!r} is missing or damaged")


def obstacles(old: Settings, new: Settings) -> Iterator[str]:
    """More instances, methods or seeds extend a comparison. Anything else is another one."""
    version = old["versions"].get("tdop-mip")
    if version != new["versions"]["tdop-mip"] or old["format"] != FORMAT:
        yield (
            f"it was made by tdop-mip {version}, whose methods differ from this version's; "
            "read_comparison still opens it"
        )
        return
    if dropped := [seed for seed in old["seed_list"] if seed not in new["seed_list"]]:
        yield f"it also has the seeds {', '.join(map(str, dropped))}"
    for label, facts in old["instances"].items():
        if label not in new["instances"]:
            yield f"it also has the instance {label}"
        elif facts["fingerprint"] != new["instances"][label]["fingerprint"]:
            yield f"the instance {label} has changed since"
    for label in old["methods"]:
        if label not in new["options"]:
            yield f"it also has the method {label}"
        else:
            changes = _changes(old["options"][label], new["options"][label])
            yield from (f"the method {label} has changed: {change}" for change in changes)
    if old["bound_time_limit"] != new["bound_time_limit"]:
        yield _was("bound_time_limit", old["bound_time_limit"], new["bound_time_limit"])


def _changes(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for key in {**old, **new}:
        before, now = old.get(key), new.get(key)
        if before == now:
            continue
        if isinstance(before, dict) and isinstance(now, dict):
            names = [name for name in {**before, **now} if before.get(name) != now.get(name)]
            if key == "function":
                yield f"its function differs in {', '.join(names)}"
            else:
                yield from (_was(f"{key} {n}", before.get(n), now.get(n)) for n in names)
        elif key in ("function", "initial"):
            yield f"its {'initial plan' if key == 'initial' else key} differs"
        else:
            yield _was(key, before, now)


def _was(key: str, before: object, now: object) -> str:
    first, second = ("unset" if value is None else value for value in (before, now))
    return f"its {key.replace('_', ' ')} is {first}, not {second}"
