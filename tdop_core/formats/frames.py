"""Instances from pandas DataFrames."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from tdop_core.formats.tables import RawTables, Row, is_blank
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
    raw.rows[table] = [
        Row(f"{table}, row {label}", {key: row[at] for key, at in columns.items()})
        for label, row in zip(labels, cells)
        if not all(map(is_blank, row))
    ]
