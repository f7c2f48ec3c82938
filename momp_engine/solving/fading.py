"""Plants whose inputs have next to no hold on a part of the state, under terminal `equilibrium`.

Such a part fades by itself, as a reaction's mass balance does, but never to zero. An equation on it then has
no solution, or only a wild one. So where its *remainder* at the horizon's end is within the plans' tolerance,
one state for each such part need only end that near the equilibrium. Until then the remainder *lingers*.

All is judged by the linearisation z⁺ = Az + Bv at the equilibrium, in units of scale.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from momp_engine.model import Scaler, Scaling, Setpoint, Staircase, quietly
from momp_engine.numerics import Array, Indices, Recent, largest
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.solving.instance import Instance
from momp_engine.terminal.setpoints import Setpoints

LEEWAY = 0.99 * ADMISSIBLE
FADED = 0.8 * LEEWAY  # The rest is for what the linearisation misses.
WELL_FADED = FADED / 10
GROWN = 1e6  # Beyond this effect of an input, round-off would hide a weak one.


class Weak(NamedTuple):
    states: Indices  # Once the others end where they must, a whole scale of the inputs hardly moves these.
    remainder: Array  # Where they then end, as a matrix on the deviation at the start.


class Fading:
    def __init__(self, scaler: Scaler, setpoints: Setpoints, *, to_a_point: bool) -> None:
        self._model, self._scaler = scaler.model, scaler
        self._setpoints, self._to_a_point = setpoints, to_a_point
        self._concerned: Recent[int, bool] = Recent(16)
        self._weak: Recent[tuple[Setpoint, Scaling, int], Weak | None] = Recent(8)

    def concerns(self, horizon: int) -> bool:
        """The document's own equilibrium decides, so that other plants pay nothing when theirs moves."""

        def decide() -> bool:
            setpoint = self._setpoints.default
            return self._find(setpoint, self._scaler.at_rest(setpoint), horizon) is not None

        return self._to_a_point and self._concerned.get(horizon, decide)

    def lingers(self, instance: Instance, *, still: bool = False) -> bool:
        """Once it has, it does so `still` until far less is left, lest noise take it to and fro."""
        weak = self._of(instance)
        return weak is not None and _remainder(weak, instance) > (WELL_FADED if still else FADED)

    def leeway(self, instance: Instance) -> Array:
        """How far from the equilibrium each state may end, in its own units."""
        leeway = np.zeros(self._model.nx)
        if (weak := self._of(instance)) and _remainder(weak, instance) <= FADED:
            leeway[weak.states] = LEEWAY * instance.scaling.variables[weak.states]
        return leeway

    def _of(self, instance: Instance) -> Weak | None:
        key = instance.setpoint, instance.scaling, instance.horizon
        return self._weak.get(key, lambda: self._find(*key)) if self.concerns(instance.horizon) else None

    @quietly()
    def _find(self, setpoint: Setpoint, scaling: Scaling, horizon: int) -> Weak | None:
        """A mode that does not decay is left to the exact equations: a car must be parked by a manoeuvre."""
        at, steady = self._model.at, setpoint.steady
        sizes, input_sizes = scaling.variables[at.x], scaling.variables[at.inputs]
        a, b = self._model.linearise(steady[at.x], steady[at.inputs], setpoint.parameters, sizes)
        a, b = a * sizes / sizes[:, None], b * input_sizes / sizes[:, None]
        effects = [b := b[:, (self._model.lower < self._model.upper)[at.inputs]]]
        if not (b.size and np.isfinite(a).all() and np.isfinite(b).all()):
            return None
        while len(effects) < horizon and largest(effects[-1]) < GROWN:
            effects.append(a @ effects[-1])
        triangle, order = qr(np.hstack(effects).T, mode="r", pivoting=True, check_finite=False)
        rank = np.count_nonzero(np.abs(triangle.diagonal()) > ADMISSIBLE)
        if rank == len(a) or ((mode := Staircase(a, b).stuck_mode()) and not mode.decays):
            return None
        misses = np.zeros((len(a) - rank, len(a)))
        misses[:, order[:rank]] = -solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:]).T
        misses[:, order[rank:]] = np.eye(len(misses))
        return Weak(order[rank:], misses @ np.linalg.matrix_power(a, horizon) / sizes)


def _remainder(weak: Weak, instance: Instance) -> float:
    return largest(weak.remainder @ (instance.state - instance.setpoint.steady[: instance.state.size]))
