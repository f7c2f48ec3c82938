"""Plants whose inputs have next to no hold on a part of the state, under terminal `equilibrium`.

Such a part mostly fades by itself, as a reaction's mass balance does, but never to zero. An equation on it
has no solution, or only a wild one. So where its *remainder* at the horizon's end is within the plans'
tolerance, one state for each such part need only end that near. Until then the remainder *lingers*.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from momp_engine.model import SAMPLES, Scaler, Scaling, Setpoint, Staircase, WeakPart, quietly, weak_part
from momp_engine.numerics import Array, Buffered, Recent, farthest, largest
from momp_engine.numerics.tolerances import ADMISSIBLE, PREDICTED
from momp_engine.solving.instance import Instance
from momp_engine.solving.plans import Plan
from momp_engine.terminal.setpoints import Setpoints

LEEWAY = 0.99 * ADMISSIBLE
FADED = 0.8 * LEEWAY  # The rest is for what the linearisation misses.
WELL_FADED = FADED / 10
FAR = 100  # Scales. It stands in for a bound that an input lacks.


class Fading:
    def __init__(self, scaler: Scaler, setpoints: Setpoints, *, to_a_point: bool) -> None:
        self._model, self._scaler = scaler.model, scaler
        self._setpoints, self._to_a_point = setpoints, to_a_point
        self._concerned: dict[int, bool] = {}
        self._parts: Recent[tuple[Setpoint, Scaling, int], WeakPart | None] = Recent(8)
        self._probed: Recent[tuple[Setpoint, Scaling, int, bytes], bool] = Recent(8)

    def concerns(self, horizon: int) -> bool:
        """The document's own equilibrium decides, so that other plants pay nothing when theirs moves."""
        if horizon not in self._concerned:
            self._concerned[horizon] = self._to_a_point and bool(weak_part(*self._own_slopes, horizon))
        return self._concerned[horizon]

    def lingers(self, instance: Instance, *, still: bool = False) -> bool:
        """Once it has, it does so `still` until far less is left, lest noise take it to and fro."""
        part = self._part(instance)
        if not (part and _remainder(part, instance) > (WELL_FADED if still else FADED)):
            return False
        key = instance.setpoint, instance.scaling, instance.horizon, instance.window.tobytes()
        return self._probed.get(key, lambda: self._only_fades(part, instance))

    def loosened(self, instance: Instance, comparison: Plan | None = None) -> Instance:
        """With a `leeway` if the remainder has faded, or if the plan that is to go on has used one."""
        if instance.leeway is not None or not (part := self._part(instance)):
            return instance
        sizes = instance.scaling.variables[self._model.at.x]
        used = comparison and farthest(comparison.states[-2], instance.setpoint.steady, sizes) > PREDICTED
        if used or _remainder(part, instance) <= FADED:
            return replace(instance, leeway=LEEWAY * sizes * part.states)
        return instance

    def _part(self, instance: Instance) -> WeakPart | None:
        if not self.concerns(horizon := instance.horizon):
            return None
        key = instance.setpoint, instance.scaling, horizon
        return self._parts.get(key, lambda: weak_part(*self._slopes(*key[:2]), horizon))

    @quietly()
    def _only_fades(self, part: WeakPart, instance: Instance) -> bool:
        """Whether it decays, and a plant without it gains none: by no input, at no stage's parameters."""
        x, u = self._model.at.x, self._model.at.inputs
        steady, scales = instance.setpoint.steady, instance.scaling.variables
        a, b = self._slopes(instance.setpoint, instance.scaling)
        probes = self._scaler.samples(steady, scales, radius=0.5)
        low, high = (bound[u] for bound in self._model.extent)
        probes[::3, u] = np.where(np.isfinite(low), low, steady[u] - FAR * scales[u])
        probes[1::3, u] = np.where(np.isfinite(high), high, steady[u] + FAR * scales[u])
        moves = (probes - steady) / scales
        moves[:, np.flatnonzero(part.states)] -= moves[:, x] @ part.weights.T
        probes, stages = steady + moves * scales, np.linspace(0, instance.horizon - 1, SAMPLES).astype(int)
        ends = self._advance(probes[:, x], probes[:, u], instance.window[stages], scales[x])[0]
        gains = (ends.reshape(SAMPLES, -1) - steady[x]) / scales[x] - moves @ np.hstack([a, b]).T
        if (np.abs(gains @ part.weights.T) > ADMISSIBLE).any():
            return False
        return (mode := Staircase(a, b).stuck_mode()) is None or mode.decays

    @cached_property
    def _advance(self) -> Buffered:
        return Buffered(self._model.advance.map(SAMPLES, [False, False, False, True], [False]))

    @cached_property
    def _own_slopes(self) -> tuple[Array, Array]:
        return self._slopes(self._setpoints.default, self._scaler.at_rest(self._setpoints.default))

    def _slopes(self, setpoint: Setpoint, scaling: Scaling) -> tuple[Array, Array]:
        """A, and B for the inputs that can move."""
        model, steady, x, u = self._model, setpoint.steady, self._model.at.x, self._model.at.inputs
        a, b = model.scaled_slopes(steady[x], steady[u], setpoint.parameters, scaling.variables)
        return a, np.where(model.lower[u] < model.upper[u], b, 0)


def _remainder(part: WeakPart, instance: Instance) -> float:
    count = instance.state.size
    deviation = (instance.state - instance.setpoint.steady[:count]) / instance.scaling.variables[:count]
    return largest(part.remainder @ deviation)
