"""The model as the estimator sees it. A *sample* is one vector: x, the input that led to it, and p."""

from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.model import Model, has_kinks
from momp_engine.numerics import Array, Buffered, Recent


class SampleModel:
    """Slopes are by the *estimable* entries: the `n` states, declared or delayed, the parameters that the
    document names, and every bias."""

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

        self.transition, self.readings = self._transition(), self._readings()
        formulas, sample = ca.vertcat(model.right_side, model.readings), ca.vertcat(model.x, model.u, model.p)
        kinked = has_kinks(ca.Function("formulas", [sample], [formulas]))
        self.linear = bool(ca.is_linear(formulas, sample[self.estimable.tolist()])) and not kinked
        self._advance = Buffered(self.transition)
        self._reads: Recent[int, Buffered] = Recent(8)  # By the number of samples.
        self._unknowns: Recent[tuple[int, ...], Unknowns] = Recent(4)

    def advance(self, sample: Array, scale: Array) -> tuple[Array, Array]:
        """The next x if the input is held, and the slopes of its first n entries."""
        following, slopes = self._advance(sample, sample[self.model.at.inputs], scale)
        return following, slopes.reshape(-1, self.estimable.size)

    def read(self, samples: Array) -> tuple[Array, Array]:
        """What the sensors would read at each row of `samples`, and the slopes of that."""
        count = len(samples)
        readings, slopes = self._reads.get(count, lambda: Buffered(self.readings.map(count)))(samples)
        return readings.reshape(count, -1), slopes.reshape(count, -1, self.estimable.size)

    def unknowns(self, chosen: tuple[int, ...]) -> "Unknowns":
        return self._unknowns.get(chosen, lambda: Unknowns(self, chosen))

    def carry(self, unknowns: int) -> Array:
        """A column an unknown, with ones where a change in it shows: in a delayed state's later values."""
        carry = np.eye(unknowns)
        for older, newer in zip(range(len(self.model.states), self.n), self.model.at.later, strict=False):
            carry[:, older] += carry[:, newer]
        return carry

    def _transition(self) -> ca.Function:
        model = self.model
        kind = ca.MX if model.knots else ca.SX
        sample, u, scale = (kind.sym("v", size) for size in (self.size, model.nu, model.nx))
        following = model.advance(sample[model.at.x], u, sample[self.parameters, :], scale)
        slopes = ca.jacobian(following[model.at.uncertain], sample)[:, self.estimable.tolist()]
        return ca.Function("advance", [sample, u, scale], [following, _finite(slopes.T)])

    def _readings(self) -> ca.Function:
        model = self.model
        sample = ca.vertcat(model.x, model.u, model.p)
        slopes = ca.jacobian(model.readings, sample)[:, self.estimable.tolist()]
        return ca.Function("read", [sample], [model.readings, _finite(slopes.T)])


