"""Instances from pandas DataFrames."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from tdop_core.errors import quoted
from tdop_core.formats.raw_tables import RawTables, Row, is_blank, name_text, typed_cell
from tdop_core.plain_values import plain_number
from tdop_core.records import Parameters


def frame_tables(frames: dict[str, Any], parameters: Any) -> RawTables:
    if isinstance(parameters, Parameters):
        parameters = asdict(parameters)
    if isinstance(parameters, Mapping | pd.Series):
        parameters = pd.DataFrame(list(parameters.items()), columns=["parameter", "value"])
    raw = RawTables("DataFrames")
    for table, frame in {**frames, "parameters": parameters}.items():
        if not isinstance(frame, pd.DataFrame):
            raw.unreadable.add(table)
            raw.complain(table, f"must be a DataFrame, not {type(frame).__name__}")
        elif frame.shape == (0, 0):
            raw.rows[table] = []
        else:
            _add_frame(raw, table, frame)
    return raw


def _add_frame(raw: RawTables, table: str, frame: pd.DataFrame) -> None:
    labels = frame.index
    if any(level and level not in frame.columns for level in labels.names):
        frame = frame.reset_index()
    columns = raw.columns(table, list(frame.columns), table)
    if columns is None:
        return
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = []
    for label, row in zip(labels, cells):
        place = f"{table}, row {label}"
        if all(map(is_blank, row)):
            # pandas reads a workbook's #REF! as an empty cell.
            raw.warn(place, "the row is empty, and left out")
        else:
            rows.append(Row(place, {key: typed_cell(row[at]) for key, at in columns.items()}))
    raw.rows[table] = _one_direction(raw, rows) if table in ("links", "crew_segments") else rows


def _one_direction(raw: RawTables, rows: list[Row]) -> list[Row]:
    """A directed graph lists each link twice."""
    kept: list[Row] = []
    unpaired: dict[tuple[str, ...], Row] = {}
    for row in rows:
        ends = tuple(str(name_text(row.cells[key])) for key in ("origin", "destination"))
        if not (first := unpaired.pop(ends[::-1], None)):
            unpaired[ends] = row
            kept.append(row)
            continue
        differing = [
            key
            for key in list(row.cells)[2:]
            if plain_number(row.cells[key]) != plain_number(first.cells[key])
        ]
        if differing:
            cause = f"differs from its other direction ({first.place}) in {', '.join(differing)}"
            raw.complain(row.place, f"link {quoted(ends[0])} - {quoted(ends[1])} {cause}")
    return kept
