"""Results as CSV, with the columns of the service's downloads."""

from collections.abc import Iterable

from momp.client.records import GROUPS, Trajectory
from momp_engine.document import Document
from momp_engine.results import Audit, Front


def findings(audit: Audit) -> str:
    fields = ("assumption", "verdict", "detail", "advice")
    return _text([fields, *([getattr(finding, field) for field in fields] for finding in audit.findings)])


def front(document: Document, found: Front) -> str:
    names, points = document.objective_names, found.points
    return _from_columns(
        {"index": range(len(points))}
        | {f"objectives.{name}": [point.objectives[name] for point in points] for name in names}
        | {"allowed": [str(point.allowed).lower() for point in points]}
        | {f"trade_offs.{name}": [point.trade_offs.get(name) for point in points] for name in names[1:]}
        | {f"inputs.{name}": [point.plan.inputs[name][0] for point in points] for name in document.inputs}
    )


def trajectory(steps: Trajectory) -> str:
    named = {f"{group}.{name}": values for group in GROUPS for name, values in getattr(steps, group).items()}
    return _from_columns({"k": steps.k, **named, "status": steps.status, "guarantee": steps.guarantee})


def _from_columns(columns: dict[str, Iterable[object]]) -> str:
    return _text([columns, *zip(*columns.values(), strict=True)])


def _text(rows: Iterable[Iterable[object]]) -> str:
    from momp_api.spreadsheets import csv_text  # Late, since it brings FastAPI with it.

    return csv_text(rows)
