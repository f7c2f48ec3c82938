"""Whether the inputs can steer the plant, and whether they are bounded."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from momp_engine.audit.context import Context
from momp_engine.audit.verdicts import Verdict, fails, holds, unknown
from momp_engine.model import Mode, Staircase
from momp_engine.numerics import Array, Mask
from momp_engine.numerics.tolerances import ACTIVE
from momp_engine.validation.wording import listed, quoted

DISTANCES = (1e2, 1e4, 1e6)  # In scales: where an input without a bound is tried.


def steering(context: Context) -> Verdict:
    check = _controllability if context.problem.terminal.fixes_state else _stabilisability
    verdict, movable = check(context, context.plant.movable), context.plant.movable
    if verdict.verdict == "holds" or not context.model.integers.any:
        return verdict
    if (verdict := check(context, movable | context.model.integers.mask)).verdict == "fails":
        return verdict
    return unknown(
        f"The plant is steered only with {listed(context.model.document.flat.integers)}, whose whole values "
        "bring it to rest from some states and not from others",
        "Where steps are often relaxed, use terminal 'none', or 'custom' with a wide set",
    )


def _controllability(context: Context, movable: Mask) -> Verdict:
    """What a terminal point needs: the linearisation can be brought to rest within the horizon."""
    plant, horizon = context.plant, context.problem.document.horizon
    a, b = plant.linearisation
    reach = Staircase(a, b[:, movable])
    if mode := reach.stuck_mode(horizon):
        advice = "Use terminal 'lqr', which only needs such modes to decay" if mode.decays else _ACT
        detail = "The linearisation is not controllable to a point, so most states have no admissible plan"
        return _stuck(context, mode, detail, advice)
    if (start := reach.unreachable_start(horizon)) is not None:
        return fails(
            f"The linearisation needs {reach.samples} samples to reach the equilibrium from every "
            f"direction, and the horizon is {horizon}",
            f"Use a horizon of at least {reach.samples}, or terminal 'lqr'",
            context.values(0.01 * start),
        )
    inside = (np.minimum(-plant.lower, plant.upper) > ACTIVE)[plant.at.inputs]
    if (movable & ~inside).any() and Staircase(a, b[:, inside]).stuck_mode(horizon):
        return unknown(
            "The linearisation is controllable only with inputs that rest on a bound at the equilibrium, "
            f"and so act one way only: {listed(compress(context.model.inputs, movable & ~inside))}",
            "Move the equilibrium off the bound; else some states near it may have no admissible plan",
        )
    return holds(f"The linearisation is controllable to a point within the horizon of {horizon}")


def _stabilisability(context: Context, movable: Mask) -> Verdict:
    """What a terminal set needs."""
    a, b = context.plant.linearisation
    mode = Staircase(a, b[:, movable]).stuck_mode()
    if mode is None:
        return holds("The linearisation is controllable, and so stabilisable")
    if mode.decays:
        return holds(
            "The linearisation is stabilisable, though not controllable to a point: what no input moves "
            f"decays by a factor of {mode.factor:.6g} per sample or faster"
        )
    return _stuck(context, mode, "The linearisation is not stabilisable", _ACT)


_ACT = "Add an input that acts on it, turn a constant state into a parameter, or choose another equilibrium"


def _stuck(context: Context, mode: Mode, conclusion: str, advice: str) -> Verdict:
    return Verdict(
        "fails",
        f"{conclusion}: no input moves a mode of {listed(mode.involving(context.names))}, which changes by a "
        f"factor of {mode.factor:.6g} per sample",
        advice,
        context.direction(mode.weights / context.plant.sizes[context.model.at.x])
        | {"mode factor": mode.factor},
        runs_away=mode.factor > 1 + ACTIVE,
    )


def bounded_inputs(context: Context) -> Verdict:
    """Bounds make sure that efficient plans exist. A first cost that grows may do so too."""
    doubtful = []
    for index, points in _escapes(context):
        name, broken = context.names[index], _broken(context, points[-1])
        if any(_limits_alone(context, row, name) for row in broken):
            continue
        if not broken and _stays_in_bounds(context, points[-1]) and (reason := _lure(context, points)):
            side = "upper" if points[0, index] > 0 else "lower"
            return fails(
                f"Input {quoted(name)} has no {side} bound and {reason}, so a best plan may not exist",
                f"Give {quoted(name)} a `min` and a `max`",
                context.values(points[-1]),
            )
        doubtful.append(name)
    if not doubtful:
        return holds("Every input is bounded on both sides")
    return unknown(
        f"A bound is missing on {listed(dict.fromkeys(doubtful))}. Tried one at a time, each is held back "
        "by the first objective, the states' bounds or a constraint",
        "Give every input a `min` and a `max`",
    )


def _escapes(context: Context) -> Iterator[tuple[int, Array]]:
    """Each side on which an input has no bound, with points ever farther out. `prev(u)` goes along."""
    model = context.model
    for index, axis in enumerate(np.eye(model.nu), start=model.at.inputs.start):
        direction = model.at.point(np.zeros(len(model.states)), axis)
        for sign, bounds in ((1, model.upper), (-1, model.lower)):
            if np.isinf(bounds[index]):
                yield index, np.outer(DISTANCES, sign * direction)


def _broken(context: Context, point: Array) -> list[int]:
    broken = ~(context.plant.rows(point[None])[0] <= 0) & ~context.model.soft
    return [int(row) for row in np.flatnonzero(broken)]


def _limits_alone(context: Context, row: int, name: str) -> bool:
    model = context.model
    return model.reach(model.constraints(*model.stage)[row]) - {*model.parameters} == {name}


def _stays_in_bounds(context: Context, point: Array) -> bool:
    plant = context.plant
    following = plant.advance(point[None])[0]
    return bool(((plant.lower[plant.at.x] <= following) & (following <= plant.upper[plant.at.x])).all())


def _lure(context: Context, points: Array) -> str | None:
    """Why a solver might follow the input outward, judged by the costs of that sample and the next."""
    model, plant, setpoint = context.model, context.plant, context.setpoint
    later = np.hstack([plant.advance(points), np.zeros((len(points), model.nu))])
    values = setpoint.steady + np.vstack([points, later]) * plant.sizes
    costs = model.costs.map(len(values))(
        values[:, model.at.x].T, values[:, model.at.inputs].T, setpoint.parameters, setpoint.steady
    )
    totals = costs.full().reshape(-1, 2, len(points)).sum(axis=1)
    for name, rises in zip(model.objectives, np.diff(totals), strict=True):
        if (rises < 0).all():
            return f"{quoted(name)} keeps falling along it"
    return f"{context.objective} does not grow along it" if (np.diff(totals[0]) <= 0).all() else None
