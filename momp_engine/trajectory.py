"""Steps as columns, for the API and in-process. Importing this module does not import CasADi."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from momp_engine.document import Constraint, Document
from momp_engine.document.flat import TIME
from momp_engine.errors import Fault
from momp_engine.expressions import parse_inequality
from momp_engine.results import COLUMN_GROUPS
from momp_engine.validation.wording import Vocabulary, quoted, refuse

if TYPE_CHECKING:
    import casadi as ca

    from momp_engine.model import Model

Record = Mapping[str, Any]  # A `Step` as JSON. Those of older versions lack the newer fields.
Row = Mapping[str, float | None]
Executor = Callable[[Callable[[], list[Row]]], list[Row]]

# What `include` may name. `time` is a column; the others are groups of columns, by name.
INCLUDABLE = (
    "time",
    "parameters",
    "definitions",
    "equilibrium",
    "measurements",
    "rejected",
    "std",
    "biases",
    "plant",
    "plant_definitions",
    "equilibrium_definitions",
    "constraints",
)
_TURN_SECONDS = 0.002  # How long the model is kept from others: little beside a fallback's 25 ms.


def included(include: str | Iterable[str]) -> tuple[str, ...]:
    """The groups that a list, or a text with commas, asks for, in the order of `INCLUDABLE`."""
    words = include.split(",") if isinstance(include, str) else include
    asked, known = dict.fromkeys(word.strip() for word in words), Vocabulary(INCLUDABLE)
    refuse(
        Fault("include", f"unknown group {quoted(word)}{known.advice(word)}")
        for word in asked
        if word and word not in INCLUDABLE
    )
    return tuple(group for group in INCLUDABLE if group in asked)


def width(document: Document, include: str | Iterable[str]) -> int:
    """How many columns `include` adds."""
    return sum(1 if group == "time" else len(_names(document, group)) for group in included(include))


def columns(
    document: Document,
    records: Sequence[Record],
    include: str | Iterable[str] = (),
    execute: Executor = lambda work: work(),
) -> dict[str, Any]:
    """The trajectory of these steps. Whatever needs the model goes through `execute`, in short turns."""
    table: dict[str, Any] = {"k": [record["k"] for record in records]}
    for group, field in COLUMN_GROUPS.items():
        table[group] = {name: [record[field][name] for record in records] for name in _names(document, group)}
    table |= {field: [record[field] for record in records] for field in ("status", "guarantee")}
    for group in included(include):
        if group == "time":
            table[group] = [_time(document, record) for record in records]
        else:
            names = _names(document, group)
            rows = _rows(document, records, group, execute) if names else []
            table[group] = {name: [row.get(name) for row in rows] for name in names}
    return table


def _time(document: Document, record: Record) -> float:
    return float((record["k"] + record.get("missed", 0)) * document.dynamics.sample)


def _constraints(document: Document) -> dict[str, Constraint]:
    """One that is written twice is there once."""
    return {constraint.label: constraint for constraint in document.constraint_list}


def _constraint_names(document: Document) -> Iterator[str]:
    """As a step's `violations` have them."""
    for label, constraint in _constraints(document).items():
        size = math.prod(document.flat.shape(parse_inequality(constraint.expression, document.flat.tables)))
        yield from (f"{label} [{index}]" if size > 1 else label for index in range(size))


def _names(document: Document, group: str) -> tuple[str, ...]:
    names: dict[str, Iterable[str]] = {
        "states": document.flat.states,
        "inputs": document.flat.inputs,
        "parameters": document.parameters,
        "definitions": document.flat.definitions,
        "equilibrium": chain(document.flat.states, document.flat.inputs),
        "measurements": document.flat.sensors,
        "rejected": document.flat.sensors,
        "std": document.flat.states if document.flat.sensors else (),
        "biases": document.flat.biased,
        "plant": document.flat.states,
        "plant_definitions": (name for name in document.flat.sensors if name in document.flat.definitions),
        "equilibrium_definitions": (n for n in document.flat.equilibrium if n in document.flat.definitions),
        "constraints": _constraint_names(document),
    }
    return tuple(names.get(group, document.objective_names))


