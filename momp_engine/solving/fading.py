"""Plants whose inputs have next to no hold on a part of the state, under terminal `equilibrium`.

Such a part mostly fades by itself, as a reaction's mass balance does, but never to zero. An equation on it
has no solution, or only a wild one. So where its *remainder* at the horizon's end is within the plans'
tolerance, one state for each such part need only end that near. Until then the remainder *lingers*.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from momp_engine.model import Scaler, Scaling, Setpoint, Staircase, WeakPart, quietly, weak_part
from momp_engine.numerics import Array, Recent, farthest, largest
from momp_engine.numerics.tolerances import ADMISSIBLE, PREDICTED
from momp_engine.solving.instance import Instance
from momp_engine.solving.plans import Plan
from momp_engine.terminal.setpoints import Setpoints

LEEWAY = 0.99 * ADMISSIBLE
FADED = 0.8 * LEEWAY  # The rest is for what the linearisation misses.
WELL_FADED = FADED / 10


class Fading:
    """The document's own equilibrium tells a plant's kind, so that others pay nothing when theirs moves."""

    def __init__(self, scaler: Scaler, setpoints: Setpoints, *, to_a_point: bool) -> None:
        self._model, self._scaler = scaler.model, scaler
        self._setpoints, self._to_a_point = setpoints, to_a_point
        self._only_fades: dict[int, bool | None] = {}  # By the horizon. None: there is no such part.
        self._parts: Recent[tuple[Setpoint, Scaling, int], WeakPart | None] = Recent(8)

    def concerns(self, horizon: int) -> bool:
        if horizon not in self._only_fades:
            self._only_fades[horizon] = self._probe(horizon) if self._to_a_point else None
        return self._only_fades[horizon] is not None

    def lingers(self, instance: Instance, *, still: bool = False) -> bool:
        """Once it has, it does so `still` until far less is left, lest noise take it to and fro."""
        if not ((part := self._part(instance)) and self._only_fades[instance.horizon]):
            return False
        return _remainder(part, instance) > (WELL_FADED if still else FADED)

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
    def _probe(self, horizon: int) -> bool | None:
        """Whether the part decays, and no manoeuvre gets a hold on it: a plant without it then gains none."""
        model, setpoint, x, u = self._model, self._setpoints.default, self._model.at.x, self._model.at.inputs
        a, b = self._slopes(setpoint, scaling := self._at_rest)
        if (part := weak_part(a, b, horizon)) is None:
            return None
        steady, scales, mode = setpoint.steady, scaling.variables, Staircase(a, b).stuck_mode()
        probes = (self._scaler.samples(steady, scales) - steady) / scales
        probes[:, np.flatnonzero(part.states)] -= probes[:, x] @ part.weights.T
        ends = [model.step(v[x], v[u], setpoint.parameters, scales[x])[0] for v in steady + probes * scales]
        gains = ((ends - steady[x]) / scales[x] - probes @ np.hstack([a, b]).T) @ part.weights.T
        return (mode is None or mode.decays) and not (np.abs(gains) > ADMISSIBLE).any()

    @cached_property
    def _at_rest(self) -> Scaling:
        return self._scaler.at_rest(self._setpoints.default)

    def _slopes(self, setpoint: Setpoint, scaling: Scaling) -> tuple[Array, Array]:
        """A and B in units of scale."""
        model, steady, x, u = self._model, setpoint.steady, self._model.at.x, self._model.at.inputs
        sizes, movable = scaling.variables, model.lower[u] < model.upper[u]
        a, b = model.linearise(steady[x], steady[u], setpoint.parameters, sizes[x])
        return a * sizes[x] / sizes[x, None], np.where(movable, b * sizes[u] / sizes[x, None], 0)


def _remainder(part: WeakPart, instance: Instance) -> float:
    count = instance.state.size
    deviation = (instance.state - instance.setpoint.steady[:count]) / instance.scaling.variables[:count]
    return largest(part.remainder @ deviation)
