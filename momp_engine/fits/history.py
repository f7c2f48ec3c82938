"""A session's steps as the data of a fit."""

from collections.abc import Collection, Iterable

from momp_engine.document import Document
from momp_engine.document.flat import TIME
from momp_engine.results import Step

Row = dict[str, float | None]


def data_of_steps(
    document: Document, steps: Iterable[Step], fitted: Collection[str] = ()
) -> dict[str, list[float | None]]:
    """One row for each of these consecutive steps, with what was measured and never what was estimated.

    An override of a parameter that is `fitted`, or estimated on line, was only a guess, and is left out.
    """
    guessed = {*fitted, *document.estimator.parameters}
    rows: list[Row] = []
    predicted: list[Row] = []
    prediction = None
    for step in steps:
        if rows:
            rows[-1] |= step.applied_input or {}
        readings = (step.measurements or {}) if document.flat.sensors else step.state
        rows.append({**step.input, **readings, **_overrides(step, guessed)})
        if document.flat.uses_time:
            rows[-1][TIME] = step.k * document.dynamics.sample
        if not document.flat.sensors and step.state == prediction:
            predicted.append(rows[-1])
        prediction = step.next_state
    if len(predicted) < len(rows) - 1:  # Otherwise the plant is the model, and the fit will say so.
        for row in predicted:
            row |= dict.fromkeys(document.flat.states)
    given = {name for row in rows for name in row}
    overridden = [name for name in document.flat.parameters if name in given]
    columns = [*document.flat.inputs, *(document.flat.sensors or document.flat.states), *overridden]
    return {name: [row.get(name, document.parameters.get(name)) for row in rows] for name in columns}


def _overrides(step: Step, guessed: Collection[str]) -> Row:
    return {
        name: value[0] if isinstance(value, list) else value
        for name, value in step.parameters.items()
        if name not in guessed
    }
