"""Whether the sampled model follows the differential equation."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.integrate import solve_ivp

from momp_engine.audit.context import Context
from momp_engine.audit.verdicts import Counterexample, Verdict, fails, holds, unknown
from momp_engine.model import MANY_SUBSTEPS, instability
from momp_engine.numerics import Array, named
from momp_engine.numerics.tolerances import INTEGRATION

STIFF = 100.0  # Modes this much faster than the sampling call for an implicit reference.
SAMPLES_PER_RUN = 4
MOST_EVALUATIONS = 20_000


class _NoReference(Exception):
    """The solution leaves the model's domain, or is too hard to follow."""


def integrator(context: Context) -> Verdict:
    model, dynamics = context.model, context.problem.document.dynamics
    if dynamics.dt is None:
        return holds("The model is in discrete time, so nothing is integrated")
    if verdict := unstable_integrator(context):
        return verdict
    reference = _Reference(context)
    samples = list(reference.samples())
    if not samples or not reference.starts():
        return unknown(
            "From the initial state, the equation's solution does not stay finite and in bounds for one "
            "sample",
            "Use a shorter dt, or give an `initial_state` at which the model is well behaved",
        )
    points, exact = (np.array(part) for part in zip(*samples, strict=True))
    plant, states = context.plant, model.at.states
    computed = (context.evaluate(plant.advance, points) + plant.drift)[:, states]
    ranges = np.maximum(np.ptp(np.vstack([points[:, states], exact]), axis=0), 0.01)
    errors = np.nan_to_num(np.abs(computed - exact) / ranges, nan=np.inf, posinf=np.inf)
    if errors.max() <= INTEGRATION:
        return unstable_integrator(context, plant.unscaled(points)) or holds(
            f"On {len(points)} samples, {dynamics.method} differs from an adaptive reference solution by at "
            f"most {errors.max():.2g} of a state's range"
        )
    row, state = np.unravel_index(errors.argmax(), errors.shape)
    name, steady, size = model.states[state], context.setpoint.steady[state], plant.sizes[state]
    ends = {f"next {name}": computed[row, state], f"exact {name}": exact[row, state]}
    return unstable_integrator(context, plant.unscaled(points)) or _inaccurate(
        context,
        name,
        float(errors.max()),
        context.values(points[row]) | {key: float(steady + size * value) for key, value in ends.items()},
    )


def unstable_integrator(context: Context, points: Array | None = None) -> Verdict | None:
    """The cheap part. The default points are the equilibrium and the initial state."""
    points = np.array([context.setpoint.steady, context.initial]) if points is None else points
    if (found := instability(context.model, points, context.setpoint.parameters)) is None:
        return None
    return fails(
        found.detail,
        found.advice,
        {**named(context.names, found.point), "time constant": found.time_constant},
    )


def _inaccurate(context: Context, name: str, error: float, counterexample: Counterexample) -> Verdict:
    dynamics = context.problem.document.dynamics
    if math.isinf(error):
        detail = (
            f"{dynamics.method} gives no finite '{name}' after a sample where the equation has a solution"
        )
    else:
        detail = f"After one sample, {dynamics.method} misses '{name}' by {error:.2g} of its range"
    # The error falls with at least the fourth power of the step. This aims at a tenth of the limit.
    substeps = math.ceil(dynamics.substeps * min(10 * error / INTEGRATION, 256) ** 0.25)
    stiff = dynamics.method == "rk4" and substeps > MANY_SUBSTEPS
    other = ", or dynamics.method to 'collocation'" if stiff else ", or use a shorter dt"
    return fails(detail, f"Set dynamics.substeps to {substeps} or more{other}", counterexample)


class _Reference:
    """Short runs of the equation itself, so that the integrator is judged where the plant can be."""

    def __init__(self, context: Context) -> None:
        self._context, self._plant = context, context.plant
        self._initial = (context.initial - context.setpoint.steady) / context.plant.sizes

    def starts(self) -> bool:
        """Whether the solution from the initial state lasts for one sample."""
        try:
            self._follow(self._initial)
        except _NoReference:
            return False
        return True

    def samples(self) -> Iterator[tuple[Array, Array]]:
        """Points, and the exact next values of the declared states, all scaled."""
        context, model, rng = self._context, self._context.model, np.random.default_rng(0)
        lower, upper = context.box
        for start, swing in ((self._initial, 0.25), (self._initial, 0.01), (self._plant.origin[0], 0.1)):
            state = start[model.at.x]
            for _ in range(SAMPLES_PER_RUN):
                inputs = np.clip(
                    rng.uniform(-swing, swing, model.nu), lower[model.at.inputs], upper[model.at.inputs]
                )
                point = np.concatenate([state, inputs])
                try:
                    exact = self._follow(point)
                except _NoReference:
                    break
                state = model.at.point(exact, inputs)[model.at.x]
                if (state < lower[model.at.x] - 0.1).any() or (state > upper[model.at.x] + 0.1).any():
                    break  # No admissible plan goes there.
                yield point, exact

    def _follow(self, point: Array) -> Array:
        context, at, evaluations = self._context, self._plant.at, iter(range(MOST_EVALUATIONS))
        sizes, moved = self._plant.sizes[at.states], point.copy()

        def drift_at(states: Array) -> tuple[Array, Array]:
            context.clock.tick()
            moved[at.states] = states
            whole = context.setpoint.steady + moved * self._plant.sizes
            return context.model.drift_at(whole, context.setpoint.parameters)

        def rate(_: float, states: Array) -> Array:
            rates = drift_at(states)[0] / sizes
            if next(evaluations, None) is None or not np.isfinite(rates).all():
                raise _NoReference
            return rates

        def jacobian(_: float, states: Array) -> Array:
            slopes = drift_at(states)[1][:, at.states] * sizes / sizes[:, None]
            return np.where(np.isfinite(slopes), slopes, 0.0)

        stiff = np.abs(np.linalg.eigvals(jacobian(0.0, point[at.states]))).max() > STIFF
        method = {"method": "Radau", "jac": jacobian} if stiff else {"method": "DOP853"}
        solution = solve_ivp(rate, (0, 1), point[at.states], rtol=1e-7, atol=1e-9, **method)
        if not solution.success:
            raise _NoReference
        exact: Array = solution.y[:, -1]
        return exact
