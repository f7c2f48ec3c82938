"""How far each variable moves: its scale.

Bounds may only say "large", a value may be mostly offset, and a state may start beside its equilibrium by
chance. So the size is what the plant is asked to do, as far as the bounds let it. Every number that goes in
carries the variable's unit, so restating a problem in other units leaves the scaled problem as it was.
"""

from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.model.plant import Model
from momp_engine.numerics import Array, Buffered

LOOSE_STATE = 100  # A span this far beyond the other evidence is not the size.
LOOSE_INPUT = 1000
RESOLUTION = 1e-4  # No size is below this share of the value, which keeps round-off below the tolerances.
RESPONSE_STEPS = 30
MODEL_ERROR = 0.1  # With sensors: of a value, and of an input's span, by which the plant may differ.
SIGNAL = 100  # With sensors: a measured state ranges over at least so many times its noise.


class VariableScales:
    """Its vectors are points."""

    def __init__(self, model: Model) -> None:
        self.model, (lower, upper) = model, model.extent
        self._is_input = np.zeros(lower.size, dtype=bool)
        self._is_input[model.at.inputs] = True
        flat = model.document.flat
        given = [[v.scale or np.nan for v in group.values()] for group in (flat.states, flat.inputs)]
        self._given = model.at.point(*map(np.array, given))
        self._span = np.where(upper > lower, upper - lower, np.inf)
        self._bound = np.nan_to_num(np.abs([lower, upper]), posinf=0).max(axis=0)

    def sizes(self, centre: Array, parameters: Array, distances: Array) -> tuple[Array, bool]:
        """The sizes for a plant that must cover `distances` about `centre`, and whether anything but the
        bounds told them."""
        with np.errstate(all="ignore"):
            response, drift = self._response(centre, parameters)
            floor = RESOLUTION * np.abs(centre)
            moves = np.fmax(np.fmax(distances, self._unrest(centre)), np.fmax(drift, floor))
            states = np.where(self._is_input, 0, moves)
            states = np.maximum(states, (response * states).max(axis=1))
            wanted = np.fmax(moves, self._pull(centre, parameters, response))
            # That an input has a value says nothing of how far it moves.
            inputs, told = self._input_sizes(response, states, np.where(wanted > floor, wanted, 0))
            inputs = np.maximum(inputs, floor * self._is_input)
            reach = np.maximum(states, (response * inputs).max(axis=1))
            sizes = np.where(self._is_input, inputs, self._fit(reach, LOOSE_STATE))
        # A state far outside its bounds or its given scale must not leave the solvers with huge numbers.
        sizes = np.where(distances > LOOSE_STATE * sizes, distances, sizes)
        return sizes[self.model.at.declared][self.model.at.sources], told

    def _unrest(self, centre: Array) -> Array | float:
        """A plant with sensors is a real one, and will not stay at its equilibrium if it starts there."""
        model, sensors = self.model, self.model.document.flat.sensors
        if not sensors:
            return 0.0
        noise = [sensors.get(name) or 0.0 for name in model.states]
        spans = np.nan_to_num(self._span, posinf=0) * self._is_input
        signal = SIGNAL * model.at.point(np.array(noise), np.zeros(model.nu))
        return np.asarray(np.fmax(signal, MODEL_ERROR * np.fmax(np.abs(centre), spans)))

    def _input_sizes(self, response: Array, states: Array, wanted: Array) -> tuple[Array, bool]:
        """0 for the states."""
        needed = _needs(response, states).max(axis=0)
        asked = np.maximum(needed, np.where(np.isinf(wanted) & np.isinf(self._span), 0, wanted))
        # It takes no more than what drives a state across its bounds.
        room = np.where(np.isnan(self._given), self._span, self._given) * ~self._is_input
        crossing = _needs(response, np.nan_to_num(room, posinf=0))
        enough = np.where(crossing > 0, crossing, np.inf).min(axis=0)
        reach = np.where(
            asked > 0, np.minimum(asked, np.maximum(enough, needed)), np.nan_to_num(enough, posinf=0)
        )
        sizes = self._fit(reach, LOOSE_INPUT)
        return sizes * self._is_input, bool((asked * self._is_input).any() or states.any())

    def _fit(self, reach: Array, loose: float) -> Array:
        """The given scale; else the span unless it is loose; else the reach; else any number at hand."""
        reached = (reach > 0) & np.isfinite(reach)
        bounded = np.where(reached & (self._span > loose * reach), 10 * reach, self._span)
        unbounded = np.where(reached, reach, np.where(self._bound > 0, self._bound, 1.0))
        return np.where(
            np.isnan(self._given), np.where(np.isinf(self._span), unbounded, bounded), self._given
        )

    def _pull(self, centre: Array, parameters: Array, response: Array) -> Array:
        """How far the objectives would move each input, by one Newton step through the plant.

        It is infinite where an objective falls with no curvature to stop it.
        """
        effect = response + np.eye(centre.size)
        shape = len(self.model.objectives), centre.size
        slope, bend, twist = (
            np.nan_to_num(part, posinf=0, neginf=0).reshape(shape) for part in self._costs(centre, parameters)
        )
        slope, bend, twist = np.abs(slope) @ effect, bend @ effect**2, twist @ effect
        pull: Array = np.where(bend > 0, slope / bend, np.where(slope + twist > 0, np.inf, 0)).max(axis=0)
        return pull

    def _response(self, centre: Array, parameters: Array) -> tuple[Array, Array]:
        """How far each variable (row) moves at most per unit of an impulse in another, and in one sample."""
        model, at, n = self.model, self.model.at, len(self.model.states)
        drift, jacobian = (
            np.nan_to_num(part, posinf=0, neginf=0) for part in model.drift_at(centre, parameters)
        )
        if model.document.dynamics.dt is None:
            impulse = jacobian + np.eye(*jacobian.shape)
            transition = impulse[:, at.states] / max(
                1.0, float(np.abs(np.linalg.eigvals(impulse[:, at.states])).max())
            )
        else:  # An implicit Euler step, with any growth taken out.
            growth = max(0.0, float(np.linalg.eigvals(jacobian[:, at.states]).real.max()))
            transition = np.linalg.inv((1 + 2 * growth) * np.eye(n) - jacobian[:, at.states]).astype(float)
            jacobian[:, at.states] = np.eye(n)
            impulse, drift = transition @ jacobian, transition @ drift
        response = np.zeros((centre.size, centre.size))
        for _ in range(RESPONSE_STEPS):
            response[at.states] = np.fmax(response[at.states], np.abs(impulse))
            impulse = transition @ impulse
        origins = at.declared[at.sources[at.previous]]
        np.maximum.at(response.T, origins, response.T[at.previous].copy())  # What acts late still acts.
        np.fill_diagonal(response, 0)
        response[np.r_[at.previous], origins] = 1
        moved = np.zeros(centre.size)
        moved[at.states] = np.abs(drift)
        return response, moved

    @cached_property
    def _costs(self) -> Buffered:
        """Each cost's gradient, its Hessian's diagonal, and the size of its Hessian's rows."""
        model, point = self.model, ca.vertcat(self.model.x, self.model.u)
        parts = []
        for cost in ca.vertsplit(model.shares):
            hessian, gradient = ca.hessian(cost, point)
            parts.append([gradient, ca.diag(hessian), ca.sum2(ca.fabs(hessian))])
        outputs = [ca.densify(ca.vertcat(*part)) for part in zip(*parts, strict=True)]
        return Buffered(ca.Function("costs", [point, model.p], ca.substitute(outputs, [model.e], [point])))


def _needs(response: Array, moves: Array) -> Array:
    """How much of each variable (column) gives another (row) its whole move; 0 where it has no effect."""
    return np.where(response > 0, moves[:, None] / response, 0)