def _rows(document: Document, records: Sequence[Record], group: str, execute: Executor) -> list[Row]:
    """A group's values at each step, without those that are not known."""
    match group:
        case "parameters":
            return [document.parameters | _overrides(record) for record in records]
        case "definitions" | "equilibrium_definitions" | "constraints":
            rows: list[Row] = []
            while len(rows) < len(records):
                rows += execute(partial(_turn, document, group, records, len(rows)))
            return rows
        case "plant_definitions":
            return [record.get("plant") or {} for record in records]
        case "std" | "biases":
            return [_estimated(record, group) for record in records]
        case "rejected":
            return [
                {name: name in _estimated(record, group) for name in document.flat.sensors}
                for record in records
            ]
    field = "state" if group == "plant" and not document.flat.sensors else group
    return [record.get(field) or {} for record in records]


def _estimated(record: Record, field: str) -> Any:
    return (record.get("estimate") or {}).get(field, {})


def _overrides(record: Record, stage: int = 0) -> dict[str, float]:
    given = {name: v[stage] if isinstance(v, list) else v for name, v in record["parameters"].items()}
    return given | dict(_estimated(record, "parameters"))


def _turn(document: Document, group: str, records: Sequence[Record], start: int) -> list[Row]:
    """A group's values at as many steps from `start` on as fit into one turn, and at least at one."""
    from momp_engine.numerics import ENGINE_LOCK
    from momp_engine.problem import load_problem

    with ENGINE_LOCK:
        evaluate, end = _evaluator(load_problem(document).model, group), time.monotonic() + _TURN_SECONDS
        rows = [evaluate(records[start])]
        while start + len(rows) < len(records) and time.monotonic() < end:
            rows.append(evaluate(records[start + len(rows)]))
    return rows


def _expressions(model: "Model", group: str) -> "ca.SX":
    import casadi as ca

    from momp_engine.numerics import column

    document, elements = model.document, []
    if group == "constraints":
        for constraint in _constraints(document).values():
            expression = parse_inequality(constraint.expression, document.flat.tables)
            excess = model.symbols.express(expression)
            elements += (ca.fabs(excess) if expression.is_equation else excess).nonzeros()
        return column(elements)
    elements = [model.symbols.element(name) for name in _names(document, group)]
    if group == "definitions":
        return column(elements)
    if document.flat.uses_time:  # The equilibrium is that of stage N, whose time a step does not store.
        clock = model.p[model.parameters.index(TIME)]
        elements = [ca.SX(math.nan) if ca.depends_on(each, clock) else each for each in elements]
    return ca.substitute(column(elements), ca.vertcat(model.x, model.u), model.e)


@lru_cache(32)
def _evaluator(model: "Model", group: str) -> Callable[[Record], Row]:
    import casadi as ca

    from momp_engine.numerics import Buffered

    names, expressions = _names(model.document, group), _expressions(model, group)
    function = Buffered(ca.Function(group, [*model.stage], [expressions]))
    # A NaN for the equilibrium would not do: `min` and `if_else` swallow it.
    aimed = ca.which_depends(expressions, model.e, 1, True)
    stage = -1 if group == "equilibrium_definitions" else 0
    places = {name: place for place, name in enumerate(model.parameters)}
    places |= {name: model.place_of_bias(name) for name in model.biases}
    variables = [model.at.declared_names[source] for source in model.at.sources]

    def evaluate(record: Record) -> Row:
        x, u, p, e = function.inputs
        x[model.at.states] = [record["state"][name] for name in model.states]
        x[:] = model.at.recalling(x, record["previous_input"], record.get("delayed", {}))
        u[:], p[:] = [record["input"][name] for name in model.inputs], model.defaults
        for name, value in (_overrides(record, stage) | _estimated(record, "biases")).items():
            p[places[name]] = value
        if model.document.flat.uses_time:
            p[places[TIME]] = _time(model.document, record)
        if steady := record.get("equilibrium"):
            e[:] = [steady[name] for name in variables]
        function.run()
        return {
            name: value
            for name, value, needs_steady in zip(names, function.outputs[0].tolist(), aimed, strict=True)
            if math.isfinite(value) and (steady or not needs_steady)
        }

    return evaluate
