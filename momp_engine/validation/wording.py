"""How faults quote what the user sent, and what they suggest instead."""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

from momp_engine.errors import Fault, InvalidInput

MOST_FAULTS = 1000
_MOST_COMPARISONS = 200_000


def printable(text: str, most: int = 80) -> str:
    """Text that is short, and safe to log, store and send as UTF-8."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:most])
    return shown + "…" if len(text) > most else shown


def quoted(text: str) -> str:
    return f"'{printable(text)}'"


def listed(names: Iterable[str], most: int = 10) -> str:
    shown = [quoted(name) for name in islice(names, most + 1)]
    return ", ".join(shown[:most] + ["…"] * len(shown[most:]))


def described(value: object) -> str:
    """A value as the user would call it."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    if isinstance(value, int | float):
        return "a number"
    if isinstance(value, Mapping):
        return "an object"
    return "a list" if isinstance(value, list | tuple) else f"a value of type {type(value).__name__}"


def child(path: str, key: str | int) -> str:
    """The path of an entry of a list or an object."""
    if isinstance(key, int):
        return f"{path}[{key}]"
    return f"{path}.{printable(key)}" if path else printable(key)


def line_and_column(text: str, offset: int) -> str:
    line, column = text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)
    return f"line {line}, column {column}"


def refuse(faults: Iterable[Fault]) -> None:
    """Raise `InvalidInput` if there is any fault. The search for more ends at `MOST_FAULTS`."""
    found = list(islice(faults, MOST_FAULTS + 1))
    if len(found) > MOST_FAULTS:
        found[-1] = Fault("", f"there are more faults; only the first {MOST_FAULTS} are listed")
    if found:
        raise InvalidInput(found)


class Vocabulary:
    """The names that are valid in some place, for finding the one that was meant."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {_folded(name): name for name in names}
        # Many wrong names among many right ones would otherwise take quadratic time.
        self._comparisons_left = _MOST_COMPARISONS

    def closest(self, name: str) -> str | None:
        folded = _folded(name)
        cost = len(self._names) * (1 + len(folded) // 8) ** 2
        if folded in self._names or cost > self._comparisons_left:
            return self._names.get(folded)
        self._comparisons_left -= cost
        matches = difflib.get_close_matches(folded, self._names, n=1)
        return self._names[matches[0]] if matches else None

    def suggestion(self, name: str) -> str:
        """The end of a message about an unknown name; empty if nothing is close."""
        closest = self.closest(name)
        return "" if closest is None else f"; did you mean {quoted(closest)}?"

    def advice(self, name: str) -> str:
        """A suggestion, or else what there is to choose from."""
        choices = f"; expected one of {listed(self._names.values())}" if self._names else "; there are none"
        return self.suggestion(name) or choices


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name[:100]).casefold()


def unknown_keys(path: str, given: Iterable[str], known: Mapping[str, object], what: str) -> Iterator[Fault]:
    unknown = [name for name in given if name not in known]
    if unknown:
        vocabulary = Vocabulary(known)
        for name in unknown:
            yield Fault(child(path, name), f"unknown {what} {quoted(name)}{vocabulary.advice(name)}")


def unmatched_keys(
    path: str, given: Mapping[str, object], known: Mapping[str, object], what: str
) -> Iterator[Fault]:
    """The faults of an object that must have exactly one entry for each known name."""
    if given.keys() == known.keys():
        return
    yield from unknown_keys(path, given, known, what)
    for name in known:
        if name not in given:
            yield Fault(child(path, name), f"{what} {quoted(name)} is missing; every {what} needs an entry")
