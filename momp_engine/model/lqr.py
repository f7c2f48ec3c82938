"""Terminal `lqr`: a quadratic cost, a linear feedback, and an ellipsoid on which they are verified."""

import math
from collections.abc import Iterator

import numpy as np

from momp_engine.arrays import named
from momp_engine.model import lqr_refusals
from momp_engine.model.batched import lengths
from momp_engine.model.local import ACTIVE, Local, quietly, state_names
from momp_engine.model.lqr_cost import Law, Laws
from momp_engine.model.lqr_set import Ellipsoids
from momp_engine.model.plant import Model
from momp_engine.model.scaling import Scaling
from momp_engine.model.terminal import Regulator, Setpoint
from momp_engine.results import TerminalDescription
from momp_engine.wording import refuse

MARGIN = 1.1  # The Riccati cost decreases only with equality, which leaves nothing for nonlinear terms.
CAUTIOUS = ((2.0, 1e-2), (10.0, 1e-1))  # Margins and curvature floors for when that gives a tiny set.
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
    room, chosen, best = _room(local), None, 0.0
    for law, share in _candidates(local, laws):
        if law is None:
            continue
        if local.closed_form and math.isinf(room):
            return law, math.inf  # With no set to shape, P need not be definite.
        if (ellipsoids := _ellipsoids(local, law)) is None:
            continue
        if ellipsoids.inner_radius(ellipsoids.linear_level()) <= 2 * best:
            continue
        level = ellipsoids.verified_level()
        if (radius := ellipsoids.inner_radius(level)) > 2 * best:
            chosen, best = (law, level), radius
        if best > share * min(room, 0.5):
            break
    return chosen


def _candidates(local: Local, laws: Laws) -> Iterator[tuple[Law | None, float]]:
    """Laws from the most faithful to the most cautious, each with the share of the room that suffices."""
    if local.linear_quadratic:
        yield laws.law(), 0.0 if laws.definite and local.closed_form else 1e-3
        for floor in (1e-8, 1e-5, 1e-3):
            yield laws.law(floor=floor), AMPLE
    yield laws.law(MARGIN, 1e-8 if laws.definite else 1e-3), AMPLE
    for margin, floor in CAUTIOUS:
        yield laws.law(margin, floor), AMPLE


def _ellipsoids(local: Local, law: Law) -> Ellipsoids | None:
    curvatures = np.linalg.eigvalsh(law.cost_matrix)
    if curvatures[0] <= 1e-13 * curvatures[-1] or curvatures[-1] <= 0:
        return None
    ellipsoids = Ellipsoids(local, law)
    return ellipsoids if ellipsoids.invariant else None


def _room(local: Local) -> float:
    """The distance from the equilibrium to the nearest bound or linearised constraint, in scales."""
    distances = np.concatenate([-local.lower, local.upper])
    binding = local.kept & (local.slack > ACTIVE)
    to_rows = local.slack[binding] / lengths(local.normals[binding])[:, 0]
    return float(min(distances[distances > 0].min(initial=np.inf), to_rows.min(initial=np.inf)))
