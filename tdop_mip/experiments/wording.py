"""A comparison's terms in words: the budgets, and what a reader must know of its figures."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tdop_core import named
from tdop_core.display import amount
from tdop_core.records import READINGS
from tdop_mip.solving.options import DEFAULT_SECONDS
from tdop_mip.solving.run import OVERRUN_SECONDS, OVERRUN_SHARE

DATA_CAVEAT = (
    "The competition's files date from August 2011, and its description was updated in March 2012, "
    "so published costs may be for slightly different data. "
    "Published times come from other hardware."
)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def budget(options: Mapping[str, Any]) -> str:
    """Such as ``10 s on 1 core``."""
    seconds = f"{amount(options['time_limit'])} s" if "time_limit" in options else ""
    work = counted(options["iterations"], "iteration") if "iterations" in options else ""
    if options.get("paper_schedule"):
        work = "the whole cooling schedule"
    text = f"{work} within {seconds}" if work and seconds else work or seconds
    return f"{text} on {counted(options['workers'], 'core')}"


def budgets(settings: Mapping[str, Any]) -> dict[str, str]:
    return {label: budget(settings["options"][label]) for label in settings["methods"]}


def caveats(settings: Mapping[str, Any], records: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    yield from _budget_caveats(settings)
    yield from _overruns(settings, records)
    empty = (r for r in records if r.get("found_by") == "start" and r["status"] != "optimal")
    for label, runs in Counter(record["method"] for record in empty).items():
        yield f"{counted(runs, 'run')} of {label} found no plan cheaper than missing every block."
    changed = defaultdict(list)
    for label, facts in settings["instances"].items():
        loose = {name: 1 for name in READINGS if facts.get("parameters", {}).get(name)}
        if changes := {**loose, **facts.get("set", {})}:
            changed[", ".join(f"{k} = {amount(v)}" for k, v in changes.items())].append(label)
    for changes_text, labels in changed.items():
        yield f"Set in {', '.join(labels)}: {changes_text}."
    if any(facts["known_as"] in named.COMPETITION for facts in settings["instances"].values()):
        yield DATA_CAVEAT
    setups = {f"{r['hardware']} with {r['versions']}" for r in records if "hardware" in r}
    if len(setups) > 1:
        yield f"The runs differ in hardware or packages: {'; '.join(sorted(setups))}."


def _overruns(settings: Mapping[str, Any], records: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    for label, options in settings["options"].items():
        limit = options.get("time_limit", math.inf)
        times = [r["seconds"] for r in records if r["method"] == label and "seconds" in r]
        cut = sum(seconds >= limit for seconds in times)
        if cut and (options.get("paper_schedule") or "iterations" in options):
            yield f"The time limit cut short {counted(cut, 'run')} of {label}."
        if max(times, default=0) > limit * (1 + OVERRUN_SHARE) + OVERRUN_SECONDS:
            yield f"Runs of {label} took up to {max(times):.1f} s, not {amount(limit)} s."


def _budget_caveats(settings: Mapping[str, Any]) -> Iterator[str]:
    groups = defaultdict(list)
    for label, text in budgets(settings).items():
        groups[text].append(label)
    if len(groups) > 1:
        parts = (f"{text} for {', '.join(labels)}" for text, labels in groups.items())
        yield f"The budgets are not equal: {'; '.join(parts)}."
    options = settings["options"]
    if len(options) > 1 and all(given.get("paper_schedule") for given in options.values()):
        yield "Each schedule takes the time that it needs: compare their seconds too."
    counting = [label for label, given in options.items() if "iterations" in given]
    if len({(options[m]["method"], "function" in options[m]) for m in counting}) > 1:
        yield "An iteration is not the same work in different methods: compare their seconds."
    if open_ended := [
        label
        for label in counting
        if "time_limit" not in options[label] and options[label]["method"] not in ("sa", "lns")
    ]:
        yield f"In {', '.join(open_ended)}, what counts no iterations had {DEFAULT_SECONDS:g} s."
    if started := [label for label, given in options.items() if "initial" in given]:
        yield f"Started from a given plan: {', '.join(started)}."
