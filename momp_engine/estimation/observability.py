"""What the sensors can tell of a linearised plant, and where biases may go so that they still can."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
from scipy.linalg import orth

from momp_engine.estimation.samples import SampleModel
from momp_engine.model import Mode, Staircase
from momp_engine.numerics import Array, lengths

DISTINCT = 1e-6  # The sine of the angle to what is estimated already. A smaller one is round-off.
ASIDE = 0.1  # Of scale: how far the plant is displaced to see what motion reveals.
# How readily a bias goes on a state that a sensor reads, where it misleads no other estimate; on one that an
# input drives, as loads do; on any other; and on a sensor.
READ, DRIVEN, ANY_STATE, ON_A_SENSOR = 1.0, 0.3, 0.1, 0.01


@dataclass(frozen=True)
class Linearisation:
    """At one sample. Rows and the states' columns are in units of scale; the other columns are not."""

    plant: SampleModel
    sample: Array
    scales: Array  # A point.

    @cached_property
    def transition(self) -> Array:
        """The slopes of the next states."""
        at = self.plant.model.at
        slopes = self.plant.advance(self.sample, self.scales[at.x])[1]
        return np.asarray(slopes * self._column_scales / self.scales[at.uncertain, None])

    @cached_property
    def inputs(self) -> Array:
        """B in x⁺ = Ax + Bu, for the delayed inputs and the present ones."""
        model, at = self.plant.model, self.plant.model.at
        parts = self.sample[at.x], self.sample[at.inputs], self.sample[self.plant.parameters]
        slopes = np.nan_to_num(np.hstack(model.scaled_slopes(*parts, self.scales)), posinf=0, neginf=0)
        return np.asarray(slopes)[at.uncertain, self.plant.n :]

    @cached_property
    def sensor_scales(self) -> Array:
        """How far each reading moves when the states and inputs move by their scales."""
        at, plant = self.plant.model.at, self.plant
        moved = np.tile(self.sample, (plant.model.nu + 1, 1))
        nudges = [at.point(np.zeros(at.states.stop), unit) for unit in np.eye(plant.model.nu)]
        moved[1:, : self.scales.size] += 1e-3 * self.scales * np.array(nudges)
        readings = np.nan_to_num(plant.read(moved)[0], posinf=0, neginf=0)
        through = 1e3 * np.abs(readings[1:] - readings[0]).sum(axis=0)
        scales = np.abs(self._readings[:, at.uncertain]).sum(axis=1) + through
        return np.where(scales > 0, scales, np.where(readings[0] != 0, np.abs(readings[0]), 1.0))

    @cached_property
    def readings(self) -> Array:
        return self._readings / self.sensor_scales[:, None]

    @cached_property
    def motion(self) -> Array:
        """How far each state moves in one sample when all variables are a scale away, but at most 1."""
        n = len(self.transition)
        motion = np.abs(self.transition[:, :n] - np.eye(n)).sum(axis=1) + np.abs(self.inputs).sum(axis=1)
        return np.where(motion > 1e-12, np.minimum(motion, 1), 0.1)  # A constant stands for something slow.

    @cached_property
    def at_rest(self) -> Array:
        """[A − I, E; C, D], with its rows alike in size. Constants can be told if their columns add rank."""
        n = len(self.transition)
        change = self.transition - np.eye(n, self.transition.shape[1])
        return np.vstack([change / self.motion[:, None], self.readings])

    @cached_property
    def seen(self) -> Staircase:
        """What the sensors can tell is what the inputs of the transposed plant can reach."""
        n = len(self.transition)
        return Staircase(self.transition[:, :n].T, self.readings[:, :n].T)

    @cached_property
    def _readings(self) -> Array:
        readings: Array = self.plant.read(self.sample[None])[1][0] * self._column_scales
        return readings

    @cached_property
    def _column_scales(self) -> Array:
        states = self.scales[: self.plant.n]
        return np.append(states, np.ones(self.plant.estimable.size - states.size))


