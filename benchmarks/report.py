"""Markdown for the results, and the machine that they came from."""

import os
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Literal, NamedTuple

Cell = str | int | float


class Target(NamedTuple):
    claim: str
    figure: float
    relation: Literal["≤", "≥"]
    limit: float
    where: str = ""

    @property
    def met(self) -> bool:
        return self.figure <= self.limit if self.relation == "≤" else self.figure >= self.limit


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    lines = [[_text(cell) for cell in row] for row in (header, *rows)]
    if len(lines) == 1 or len(header) == 1:
        return  # Nobody that it is about took part.
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n### {title}\n")
    for line in lines:
        print("|", " | ".join(map(str.ljust, line, widths)), "|", flush=True)


def print_targets(targets: Iterable[Target]) -> None:
    rows = [
        (
            t.claim,
            f"{_text(t.figure)} {t.where}".strip(),
            f"{t.relation} {t.limit:g}",
            "yes" if t.met else "NO",
        )
        for t in targets
    ]
    print_table("Targets", ["target", "measured", "wanted", "met"], rows)


def print_machine() -> None:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    print(
        f"{_processor()}, {_cores()} cores, {memory:.0f} GiB, {platform.system()} {platform.machine()}; "
        f"load average at the start {os.getloadavg()[0]:.1f}.\n"
        f"Python {platform.python_version()}, CasADi {_version('casadi')}, do-mpc {_version('do-mpc')}; "
        f"OPENBLAS_NUM_THREADS={os.environ.get('OPENBLAS_NUM_THREADS', '')}.",
        flush=True,
    )


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if abs(cell) >= 100 else f"{cell:#.3g}"
    return str(cell)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or "Unknown processor")


def _cores() -> int | None:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
