"""A document in the making: its names, its constants, and what its reader should know."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from momp.models.arguments import InvalidModel
from momp_engine.document import size_limits
from momp_engine.document.outline import Outline
from momp_engine.document.sections import Sections
from momp_engine.expressions import is_name
from momp_engine.limits import DEFAULT_LIMITS, Limits
from momp_engine.numerics import Array
from momp_engine.validation.values import composed
from momp_engine.validation.wording import printable, quoted

Fields = dict[str, Any]
_LONGEST_STEM = DEFAULT_LIMITS.name_length - 10  # Leaves room for a number.
_MOST_RENAMES_TOLD = 20


class Draft:
    """`labels` are the source's own names. No name that is made up takes one of them."""

    def __init__(self, labels: Iterable[str] = ()) -> None:
        self.fields: Fields = {}
        self.notes: list[str] = []
        self.limits = Limits.from_environment()
        self._unclaimed = {composed(label) for label in labels if _is_usable(label)}
        self._taken = set(self._unclaimed)
        self._tries: Counter[str] = Counter()
        self._renames: list[str] = []

    def section(self, name: str) -> Fields:
        section: Fields = self.fields.setdefault(name, {})
        return section

    def claim(self, label: str) -> str:
        """The name for one of the source's labels: itself, if it can be one and is still free."""
        if composed(label) in self._unclaimed:
            self._unclaimed.remove(composed(label))
            return composed(label)
        name = self.invent(label)
        self._renames.append(f"{quoted(label)} is {quoted(name)}")
        return name

    def invent(self, wish: str) -> str:
        """A new name, as near to the wish as may be."""
        stem = name = _identifier(wish)
        while name in self._taken:
            self._tries[stem] += 1
            name = f"{stem}_{self._tries[stem] + 1}"
        self._taken.add(name)
        return name

    def constant(self, wish: str, values: Array) -> str:
        name = self.invent(wish)
        self.section("constants")[name] = plain(values)
        return name

    def document(self) -> Fields:
        """In the usual order, without empty sections. Raises `InvalidModel` if it is too large to post."""
        if self._renames:
            more = ", …" * (len(self._renames) > _MOST_RENAMES_TOLD)
            self.notes.append(f"Renamed: {', '.join(self._renames[:_MOST_RENAMES_TOLD])}{more}.")
        fields = self.fields | {"description": printable(" ".join(self.notes), 10_000)}
        document = {key: fields[key] for key in Sections.model_fields if fields.get(key)}
        outline = Outline(document)
        checks = size_limits.bulk_faults, size_limits.expression_faults
        if faults := list(chain.from_iterable(check(outline, self.limits) for check in checks)):
            raise InvalidModel(faults)
        return document


def _is_usable(label: str) -> bool:
    return is_name(composed(label)) and len(label) <= DEFAULT_LIMITS.name_length


def _identifier(wish: str) -> str:
    kept = "".join(c if is_name(f"_{c}") else " " for c in composed(wish[:_LONGEST_STEM]))
    stem = composed("_".join(kept.split())) or "v"
    return stem if is_name(stem) else f"_{stem}"


def plain(values: Any) -> Any:
    """An array as lists, or a number. Whole numbers lose their `.0`."""
    if np.ndim(values):
        return [plain(value) for value in values]
    number = float(values)
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def vectors_among(labels: Sequence[str], pattern: str) -> list[tuple[str, int | None]]:
    """Labels with their sizes, where a run such as x[0], x[1] is one vector. `pattern` finds the first."""
    found: list[tuple[str, int | None]] = []
    place = 0
    while place < len(labels):
        first, size = re.fullmatch(pattern, labels[place]), 1
        while first and labels[place + size : place + size + 1] == [f"{first[1]}{first[2]}{size}{first[3]}"]:
            size += 1
        found.append((first[1], size) if first else (labels[place], None))
        place += size
    return found
