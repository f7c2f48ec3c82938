"""How the plant has followed the model of late, and the verdict on that."""

from dataclasses import field
from operator import le

import numpy as np

from momp_engine.control.trends import RECENT, Growth, Misses
from momp_engine.model import STABILISING, Model
from momp_engine.numerics import Array, farthest, immutable
from momp_engine.numerics.tolerances import ADMISSIBLE, SAME_OPTIMUM
from momp_engine.results import Verdict
from momp_engine.solving import Evaluation, Instance

INTEGRATOR = 1e-3  # Of a step's motion. A smaller miss may come from the integrator alone.
QUIET = 20  # Steps with no miss, after which the plant follows the model again.
EVIDENCE = 20.0  # Noise shows as much at one step in e²⁰. Half of it keeps a verdict up.
RESTING = 15  # Steps outside a bound without coming nearer, or off the set point.
OFF = 1e-2  # Of scale. A plant that stands farther from its equilibrium has not reached it.

# Doublings of the squared miss, and of the plan's first cost, that mean divergence.
TOGETHER = 8, 3
MISSES_ALONE = 20
COST_ALONE = 4  # Beyond the plant's scales. Within them, a slow plant that settles looks the same.
COST_UNDER_NOISE = 12  # From rest, noise alone doubles a slow plant's cost several times.


@immutable
class Watch:
    """Arrays have one entry a declared state."""

    scales: Array  # From before the present growth began, for the controller's own follow the plant.
    outside: Array  # By how much the state lies beyond a bound.
    steps_outside: Array
    steps_off: int = 0
    misses: Misses | None = None  # None: there was none of late.
    one_sided: bool = False
    miss_growth: Growth = field(default_factory=Growth)
    cost_growth: Growth = field(default_factory=Growth)
    far: bool = False  # The state is more than a scale from the equilibrium.
    raises: float = 0.0  # The share of recent steps at which a miss raised the first bound.

    @classmethod
    def opened(cls, model: Model, instance: Instance) -> "Watch":
        zeros = np.zeros(len(model.states))
        return cls(instance.scaling.variables[model.at.states], zeros, zeros)

    @property
    def verdict(self) -> Verdict:
        misses, costs = self.miss_growth.doublings, self.cost_growth.doublings
        enough = COST_UNDER_NOISE if self.misses and not self.one_sided else COST_ALONE
        if (misses >= TOGETHER[0] and costs >= TOGETHER[1]) or misses >= MISSES_ALONE:
            return "diverging"
        if self.far and costs >= enough:
            return "diverging"
        if self.one_sided or max(self.steps_off, *self.steps_outside.tolist()) >= RESTING:
            return "biased"
        return "noisy" if self.misses else "nominal"

    def after(
        self, model: Model, chosen: Evaluation, instance: Instance, miss: Array | None, *, raised: bool
    ) -> "Watch":
        """After a step that took the plan `chosen`. `miss` is from `noticed`."""
        states, setpoint = model.at.states, instance.setpoint
        growing = self.miss_growth.doublings > 1 or self.cost_growth.doublings > 1
        scales = self.scales if growing else instance.scaling.variables[states]
        x, home = instance.state[states], instance.scaling.centre if setpoint.absent else setpoint.steady
        distance = farthest(x, home, scales)

        misses, one_sided = self.misses, False
        if miss is not None:
            misses = (misses or Misses.none(x.size)).after(miss, self.scales)
        elif misses:
            misses = misses.after(np.zeros(x.size), scales) if misses.quiet + 1 < QUIET else None
        if misses:
            one_sided = max(misses.evidence.tolist()) > EVIDENCE / (1 + self.one_sided)
        size = 0.0 if miss is None else min(max((np.abs(miss) / scales).tolist()), 1e150)
        cost = chosen.values.item(STABILISING) - setpoint.resting(instance.horizon, STABILISING)
        cost_scale = instance.scales.item(STABILISING)

        stuck = not chosen.admissible and distance > OFF and _stands(model, chosen, instance)
        return Watch(
            scales,
            *self._outside(model, x, scales),
            self.steps_off + 1 if setpoint.moved or stuck else 0,
            misses,
            one_sided,
            self.miss_growth.after(size**2, ADMISSIBLE**2),
            self.cost_growth.after(cost, SAME_OPTIMUM * cost_scale),
            distance > 1 and (not setpoint.absent or cost > cost_scale),  # A vehicle is meant to go far.
            RECENT * self.raises + (1 - RECENT) * (raised and miss is not None),
        )

    def _outside(self, model: Model, x: Array, scales: Array) -> tuple[Array, Array]:
        values, states = x.tolist(), model.at.states
        if all(map(le, model.lower.tolist(), values)) and all(map(le, values, model.upper.tolist())):
            return (zeros := np.zeros(x.size)), zeros
        outside = np.maximum(model.lower[states] - x, x - model.upper[states])
        beyond = outside > ADMISSIBLE * scales
        no_nearer = outside > self.outside - ADMISSIBLE * scales
        return np.where(beyond, outside, 0), (self.steps_outside + no_nearer) * beyond


def noticed(model: Model, miss: Array | None, motion: Array, instance: Instance) -> Array | None:
    """The declared states' misses that neither round-off nor the integrator explains; None for none."""
    if miss is None:
        return None
    states = model.at.states
    scales = instance.scaling.variables[states]
    least = ADMISSIBLE + INTEGRATOR * max((np.abs(motion[states]) / scales).tolist())
    counts = np.abs(miss[states]) > least * scales
    return np.where(counts, miss[states], 0) if any(counts.tolist()) else None


def _stands(model: Model, chosen: Evaluation, instance: Instance) -> bool:
    motion = np.abs(chosen.next_state - instance.state) / instance.scaling.variables[model.at.x]
    return bool(motion.max() <= ADMISSIBLE)
