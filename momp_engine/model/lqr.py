"""Terminal `lqr`: a quadratic cost, a linear feedback, and an ellipsoid on which they are verified."""

import math
from collections.abc import Iterator

import numpy as np

from momp_engine.arrays import named
from momp_engine.model import lqr_refusals
from momp_engine.model.local import Local, quietly, state_names
from momp_engine.model.lqr_cost import Law, Laws, Recipe
from momp_engine.model.lqr_set import Ellipsoids
from momp_engine.model.plant import Model
from momp_engine.model.scaling import Scaling
from momp_engine.model.terminal import Regulator, Setpoint
from momp_engine.results import TerminalDescription
from momp_engine.wording import refuse

MARGIN = 1.1  # The Riccati cost decreases only with equality, which leaves nothing for nonlinear terms.
CAUTIOUS = (Recipe(2.0, 1e-2, 1.0), Recipe(10.0, 1e-1, 10.0))  # For when that gives a tiny set.
AMPLE = 0.02  # A set whose shortest axis covers this share of the room is not tiny.


def design_regulator(model: Model, setpoint: Setpoint, scaling: Scaling) -> Regulator:
    """The terminal ingredients at this equilibrium. Raises `InvalidInput`, with advice, if there are none."""
    with quietly():
        local = Local(model, setpoint, scaling)
        refuse(lqr_refusals.active_limits(local))
        if not lqr_refusals.differentiable(local) or not (laws := Laws(local)).smooth:
            raise lqr_refusals.not_smooth(local)
        if (chosen := _choose(local, laws)) is None:
            raise lqr_refusals.no_set(local)
    (law, level), unit = chosen, local.cost_unit
    states, inputs = local.sizes[: model.nx], local.sizes[model.nx :]
    return Regulator(
        cost_matrix=unit * law.cost_matrix / np.outer(states, states),
        cost_gradient=unit * law.cost_gradient / states,
        gain=law.gain * inputs[:, None] / states,
        level=unit * level,
    )


def describe_regulator(model: Model, regulator: Regulator) -> TerminalDescription:
    names = state_names(model)
    return TerminalDescription(
        kind="lqr",
        cost_matrix={name: named(names, row) for name, row in zip(names, regulator.cost_matrix, strict=True)},
        cost_gradient=named(names, regulator.cost_gradient),
        gain={name: named(names, row) for name, row in zip(model.inputs, regulator.gain, strict=True)},
        level=regulator.level if math.isfinite(regulator.level) else None,
    )


def _choose(local: Local, laws: Laws) -> tuple[Law, float] | None:
    """The first law with a set that is not tiny. A more cautious one must at least double the set."""
    chosen, best = None, 0.0
    for recipe, share in _recipes(local, laws):
        if (law := laws.law(recipe)) is None:
            continue
        if local.closed_form and math.isinf(local.room):
            return law, math.inf  # With no set to shape, P need not be definite.
        if (ellipsoids := _ellipsoids(local, law)) is None:
            continue
        if ellipsoids.inner_radius(ellipsoids.linear_level()) <= 2 * best:
            continue
        level = ellipsoids.verified_level()
        if (radius := ellipsoids.inner_radius(level)) > 2 * best:
            chosen, best = (law, level), radius
        if best > share * min(local.room, 0.5):
            break
    return chosen


def _recipes(local: Local, laws: Laws) -> Iterator[tuple[Recipe, float]]:
    """From the most faithful to the most cautious, each with the share of the room that suffices."""
    if local.linear_quadratic:
        yield Recipe(), 0.0 if laws.definite and local.closed_form else 1e-3
        for floor in (1e-8, 1e-5, 1e-3):
            yield Recipe(floor=floor), AMPLE
    yield Recipe(MARGIN, floor=1e-8 if laws.definite else 1e-3), AMPLE
    for recipe in CAUTIOUS:
        yield recipe, AMPLE


def _ellipsoids(local: Local, law: Law) -> Ellipsoids | None:
    curvatures = np.linalg.eigvalsh(law.cost_matrix)
    if curvatures[0] <= 1e-13 * curvatures[-1] or curvatures[-1] <= 0:
        return None
    ellipsoids = Ellipsoids(local, law)
    return ellipsoids if ellipsoids.invariant else None
