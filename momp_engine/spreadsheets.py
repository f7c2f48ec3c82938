"""Results as CSV, from their JSON shapes."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from momp_engine.document import Document

Json = Mapping[str, Any]


def findings(found: Iterable[Json]) -> str:
    """A row for each assumption."""
    fields = ("assumption", "verdict", "detail", "advice")
    return csv_text([fields, *([finding[field] for field in fields] for finding in found)])


def front(document: Document, points: Sequence[Json]) -> str:
    """A row for each point: its objectives, its trade-off rates and its plan's first input."""
    names = document.objective_names
    return table(
        {
            "index": range(len(points)),
            "objectives": {name: [point["objectives"][name] for point in points] for name in names},
            "allowed": [point["allowed"] for point in points],
            "trade_offs": {name: [point["trade_offs"].get(name) for point in points] for name in names[1:]},
            "inputs": {
                name: [point["plan"]["inputs"][name][0] for point in points] for name in document.flat.inputs
            },
        }
    )


def study(document: Document, points: Sequence[Json]) -> str:
    """A row for each point: its mean costs, what qualifies them, and its options as JSON."""
    names = document.objective_names
    columns: dict[str, object] = {"index": range(len(points))}
    for group in ("objectives", "spread"):
        columns[group] = {name: [point[group][name] for point in points] for name in names}
    for field in ("violations", "efficient", "verdict", "certified"):
        columns[field] = [point[field] for point in points]
    columns["options"] = [json.dumps(point["options"], ensure_ascii=False) for point in points]
    if document.sensors:
        true = [point.get("plant_objectives") or {} for point in points]
        columns["plant_objectives"] = {name: [costs.get(name) for costs in true] for name in names}
    return table(columns)


def table(columns: Json, headed: bool = True) -> str:
    """Columns and groups of them, as in a trajectory.

    Headings carry their group, since a state may be called `k` or share its name with an objective.
    """
    flat: dict[str, Iterable[object]] = {}
    for field, values in columns.items():
        is_group = isinstance(values, Mapping)
        flat |= {f"{field}.{name}": values[name] for name in values} if is_group else {field: values}
    return csv_text([*[flat] * headed, *zip(*flat.values(), strict=True)])


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_written, row) for row in rows)
    return text.getvalue()


def _written(cell: object) -> object:
    if isinstance(cell, bool):
        return str(cell).lower()
    # A spreadsheet would run text that starts like a formula; after an apostrophe it stays text.
    if isinstance(cell, str) and (cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@"))):
        return f"'{cell}"
    return cell
