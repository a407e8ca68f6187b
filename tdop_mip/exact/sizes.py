"""Which instances the exact model can take."""

from itertools import islice

from tdop_core.errors import InputError
from tdop_core.rail_arrays import RailArrays

MOST_BLOCKS = 60
MOST_PATHS = 60


def is_small(rail: RailArrays, most_blocks: int = MOST_BLOCKS) -> bool:
    paths = (path for corridor in rail.open_corridors.values() for path in corridor.paths())
    if rail.deliverable.sum() > most_blocks:
        return False
    return len(list(islice(paths, MOST_PATHS + 1))) <= MOST_PATHS


def require_small(rail: RailArrays) -> None:
    if not is_small(rail):
        raise InputError(
            f"{rail.instance.name} is too large for the exact model, which takes up to "
            f"{MOST_BLOCKS} deliverable blocks and {MOST_PATHS} crew paths, ties counted; "
            "use the method 'hybrid' for a plan and a proven gap"
        )
