"""What reaches the terminal. Users' text stays text here: it is neither markup nor an escape sequence."""

import io
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from momp_engine.validation.wording import printable

Cell = str | float | None

_STYLES = dict.fromkeys(("holds", "optimal", "held"), "green") | {
    **dict.fromkeys(("unknown", "fallback", "raised", "restarted", "biased"), "yellow"),
    **dict.fromkeys(("fails", "relaxed", "diverging"), "red"),
}
_UNLIMITED = 100_000
_NOISE = 1e-7  # Of what a number is to be compared with: the solvers' tolerance.
_LARGEST_SIZE = 100.0  # A loose bound or a run-away must not wipe out real values.

for _stream in (sys.stdout, sys.stderr):
    if isinstance(_stream, io.TextIOWrapper):
        _stream.reconfigure(errors="backslashreplace")  # A legacy code page has no θ.
_out, _err = Console(), Console(stderr=True)


def harmless(text: str) -> str:
    return printable(text, len(text))


def say(text: str = "", style: str = "") -> None:
    _out.print(Text(harmless(text), style), soft_wrap=True)


def remark(kind: str, text: str) -> None:
    style = "bold red" if kind == "error" else "yellow"
    _err.print(Text.assemble((f"{kind}: ", style), harmless(text)), soft_wrap=True)


def number(value: float | None) -> str:
    return "-" if value is None else f"{value + 0:.6g}"


def denoised(cells: Iterable[Cell], *sizes: float | None) -> list[Cell]:
    """With 0 for what is a solver's noise beside the others and the `sizes`, which have the same unit."""
    given = list(cells)
    size = max((abs(each) for each in (*given, *sizes) if isinstance(each, float)), default=0)
    least = _NOISE * min(size, _LARGEST_SIZE)
    return [0.0 if isinstance(cell, float) and abs(cell) < least else cell for cell in given]


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]], *, prose: bool = False) -> None:
    """With `prose`, the last column wraps. Otherwise a wide table runs past the edge, so no digit is lost."""
    body = list(rows)
    columns = [
        Column(
            Text(harmless(heading)),
            justify="left" if all(isinstance(row[index], str) for row in body) else "right",
            no_wrap=not prose or index < len(headings) - 1,
            overflow="fold",
        )
        for index, heading in enumerate(headings)
    ]
    grid = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for row in body:
        grid.add_row(*map(_cell, row))
    (_out if prose else Console(width=_UNLIMITED)).print(grid)
    say()


def _cell(cell: Cell) -> Text:
    return Text(harmless(cell), _STYLES.get(cell, "")) if isinstance(cell, str) else Text(number(cell))


def print_json(data: object) -> None:
    print(json.dumps(data, indent=2 if sys.stdout.isatty() else None))


def print_data(text: str) -> None:
    """Into a file or pipe: exactly this text, in UTF-8."""
    if sys.stdout.isatty():
        print("\n".join(map(harmless, text.splitlines())))
    else:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Shown on a terminal only, and gone afterwards."""
    columns = TextColumn(label), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=_err, transient=True, disable=not _err.is_interactive) as bar:
        task = bar.add_task(label, total=None)
        yield lambda fraction: bar.update(task, total=1, completed=fraction)


def restore() -> None:
    """Undo what a progress bar did, for a process that ends without unwinding."""
    if _err.is_interactive:
        _err.show_cursor()
        _err.line()
