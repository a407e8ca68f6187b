"""Large blocks: those over half a train by one measure each need a train of their own."""

from collections.abc import Iterator

from lower_bounds.cuts.group import Group, Inequality, Point


def separate(group: Group, point: Point) -> Iterator[tuple[int, ...]]:
    for measure, shares in enumerate(point.shares):
        if point.aboard[shares > 0.5].sum() > point.trains:
            yield (measure,)


def derive(group: Group, parameters: tuple[int, ...]) -> Inequality:
    (measure,) = parameters
    sizes, capacity = group.measure(measure)
    return Inequality({k: 1 for k, size in sizes.items() if 2 * size > capacity}, 1, 0)
