"""The controllers that a study tries: each objective's `min`, and then those that fill the gaps between.

Their numbers are rounded, so that they read well and round-off does not change them.
"""

import math
from typing import Any

import numpy as np

from momp_engine.controller import Controller
from momp_engine.errors import EngineError
from momp_engine.model import STABILISING
from momp_engine.numerics import Array, named
from momp_engine.problem import Problem
from momp_engine.requests import Options, StudyOptions
from momp_engine.studies.gaps import DIGITS, NO_GAP, Chart, Gap
from momp_engine.studies.trials import Candidate, Trial

WIDEST_ALLOWANCE = 64.0  # That of the later ends: for a squared error, eight times the least deviation.
NO_BULGE = 0.02  # Of a gap's extent. On a front this flat, a slight change of weights moves a plan far.
FIRST_PLANS_SHARE = 0.3  # Of a gap in the first cost's total. First plans that differ by less cannot fill it.
PROBE_SECONDS = 60.0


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
            return _filling(problem, study, trials, chart, gap)
    return None


def _end(problem: Problem, study: StudyOptions, index: int) -> Candidate:
    names = problem.model.objectives
    allowance = WIDEST_ALLOWANCE if index != STABILISING and _needs_allowance(problem, study) else 1.0
    return Candidate(
        choice=_with_allowance(problem, {"selection": {"rule": "min", "objective": names[index]}}, allowance),
        weights=np.eye(len(names))[index].tolist(),
        allowance=allowance,
    )


def _needs_allowance(problem: Problem, study: StudyOptions) -> bool:
    moving = any(isinstance(value, list) for value in study.parameters.values())
    return problem.document.terminal.guarantees and (study.noisy or moving or bool(study.plant_parameters))


def _filling(problem: Problem, study: StudyOptions, trials: list[Trial], chart: Chart, gap: Gap) -> Candidate:
    """Weights between the neighbours', or where weights fail, a first plan between theirs."""
    names, share = problem.model.objectives, chart.aim(gap, study.points)
    one, other, mix = trials[gap.one].candidate, trials[gap.other].candidate, gap.mix(share)
    weights = np.array(one.weights) + mix * np.array(other.weights)
    allowance = _rounded(one.allowance ** (1 - share) * other.allowance**share, 3)
    choice: dict[str, Any] = {"selection": _weights_rule(names, weights)}
    if placed := _by_first_plan(problem, study, trials, chart, gap):
        plans = chart.first_plans[[gap.one, gap.other]]
        first = _reference_rule(
            names, (1 - share) * plans[0] + share * plans[1], chart.ranges(chart.first_plans)
        )
        cheaper, dearer = (one, other) if plans[0, STABILISING] < plans[1, STABILISING] else (other, one)
        # A descent bound holds the dearer one's rule to what the first plan allows. Without it, `keep` must.
        bounded = problem.document.terminal.guarantees and cheaper.weights[STABILISING] > 0
        choice = {"first": first, "selection": dearer.choice["selection"] if bounded else {"rule": "keep"}}
    return Candidate(
        choice=_with_allowance(problem, choice, allowance),
        weights=weights.tolist(),
        allowance=allowance,
        between=(gap.one, gap.other),
        mix=mix,
        place=share if placed else None,
    )


def _by_first_plan(
    problem: Problem, study: StudyOptions, trials: list[Trial], chart: Chart, gap: Gap
) -> bool:
    """What has worked beside the gap goes on, and after a miss the other way is tried."""
    plans, ranges = chart.first_plans[[gap.one, gap.other]], chart.ranges(chart.first_plans)
    change = plans[1] - plans[0]
    change = np.where((np.abs(change) > NO_GAP * ranges) & (ranges > 0), change, 0)
    if not change.min() < 0 < change.max():
        return False
    if _needs_allowance(problem, study):  # Raises then make up most of a long loop's cost.
        totals = study.steps * chart.means[[gap.one, gap.other], STABILISING]
        if abs(change[STABILISING]) < FIRST_PLANS_SHARE * np.ptp(totals):
            return False
    if not gap.depth:
        return not _bulges(problem, study, plans[0], change)
    placed = [end for end in (gap.one, gap.other) if trials[end].candidate.place]
    return gap.other not in placed if gap.misses else bool(chart.efficient[placed].any())


def _bulges(problem: Problem, study: StudyOptions, start: Array, change: Array) -> bool:
    """Whether weights find a first plan below the chord from `start`. If not, they jump from end to end."""
    rising, falling = change > 0, change < 0
    weights = (rising / rising.sum() + falling / falling.sum()) / np.where(change, np.abs(change), 1)
    probe = Candidate(choice={"selection": _weights_rule(problem.model.objectives, weights)})
    controller = Controller(problem, Options.model_validate(probe.session_options(study, 0)))
    try:
        step, _ = controller.step(controller.start(), timeout=PROBE_SECONDS)
    except EngineError:
        return True
    return bool(weights @ (start - [*step.objectives.values()]) > NO_BULGE)


def _weights_rule(names: tuple[str, ...], weights: Array) -> dict[str, Any]:
    shown = named(names, weights / weights.max())
    return {
        "rule": "weights",
        "weights": {name: _rounded(weight, DIGITS) for name, weight in shown.items() if weight},
    }


def _reference_rule(names: tuple[str, ...], point: Array, ranges: Array) -> dict[str, Any]:
    """An objective that is the same in every first plan is left to its ideal value."""
    told = [
        (name, value, size) for name, value, size in zip(names, point.tolist(), ranges, strict=True) if size
    ]
    shown = {name: round(value, DIGITS - math.floor(math.log10(size))) for name, value, size in told}
    return {"rule": "reference", "point": shown}


def _with_allowance(problem: Problem, choice: dict[str, Any], allowance: float) -> dict[str, Any]:
    is_default = allowance == 1 and not problem.document.sensors
    return choice if is_default else choice | {"allowance": allowance}


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
