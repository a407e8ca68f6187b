"""The competition's sections and headers, and every spelling that we accept for them."""

import re
import unicodedata
from typing import NamedTuple


class Section(NamedTuple):
    """``headers`` maps each field to its spellings; the first is the one that we write."""

    title: str
    headers: dict[str, tuple[str, ...]]


SECTIONS = {
    "stations": Section(
        "Network Nodes", {"name": ("Node", "Station"), "swap_cost": ("BlockSwap Cost",)}
    ),
    "blocks": Section(
        "Blocks",
        {
            "name": ("BlockID", "Block"),
            "origin": ("Origin",),
            "destination": ("Destination",),
            "cars": ("# of Cars", "Number of Cars"),
            "length": ("Total Length (Feet)", "Total Length"),
            "weight": ("Total Tonnage (Tons)", "Total Tonnage"),
        },
    ),
    "links": Section(
        "Network",
        {
            "origin": ("Origin",),
            "destination": ("Destination",),
            "miles": ("Distance", "Distance (Miles)"),
            "max_length": ("Max Train Length(Feet)", "Max Train Length"),
            "max_weight": ("Max Tonnage (Tons)", "Max Tonnage"),
            "max_trains": ("Max # of Trains", "Max Number of Trains"),
        },
    ),
    "crew_segments": Section("Crew Segments", {"origin": ("Node1",), "destination": ("Node2",)}),
    "parameters": Section("Parameters", {"parameter": ("Parameters",), "value": ("Values",)}),
}

PARAMETER_LABELS = {
    "crew_imbalance_cost": "Crew Imbalance Penalty per imbalance",
    "train_imbalance_cost": "Train Imbalance Penalty per imbalance",
    "train_mile_cost": "Train travel cost per mile",
    "car_mile_cost": "Car travel cost per mile",
    "work_event_cost": "Cost per work event",
    "max_blocks_per_train": "Maximum Blocks per train",
    "max_swaps_per_block": "Maximum Block swaps per block",
    "max_work_events": "Maximum intermediate work events per train",
    "train_start_cost": "Train start Cost",
    "missed_car_cost": "Missed cost per railcar",
    "count_blocks_aboard": "Count blocks aboard",
    "count_directions_apart": "Count directions apart",
}


def label_key(label: object) -> str:
    """A title or header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(label)).casefold())


TABLE_BY_TITLE = {label_key(section.title): table for table, section in SECTIONS.items()}
PARAMETER_BY_LABEL = {
    label_key(text): f for f, label in PARAMETER_LABELS.items() for text in (f, label)
}
_FIELD_BY_HEADER = {
    table: {label_key(text): f for f, texts in section.headers.items() for text in (f, *texts)}
    for table, section in SECTIONS.items()
}


def find_columns(table: str, keys: list[str]) -> dict[str, list[int]]:
    """For each of the table's fields, its places among these header keys."""
    places: dict[str, list[int]] = {field: [] for field in SECTIONS[table].headers}
    for place, key in enumerate(keys):
        if field := _FIELD_BY_HEADER[table].get(key):
            places[field].append(place)
    # An extra column called "Name" must not compete with the competition's own "Node".
    for field, found in places.items():
        native = [p for p in found if keys[p] == label_key(SECTIONS[table].headers[field][0])]
        places[field] = native or found
    return places
