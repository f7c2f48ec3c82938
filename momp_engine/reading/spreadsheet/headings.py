"""Which name a column's heading stands for."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from momp_engine.validation.values import composed

_LONGEST = 500  # Of a heading. Whatever is longer is a title, or a row that another delimiter splits.
_with_unit = re.compile(r"(.+?) ?(?:\[([^][]*)\]|\((.*)\)| (?:in|/) (.+))").fullmatch
_with_index = re.compile(r"(.*\S)\[[0-9]+\]").fullmatch


class Heading(NamedTuple):
    """`T [K]` has the label `T` and the unit `K`. In `x[0]` the brackets belong to the label."""

    text: str
    label: str
    unit: str

    @classmethod
    def of(cls, cell: str) -> "Heading":
        text = composed(" ".join(cell[:_LONGEST].lstrip("# ").split()))  # NumPy starts its header with '#'.
        parts = None if _with_index(text) else _with_unit(text)
        return cls(text, parts[1], "".join(parts.groups("")[1:]).strip()) if parts else cls(text, text, "")


class Names:
    """The `wanted` names. `others` are never taken for one of those, though they differ only in case."""

    def __init__(self, wanted: Collection[str], others: Collection[str] = ()) -> None:
        self.wanted = dict.fromkeys(wanted)
        self._all = dict.fromkeys([*wanted, *others])
        self._alike: dict[str, list[str]] = {}
        for name in self._all:
            self._alike.setdefault(folded(name), []).append(name)

    def meant(self, heading: Heading) -> list[str]:
        """The names that it may stand for, if a wanted one is among them. An exact spelling settles it."""
        spellings = [heading.text, heading.label]
        if indexed := _with_index(heading.text):
            spellings.append(indexed[1])  # Where `eta` is no vector, `eta[1]` has the unit 1.
        exact = [text for text in spellings if text in self._all]
        found = exact[:1] or next(filter(None, (self._alike.get(folded(text)) for text in spellings)), [])
        return found if any(name in self.wanted for name in found) else []


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace(" ", "_")
