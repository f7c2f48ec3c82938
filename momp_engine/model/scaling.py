"""Typical sizes of variables, costs and constraints.

Every size is derived from numbers of the problem that carry the same unit, so restating a problem in other
units leaves the scaled problem as it was.
"""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.arrays import Array
from momp_engine.model.buffered import Buffered
from momp_engine.model.plant import Model
from momp_engine.model.terminal import Setpoint, Terminal

SAMPLES = 32
SAMPLE_RADIUS = 0.1
LOOSE = 1e3  # A bound this far beyond all other evidence only says "large".
RESPONSE_STEPS = 30


@dataclass(frozen=True)
class Scaling:
    variables: Array  # x and then u.
    costs: Array  # How much each stage cost varies.
    offsets: Array  # A typical value of each stage cost.
    constraints: Array
    terminal: Array
    parameters: Array  # The sizes of the parameters that all this was measured at.

    def outgrown(self, state: Array, steady: Array, parameters: Array) -> bool:
        """Whether the plant has left the range that these sizes describe."""
        reach = (1e4 * self.variables).tolist()
        if any(
            abs(value) > most
            for point in (state, steady)
            for value, most in zip(point.tolist(), reach, strict=False)
        ):
            return True
        sizes = zip(np.abs(parameters).max(axis=0).tolist(), self.parameters.tolist(), strict=True)
        return not all(then / 1e4 <= now <= 100 * then for now, then in sizes)


class Scaler:
    """Measures a problem's `Scaling`."""

    def __init__(self, model: Model, terminal: Terminal) -> None:
        self.model, self.terminal = model, terminal
        document = model.document
        given = [[v.scale or np.nan for v in group.values()] for group in (document.states, document.inputs)]
        self._given = model.extend(*map(np.array, given))
        self.lower = model.extend(model.lower[: model.declared], model.lower[model.nx :])
        self.upper = model.extend(model.upper[: model.declared], model.upper[model.nx :])
        initial = [(document.initial_state or {}).get(name, np.nan) for name in model.states]
        self._initial = model.extend(np.array(initial), np.full(model.nu, np.nan))

    def centre(self, *points: Array) -> Array:
        """A point to probe the model at: the first known value (not NaN) of each variable."""
        bounded = np.isfinite(self.lower) & np.isfinite(self.upper)
        middle = np.where(bounded, self.lower, 0) / 2 + np.where(bounded, self.upper, 0) / 2
        centre: Array = np.clip(middle, self.lower, self.upper)
        for point in (self._initial, *reversed(points)):
            centre = np.where(np.isnan(point), centre, point)
        return centre

    def variables(self, parameters: Array, steady: Array, state: Array | None = None) -> Array:
        """The scales of x and u. `steady` has NaN for what is not known."""
        measured = np.full(steady.size, np.nan)
        if state is not None:
            measured[: state.size] = state
        with np.errstate(all="ignore"):
            response = self._response(self.centre(steady, measured), parameters)
            declared = np.nan_to_num(np.fmax(np.abs(self._initial), np.abs(steady)))
            sizes = self._sizes(response, declared, np.fmax(declared, np.abs(measured)))
        sizes = np.where(np.isnan(self._given), sizes, self._given)
        sizes = np.fmax(sizes, np.abs(measured) / LOOSE)
        return self.model.extend(sizes[: self.model.declared], sizes[self.model.nx :])

    def scaling(self, window: Array, setpoint: Setpoint, state: Array) -> Scaling:
        """All sizes for plans from `state`, under the parameters of `window` (one row a stage)."""
        model = self.model
        steady = (
            setpoint.steady if model.document.needs_equilibrium else np.full(setpoint.steady.size, np.nan)
        )
        variables = self.variables(window[-1], steady, state)
        centre = self.centre(steady, np.concatenate([state, np.full(model.nu, np.nan)]))
        points = self.samples(centre, variables)
        parameters = window[np.linspace(0, len(window) - 1, SAMPLES).astype(int)]
        costs, constraints, rows = (
            values.reshape(SAMPLES, -1)
            for values in self._probe(points, parameters, setpoint.steady, setpoint.regulator)
        )
        terminal = {"equilibrium": variables[: model.nx], "lqr": np.ones(1)}.get(self.terminal.kind)
        return Scaling(
            variables=variables,
            costs=spread(costs),
            offsets=typical(costs),
            constraints=spread(constraints) / SAMPLE_RADIUS,
            terminal=spread(rows) / SAMPLE_RADIUS if terminal is None else terminal,
            parameters=np.abs(window).max(axis=0),
        )

    def samples(self, centre: Array, sizes: Array, radius: float = SAMPLE_RADIUS) -> Array:
        """Seeded points around `centre` and inside the bounds, one a row."""
        inside = np.clip(centre, self.lower, self.upper)
        low = np.maximum(self.lower, inside - 2 * radius * sizes)
        high = np.minimum(self.upper, inside + 2 * radius * sizes)
        points: Array = low + (high - low) * np.random.default_rng(0).random((SAMPLES, centre.size))
        return points

    def _sizes(self, response: Array, declared: Array, seen: Array) -> Array:
        """The span of the bounds, unless it is missing or loose; then what the other variables suggest."""
        span = self.upper - self.lower
        bounded = np.isfinite(span) & (span > 0)
        bound = np.nan_to_num(np.abs([self.lower, self.upper]), posinf=0).max(axis=0)
        # A single bound far from every known value says nothing of the size.
        own = np.where((seen > 0) & ((bound > LOOSE * seen) | bounded), seen, np.maximum(seen, bound))
        sizes = _propagate(response, own, np.where(bounded & np.isnan(self._given), span, self._given))
        for _ in range(2):
            pushed, needed = _evidence(response, sizes)
            reach = np.maximum(own, np.where(pushed > 0, pushed, needed))
            fitted = np.where((reach > 0) & (span > LOOSE * reach), 10 * reach, span)
            sizes = _propagate(response, own, np.where(bounded & np.isnan(self._given), fitted, self._given))
        sizes = np.where(sizes > 0, sizes, 1.0)
        # Where all bounds are loose, the document's own state and equilibrium tell the size.
        used = float((declared / sizes).max())
        return sizes * (100 * used) if 1e-12 < used < 1 / LOOSE else sizes

    def _response(self, centre: Array, parameters: Array) -> Array:
        """How far each variable (row) moves at most per unit of an impulse in another (column)."""
        model, n = self.model, self.model.declared
        jacobian = self._drift_jacobian(centre, parameters)[0].reshape(-1, n).T
        jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0)
        growth = max(0.0, float(np.linalg.eigvals(jacobian[:, :n]).real.max()))
        if model.document.dynamics.dt is None:
            impulse = jacobian + np.eye(*jacobian.shape)
            transition = impulse[:, :n] / max(1.0, float(np.abs(np.linalg.eigvals(impulse[:, :n])).max()))
        else:  # An implicit Euler step, with any growth taken out.
            transition = np.linalg.inv((1 + growth) * np.eye(n) - jacobian[:, :n]).astype(float)
            impulse = transition @ np.hstack([np.eye(n), jacobian[:, n:]])
        response = np.zeros((centre.size, centre.size))
        for _ in range(RESPONSE_STEPS):
            response[:n] = np.fmax(response[:n], np.abs(impulse))
            impulse = transition @ impulse
        np.fill_diagonal(response, 0)
        return response

    @cached_property
    def _drift_jacobian(self) -> Buffered:
        point = ca.vertcat(self.model.x, self.model.u)
        jacobian = ca.densify(ca.jacobian(self.model.drift, point))
        return Buffered(ca.Function("drift_jacobian", [point, self.model.p], [jacobian]))

    @cached_property
    def _probe(self) -> Buffered:
        model, regulator = self.model, ca.SX.sym("t", self.terminal.regulator_size)
        x, u, p, e = model.x, model.u, model.p, model.e
        outputs = [model.costs(x, u, p, e), model.constraints(x, u, p, e)]
        outputs.append(self.terminal.condition(x, p, e, regulator)[1])
        probe = ca.Function("probe", [ca.vertcat(x, u), p, e, regulator], outputs)
        return Buffered(probe.map(SAMPLES, [False, False, True, True], [False] * 3))


