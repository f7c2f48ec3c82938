"""From a study's trials to its answer."""

from collections.abc import Iterator
from typing import Any, get_args

import numpy as np

from momp_engine.document import Document
from momp_engine.numerics import named
from momp_engine.requests import StudyOptions
from momp_engine.results import Study, StudyFailure, StudyPoint, Verdict
from momp_engine.studies.trials import Trial, efficient


def report(document: Document, study: StudyOptions, trials: list[Trial], *, complete: bool) -> Study:
    names, points, failures = tuple(document.objective_names), [], []
    for number, (trial, best) in enumerate(zip(trials, efficient(trials).tolist(), strict=True)):
        options = trial.candidate.session_options(study, number)
        if trial.ended and trial.failed:
            failures.append(StudyFailure(options=options, error=_error(study, trial)))
        elif trial.ended:
            points.append(_point(names, options, trial, best))
    if not study.sessions:
        points.sort(key=lambda point: [*point.objectives.values()])
    warnings = [*_doubts(study, trials, points, failures), *(_shortfall(study, trials) if complete else ())]
    return Study(
        points=points, failures=failures, steps=study.steps, seeds=study.distinct_seeds, warnings=warnings
    )


def _point(names: tuple[str, ...], options: dict[str, Any], trial: Trial, best: bool) -> StudyPoint:
    loops = trial.outcomes
    spread = np.std([loop.means for loop in loops], axis=0, ddof=min(len(loops) - 1, 1))
    true = np.mean([loop.plant_means for loop in loops], axis=0)
    return StudyPoint(
        options=options,
        objectives=named(names, trial.means),
        spread=named(names, spread),
        plant_objectives=named(names, true) if true.size else None,
        violations=sum(loop.violations for loop in loops),
        efficient=best,
        verdict=max((loop.verdict for loop in loops), key=get_args(Verdict).index),
        certified=all(loop.certified for loop in loops),
    )


def _error(study: StudyOptions, trial: Trial) -> str:
    index, error = next((i, loop.error) for i, loop in enumerate(trial.outcomes) if loop.error is not None)
    if study.disturbance and study.distinct_seeds > 1:
        return f"with seed {study.disturbance.seed + index}, {error}"
    return error


def _doubts(
    study: StudyOptions, trials: list[Trial], points: list[StudyPoint], failures: list[StudyFailure]
) -> Iterator[str]:
    ended = [trial for trial in trials if trial.ended]
    troubled = [any(loop.troubled for loop in trial.outcomes) for trial in ended if not trial.failed]
    counts = {
        "the loop failed; see `failures`": len(failures),
        "the plant runs off, so the mean costs grow with `steps`": sum(
            p.verdict == "diverging" for p in points
        ),
        "the plant misses the model to one side, or rests off its set point or outside a bound": (
            sum(point.verdict == "biased" for point in points)
        ),
        "the plant broke a bound or a constraint; see `violations`": sum(p.violations > 0 for p in points),
        "some steps were relaxed or fell back, and so did not follow the rule": sum(troubled),
    }
    for what, count in counts.items():
        if count:
            yield f"under {count} of {len(ended)} controllers {what}"
    if study.distinct_seeds < study.seeds:
        yield "without noise every seed gives the same loop, so each controller ran once"
    lengths = {name: len(value) for name, value in study.plant_parameters.items() if isinstance(value, list)}
    lengths |= {name: len(value) for name, value in study.parameters.items() if isinstance(value, list)}
    for name, length in lengths.items():
        if length < study.steps:
            yield f"the forecast of '{name}' ends after {length} steps, so its last value is held"


def _shortfall(study: StudyOptions, trials: list[Trial]) -> Iterator[str]:
    if len(trials) < study.controllers:
        yield f"only {len(trials)} of {study.points} controllers were tried: no trade-off was left"
    elif not study.sessions and study.points < len(trials[0].candidate.weights):
        yield "with fewer points than objectives, some ends of the front are missing"
