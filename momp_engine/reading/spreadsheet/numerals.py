"""From cells to numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from momp_engine.errors import Fault
from momp_engine.reading.spreadsheet.sheet import Column
from momp_engine.reading.spreadsheet.words import WORDS
from momp_engine.validation.wording import quoted

Numbers = list[float | None]

_PLAIN = str.maketrans("−–－．，\xa0\u202f\u2009’", "---.,   '")
_WITHOUT_GROUPS = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_IS_NUMERAL = {
    mark: re.compile(
        rf"[-+]?(\d+[{mark}]?|\d*[{mark}]\d+|[1-9]\d{{0,2}}([{other} ']\d{{3}})+([{mark}]\d*)?)"
        rf"((?<![{other}]\d{{3}})[eE][-+]?\d+)?"  # No number has both an exponent and thousands.
    ).fullmatch
    for mark, other in (".,", ",.")
}
_LONGEST = 400
_USUAL_MARK = {",": ".", ";": ","}  # By the delimiter.


class Numerals:
    """A column's values under either decimal mark. Only cells like `1,234` have two."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.marks: set[str] = set()  # Those that some cell can only be read with.
        self.faults: list[Fault] = []
        self._twofold: dict[int, dict[str, float]] = {}
        self.likely: Numbers = [self._value(index, cell) for index, cell in enumerate(column.cells)]

    def _value(self, index: int, cell: str) -> float | None:
        if (word := cell.casefold()) in WORDS:
            return WORDS[word]
        readings = _readings(cell)
        if not readings:
            cause = f"{quoted(cell)} is not a finite number; write one like -12.5, or leave the cell empty"
            self.faults.append(Fault(self.column.at(index), cause))
            return None
        if len(readings) == 1:
            self.marks.update(readings)
        elif readings["."] != readings[","]:
            self._twofold[index] = readings
            return min(readings.values(), key=abs)
        return next(iter(readings.values()))

    def settled(self, neighbours: Sequence["Numerals"], delimiter: str) -> "Settled":
        """The decimal mark is the one of this column's other cells, or else of the other columns."""
        if not self._twofold:
            return Settled(self.likely, [])
        index, readings = next(iter(self._twofold.items()))
        written = "," if "," in self.column.cells[index] else "."
        marks = self.marks or {mark for other in neighbours for mark in other.marks}
        doubt = f"could be {readings[written]:.12g} or {max(readings.values(), key=abs):.12g}"
        if len(self.marks) > 1 or (len(marks) != 1 and self._suggests_thousands(written, delimiter)):
            self.column.refuse(
                index, f"{doubt}; save the file with one decimal mark and no thousands separators"
            )
        mark = next(iter(marks)) if len(marks) == 1 else written
        values = list(self.likely)
        for place, both in self._twofold.items():
            values[place] = both[mark]
        sure = self.marks or (mark == written and (marks == {mark} or _USUAL_MARK.get(delimiter) == mark))
        cell = f"{self.column.at(index)}: {quoted(self.column.cells[index])}"
        return Settled(values, [] if sure else [f"{cell} {doubt}; it is read as {readings[mark]:.12g}"])

    def _suggests_thousands(self, written: str, delimiter: str) -> bool:
        """Beside a bare 980, decimals would not be padded to 1.200, nor have the other convention's mark."""
        cells = self.column.cells
        padded = any(cells[index].endswith("0") for index in self._twofold)
        odd = padded or _USUAL_MARK.get(delimiter, written) != written
        return written == delimiter or (odd and any(cell.lstrip("-").isdecimal() for cell in cells))


class Settled(NamedTuple):
    values: Numbers
    warnings: list[str]


def _readings(cell: str) -> dict[str, float]:
    text = cell if cell.isascii() else cell.translate(_PLAIN)
    return {
        mark: value
        for mark, is_numeral in _IS_NUMERAL.items()
        if len(text) <= _LONGEST
        and is_numeral(text)
        and math.isfinite(value := float(text.translate(_WITHOUT_GROUPS[mark])))
    }