def _evidence(response: Array, sizes: Array) -> tuple[Array, Array]:
    """How far the others push each variable, and how large it must be to push one of them all the way."""
    needed = np.where(response * sizes[:, None] > 0, sizes[:, None] / response, np.inf).min(axis=0)
    return (response * sizes).max(axis=1), needed


def _propagate(response: Array, own: Array, settled: Array) -> Array:
    """Fills in the sizes that are not `settled` (NaN), and leaves 0 where nothing tells."""
    sizes = np.where(np.isnan(settled), own, settled)
    for _ in range(3):
        pushed, needed = _evidence(response, sizes)
        found = np.maximum(own, pushed)
        found = np.where(np.isfinite(needed) & (found < 1e-6 * needed), needed, found)
        sizes = np.where(np.isnan(settled), found, settled)
    return sizes


def typical(samples: Array) -> Array:
    """The median of each column's finite entries; 0 where it has none."""
    finite = [values[np.isfinite(values)] for values in samples.T]
    return np.array([np.median(values) if values.size else 0.0 for values in finite])


def spread(samples: Array) -> Array:
    """How much each column varies. For a constant one its size, or else 1."""
    middle = typical(samples)
    with np.errstate(invalid="ignore"):
        distances = np.abs(samples - middle)
    varying = typical(np.where(distances > 1e-14 * np.abs(middle), distances, np.nan))
    return np.where(varying > 0, varying, np.where(middle != 0, np.abs(middle), 1.0))
