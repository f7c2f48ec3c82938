"""Results for people to read."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from momp.cli import sensors
from momp.cli.terminal import Cell, denoised, number, say, table
from momp.client.records import Trajectory
from momp_engine.document import Document
from momp_engine.document.outline import by_vector
from momp_engine.results import (
    Audit,
    Description,
    Finding,
    Fit,
    Front,
    Performance,
    Study,
    StudyPoint,
    Verdict,
)

_FIRST_ROWS, _LAST_ROWS = 10, 3
_MOST_INPUTS, _MOST_VARIABLES, _MOST_ESTIMATES = 3, 6, 12
_HEALTH: dict[Verdict, tuple[str, str]] = {
    "nominal": ("it follows the model", "green"),
    "noisy": ("it misses the model's predictions, with no pattern", "green"),
    "biased": ("it misses to one side, or rests off its set point or outside a bound", "yellow"),
    "diverging": ("its misses or costs keep growing", "red"),
}


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def check(document: Document, description: Description, audit: Audit) -> None:
    parts = {"state": document.flat.states, "input": document.flat.inputs, "objective": document.objectives}
    sizes = ", ".join(counted(len(entries), thing) for thing, entries in parts.items())
    _title(document, f"{sizes}, horizon {document.horizon}, terminal {description.terminal.kind}")
    table(["variable", "unit", "min", "max", "equilibrium"], _variables(document, description))
    if description.method:
        say(f"Method {description.method.kind}: {description.method.reason}.")
    table(["assumption", "verdict", "finding"], _verdicts(audit.findings), prose=True)
    failed = sum(finding.verdict == "fails" for finding in audit.findings)
    say(f"Failed: {counted(failed, 'assumption')}." if failed else "No assumption fails.", "bold")
    say(audit.note, "dim")


def _variables(document: Document, description: Description) -> Iterator[list[Cell]]:
    """A vector whose elements' rows are all alike gets one."""
    variables, steady = document.flat.states | document.flat.inputs, description.equilibrium or {}
    units = {
        name: ", ".join(filter(None, [v.unit, "integer" * bool(v.integer)])) for name, v in variables.items()
    }
    cells = {
        name: (units[name], v.min, v.max, *denoised([steady.get(name)], *_sizes(document, name)))
        for name, v in variables.items()
    }
    for vector, names in by_vector(variables).items():
        if len(names) > 1 and len({cells[name] for name in names}) == 1:
            yield [f"{vector}[0:{len(names)}]", *cells[names[0]]]
        else:
            yield from ([name, *cells[name]] for name in names)


def _verdicts(findings: Iterable[Finding]) -> Iterator[list[Cell]]:
    for finding in findings:
        yield [finding.assumption, finding.verdict, finding.detail]
        if finding.counterexample:
            yield ["", "", f"Counterexample: {_values(finding.counterexample)}"]
        if finding.advice:
            yield ["", "", f"Advice: {finding.advice}"]


def front(document: Document, found: Front) -> None:
    _title(document, f"{counted(len(found.points), 'efficient plan')} of horizon {found.horizon}")
    inputs = _few(document.flat.inputs, _MOST_INPUTS)
    costs = [denoised(point.objectives[name] for point in found.points) for name in document.objective_names]
    firsts = [
        denoised((point.plan.inputs[name][0] for point in found.points), *_sizes(document, name))
        for name in inputs
    ]
    table(
        ["point", *document.objective_names, *(f"first {name}" for name in inputs)],
        ([index, *row] for index, row in enumerate(zip(*costs, *firsts, strict=True))),
    )
    if found.unconverged:
        say(f"{found.unconverged} of {found.solves} solves did not converge.", "dim")
    say(
        "To run the controller from one, give `momp simulate` the same options, --point and --rule keep.",
        "dim",
    )


def simulation(document: Document, trajectory: Trajectory, performance: Performance) -> None:
    counts = Counter(trajectory.status) + Counter(
        g for g in trajectory.guarantee if g in ("raised", "restarted")
    )
    tally = ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
    _title(document, f"{counted(len(trajectory.k), 'step')} ({tally})")
    _steps(document, trajectory)
    if document.flat.sensors:
        _estimates(document, trajectory)
    table(
        ["objective", "total", "ceiling", "raised", "average", "steady"],
        (
            [
                name,
                *denoised([account.total, account.ceiling, account.raised, account.average, account.steady]),
            ]
            for name, account in performance.objectives.items()
        ),
    )
    if performance.since:
        say(f"The totals count from step {performance.since}, where the guarantee restarted.")
    if performance.allowance and f"{performance.allowance:.3g}" != "1":
        say(f"The allowance is {performance.allowance:.3g}.")
    _certificate(trajectory, performance)


def _estimates(document: Document, trajectory: Trajectory) -> None:
    say(f"The states above are estimates. At step {trajectory.k[-1]}, with the errors of all steps:")
    say()
    views = sensors.views(document, trajectory)
    shown = _few(views, _MOST_ESTIMATES, document.flat.sensors)
    rows: list[list[Cell]] = [
        denoised(
            [name, true[-1], estimated[-1], measured[-1]]
            + [_rough(sensors.rms_error(values, true)) for values in (estimated, measured)],
            *true,
            *_sizes(document, name),
        )
        for name, (true, estimated, measured) in views.items()
        if name in shown
    ]
    table(["variable", "true", "estimated", "measured", "rms of estimate", "rms of sensor"], rows)
    _not_shown(len(views) - len(rows))
    if (history := trajectory.parameters) and document.estimator.parameters:
        table(
            ["parameter", "estimated", "in the problem"],
            ([name, history[name][-1], document.parameters[name]] for name in document.estimator.parameters),
        )


