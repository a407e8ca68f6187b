"""The station that a reference means, where the two are spelled differently."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

_WHOLE_NUMBER = re.compile(r"0*(\d+)([.,]0+)?", re.ASCII)


class StationNames:
    def __init__(self, names: Iterable[object]) -> None:
        texts = [name for name in names if isinstance(name, str) and name]
        # "ü" can be one character or two; a reference means the station that looks the same.
        self._by_look = {unicodedata.normalize("NFC", name): name for name in texts}
        self._by_look.update(zip(texts, texts))
        self._by_number: dict[str, set[str]] = defaultdict(set)
        for name in texts:
            if number := _WHOLE_NUMBER.fullmatch(name):
                self._by_number[number[1]].add(name)

    def find(self, reference: str) -> str | None:
        return self.spelled(reference) or self.numbered(reference)

    def spelled(self, reference: str) -> str | None:
        same = self._by_look.get(reference)
        return same or self._by_look.get(unicodedata.normalize("NFC", reference))

    def numbered(self, reference: str) -> str | None:
        """``262`` for ``262.0``, as pandas writes it, or the reverse, if no other can be meant."""
        number = _WHOLE_NUMBER.fullmatch(reference)
        if not number or len(names := self._by_number.get(number[1], set())) != 1:
            return None
        (name,) = names
        return name if number[2] or not name.isdigit() else None
