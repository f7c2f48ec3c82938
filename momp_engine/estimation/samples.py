"""The model as the estimator sees it. A *sample* is one vector: x, the input that led to it, and p."""

from functools import partial

import casadi as ca
import numpy as np

from momp_engine.model import Model, has_kinks
from momp_engine.numerics import Array, Buffered, Recent


class SampleModel:
    """Its methods take one row a sample. Slopes are by the *estimable* entries: the `n` states, declared
    or delayed, the parameters that the document names, and every bias."""

    def __init__(self, model: Model) -> None:
        self.model, self.size = model, model.nx + model.nu + model.defaults.size
        self.parameters = slice(model.nx + model.nu, self.size)
        named = [model.parameters.index(name) for name in model.document.estimator.parameters]
        in_p = np.array([*named, *map(model.place_of_bias, model.biases)], dtype=int)
        states = model.at.uncertain
        self.n, self.sources = states.stop, model.at.sources[states]  # The declared state behind each.
        self.estimable = np.append(np.arange(self.n), self.parameters.start + in_p)
        self.names = (*model.at.names[states], *model.document.estimator.parameters, *model.biases)
        self.first_bias = len(self.names) - len(model.biases)

        ranges = [(each.min, each.max) for each in model.document.estimator.parameters.values()]
        low, high = np.array(ranges + [(None, None)] * len(model.biases), dtype=float).reshape(-1, 2).T
        free = np.where(model.periods > 0, np.inf, 0)[self.sources]  # An angle may make any number of turns.
        self.lower = np.append(model.extent[0][states] - free, np.where(np.isnan(low), -np.inf, low))
        self.upper = np.append(model.extent[1][states] + free, np.where(np.isnan(high), np.inf, high))

        self._advance, self._read = self._transition(), self._readings()
        formulas, sample = ca.vertcat(model.right_side, model.readings), ca.vertcat(model.x, model.u, model.p)
        kinked = has_kinks(ca.Function("formulas", [sample], [formulas]))
        self.linear = bool(ca.is_linear(formulas, sample[self.estimable.tolist()])) and not kinked
        self._calls: Recent[tuple[int, int], Buffered] = Recent(8)

    def advance(self, samples: Array, inputs: Array, scale: Array) -> tuple[Array, Array]:
        """The next x under these inputs, and the slopes of its first n entries."""
        following, slopes = self._call(self._advance, samples, inputs, scale)
        count = len(samples)
        return following.reshape(count, -1), slopes.reshape(count, -1, self.estimable.size)

    def read(self, samples: Array) -> tuple[Array, Array]:
        """What the sensors would read, and the slopes of that."""
        readings, slopes = self._call(self._read, samples)
        count = len(samples)
        return readings.reshape(count, -1), slopes.reshape(count, -1, self.estimable.size)

    def carry(self, unknowns: int) -> Array:
        """A column an unknown, with ones where a change in it shows: in a delayed state's later values."""
        carry = np.eye(unknowns)
        for older, newer in zip(range(len(self.model.states), self.n), self.model.at.later, strict=False):
            carry[:, older] += carry[:, newer]
        return carry

    def is_defined(self, sample: Array, scale: Array) -> bool:
        """Whether the model has a value here, and over the next sample if the input is held."""
        model = self.model
        following = model.step(sample[model.at.x], sample[model.at.inputs], sample[self.parameters], scale)[0]
        return bool(np.isfinite(following.sum() + self.read(sample[None])[0].sum()))

    def _call(self, function: ca.Function, *arguments: Array) -> tuple[Array, Array]:
        count = len(arguments[0])
        values, slopes = self._calls.get((id(function), count), partial(_mapped, function, count))(*arguments)
        slopes[~np.isfinite(slopes)] = 0  # As a root has at zero.
        return values, slopes

    def _transition(self) -> ca.Function:
        model = self.model
        kind = ca.MX if model.knots else ca.SX
        sample, u, scale = (kind.sym("v", size) for size in (self.size, model.nu, model.nx))
        following = model.advance(sample[model.at.x], u, sample[self.parameters, :], scale)
        slopes = ca.jacobian(following[model.at.uncertain], sample)[:, self.estimable.tolist()]
        return ca.Function("advance", [sample, u, scale], [following, ca.densify(slopes.T)])

    def _readings(self) -> ca.Function:
        model = self.model
        sample = ca.vertcat(model.x, model.u, model.p)
        slopes = ca.jacobian(model.readings, sample)[:, self.estimable.tolist()]
        return ca.Function("read", [sample], [model.readings, ca.densify(slopes.T)])


def _mapped(function: ca.Function, count: int) -> Buffered:
    """A third argument is shared by all samples."""
    shared = [index == 2 for index in range(function.n_in())]
    return Buffered(function if count == 1 else function.map(count, shared, [False, False]))
