"""Why terminal `lqr` cannot serve a problem, and what to do instead."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from momp_engine.errors import Fault, InvalidInput
from momp_engine.model import Deviations, Staircase, instability, kinked
from momp_engine.numerics.tolerances import ACTIVE
from momp_engine.validation.wording import listed, quoted

_OTHER_KINDS = "or use terminal 'equilibrium' or 'custom'"


def active_limits(plant: Deviations) -> Iterator[Fault]:
    """The bounds and hard constraints that leave no room around the equilibrium."""
    model = plant.model
    names, free = model.at.names, np.concatenate([np.ones(plant.nx, bool), plant.movable])
    limits = [
        f"the bound {names[index]} {sign} {bounds[index]:.6g}"
        for sign, room, bounds in ((">=", -plant.lower, model.lower), ("<=", plant.upper, model.upper))
        for index in np.flatnonzero(free & (room <= ACTIVE))
    ]
    tight = np.flatnonzero(
        plant.kept & ~model.soft & (plant.slack <= ACTIVE) & ~(model.is_equation | model.is_implied)
    )
    limits += [f"the constraint {quoted(model.constraint_rows[index].label)}" for index in tight]
    for row in compress(model.constraint_rows, model.is_equation):
        yield Fault(
            "terminal",
            f"'lqr' needs room on every side, and the equation {quoted(row.label)} leaves none. "
            f"Make one of its variables a definition, {_OTHER_KINDS}",
        )
    for limit in limits:
        yield Fault(
            "terminal",
            f"the equilibrium lies on {limit}, which is active there, and 'lqr' needs room on every side. "
            f"Pin the equilibrium a little inside it, widen it, {_OTHER_KINDS}",
        )


def differentiable(plant: Deviations) -> bool:
    """Whether the plant has a slope at the equilibrium, and the first cost a curvature."""
    wide, narrow = (np.abs(plant.cost.curvature(np.ones(1), step)).max() for step in (1e-4, 1e-6))
    return plant.has_slopes and bool(narrow <= 3 * wide + 1)


def not_smooth(plant: Deviations) -> InvalidInput:
    return _refusal(
        plant,
        "'lqr' needs a smooth plant and first objective at the equilibrium, and they have a kink or an "
        f"infinite slope there{_suspects(plant)}. Round it off, as in sqrt(d^2 + 1e-4) for abs(d), "
        f"{_OTHER_KINDS}",
    )


def no_set(plant: Deviations) -> InvalidInput:
    mode = Staircase(plant.linearisation[0], plant.linearisation[1][:, plant.movable]).stuck_mode()
    if mode is None or mode.decays:
        return _refusal(
            plant,
            "no set was found around the equilibrium on which the Riccati feedback keeps the constraints and "
            f"lowers the terminal cost{_suspects(plant)}. The plant may be far from linear there, or barely "
            f"stabilisable. Try another equilibrium, give the variables a `scale`, {_OTHER_KINDS}",
        )
    return _refusal(
        plant,
        "the plant is not stabilisable at the equilibrium: no input moves a mode of "
        f"{listed(mode.involving(plant.at.names))}, and it does not decay (factor "
        f"{mode.factor:.6g} per sample). Add an input that acts on it, turn a constant state into a "
        "parameter, choose another equilibrium, or use terminal 'none'",
    )


def _suspects(plant: Deviations) -> str:
    paths = ("objectives[0]", "dynamics", "definitions")
    found = [place for place in kinked(plant.model) if place.startswith(paths)]
    return f"; see {', '.join(found[:5])}" if found else ""


def _refusal(plant: Deviations, message: str) -> InvalidInput:
    """An unstable integrator comes first: whatever else is wrong may follow from it."""
    if stiff := instability(plant.model, plant.setpoint.steady[None], plant.setpoint.parameters):
        return InvalidInput([Fault("dynamics", f"{stiff.detail}. {stiff.advice}")])
    return InvalidInput([Fault("terminal", message)])
