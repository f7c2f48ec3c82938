"""From bytes to columns of text: the delimiter, the header, and which rows are data."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, NoReturn

from momp_engine.errors import Fault, InvalidInput
from momp_engine.limits import Limits
from momp_engine.reading.spreadsheet.code_pages import texts
from momp_engine.reading.spreadsheet.headings import Heading, Names
from momp_engine.reading.spreadsheet.words import WORDS
from momp_engine.validation.wording import listed, quoted, refuse

_DELIMITERS = ";\t|,"  # With one column they tie, and a comma in it is then a decimal one.
_HEAD_ROWS, _HEAD_CHARACTERS = 200, 500_000  # Where the header is looked for.
_declared = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE).match
_is_remark = re.compile(r"#(\s|#|$)|```").match
_is_summary = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean|mittelwert):?", re.I).fullmatch
_starts_as_number = re.compile(r"[-+−]?[.,]?\d").match
_is_unit = re.compile(
    r"([\[(]?1/)?(?![-+−(]?[.,]?\d)\D*(\d\D*){0,3}"
).fullmatch  # As 1/s or m3/h, and no date.


class Column(NamedTuple):
    """`rows` numbers the cells as the file's lines, and `place` counts the columns from 1."""

    heading: Heading
    place: int
    cells: list[str]
    rows: list[int]

    @property
    def title(self) -> str:
        return f"column {quoted(self.heading.text) if self.heading.text else self.place}"

    def at(self, index: int) -> str:
        return f"row {self.rows[index]}, {self.title}"

    def refuse(self, index: int, cause: str) -> NoReturn:
        raise InvalidInput([Fault(self.at(index), f"{quoted(self.cells[index])} {cause}")])


@dataclass(frozen=True)
class Sheet:
    """`blank` are the rows amid the data that were skipped, and could also be samples with no values."""

    columns: list[Column]
    delimiter: str
    blank: list[int]
    warnings: list[str]


class _Header(NamedTuple):
    merit: tuple[int, bool, int]  # The names in it, that it has no numbers, and its width.
    text: str
    delimiter: str
    line: int
    cells: list[str]


def read_sheet(raw: bytes, names: Names, limits: Limits) -> Sheet:
    header = _find_header(raw, names)
    width, warnings = len(header.cells), list[str]()
    rows: dict[int, list[str]] = {}
    blank = []
    for line, cells in _lines(header):
        if not any(cells):
            blank += [line] * (len(cells) > 1 or width == 1)
        elif not _is_remark(cells[0]):
            rows[line] = cells
            if len(rows) > limits.csv_rows or len(rows) * width > limits.csv_cells:
                refuse(limits.exceeded("csv_rows", len(rows), f"row {line}"))
                refuse(limits.exceeded("csv_cells", len(rows) * width, f"row {line}"))
    headings = _with_units(list(map(Heading.of, header.cells)), rows)
    usual = set(next(iter(rows.values()), ()))  # A historian may say "Average" in every row.
    while rows and any(_is_summary(cell) and cell not in usual for cell in rows[next(reversed(rows))]):
        warnings.append(f"row {rows.popitem()[0]} sums up the others, and is left out")
    if not rows:
        raise InvalidInput([Fault(f"row {header.line}", "there are no rows of data below this header")])
    warnings += _square(rows, header)
    lines = list(rows)
    columns = [
        Column(heading, index + 1, [cells[index] for cells in rows.values()], lines)
        for index, heading in enumerate(headings)
    ]
    used = [column for column in columns if column.heading.text or any(column.cells)]
    return Sheet(used, header.delimiter, [line for line in blank if lines[0] < line < lines[-1]], warnings)


def _find_header(raw: bytes, names: Names) -> _Header:
    """The row with the most names in it. That settles the code page and the delimiter too."""
    best = None
    for spaces in (False, True):  # Spaces come last, since they also split a title into words.
        found = (header for text in texts(raw) for header in _headers(text, " " if spaces else None, names))
        header = max(found, key=lambda header: header.merit, default=None)
        if header and header.merit[0]:
            return header
        best = best or header
    if best is None:
        raise InvalidInput([Fault("", "the file is empty; expected CSV with a header")])
    seen = f"row {best.line} has {listed(cell.strip() for cell in best.cells)}"
    raise InvalidInput([Fault("", f"no column can be used: {seen}; expected some of {listed(names.wanted)}")])


def _headers(text: str, delimiter: str | None, names: Names) -> Iterator[_Header]:
    declared = _declared(text)
    for candidate in declared[1] if declared and declared[1] != '"' else delimiter or _DELIMITERS:
        head = text[:_HEAD_CHARACTERS]
        reader = csv.reader(io.StringIO(head), delimiter=candidate, skipinitialspace=True)
        with suppress(csv.Error):  # A cell that is too long: this is not the delimiter.
            for cells in islice(reader, _HEAD_ROWS):
                if candidate == " ":
                    cells = [cell for cell in cells if cell not in ("", "#")]
                words = [cell for cell in cells if cell.strip() and not _starts_as_number(cell)]
                if filled := sum(bool(cell.strip()) for cell in cells):
                    known = {name for cell in words for name in names.meant(Heading.of(cell))}
                    yield _Header(
                        (len(known), len(words) == filled, filled), text, candidate, reader.line_num, cells
                    )


def _lines(header: _Header) -> Iterator[tuple[int, list[str]]]:
    body = islice(io.StringIO(header.text), header.line, None)
    if header.delimiter == " ":
        body = islice(map(str.strip, body), None)
    # Strict, or else a quote that is never closed would swallow the rows after it.
    reader = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    line = header.line + 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        cause = f"a quotation mark does not enclose a whole cell, or a cell is too long ({error})"
        raise InvalidInput([Fault(f"row {line}", cause)]) from None


def _with_units(headings: list[Heading], rows: dict[int, list[str]]) -> list[Heading]:
    """Takes a row of units off the top of `rows`."""
    line, cells = next(iter(rows.items()), (0, []))
    has_words = any(cell.casefold() in WORDS for cell in cells if cell not in ("", "-"))  # Like NA or true.
    if has_words or not cells or not all(map(_is_unit, cells)):
        return headings
    del rows[line]
    units = [cell.strip("[]()") for cell in cells] + [""] * len(headings)
    return [
        heading._replace(unit=heading.unit or unit) for heading, unit in zip(headings, units, strict=False)
    ]


def _square(rows: dict[int, list[str]], header: _Header) -> Iterator[str]:
    """Fills up the rows that end early, and warns of them."""
    width = len(header.cells)
    named = max(place for place, cell in enumerate(header.cells, 1) if cell.strip())
    short = [line for line, cells in rows.items() if len(cells) < named]
    for line, cells in rows.items():
        # Between spaces an empty cell leaves no trace, so nothing tells which one is missing.
        if any(cells[width:]) or (header.delimiter == " " and len(cells) < width):
            advice = "; with decimal commas, separate the cells by semicolons" * (header.delimiter == ",")
            cause = f"it has {len(cells)} cells, and the header in row {header.line} has {width}{advice}"
            raise InvalidInput([Fault(f"row {line}", cause)])
        cells += [""] * (width - len(cells))
    if short:
        yield f"row {short[0]}{and_more(len(short))} ends early; the cells that it lacks count as gaps"


def and_more(count: int) -> str:
    return f" (and {count - 1} more)" if count > 1 else ""
