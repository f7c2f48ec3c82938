"""Whether the sampled model follows the differential equation."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.integrate import solve_ivp

from momp_engine.arrays import Array, named
from momp_engine.audit.subject import Subject
from momp_engine.audit.verdicts import Counterexample, Verdict, fails, holds, unknown
from momp_engine.model.buffered import Buffered
from momp_engine.model.stiffness import MANY_SUBSTEPS, Flow, instability

ACCURATE = 0.02  # The error of one sample, as a share of the range that the state covers.
STIFF = 100.0  # Modes this much faster than the sampling call for an implicit reference.
SAMPLES_PER_RUN = 4
MOST_EVALUATIONS = 20_000


class _NoReference(Exception):
    """The solution leaves the model's domain, or is too hard to follow."""


def integrator(subject: Subject) -> Verdict:
    model, dynamics = subject.model, subject.problem.document.dynamics
    if dynamics.dt is None:
        return holds("The model is in discrete time, so nothing is integrated")
    if verdict := unstable_integrator(subject):
        return verdict
    reference = _Reference(subject)
    samples = list(reference.samples())
    if not samples or not reference.starts():
        return unknown(
            "From the initial state, the equation's solution does not stay finite and in bounds for one "
            "sample",
            "Use a shorter dt, or give an `initial_state` at which the model is well behaved",
        )
    points, exact = (np.array(part) for part in zip(*samples, strict=True))
    local, n = subject.local, model.declared
    computed = (subject.evaluate(local.advance, points) + local.drift)[:, :n]
    ranges = np.maximum(np.ptp(np.vstack([points[:, :n], exact]), axis=0), 0.01)
    errors = np.nan_to_num(np.abs(computed - exact) / ranges, nan=np.inf, posinf=np.inf)
    if errors.max() <= ACCURATE:
        return unstable_integrator(subject, local.unscaled(points)) or holds(
            f"On {len(points)} samples, {dynamics.method} differs from an adaptive reference solution by at "
            f"most {errors.max():.2g} of a state's range"
        )
    row, state = np.unravel_index(errors.argmax(), errors.shape)
    name, steady, size = model.states[state], subject.setpoint.steady[state], local.sizes[state]
    ends = {f"next {name}": computed[row, state], f"exact {name}": exact[row, state]}
    return unstable_integrator(subject, local.unscaled(points)) or _inaccurate(
        subject,
        name,
        float(errors.max()),
        subject.values(points[row]) | {key: float(steady + size * value) for key, value in ends.items()},
    )


def unstable_integrator(subject: Subject, points: Array | None = None) -> Verdict | None:
    """The cheap part. The default points are the equilibrium and the initial state."""
    points = np.array([subject.setpoint.steady, subject.initial]) if points is None else points
    if (found := instability(subject.model, points, subject.setpoint.parameters)) is None:
        return None
    return fails(
        found.detail,
        found.advice,
        {**named(subject.names, found.point), "time constant": found.time_constant},
    )


def _inaccurate(subject: Subject, name: str, error: float, counterexample: Counterexample) -> Verdict:
    dynamics = subject.problem.document.dynamics
    if math.isinf(error):
        detail = (
            f"{dynamics.method} gives no finite '{name}' after a sample where the equation has a solution"
        )
    else:
        detail = f"After one sample, {dynamics.method} misses '{name}' by {error:.2g} of its range"
    # The error falls with at least the fourth power of the step. This aims at a tenth of the limit.
    substeps = math.ceil(dynamics.substeps * min(10 * error / ACCURATE, 256) ** 0.25)
    stiff = dynamics.method == "rk4" and substeps > MANY_SUBSTEPS
    other = ", or dynamics.method to 'collocation'" if stiff else ", or use a shorter dt"
    return fails(detail, f"Set dynamics.substeps to {substeps} or more{other}", counterexample)


class _Reference:
    """Short runs of the equation itself, so that the integrator is judged where the plant can be."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._local, self._flow = subject, subject.local, Flow(subject.model)
        self._initial = (subject.initial - subject.setpoint.steady) / subject.local.sizes

    def starts(self) -> bool:
        """Whether the solution from the initial state lasts for one sample."""
        try:
            self._follow(self._initial)
        except _NoReference:
            return False
        return True

    def samples(self) -> Iterator[tuple[Array, Array]]:
        """Points, and the exact next values of the declared states, all scaled."""
        subject, model, rng = self._subject, self._subject.model, np.random.default_rng(0)
        lower, upper = subject.box
        for start, swing in ((self._initial, 0.25), (self._initial, 0.01), (self._local.origin[0], 0.1)):
            state = start[: model.nx]
            for _ in range(SAMPLES_PER_RUN):
                inputs = np.clip(rng.uniform(-swing, swing, model.nu), lower[model.nx :], upper[model.nx :])
                point = np.concatenate([state, inputs])
                try:
                    exact = self._follow(point)
                except _NoReference:
                    break
                state = np.concatenate([exact, inputs[model.remembered]])
                if (state < lower[: model.nx] - 0.1).any() or (state > upper[: model.nx] + 0.1).any():
                    break  # No admissible plan goes there.
                yield point, exact

    def _follow(self, point: Array) -> Array:
        subject, n, evaluations = self._subject, self._subject.model.declared, iter(range(MOST_EVALUATIONS))
        sizes = self._local.sizes[:n]

        def call(function: Buffered, states: Array) -> Array:
            subject.clock.tick()
            whole = subject.setpoint.steady + np.concatenate([states, point[n:]]) * self._local.sizes
            return function(*np.split(whole, [subject.model.nx]), subject.setpoint.parameters)[0]

        def rate(_: float, states: Array) -> Array:
            rates = call(self._flow.rate, states) / sizes
            if next(evaluations, None) is None or not np.isfinite(rates).all():
                raise _NoReference
            return rates

        def jacobian(_: float, states: Array) -> Array:
            slopes = call(self._flow.jacobian, states).reshape(n, n) * sizes / sizes[:, None]
            return np.where(np.isfinite(slopes), slopes, 0.0)

        stiff = np.abs(np.linalg.eigvals(jacobian(0.0, point[:n]))).max() > STIFF
        method = {"method": "Radau", "jac": jacobian} if stiff else {"method": "DOP853"}
        solution = solve_ivp(rate, (0, 1), point[:n], rtol=1e-7, atol=1e-9, **method)
        if not solution.success:
            raise _NoReference
        exact: Array = solution.y[:, -1]
        return exact
