"""What `check`, `front`, `simulate`, `tune` and `fit` do."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from typer import Exit

from momp.cli import command_lines, fitting, plots, tables, terminal
from momp.cli.failures import FAILED, reported
from momp.cli.interrupts import exit_on_interrupt
from momp.cli.places import Place
from momp.cli.requests import Simulation, Tuned, Tuning
from momp.sources import locate
from momp_engine import spreadsheets
from momp_engine.document import Document
from momp_engine.errors import Fault, InvalidInput
from momp_engine.limits import Limits
from momp_engine.reading import read_document
from momp_engine.requests import FrontOptions, Scenario
from momp_engine.results import Description, Fit, Front, Step, Study
from momp_engine.validation.wording import quoted

_MOST_WARNINGS = 5


@dataclass(frozen=True)
class Work:
    """The problem, where it is worked on, and how results are shown."""

    document: Document
    limits: Limits
    place: Place
    form: Literal["table", "json", "csv"]
    plot: Path | None


@contextmanager
def begin(
    file: str,
    url: str | None,
    json: bool = False,
    csv: bool = False,
    plot: Path | None = None,
    session: str | None = None,
    reuse: bool = False,
) -> Iterator[Work]:
    """With a `session` at `url`, its problem takes the place of `file`."""
    with reported(json), ExitStack() as stack:
        if json and csv:
            raise InvalidInput([Fault("--csv", "choose either --json or --csv")])
        if plot:
            plots.require(plot)
        limits = Limits.from_environment()
        if url:
            place = _remote(
                read_document(locate(file), limits) if session is None else session, url, reuse, stack
            )
        else:
            place = _local(read_document(locate(file), limits), stack)
        yield Work(place.document, limits, place, "json" if json else "csv" if csv else "table", plot)


def check(work: Work) -> None:
    description = _describe(work)
    with terminal.progress_bar("Auditing") as progress:
        audit = work.place.check(progress)
    match work.form:
        case "json":
            terminal.print_json(description.model_dump() | audit.model_dump())
        case "csv":
            terminal.print_data(spreadsheets.findings(audit.model_dump()["findings"]))
        case "table":
            tables.check(work.document, description, audit)
    if not audit.passed:
        raise Exit(FAILED)


def front(work: Work, options: FrontOptions) -> None:
    _warn(_describe(work).warnings)
    found = _front(work, options)
    match work.form:
        case "json":
            terminal.print_json(found.model_dump(exclude={"id"}))
        case "csv":
            terminal.print_data(spreadsheets.front(work.document, found.model_dump()["points"]))
        case "table":
            tables.front(work.document, found)
    if work.plot:
        plots.front(work.plot, work.document, found)


def simulate(work: Work, simulation: Simulation, include: Sequence[str]) -> None:
    start = starting_front(work, simulation.tuned)
    warnings: list[str] = []
    with terminal.progress_bar("Simulating") as progress:
        steps = _noting(work.place.simulate(simulation, start, progress), warnings)
        trajectory = work.place.trajectory(steps, include)
    performance = work.place.performance()
    _warn(warnings)
    match work.form:
        case "json":
            columns = trajectory.model_dump() | {"next": None}
            terminal.print_json(
                {"trajectory": columns, "performance": performance.model_dump(), "warnings": warnings}
            )
        case "csv":
            terminal.print_data(spreadsheets.table(trajectory.model_dump()))
        case "table":
            tables.simulation(work.document, trajectory, performance)
    if work.plot:
        plots.simulation(work.plot, work.document, trajectory, performance)


def tune(work: Work, file: str, tuning: Tuning) -> None:
    _warn(_describe(work).warnings)
    with terminal.progress_bar("Running closed loops") as progress:
        study = work.place.study(tuning.options, progress)
    _warn(study.warnings)
    _warn([f"{command_lines.choice(each.options)} failed {each.error}" for each in study.failures])
    match work.form:
        case "json":
            scenario = tuning.options.model_dump(include=set(Scenario.model_fields))
            terminal.print_json(study.model_dump(include=set(Study.model_fields)) | {"scenario": scenario})
        case "csv":
            terminal.print_data(spreadsheets.study(work.document, study.model_dump()["points"]))
        case "table":
            tables.study(work.document, study, *command_lines.simulations(work.document, file, tuning, study))
    if work.plot:
        plots.study(work.plot, work.document, study)


def fit(work: Work, request: fitting.Fitting, target: Path | None) -> None:
    with terminal.progress_bar("Fitting") as progress:
        found = work.place.fit(request, progress)
    _warn(found.warnings, most=None)
    if target:
        fitting.write(target, found.document)
    match work.form:
        case "json":
            warnings = [*request.warnings, *found.warnings]
            terminal.print_json(found.model_dump(include=set(Fit.model_fields)) | {"warnings": warnings})
        case "csv":
            rows = ([name, estimate.value, estimate.std] for name, estimate in found.parameters.items())
            terminal.print_data(spreadsheets.csv_text([["parameter", "value", "std"], *rows]))
        case "table":
            tables.fit(work.document, found, target)


def _local(document: Document, stack: ExitStack) -> Place:
    from momp_engine.numerics.sandbox import SANDBOX

    def tidy() -> None:
        SANDBOX.close()
        terminal.restore()

    stack.enter_context(exit_on_interrupt(tidy))
    from momp.cli.local import Local  # Only now, since importing CasADi takes a while.

    return Local(document)


def _remote(source: Document | str, url: str, reuse: bool, stack: ExitStack) -> Place:
    from momp.cli.remote import Remote

    return stack.enter_context(closing(Remote(source, url, reuse)))


def _describe(work: Work) -> Description:
    with terminal.progress_bar("Setting up"):
        return work.place.describe()


def _front(work: Work, options: FrontOptions) -> Front:
    with terminal.progress_bar("Computing the front") as progress:
        found = work.place.front(options, progress)
    _warn(found.warnings)
    return found


def starting_front(work: Work, tuned: Tuned) -> Front | None:
    _warn(_describe(work).warnings)
    found = _front(work, tuned.front) if tuned.front else None
    if found and tuned.point >= len(found.points):
        raise InvalidInput(
            [Fault("--point", f"the front's points are numbered 0 to {len(found.points) - 1}")]
        )
    return found


def _noting(steps: Iterable[Step], warnings: list[str]) -> Iterator[Step]:
    """Passes the steps on, and notes each of their warnings and broken constraints when it first appears."""
    seen = set()
    for step in steps:
        broken = (f"the plan breaks {quoted(violation.constraint)}" for violation in step.violations)
        for warning in (*step.warnings, *broken):
            if warning not in seen:
                seen.add(warning)
                warnings.append(f"first at step {step.k}: {warning}")
        yield step


def _warn(warnings: list[str], most: int | None = _MOST_WARNINGS) -> None:
    for warning in warnings[:most]:
        terminal.remark("warning", warning)
    if most and len(warnings) > most:
        terminal.remark("warning", f"and {len(warnings) - most} more")
