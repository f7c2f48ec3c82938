"""Multiple shooting: every row has a state of its own, and the model ties it to the row before.

Row k has the residuals  f(xₖ₋₁, uₖ₋₁, θ) − xₖ  (its *defects*) and  h(xₖ, uₖ₋₁, θ) − yₖ,  in that order.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import casadi as ca
import numpy as np

from momp_engine.errors import EngineError
from momp_engine.fits.innovations import Innovations
from momp_engine.fits.record import Record
from momp_engine.fits.spikes import spikes
from momp_engine.numerics import ENGINE_LOCK, Array, Batched, Mask, wrapped
from momp_engine.solving import OptimalControlProblem

LEAST_UNIT = 1e-4  # Of a signal's size, for one that hardly moves.
LEAST_HIDDEN = 0.1  # The same for a state that is not measured, and so may move more than the document says.
HUGE = 1e60  # As good as not finite, since it is squared and multiplied.
BLOWN_UP = 1e4  # Times the usual slope of f. The integrator has failed there, though it gave a number.


@dataclass(frozen=True)
class Linearisation:
    """The residuals at states x and parameters θ, and their slopes. All but x and θ are in `units`."""

    x: Array
    theta: Array
    residuals: Array  # [row, residual]
    transitions: Array  # ∂f/∂x, from each row to the next.
    sensitivities: Array  # ∂h/∂x
    by_theta: Array  # [row, residual, parameter]
    undefined: Mask  # The rows at whose state the model is not finite.
    lost: Mask  # The residuals that are 0 for that reason.


class Shooting:
    """A model on a record. `usable` marks the residuals that rest on nothing unknown."""

    def __init__(self, problem: OptimalControlProblem, record: Record, fitted: Sequence[str]) -> None:
        self.model, self.record = problem.model, record
        at = self.model.at
        self.n, self.m = at.uncertain.stop, len(record.sensors)
        self.sources = at.sources[at.uncertain]  # The declared state behind each of the n.
        # The inputs that a row reads from earlier ones: those that led to it, and then the delayed ones.
        self._lags = [(name, 1) for name in self.model.inputs] + list(at.place)[self.n : self.model.nx]
        self._known = np.hstack([record.drivers, record.earlier(record.drivers, self._lags)])
        with ENGINE_LOCK:
            self._build(fitted)
            self.centre, scales = _centre_and_scales(problem)
        self.innovations = Innovations(record.rows, self.n, self.m)
        self.spikes = np.zeros_like(self.usable)
        self.spikes[:, self.n :] = spikes(record.readings) & (self.periods[self.n :] == 0)
        self.signals = self._signals()
        size = np.abs(self.signals).max(axis=0)
        units = np.maximum(self.signals.std(axis=0), LEAST_UNIT * size)
        hidden = [self.model.states[source] not in record.sensors for source in self.sources]
        units[: self.n] = np.where(hidden, np.maximum(scales, units[: self.n]), units[: self.n])
        units = np.where(self.periods > 0, np.minimum(units, self.periods / (2 * np.pi)), units)
        self.units: Array = np.where(units > 0, units, 1.0)
        self.sizes: Array = 1 + size / self.units  # Round-off goes by these.

    def evaluate(self, x: Array, theta: Array, rows: slice = slice(None)) -> Array:
        """[row, f and h, their value and their slopes by x and θ], in the user's units."""
        shared = np.concatenate([theta, self.units[: self.n]])
        with ENGINE_LOCK:
            flat = self._function.values(shared, np.hstack([x, self._known[rows]]))
        return flat.reshape(len(x), self.n + self.m, -1)

    def linearise(self, x: Array, theta: Array) -> Linearisation:
        n, values = self.n, self.evaluate(x, theta)
        values[-1, :n] = 0  # It leads out of the record.
        values[:, n:][~self.usable[:, n:]] = 0
        gains = np.abs(values[:, :n, 1 : n + 1] * self.units[:n] / self.units[:n, None]).max(axis=(1, 2))
        blown_up = gains > BLOWN_UP * max(1, np.median(np.nan_to_num(gains)))
        undefined = blown_up | ~(np.abs(values) < HUGE).all(axis=(1, 2))
        values[undefined] = 0
        values[1:, :n] = values[:-1, :n]
        lost = np.repeat(np.column_stack([np.roll(undefined, 1), undefined]), [n, self.m], axis=1)
        residuals = wrapped(values[:, :, 0] - np.hstack([x, self.record.readings]), self.periods)
        residuals = np.where(lost, 0, residuals / self.units)
        slopes = values[:, :, 1:] / self.units[:, None]
        by_x = slopes[:, :, :n] * self.units[:n]
        return Linearisation(
            x, theta, residuals, by_x[1:, :n], by_x[:, n:], slopes[:, :, n:], undefined, lost
        )

    def _build(self, fitted: Sequence[str]) -> None:
        model, record, n = self.model, self.record, self.n
        kind = ca.MX if model.knots else ca.SX
        widths = (n, len(record.driver_names), len(self._lags), len(fitted), n)
        x, drivers, before, theta, scale = (kind.sym("v", width) for width in widths)
        p = kind(ca.DM(model.defaults))
        for name, symbol in zip(
            [*record.varying, *fitted], _entries(drivers, theta)[model.nu :], strict=True
        ):
            p[model.parameters.index(name)] = symbol
        whole = ca.vertcat(x, before[model.nu :, :])
        following = model.advance(whole, drivers[: model.nu], p, ca.vertcat(scale, np.ones(model.nx - n)))
        names, readings = (model.sensors, model.readings) if model.sensors else (model.states, model.x)
        readings = readings[[names.index(name) for name in record.sensors]]
        read = ca.Function("read", [model.x, model.u, model.p], [readings])
        outputs = ca.vertcat(following[:n], read(whole, before[: model.nu], p))
        table = ca.horzcat(outputs, ca.jacobian(outputs, ca.vertcat(x, theta)))
        self._function = Batched(ca.vertcat(x, drivers, before), ca.vertcat(theta, scale), ca.vec(table.T))

        # A sensor that adds something to an angle is an angle.
        slopes = ca.jacobian(readings, model.x[:n])
        follows = [[(slopes[j, i] ** 2).is_one() for i in range(n)] for j in range(self.m)]
        periods = model.periods[self.sources]
        self.periods: Array = np.concatenate([periods, np.where(follows, periods, 0).max(axis=1)])

        unknown_before = record.earlier(record.unknown, self._lags) | (
            np.arange(record.rows)[:, None] < [lag for _, lag in self._lags]
        )
        needs = ca.DM(ca.jacobian_sparsity(outputs, ca.vertcat(drivers, before)), 1).full() > 0
        self.usable: Mask = ~(np.hstack([record.unknown, unknown_before]) @ needs.T)
        self.usable[1:, :n] = self.usable[:-1, :n]
        self.usable[0, :n] = False
        self.usable[:, n:] &= ~np.isnan(record.readings)

    def _signals(self) -> Array:
        """A rough course of each state and sensor: its readings joined up, or else a constant."""
        n, rows = self.n, np.arange(self.record.rows)
        signals = np.tile(np.concatenate([self.centre, np.zeros(self.m)]), (rows.size, 1))
        for index, name in enumerate(self.record.sensors):
            readings, period = self.record.readings[:, index], self.periods[n + index]
            read = ~np.isnan(readings) & ~self.spikes[:, n + index]
            values = np.unwrap(readings[read], period=period) if period else readings[read]
            signals[:, n + index] = np.interp(rows, rows[read], values)
            if name in self.model.states:
                signals[:, self.model.states.index(name)] = signals[:, n + index]
        for place, (_, lag) in enumerate(list(self.model.at.place)[:n]):
            signals[:, place] = signals[np.maximum(rows - lag, 0), self.sources[place]]
        return signals


def _entries(*columns: ca.SX | ca.MX) -> list[ca.SX | ca.MX]:
    return list(ca.vertsplit(ca.vertcat(*columns)))


def _centre_and_scales(problem: OptimalControlProblem) -> tuple[Array, Array]:
    """What the document says of the states, for those that are not measured."""
    model, states = problem.model, problem.model.at.states
    centre = np.clip(0.0, model.lower[states], model.upper[states])
    scales = np.ones(centre.size)
    with suppress(EngineError):  # A poor first guess may have no equilibrium.
        setpoint = problem.setpoints.default
        centre = problem.scaler.centre(setpoint.steady)[states]
        scales = problem.scaler.at_rest(setpoint).variables[states]
    if start := model.document.flat.initial_state:
        centre = np.array([start[name] for name in model.states])
    sources = model.at.sources[model.at.uncertain]
    return centre[sources], np.maximum(scales, LEAST_HIDDEN * np.abs(centre))[sources]
