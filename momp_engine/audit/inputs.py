"""Whether the inputs can steer the plant, and whether they are bounded."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from momp_engine.arrays import Array
from momp_engine.audit.subject import Subject
from momp_engine.audit.verdicts import Verdict, fails, holds, unknown
from momp_engine.expressions import parse_inequality
from momp_engine.model.controllability import Mode, Reach
from momp_engine.model.local import ACTIVE
from momp_engine.wording import listed, quoted

DISTANCES = (1e2, 1e4, 1e6)  # In scales: where an input without a bound is tried.


def controllability(subject: Subject) -> Verdict:
    """What terminal `equilibrium` needs: the linearisation can be brought to rest within the horizon."""
    local, horizon = subject.local, subject.problem.document.horizon
    a, b = local.linearisation
    reach = Reach(a, b[:, local.movable])
    if mode := reach.stuck_mode(horizon):
        advice = "Use terminal 'lqr', which only needs such modes to decay" if mode.decays else _ACT
        detail = "The linearisation is not controllable to a point, so most states have no admissible plan"
        return _stuck(subject, mode, detail, advice)
    if (start := reach.unreachable_start(horizon)) is not None:
        return fails(
            f"The linearisation needs {reach.samples} samples to reach the equilibrium from every "
            f"direction, and the horizon is {horizon}",
            f"Use a horizon of at least {reach.samples}, or terminal 'lqr'",
            subject.values(0.01 * start),
        )
    inside = (np.minimum(-local.lower, local.upper) > ACTIVE)[local.nx :]
    if (local.movable & ~inside).any() and Reach(a, b[:, inside]).stuck_mode(horizon):
        return unknown(
            "The linearisation is controllable only with inputs that rest on a bound at the equilibrium, "
            f"and so act one way only: {listed(compress(subject.model.inputs, local.movable & ~inside))}",
            "Move the equilibrium off the bound; else some states near it may have no admissible plan",
        )
    return holds(f"The linearisation is controllable to a point within the horizon of {horizon}")


def stabilisability(subject: Subject) -> Verdict:
    """What the other terminal kinds need."""
    a, b = subject.local.linearisation
    mode = Reach(a, b[:, subject.local.movable]).stuck_mode()
    if mode is None:
        return holds("The linearisation is controllable, and so stabilisable")
    if mode.decays:
        return holds(
            "The linearisation is stabilisable, though not controllable to a point: what no input moves "
            f"decays by a factor of {mode.factor:.6g} per sample or faster"
        )
    return _stuck(subject, mode, "The linearisation is not stabilisable", _ACT)


_ACT = "Add an input that acts on it, turn a constant state into a parameter, or choose another equilibrium"


def _stuck(subject: Subject, mode: Mode, conclusion: str, advice: str) -> Verdict:
    return fails(
        f"{conclusion}: no input moves a mode of {listed(mode.involving(subject.names))}, which changes by a "
        f"factor of {mode.factor:.6g} per sample",
        advice,
        subject.direction(mode.weights / subject.local.sizes[: subject.model.nx])
        | {"mode factor": mode.factor},
    )


def bounded_inputs(subject: Subject) -> Verdict:
    """Bounds make sure that efficient plans exist. A first cost that grows may do so too."""
    doubtful = []
    for index, points in _escapes(subject):
        name, broken = subject.names[index], _broken(subject, points[-1])
        if any(_limits_alone(subject, row, name) for row in broken):
            continue
        if not broken and _stays_in_bounds(subject, points[-1]) and (reason := _lure(subject, points)):
            side = "upper" if points[0, index] > 0 else "lower"
            return fails(
                f"Input {quoted(name)} has no {side} bound and {reason}, so a best plan may not exist",
                f"Give {quoted(name)} a `min` and a `max`",
                subject.values(points[-1]),
            )
        doubtful.append(name)
    if not doubtful:
        return holds("Every input is bounded on both sides")
    return unknown(
        f"A bound is missing on {listed(dict.fromkeys(doubtful))}. Tried one at a time, each is held back "
        "by the first objective, the states' bounds or a constraint",
        "Give every input a `min` and a `max`",
    )


def _escapes(subject: Subject) -> Iterator[tuple[int, Array]]:
    """Each side on which an input has no bound, with points ever farther out. `prev(u)` goes along."""
    model = subject.model
    for offset, axis in enumerate(np.eye(model.nu)):
        index, direction = model.nx + offset, model.extend(np.zeros(model.declared), axis)
        for sign, bounds in ((1, model.upper), (-1, model.lower)):
            if np.isinf(bounds[index]):
                yield index, np.outer(DISTANCES, sign * direction)


def _broken(subject: Subject, point: Array) -> list[int]:
    broken = ~(subject.local.rows(point[None])[0] <= 0) & ~subject.model.soft
    return [int(row) for row in np.flatnonzero(broken)]


def _limits_alone(subject: Subject, row: int, name: str) -> bool:
    document = subject.problem.document
    return document.reach(parse_inequality(document.constraint_list[row].expression)) - {
        *document.parameters
    } == {name}


def _stays_in_bounds(subject: Subject, point: Array) -> bool:
    local = subject.local
    following = local.advance(point[None])[0]
    return bool(((local.lower[: local.nx] <= following) & (following <= local.upper[: local.nx])).all())


def _lure(subject: Subject, points: Array) -> str | None:
    """Why a solver might follow the input outward, judged by the costs of that sample and the next."""
    model, local, setpoint = subject.model, subject.local, subject.setpoint
    later = np.hstack([local.advance(points), np.zeros((len(points), model.nu))])
    values = setpoint.steady + np.vstack([points, later]) * local.sizes
    costs = model.costs.map(len(values))(
        values[:, : model.nx].T, values[:, model.nx :].T, setpoint.parameters, setpoint.steady
    )
    totals = costs.full().reshape(-1, 2, len(points)).sum(axis=1)
    for name, rises in zip(model.objectives, np.diff(totals), strict=True):
        if (rises < 0).all():
            return f"{quoted(name)} keeps falling along it"
    return f"{subject.objective} does not grow along it" if (np.diff(totals[0]) <= 0).all() else None
