"""Train columns, and the trains that are near a given one."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from tdop_core.plan import Plan, Run, join_runs, stops_by_train

LONGEST_SUB_ROUTE = 12


class TrainColumn(NamedTuple):
    """A route and the inner positions where it stops. ``copy`` tells equal trains apart."""

    runs: tuple[Run, ...]
    stops: tuple[int, ...]
    copy: int = 0

    @property
    def route(self) -> tuple[str, ...]:
        return join_runs(self.runs)


def train_columns(plan: Plan) -> dict[str, TrainColumn]:
    """Each of the plan's trains as a column."""
    stops = stops_by_train(plan)
    copies: Counter[TrainColumn] = Counter()
    columns = {}
    for train in plan.trains:
        first = TrainColumn(train.runs, tuple(sorted(stops[train.id] - {0, len(train.route) - 1})))
        columns[train.id] = first._replace(copy=copies[first])
        copies[first] += 1
    return columns


def neighbours(trains: Sequence[TrainColumn], most_stops: int) -> Iterator[TrainColumn]:
    """Their sub-routes, their stop variants, and the head of one joined to the tail of another."""
    heads, tails = [], defaultdict(list)
    for train in trains:
        yield from sub_routes(train)
        yield from stop_variants(train, most_stops)
        for count in range(1, len(train.runs) + 1):
            heads.append(part_of(train, 0, count))
            tails[train.runs[-count][0]].append(
                part_of(train, len(train.runs) - count, len(train.runs))
            )
    for head in dict.fromkeys(heads):
        offset = len(head.route) - 1
        for tail in tails[head.runs[-1][-1]]:
            for junction in ((offset,), ()):
                if len(head.stops) + len(junction) + len(tail.stops) <= most_stops:
                    stops = (*head.stops, *junction, *(offset + p for p in tail.stops))
                    yield TrainColumn(head.runs + tail.runs, stops)


def part_of(train: TrainColumn, first: int, end: int) -> TrainColumn:
    """These of its runs, with the stops that it has there."""
    bounds = [0, *accumulate(len(run) - 1 for run in train.runs)]
    stops = tuple(p - bounds[first] for p in train.stops if bounds[first] < p < bounds[end])
    return TrainColumn(train.runs[first:end], stops)


def sub_routes(train: TrainColumn) -> Iterator[TrainColumn]:
    """Stretches of whole runs, the train itself among them."""
    count = len(train.runs)
    for first in range(count):
        for end in range(first + 1, count + 1):
            if end - first <= LONGEST_SUB_ROUTE or first == 0 or end == count:
                yield part_of(train, first, end)


def stop_variants(train: TrainColumn, most_stops: int) -> Iterator[TrainColumn]:
    """The train with one stop less or more."""
    for position in range(1, len(train.route) - 1):
        if position in train.stops or len(train.stops) < most_stops:
            yield TrainColumn(train.runs, tuple(sorted({*train.stops} ^ {position})))
