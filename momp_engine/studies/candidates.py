"""The controllers that a study tries: each objective's `min`, and then those that fill the gaps between."""

from typing import Any

import numpy as np

from momp_engine.controller import Controller
from momp_engine.errors import EngineError
from momp_engine.numerics import Array, named
from momp_engine.problem import Problem
from momp_engine.requests import Options, StudyOptions
from momp_engine.studies.gaps import NO_GAP, Chart, Gap
from momp_engine.studies.trials import Candidate, Trial

WIDEST_ALLOWANCE = 16.0
NO_BULGE = 0.02  # Of a gap's extent. On a front this flat, a slight change of weights moves a plan far.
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


def _filling(problem: Problem, study: StudyOptions, trials: list[Trial], chart: Chart, gap: Gap) -> Candidate:
    """Weights between the neighbours', or where weights jump, a first plan between theirs and rule `keep`."""
    names, share = problem.model.objectives, chart.aim(gap, study.points)
    one, other = trials[gap.one].candidate, trials[gap.other].candidate
    mix = gap.mix(share)
    weights = (1 - mix) * np.array(one.weights) + mix * np.array(other.weights)
    allowance = _rounded(one.allowance ** (1 - share) * other.allowance**share, 3)
    choice: dict[str, Any] = {"selection": _weights_rule(names, weights)}
    if _weights_jump(problem, study, trials, chart, gap):
        point = (1 - share) * chart.first_plans[gap.one] + share * chart.first_plans[gap.other]
        first = {"rule": "reference", "point": {n: _rounded(v, 8) for n, v in named(names, point).items()}}
        choice = {"first": first, "selection": {"rule": "keep"}}
    return Candidate(
        choice=_with_allowance(choice, allowance),
        weights=weights.tolist(),
        allowance=allowance,
        between=(gap.one, gap.other),
        mix=mix,
    )


def _weights_jump(problem: Problem, study: StudyOptions, trials: list[Trial], chart: Chart, gap: Gap) -> bool:
    """Whether the front of step 0 is flat or concave between the neighbours' first plans.

    That is tested between ends, and where weights have missed. Elsewhere what has worked beside the gap goes on.
    """
    plans, ranges = chart.first_plans[[gap.one, gap.other]], chart.ranges(chart.first_plans)
    change = np.where(ranges > 0, plans[1] - plans[0], 0)
    rising, falling = change > NO_GAP * ranges, change < -NO_GAP * ranges
    kept = [end for end in (gap.one, gap.other) if "first" in trials[end].candidate.choice]
    if not (rising.any() and falling.any()) or (gap.misses and gap.other in kept):
        return False
    if gap.depth and not gap.misses:
        return bool(chart.efficient[kept].any())
    # These weights value both plans alike, so their least sum is lower only where the front bulges between.
    weights = (rising / rising.sum() + falling / falling.sum()) / np.where(change, np.abs(change), 1)
    probe = Candidate(choice={"selection": _weights_rule(problem.model.objectives, weights)})
    controller = Controller(problem, Options.model_validate(probe.session_options(study, 0)))
    try:
        step, _ = controller.step(controller.start(), timeout=PROBE_SECONDS)
    except EngineError:
        return False
    return bool(weights @ [*step.objectives.values()] > (plans @ weights).min() - NO_BULGE)


def _weights_rule(names: tuple[str, ...], weights: Array) -> dict[str, Any]:
    shown = named(names, weights / weights.max())
    return {
        "rule": "weights",
        "weights": {name: _rounded(weight, 4) for name, weight in shown.items() if weight},
    }


def _with_allowance(choice: dict[str, Any], allowance: float) -> dict[str, Any]:
    return choice | {"allowance": allowance} if allowance > 1 else choice


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
