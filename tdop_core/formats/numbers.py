"""Numbers as people type them: either decimal mark, with or without thousands separators."""

import re
from collections.abc import Iterable
from decimal import Decimal

from tdop_core.errors import quoted

_SPACERS = " '\u00a0\u202f\u2009\u2019"


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{separator}{_SPACERS}]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{separator}]\d{{2}})+[{separator}]\d{{3}}"
    digits = rf"(?:(?:{grouped}|{lakhs}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    return re.compile(rf"[+-]?{digits}(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _readings(text: str) -> dict[str, float]:
    """The value of the text for each decimal mark under which it is a number."""
    text = text.replace("\u2212", "-")
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if len(text) <= 400 and pattern.fullmatch(text)
    }


class NumberReader:
    """Learns a file's decimal mark from the cells that allow only one, such as ``0,75``."""

    def __init__(self, cells: Iterable[object], comma_separated: bool = False) -> None:
        readings = (_readings(cell) for cell in set(cells) if isinstance(cell, str))
        self.marks = {mark for reading in readings if len(reading) == 1 for mark in reading}
        self.comma_separated = comma_separated

    def read(self, text: str) -> float:
        """The value of a cell. Raises ValueError with the end of a sentence that says why not."""
        readings = _readings(text)
        if not readings:
            if text.lstrip("+-").lower() in ("nan", "inf", "infinity"):
                raise ValueError(f"must be finite, not {text}")
            raise ValueError(f"must be a number, not {quoted(text)}")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if len(self.marks) == 1:
            return readings[next(iter(self.marks))]
        if self.comma_separated and not self.marks and "." in text:
            return readings["."]
        _small, large = sorted(readings.values())
        raise ValueError(
            f"{quoted(text)} is ambiguous: write {large:.0f} if it is in the thousands, "
            f"or {text}0 if it has decimals"
        )


def format_number(value: float) -> str:
    """Text that reads back as the same value, whatever else the file holds."""
    text = f"{Decimal(repr(value)).normalize():f}"
    return text + "0" if len(set(_readings(text).values())) > 1 else text
