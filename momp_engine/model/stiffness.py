"""Whether the explicit integrator is stable on a differential equation."""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from momp_engine.model.plant import Model
from momp_engine.numerics.arrays import Array
from momp_engine.numerics.buffered import Buffered

STABLE_STEP = 2.5  # rk4 is stable on every decaying mode with |hλ| below this.
MANY_SUBSTEPS = 20


class Flow:
    """`rate` maps (x, u, p) to the declared states' change per sample; `jacobian` to its slopes, by rows."""

    def __init__(self, model: Model) -> None:
        arguments = [model.x, model.u, model.p]
        jacobian = ca.densify(ca.jacobian(model.drift, model.x[model.at.states]).T)
        self.rate = Buffered(ca.Function("rate", arguments, [model.drift]))
        self.jacobian = Buffered(ca.Function("rate_jacobian", arguments, [jacobian]))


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
    dynamics, n = model.document.dynamics, len(model.states)
    if dynamics.dt is None or model.knots:
        return None
    flow, fastest, worst = Flow(model), 0.0, None
    for point in points:
        jacobian = flow.jacobian(point[model.at.x], point[model.at.inputs], parameters)[0].reshape(n, n)
        if not np.isfinite(jacobian).all():
            continue
        rates = np.linalg.eigvals(jacobian)
        growth = np.abs(np.polyval([1 / 24, 1 / 6, 1 / 2, 1, 1], rates / dynamics.substeps))
        amplified = rates[(rates.real <= 1e-9 * np.abs(rates)) & (growth > 1 + 1e-6)]
        if (speed := float(np.abs(amplified).max(initial=0))) > fastest:
            fastest, worst = speed, Instability(point, dynamics.dt / speed, math.ceil(speed / STABLE_STEP))
    return worst
