"""Reading an instance by path or name, and writing it in any of the three formats."""

import difflib
import os

from tdop_core import named
from tdop_core.errors import InputError
from tdop_core.files import PathLike, as_path, atomic_write, check_writable, read_bytes, write_text
from tdop_core.formats.csv_format import csv_text, read_csv_tables
from tdop_core.formats.json_format import json_text, read_json_tables
from tdop_core.formats.tables import instance_fields
from tdop_core.formats.text import decode
from tdop_core.formats.workbook_format import WORKBOOK_SIGNATURES, read_workbook, write_workbook
from tdop_core.instance import Instance

INSTANCE_SUFFIXES = (".csv", ".xlsx", ".json")


def read(source: PathLike) -> Instance:
    """Read an instance from a CSV, workbook or JSON file, or by a name such as ``"ras1"``.

    The content decides the format, not the suffix. A known name wins over a file of the same
    name: write ``./ras1`` for the file.

    Raises
    ------
    InputError
        With every problem in the file, each with its place and cause.
    """
    names = named.instance_names()
    if isinstance(source, str) and source in names:
        path, name = named.locate(source), source
    else:
        path = as_path(source)
        name = path.stem
        if not os.path.exists(path) and not path.suffix and len(path.parts) == 1:
            close = difflib.get_close_matches(name, names, 3) or names[:4]
            raise InputError(f"{path}: no such file or named instance; try {', '.join(close)}")
    content = read_bytes(path)
    if content.startswith(WORKBOOK_SIGNATURES):
        return read_workbook(content, str(path), name)
    text = decode(content, str(path))
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    raw = (read_json_tables if is_json else read_csv_tables)(text, str(path))
    return Instance(**instance_fields(raw), name=name)


def as_instance(source: Instance | PathLike) -> Instance:
    return source if isinstance(source, Instance) else read(source)


def write(instance: Instance, path: PathLike) -> None:
    """Write an instance as ``.csv``, ``.xlsx`` or ``.json``. Each reads back equal."""
    suffix = check_writable(path, INSTANCE_SUFFIXES).suffix.lower()
    if suffix == ".xlsx":
        with atomic_write(path) as draft:
            write_workbook(instance, draft)
    else:
        write_text(path, (csv_text if suffix == ".csv" else json_text)(instance))