class Observability:
    """Judged where the plant is at `home`, and `aside` from there, since rest can hide what motion shows."""

    def __init__(self, plant: SampleModel, point: Array, parameters: Array, scales: Array) -> None:
        self._plant, self.names, model = plant, plant.names, plant.model
        shift = ASIDE * scales * np.random.default_rng(0).uniform(0.5, 1, point.size)
        aside = np.where(point + shift <= model.extent[1], point + shift, point - shift)
        self.home, self.aside = (
            Linearisation(plant, np.append(where, parameters), scales)
            for where in (point, np.clip(aside, *model.extent))
        )

    def hidden(self, *, at_rest: bool) -> tuple[list[str], Mode | None]:
        """The states that the sensors cannot tell, and the slowest mode among them that lasts at all."""
        where = (
            self.home
            if at_rest or self.home.seen.unreached.size < self.aside.seen.unreached.size
            else self.aside
        )
        shares = lengths(where.seen.unreached)[:, 0]
        names = [name for name, share in zip(self._plant.model.states, shares, strict=False) if share > 0.01]
        return names, where.seen.stuck_mode()

    def constants(self) -> tuple[list[int], list[int]]:
        """The estimated parameters that a plant at rest reveals, and biases up to the number of sensors.

        After Pannocchia and Rawlings (2003), the enlarged model is detectable while each adds to the rank of
        `at_rest`. Both are given as indices of the estimable entries.
        """
        return self._completed(range(self._plant.n, self._plant.first_bias))

    def reserves(self) -> list[int]:
        """More biases, for the places of parameters that cannot take up a load at all times: a gain has no
        effect where its input is zero, and a parameter with no drift settles for good."""
        model = self._plant.model
        formulas, lasting = ca.vertcat(model.right_side, model.readings), []
        for index, (name, given) in enumerate(model.document.estimator.parameters.items(), self._plant.n):
            slopes = ca.jacobian(formulas, model.p[model.parameters.index(name)])
            if given.drift != 0 and any(map(_is_never_zero, slopes.nonzeros())):
                lasting.append(index)
        return self._completed([*self.constants()[1], *lasting])[1]

    def _completed(self, offered: Iterable[int]) -> tuple[list[int], list[int]]:
        """Those of these constants that add to the rank, and the biases that fill it up."""
        plant, n = self._plant, self._plant.n
        news = [_beyond_the_states(each.at_rest, n) for each in (self.home, self.aside)]

        def distinctness() -> Array:
            return np.asarray(np.min([np.linalg.norm(new, axis=0) for new in news], axis=0))

        def take(index: int) -> int:
            for new in news:
                direction = new[:, index] / np.linalg.norm(new[:, index])
                new -= np.outer(direction, direction @ new)
            return index

        taken = [take(index) for index in offered if distinctness()[index] > DISTINCT]
        biases: list[int] = []
        while len(taken) + len(biases) < len(plant.model.sensors):
            distinct = distinctness()[plant.first_bias :]
            merits = np.where(distinct > DISTINCT, distinct * self._preferences, 0)
            if not merits.any():
                break
            biases.append(take(plant.first_bias + int((merits > 0.999 * merits.max()).argmax())))
        return taken, sorted(biases)

    @cached_property
    def _preferences(self) -> Array:
        plant, model = self._plant, self._plant.model
        slopes = model.drift_at(*np.split(self.aside.sample, [plant.parameters.start]))[1]
        driven = slopes[:, plant.n :].any(axis=1)
        kinematic = ~driven & (np.diag(slopes) == 0)  # As a position is. Such an equation is exact.
        read = (np.bincount(plant.sources, self.aside.readings[:, : plant.n].any(axis=0)) > 0) & ~kinematic
        on_states = np.select([read, driven], [READ, DRIVEN], ANY_STATE)
        return np.append(on_states, [ON_A_SENSOR] * len(model.sensors))[: len(model.biases)]


def _beyond_the_states(matrix: Array, n: int) -> Array:
    """What is left of each column, at length 1, outside the span of the first n."""
    sizes = np.linalg.norm(matrix, axis=0)
    columns, span = matrix / np.where(sizes > 0, sizes, 1), orth(matrix[:, :n], rcond=1e-10)
    return np.asarray(columns - span @ (span.T @ columns))


def _is_never_zero(term: ca.SX) -> bool:
    """By its form, as 2/area is. In doubt it is not."""
    if term.is_constant():
        return not term.is_zero()
    if term.op() in (ca.OP_NEG, ca.OP_TWICE, ca.OP_DIV):
        return _is_never_zero(term.dep(0))
    if term.op() == ca.OP_MUL:
        return _is_never_zero(term.dep(0)) and _is_never_zero(term.dep(1))
    return bool(term.op() == ca.OP_INV)
