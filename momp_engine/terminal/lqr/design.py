"""Chooses the feedback, cost and set of terminal `lqr` for one equilibrium."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from momp_engine.model import Deviations, Model, Scaling, Setpoint, quietly
from momp_engine.numerics import Array
from momp_engine.terminal.lqr import refusals
from momp_engine.terminal.lqr.ellipsoids import Ellipsoids
from momp_engine.terminal.lqr.laws import Law, Laws, Weighting
from momp_engine.validation.wording import refuse

MARGIN = 1.1  # The Riccati cost decreases only with equality, which leaves nothing for nonlinear terms.
CAUTIOUS = (Weighting(2.0, 1e-2, 1.0), Weighting(10.0, 1e-1, 10.0))  # For when that gives a tiny set.
AMPLE = 0.02  # A set whose shortest axis covers this share of the room is not tiny.


@dataclass(frozen=True)
class Regulator:
    """P, q, K and the level, in the user's units."""

    cost_matrix: Array
    cost_gradient: Array
    gain: Array
    level: float

    def numbers(self) -> Array:
        parts = [self.cost_matrix.ravel(), self.cost_gradient, self.gain.ravel(), np.array([1 / self.level])]
        return np.concatenate(parts)

    @classmethod
    def from_numbers(cls, numbers: Array, nx: int) -> "Regulator":
        rows, inverse = numbers[:-1].reshape(-1, nx), float(numbers[-1])
        return cls(rows[:nx], rows[nx], rows[nx + 1 :], 1 / inverse if inverse else math.inf)


def design_regulator(model: Model, setpoint: Setpoint, scaling: Scaling) -> Regulator:
    """The terminal ingredients at this equilibrium. Raises `InvalidInput`, with advice, if there are none."""
    with quietly():
        plant = Deviations(model, setpoint, scaling)
        refuse(refusals.active_limits(plant))
        if not refusals.differentiable(plant) or not (laws := Laws(plant)).smooth:
            raise refusals.not_smooth(plant)
        if (chosen := _choose(plant, laws)) is None:
            raise refusals.no_set(plant)
    (law, level), unit = chosen, plant.cost_unit
    states, inputs = plant.sizes[model.at.x], plant.sizes[model.at.inputs]
    return Regulator(
        cost_matrix=unit * law.cost_matrix / np.outer(states, states),
        cost_gradient=unit * law.cost_gradient / states,
        gain=law.gain * inputs[:, None] / states,
        level=unit * level,
    )


def _choose(plant: Deviations, laws: Laws) -> tuple[Law, float] | None:
    """The first law with a set that is not tiny. A more cautious one must at least double the set."""
    chosen, best = None, 0.0
    for weighting, share in _weightings(plant, laws):
        if (law := laws.law(weighting)) is None:
            continue
        if plant.closed_form and math.isinf(plant.room):
            return law, math.inf  # With no set to shape, P need not be definite.
        if (ellipsoids := _ellipsoids(plant, law)) is None:
            continue
        if ellipsoids.inner_radius(ellipsoids.linear_level()) <= 2 * best:
            continue
        level = ellipsoids.verified_level()
        if (radius := ellipsoids.inner_radius(level)) > 2 * best:
            chosen, best = (law, level), radius
        if best > share * min(plant.room, 0.5):
            break
    return chosen


def _weightings(plant: Deviations, laws: Laws) -> Iterator[tuple[Weighting, float]]:
    """From the most faithful to the most cautious, each with the share of the room that suffices."""
    if plant.linear_quadratic:
        yield Weighting(), 0.0 if plant.closed_form and laws.exactly_definite else 1e-3
        for floor in (1e-8, 1e-5, 1e-3):
            yield Weighting(floor=floor), AMPLE
    yield Weighting(MARGIN, floor=1e-8 if laws.definite else 1e-3), AMPLE
    for weighting in CAUTIOUS:
        yield weighting, AMPLE


def _ellipsoids(plant: Deviations, law: Law) -> Ellipsoids | None:
    curvatures = np.linalg.eigvalsh(law.cost_matrix)
    if curvatures[0] <= 1e-13 * curvatures[-1] or curvatures[-1] <= 0:
        return None
    ellipsoids = Ellipsoids(plant, law)
    return ellipsoids if ellipsoids.invariant else None
