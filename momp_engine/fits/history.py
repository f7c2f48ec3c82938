"""A session's steps as the data of a fit."""

from collections.abc import Collection, Iterable, Iterator

from momp_engine.control.forecasts import entries
from momp_engine.document import Document
from momp_engine.document.flat import TIME
from momp_engine.requests import Spell, each_sample
from momp_engine.results import Step

Row = dict[str, float | None]

_LONGEST_GAP = 1000  # Rows. Of a longer time with no step, only the end is kept.


def data_of_steps(
    document: Document, steps: Iterable[Step], fitted: Collection[str] = ()
) -> dict[str, list[float | None]]:
    """One row for each of these consecutive steps, with what was measured and never what was estimated.

    An override of a parameter that is `fitted`, or estimated on line, was only a guess, and is left out.
    """
    guessed = {*fitted, *document.estimator.parameters}
    rows: list[Row] = []
    predicted: list[Row] = []
    before = None
    for step in steps:
        if before:
            rows[-1:] = _since(document, before, step, rows[-1], guessed)
        readings = (step.measurements or {}) if document.flat.sensors else step.state
        readings = {**readings, **dict.fromkeys(step.unmeasured or ())}
        rows.append({**step.input, **readings, **_overrides(step, guessed)})
        if document.flat.uses_time:
            rows[-1][TIME] = step.sample * document.dynamics.sample
        if not document.flat.sensors and before and step.state == before.next_state:
            predicted.append(rows[-1])
        before = step
    if len(predicted) < len(rows) - 1:  # Otherwise the plant is the model, and the fit will say so.
        for row in predicted:
            row |= dict.fromkeys(document.flat.states)
    given = {name for row in rows for name in row}
    overridden = [name for name in document.flat.parameters if name in given]
    columns = [*document.flat.inputs, *(document.flat.sensors or document.flat.states), *overridden]
    return {name: [row.get(name, document.parameters.get(name)) for row in rows] for name in columns}


def _since(document: Document, before: Step, step: Step, row: Row, guessed: Collection[str]) -> Iterator[Row]:
    """The `row` of the step `before`, and one for each sample with no step, with what was really applied."""
    spells = [*(step.earlier_inputs or ()), Spell(input=step.applied_input or {})]
    first, *later = each_sample(before.input, spells, _LONGEST_GAP)
    row |= first
    yield row
    for sample, applied in enumerate(later, step.sample - len(later)):
        time = {TIME: sample * document.dynamics.sample} if document.flat.uses_time else {}
        yield {**applied, **_overrides(before, guessed, sample - before.sample), **time}


def _overrides(step: Step, guessed: Collection[str], stage: int = 0) -> Row:
    return {name: value for name, value in entries(step.parameters, stage).items() if name not in guessed}
