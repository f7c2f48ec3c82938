"""The controllers that a study tries: each objective's `min`, and then those that fill the gaps between."""

from typing import Any

import numpy as np

from momp_engine.controller import Controller
from momp_engine.errors import EngineError
from momp_engine.numerics import Array, named
from momp_engine.numerics.tolerances import OTHER_BRANCH
from momp_engine.problem import Problem
from momp_engine.requests import Options, StudyOptions
from momp_engine.studies.gaps import Chart, Gap
from momp_engine.studies.trials import Candidate, Trial

WIDEST_ALLOWANCE = 16.0


def next_candidate(problem: Problem, study: StudyOptions, trials: list[Trial]) -> Candidate | None:
    """None: it depends on a trial that has not ended, or else there is nothing left to try.

    It takes no notice of the latest few trials, even if they have ended. So they can run side by side, and
    the choice is the same however many do.
    """
    number, ends = len(trials), len(problem.model.objectives)
    if number < ends:
        return _end(problem, study, number)
    unheeded = max(2, study.points // 4 - 1)
    for known in range(max(number - unheeded, ends), number + 1):
        if not all(trial.ended for trial in trials[:known]):
            break
        chart = Chart(trials, known)
        if gap := chart.widest():
            return _filling(problem, study, trials, chart, gap, known)
    return None


def _end(problem: Problem, study: StudyOptions, index: int) -> Candidate:
    names = problem.model.objectives
    allowance = WIDEST_ALLOWANCE if index and _needs_allowance(problem, study) else 1.0
    return Candidate(
        choice=_with_allowance({"selection": {"rule": "min", "objective": names[index]}}, allowance),
        weights=np.eye(len(names))[index].tolist(),
        allowance=allowance,
    )


def _needs_allowance(problem: Problem, study: StudyOptions) -> bool:
    noisy = study.disturbance is not None and any(study.disturbance.std.values())
    moving = any(isinstance(value, list) for value in study.parameters.values())
    return problem.document.terminal.guarantees and (noisy or moving or bool(study.plant_parameters))


def _filling(
    problem: Problem, study: StudyOptions, trials: list[Trial], chart: Chart, gap: Gap, known: int
) -> Candidate:
    """Weights between the neighbours', or where weights jump, a first plan between theirs and rule `keep`."""
    names, share = problem.model.objectives, chart.share(gap, study.points)
    one, other = trials[gap.one].candidate, trials[gap.other].candidate
    # Each is scaled to value the gap's own extent at 1, so that the mix depends on no unit.
    extents = chart.extents(gap)
    weights = (1 - share) * _valuing(one.weights, extents) + share * _valuing(other.weights, extents)
    weights /= weights.max()
    allowance = _rounded(one.allowance ** (1 - share) * other.allowance**share, 3)
    rule = {"rule": "weights", "weights": {n: _rounded(w, 4) for n, w in named(names, weights).items() if w}}
    candidate = Candidate(
        choice=_with_allowance({"selection": rule}, allowance),
        weights=weights.tolist(),
        allowance=allowance,
        between=(gap.one, gap.other),
        share=share,
    )
    plans, tolerance = chart.first_plans[[gap.one, gap.other]], OTHER_BRANCH * chart.ranges(chart.first_plans)
    if not (np.abs(plans[0] - plans[1]) > tolerance)[tolerance > 0].any():
        return candidate
    by_place = "first" in one.choice or "first" in other.choice
    if not by_place and (plan := _first_plan(problem, study, candidate)) is not None:
        by_place = (np.abs(chart.first_plans[:known] - plan) <= tolerance)[:, tolerance > 0].all(axis=1).any()
    if not by_place:
        return candidate
    point = (1 - share) * plans[0] + share * plans[1]
    first = {"rule": "reference", "point": {n: _rounded(v, 8) for n, v in named(names, point).items()}}
    choice = _with_allowance({"first": first, "selection": {"rule": "keep"}}, allowance)
    return candidate.model_copy(update={"choice": choice})


def _first_plan(problem: Problem, study: StudyOptions, candidate: Candidate) -> Array | None:
    controller = Controller(problem, Options.model_validate(candidate.session_options(study, 0)))
    try:
        return np.array([*controller.step(controller.start())[0].objectives.values()])
    except EngineError:
        return None


def _valuing(weights: list[float], extents: Array) -> Array:
    return np.array(weights) / float(extents @ weights)


def _with_allowance(choice: dict[str, Any], allowance: float) -> dict[str, Any]:
    return choice | {"allowance": allowance} if allowance > 1 else choice


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
