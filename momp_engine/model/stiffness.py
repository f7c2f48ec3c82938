"""Whether the explicit integrator is stable on a differential equation."""

import math
from dataclasses import dataclass

import numpy as np

from momp_engine.model.plant import Model
from momp_engine.numerics import Array

STABLE_STEP = 2.5  # rk4 is stable on every decaying mode with |hλ| below this.
MANY_SUBSTEPS = 20


@dataclass(frozen=True)
class Instability:
    """A mode that does not grow in the plant, and that rk4 makes grow."""

    point: Array
    time_constant: float
    substeps: int  # The number at which every mode is stable there.

    @property
    def detail(self) -> str:
        return (
            f"rk4 is unstable at this dt: the model is stiff, with a mode of time constant "
            f"{self.time_constant:.3g} that the integrator amplifies and the plant does not"
        )

    @property
    def advice(self) -> str:
        if self.substeps > MANY_SUBSTEPS:
            return f"Set dynamics.method to 'collocation'; rk4 would need {self.substeps} substeps"
        return f"Set dynamics.substeps to {self.substeps} or more, or dynamics.method to 'collocation'"


def instability(model: Model, points: Array, parameters: Array) -> Instability | None:
    """The worst one at these points (rows of x and then u). None for a model that rk4 does not integrate."""
    dynamics = model.document.dynamics
    if dynamics.dt is None or model.knots:
        return None
    fastest, worst = 0.0, None
    for point in points:
        jacobian = model.drift_at(point, parameters)[1][:, model.at.states]
        if not np.isfinite(jacobian).all():
            continue
        rates = np.linalg.eigvals(jacobian)
        growth = np.abs(np.polyval([1 / 24, 1 / 6, 1 / 2, 1, 1], rates / dynamics.substeps))
        amplified = rates[(rates.real <= 1e-9 * np.abs(rates)) & (growth > 1 + 1e-6)]
        if (speed := float(np.abs(amplified).max(initial=0))) > fastest:
            fastest, worst = speed, Instability(point, dynamics.dt / speed, math.ceil(speed / STABLE_STEP))
    return worst
