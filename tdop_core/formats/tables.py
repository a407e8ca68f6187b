"""From tables of raw cells to an instance. Every format comes through here."""

import math
import unicodedata
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from tdop_core.errors import InputError, quoted
from tdop_core.formats.layout import (
    PARAMETER_BY_LABEL,
    PARAMETER_LABELS,
    SECTIONS,
    find_columns,
    label_key,
)
from tdop_core.formats.numbers import NumberReader
from tdop_core.records import READINGS, RECORD_TYPES, Parameters
from tdop_core.validation import find_faults, size_faults


class Row(NamedTuple):
    place: str
    cells: dict[str, Any]


@dataclass
class RawTables:
    """What a format found: rows by table, and the problems of its layout."""

    source: str
    rows: dict[str, list[Row]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    unreadable: set[str] = field(default_factory=set)
    comma_separated: bool = False

    def complain(self, place: str | None, cause: str) -> None:
        self.problems.append(f"{self.source}{', ' + place if place else ''}: {cause}")

    def columns(self, table: str, header: list[Any], place: str) -> dict[str, int] | None:
        """Where each field stands in this header, or None after complaining."""
        found = find_columns(table, [label_key(cell) for cell in header])
        for name, places in found.items():
            if len(places) != 1:
                self.unreadable.add(table)
                fault = "is repeated" if places else "is missing"
                spelling = SECTIONS[table].headers[name][0]
                self.complain(place, f"the column {spelling!r} ({name}) {fault}")
        return None if table in self.unreadable else {name: at[0] for name, at in found.items()}


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def name_text(cell: Any) -> Any:
    """A name as typed; a spreadsheet's ``262.0`` is ``262``."""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return str(int(cell)) if cell % 1 == 0 else str(cell)  # type: ignore[call-overload]
    return "" if cell is None else cell.strip() if isinstance(cell, str) else cell


def instance_fields(raw: RawTables) -> dict[str, Any]:
    """The fields of a valid instance, or an `InputError` with every problem and its place."""
    for table, section in SECTIONS.items():
        if table not in raw.rows and table not in raw.unreadable:
            raw.unreadable.add(table)
            raw.complain(None, f"the section {section.title!r} ({table}) is missing or cut off")
    if too_large := size_faults(raw.rows):
        raise InputError(f"{raw.source}: {fault.cause}" for fault in too_large)

    cells = _Cells(raw)
    tables: dict[str, Any] = {table: cells.records(table) for table in RECORD_TYPES}
    parameters, parameter_places = cells.parameters()
    for table, row, cause in find_faults(tables, parameters):
        # A table that could not be read would make every reference to it look wrong.
        if ("unknown station" in cause and "stations" in raw.unreadable) or (
            "has no path" in cause and "links" in raw.unreadable
        ):
            continue
        place = raw.rows[table][row].place if isinstance(row, int) else parameter_places[row]
        raw.complain(place, cause)
    if raw.problems:
        raise InputError(raw.problems)
    return {**tables, "parameters": parameters}


class _Cells:
    """Turns cells into names and numbers. A bad number is reported and stands in as zero."""

    def __init__(self, raw: RawTables) -> None:
        self.raw = raw
        numeric = (
            cell
            for rows in raw.rows.values()
            for row in rows
            for key, cell in row.cells.items()
            if key not in ("name", "origin", "destination", "parameter") and isinstance(cell, str)
        )
        self.numbers = NumberReader((cell.strip() for cell in numeric), raw.comma_separated)
        # "ü" can be one character or two; a reference means the station that looks the same.
        names = (name_text(row.cells["name"]) for row in raw.rows.get("stations", []))
        texts = [name for name in names if isinstance(name, str)]
        self.spelling = {unicodedata.normalize("NFC", name): name for name in texts}
        self.spelling.update(zip(texts, texts))

    def records(self, table: str) -> list[Any]:
        record: Any = RECORD_TYPES[table]
        kinds = record.__annotations__.items()
        return [
            record._make(
                self.name(key, row.cells[key])
                if kind is str
                else self.number(row.place, key, row.cells[key])
                for key, kind in kinds
            )
            for row in self.raw.rows.get(table, [])
        ]

    def name(self, key: str, cell: Any) -> Any:
        text = name_text(cell)
        if key == "name" or not isinstance(text, str) or text in self.spelling:
            return text
        return self.spelling.get(unicodedata.normalize("NFC", text), text)

    def number(self, place: str, label: str, cell: Any) -> Any:
        if is_blank(cell):
            self.raw.complain(place, f"{label} is missing")
            return 0
        if not isinstance(cell, str):
            return cell
        try:
            value = self.numbers.read(cell.strip())
        except ValueError as error:
            self.raw.complain(place, f"{label} {error}")
            return 0
        return int(value) if math.isfinite(value) and value.is_integer() else value

    def parameters(self) -> tuple[Parameters, dict[Any, str]]:
        values: dict[str, Any] = {}
        places: dict[Any, str] = {}
        for place, row in self.raw.rows.get("parameters", []):
            key = PARAMETER_BY_LABEL.get(label_key(row["parameter"]))
            if key is None:
                self.raw.complain(place, f"unknown parameter {quoted(row['parameter'])}")
            elif key in values:
                self.raw.complain(place, f"the parameter {PARAMETER_LABELS[key]!r} is repeated")
            else:
                values[key] = self.number(place, repr(PARAMETER_LABELS[key]), row["value"])
                places[key] = place
        for key, label in PARAMETER_LABELS.items():
            if key not in (*values, *READINGS) and "parameters" not in self.raw.unreadable:
                self.raw.complain(None, f"the parameter {label!r} ({key}) is missing")
        return Parameters(**values), places
