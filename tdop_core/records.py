"""The rows that an instance is made of."""

from dataclasses import asdict, dataclass
from typing import NamedTuple


class Station(NamedTuple):
    """A place where blocks can board, alight and swap trains."""

    name: str
    swap_cost: float


class Link(NamedTuple):
    """Two-way track. ``max_trains`` counts both directions together, but see `Parameters`."""

    origin: str
    destination: str
    miles: float
    max_length: float
    max_weight: float
    max_trains: int


class CrewSegment(NamedTuple):
    """Two stations between which a crew works a train along a shortest path."""

    origin: str
    destination: str


class Block(NamedTuple):
    """Cars that travel together and are never split."""

    name: str
    origin: str
    destination: str
    cars: int
    length: float
    weight: float


@dataclass(frozen=True)
class Parameters:
    """Seven unit costs and three limits, by default the competition's, and two readings.

    With ``count_blocks_aboard=1``, ``max_blocks_per_train`` limits the blocks aboard on each link,
    not those of the whole route. With ``count_directions_apart=1``, a link's ``max_trains`` holds
    for each direction, not for both together.
    """

    crew_imbalance_cost: float = 600
    train_imbalance_cost: float = 1000
    train_mile_cost: float = 10
    car_mile_cost: float = 0.75
    work_event_cost: float = 350
    max_blocks_per_train: int = 8
    max_swaps_per_block: int = 3
    max_work_events: int = 4
    train_start_cost: float = 400
    missed_car_cost: float = 5000
    count_blocks_aboard: int = 0
    count_directions_apart: int = 0


# The parameters that switch a rule to its looser reading.
READINGS = ("count_blocks_aboard", "count_directions_apart")


def stated_parameters(parameters: Parameters) -> dict[str, float]:
    """What files, tables and fingerprints hold: a strict reading goes without saying."""
    return {key: value for key, value in asdict(parameters).items() if value or key not in READINGS}


# The instance's tables, each with the type of its rows.
RECORD_TYPES: dict[str, type[Station | Link | CrewSegment | Block]] = {
    "stations": Station,
    "blocks": Block,
    "links": Link,
    "crew_segments": CrewSegment,
}