def _certificate(trajectory: Trajectory, performance: Performance) -> None:
    """Ceilings give way to every disturbance, so it is the plant's health that says what they are worth."""
    health = performance.health
    meaning, colour = _HEALTH[health.verdict]
    if performance.certified:
        was_raised = any(account.raised for account in performance.objectives.values())
        raises = "with the raises above" if was_raised else "and none was raised"
        say(f"Certified: every ceiling was kept, {raises}.", f"bold {colour}")
    else:
        bare = trajectory.guarantee[performance.since :].count("none")
        cause = f"{counted(bare, 'step')} had no guarantee" if bare else "a total passed its ceiling"
        say(f"Not certified: {cause}.", "bold yellow")
    say(f"The plant is {health.verdict}: {meaning}.", f"bold {colour}")
    for finding in health.findings:
        say(f"- {finding}")


def study(document: Document, found: Study, command: str, additions: list[str]) -> None:
    """`command` with one of the `additions` simulates that point."""
    loops = counted(found.steps, "step") + (f" and {found.seeds} seeds" if found.seeds > 1 else "")
    _title(document, f"mean stage costs of {counted(len(found.points), 'controller')} over {loops}")
    per_objective = 2 if found.seeds > 1 else 1
    judged = document.objective_names if document.flat.sensors else ()
    size = {
        name: max(abs(each.objectives[name]) for each in found.points) for name in document.objective_names
    }

    def costs(point: StudyPoint) -> Iterator[Cell]:
        for name in document.objective_names:
            yield from denoised([point.objectives[name], _rough(point.spread[name])], size[name])[
                :per_objective
            ]
        for name in judged:
            yield from denoised([(point.plant_objectives or {}).get(name)], size[name])

    names = (heading for name in document.objective_names for heading in (name, "spread")[:per_objective])
    table(
        [
            "point",
            *names,
            *(f"true {name}" for name in judged),
            "efficient",
            "violations",
            "plant",
            "options",
        ],
        (
            [index, *costs(point), "yes" if point.efficient else "no", point.violations, point.verdict, own]
            for index, (point, own) in enumerate(zip(found.points, additions, strict=True))
        ),
    )
    bounded = (
        (index, point)
        for index, point in enumerate(found.points)
        if document.terminal.guarantees and point.options.get("descent") != "none"
    )
    if lost := [str(index) for index, point in bounded if not point.certified]:
        say(f"Not certified throughout: point{'s' * (len(lost) > 1)} {', '.join(lost)}.", "bold yellow")
    say(
        "To run a point, add its options to this command. To put it on a plant, give them to `momp session`.",
        "dim",
    )
    say(command)


def fit(document: Document, found: Fit, written: Path | None) -> None:
    _title(document, f"{counted(len(found.parameters), 'parameter')} fitted")
    table(
        ["parameter", "before", "fitted", "std error"],
        (
            [name, document.parameters.get(name), estimate.value, _rough(estimate.std)]
            for name, estimate in found.parameters.items()
        ),
    )
    table(
        ["sensor" if document.flat.sensors else "state", "rms before", "rms after"],
        ([name, _rough(misfit.before, 3), _rough(misfit.after, 3)] for name, misfit in found.rms.items()),
    )
    if written:
        say(f"The problem with the new values is in {written}.")
    else:
        say("To keep the problem with the new values, add --write FILE.", "dim")


def _rough(value: float | None, digits: int = 2) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")


def _sizes(document: Document, name: str) -> list[float | None]:
    """What the document tells of a variable's size."""
    each = (document.flat.states | document.flat.inputs).get(name)
    return [each.min, each.max, each.scale, (document.flat.initial_state or {}).get(name)] if each else []


def _steps(document: Document, trajectory: Trajectory) -> None:
    inputs = {name: trajectory.inputs[name] for name in _few(trajectory.inputs, _MOST_INPUTS)}
    states = _few(trajectory.states, _MOST_VARIABLES - len(inputs))
    columns = {name: trajectory.states[name] for name in states} | inputs
    shown = {name: denoised(values, *_sizes(document, name)) for name, values in columns.items()}
    count = len(trajectory.k)
    left_out = range(_FIRST_ROWS, count - _LAST_ROWS)
    rows: list[list[Cell]] = [
        [str(k), *(values[k] for values in shown.values()), trajectory.status[k], trajectory.guarantee[k]]
        for k in range(count)
        if k not in left_out
    ]
    if left_out:
        rows.insert(_FIRST_ROWS, ["...", *[""] * (len(shown) + 2)])
    table(["k", *shown, "status", "guarantee"], rows)
    _not_shown(len(trajectory.states) + len(trajectory.inputs) - len(shown))


def _few(names: Collection[str], most: int, preferred: Collection[str] = ()) -> list[str]:
    """The variables take turns, so that no vector crowds out the others. Its last element comes second."""
    turns = {
        name: turn
        for first, *others in by_vector(names).values()
        for turn, name in enumerate([first, *others[-1:], *others[:-1]])
    }
    chosen = sorted(names, key=lambda name: (name not in preferred, turns[name]))[:most]
    return [name for name in names if name in chosen]


def _not_shown(hidden: int) -> None:
    if hidden:
        say(f"Not shown: {counted(hidden, 'variable')}. --csv has them all.", "dim")
        say()


def _title(document: Document, text: str) -> None:
    say(f"{document.name}: {text}" if document.name else text, "bold")
    say()


def _values(values: dict[str, float | list[float]]) -> str:
    def shown(value: float | list[float]) -> str:
        return f"[{', '.join(map(number, value))}]" if isinstance(value, list) else number(value)

    return ", ".join(f"{name} = {shown(value)}" for name, value in values.items())