class Unknowns:
    """`chosen` has their places among the estimable entries. Its functions are the filter's arithmetic.

    On arrays this small a NumPy call costs more than its work, so each of them stands for dozens.
    CasADi's matrices lie by columns: it sees a root S as Sᵀ.
    """

    def __init__(self, plant: SampleModel, chosen: tuple[int, ...]) -> None:
        self._plant, self.index = plant, np.array(chosen)
        self.places = plant.estimable[self.index]  # In a sample.
        self.lower, self.upper = plant.lower[self.index], plant.upper[self.index]
        self.carry = plant.carry(self.index.size)
        self.bounded = self._bounded()
        self._by_size: Recent[tuple[str, int], Buffered] = Recent(24)

    def forward(self, width: int) -> Buffered:
        """(mean, about, known, S, noise, widest, scales) → the next sample, and its root [A·S, noise]."""
        return self._by_size.get(("forward", width), lambda: self._forward(width))

    def compared(self, width: int) -> Buffered:
        """(sample, S, values, noise, periods) → rows of what is expected, innovations and their stds; H."""
        return self._by_size.get(("compared", width), lambda: self._compared(width))

    def along(self, count: int) -> Buffered:
        """`_along` for a path of so many samples, which share the noise and the scales."""
        shared = [False, False, False, True, True]
        return self._by_size.get(
            ("along", count), lambda: Buffered(self._along.map(count, shared, [False] * 2))
        )

    def _forward(self, width: int) -> Buffered:
        plant, at, n, size = self._plant, self._plant.model.at, self._plant.n, self.index.size
        mean, about, known = (ca.MX.sym("v", plant.size) for _ in range(3))
        noise, widest, scales = (ca.MX.sym("v", each) for each in (size, size, at.x.stop))
        root, places = ca.MX.sym("s", width, size), self.places.tolist()
        following, slopes = plant.transition(about, known[at.inputs], scales)
        slopes, sample = slopes[self.index.tolist(), :], ca.MX(known)
        following[:n] += slopes.T @ (mean - about)[places]
        sample[places] = mean[places]
        # Where the model has no value, the state is held.
        sample[at.x] = ca.if_else(ca.fabs(following) < np.inf, following, mean[at.x])
        drives = ca.diag(noise) @ ca.sparsify(ca.DM(self.carry.T))
        grown = ca.vertcat(ca.horzcat(root @ slopes, root[:, n:]), drives)
        shrinking = 1 / ca.fmax(ca.sqrt(ca.sum1(grown**2)).T / widest, 1)
        arguments = [mean, about, known, root, noise, widest, scales]
        return plant.model.buffered("forward", arguments, sample, grown @ ca.diag(shrinking))

    def _compared(self, width: int) -> Buffered:
        plant = self._plant
        sample, root = ca.MX.sym("v", plant.size), ca.MX.sym("s", width, self.index.size)
        values, noise, periods = (ca.MX.sym("v", len(plant.model.sensors)) for _ in range(3))
        expected, slopes = plant.readings(sample)
        slopes, misses = slopes[self.index.tolist(), :], values - expected
        innovations = misses - ca.if_else(periods > 0, periods * ca.floor(misses / periods + 0.5), 0)
        stds = ca.sqrt(ca.sum1((root @ slopes) ** 2).T + noise**2)
        arguments = [sample, root, values, noise, periods]
        return plant.model.buffered("compared", arguments, ca.horzcat(expected, innovations, stds), slopes)

    @cached_property
    def _along(self) -> ca.Function:
        """(sample, next u, values, noise, scales) → F in (z⁺, 1) = F·(z, 1), and H in the misses H·(z, 1).

        The misses are over the noise, and zero where there is no value.
        """
        plant, model, index = self._plant, self._plant.model, self.index.tolist()
        kind, count = ca.MX if model.knots else ca.SX, len(model.sensors)
        arguments = [kind.sym("v", size) for size in (plant.size, model.nu, count, count, model.nx)]
        sample, u, values, noise, scales = arguments
        (following, a), (expected, h) = plant.transition(sample, u, scales), plant.readings(sample)
        a, h, z = a[index, :], h[index, :], sample[self.places.tolist()]
        constants = kind.eye(len(index) + 1)[:, plant.n :]
        moves = ca.horzcat(ca.vertcat(a, following[: plant.n].T - z.T @ a), constants)
        reads = ca.vertcat(h, (expected - values).T - z.T @ h) @ ca.diag(1 / noise)
        reads = ca.if_else(ca.repmat(ca.fabs(values.T) < np.inf, len(index) + 1, 1), reads, 0)
        return ca.Function("along", arguments, [ca.densify(moves), ca.densify(reads)])

    def _bounded(self) -> Buffered:
        """(sample, scales) → it with the constants in their bounds, and a sum that is finite if the model has
        a value there, and over the next sample if the input is held."""
        plant, model, n = self._plant, self._plant.model, self._plant.n
        given, scales = ca.MX.sym("v", plant.size), ca.MX.sym("v", model.nx)
        sample, checksum = ca.MX(given), ca.sum1(given)
        if constants := self.places[n:].tolist():
            sample[constants] = ca.fmin(ca.fmax(given[constants], self.lower[n:]), self.upper[n:])
        if not plant.linear:  # Else no estimate can leave its domain.
            x, u, p = sample[model.at.x], sample[model.at.inputs], sample[plant.parameters, :]
            checksum += ca.sum1(ca.vertcat(model.advance(x, u, p, scales), plant.readings(sample)[0]))
        return model.buffered("bounded", [given, scales], sample, checksum)


def _finite(slopes: ca.SX | ca.MX) -> ca.SX | ca.MX:
    """With 0 where there is none, as for a root at zero."""
    slopes = ca.densify(slopes)
    return ca.densify(ca.if_else(ca.fabs(slopes) < np.inf, slopes, 0))
