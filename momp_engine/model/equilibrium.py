"""The equilibrium: the steady state of least first stage cost among those that keep the pins."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.arrays import Array
from momp_engine.errors import Fault, InvalidInput
from momp_engine.expressions import parse
from momp_engine.model.buffered import Buffered, column, rows
from momp_engine.model.diagnosis import not_finite
from momp_engine.model.plant import Model
from momp_engine.model.scaling import SAMPLE_RADIUS, Scaler, spread
from momp_engine.solving.ipopt import build_ipopt

STARTS = 12
TOLERANCE = 1e-8
PINNED_TOLERANCE = 1e-7  # Below the 1e-6 to which plans are verified.
PIN_REACH = 0.1  # How far, relative to its size, a pin follows parameters that differ from the defaults.


@dataclass(frozen=True)
class _Task:
    """One search: the parameters, the pins (NaN: free), and the sizes of everything."""

    parameters: Array
    pins: Array
    sizes: Array
    row_sizes: Array  # The first cost, the drift, the hard constraints.


class SteadyStates:
    """Searches the steady states. Its points are the declared states, and then the inputs."""

    def __init__(self, model: Model, scaler: Scaler) -> None:
        self.model, self.scaler, n = model, scaler, model.declared
        self._declared = np.delete(np.arange(model.nx + model.nu), np.s_[n : model.nx])
        self._lower, self._upper = model.lower[self._declared], model.upper[self._declared]
        point = ca.SX.sym("v", n + model.nu)
        x, u = column([point[:n], *(point[n + index] for index in model.remembered)]), point[n:]
        arguments = (x, u, model.p, ca.vertcat(x, u))  # Here steady(v) is v itself.
        drift = ca.Function("drift", [model.x, model.u, model.p], [model.drift])(x, u, model.p)
        costs, constraints = model.costs(*arguments), model.constraints(*arguments)
        outputs = [
            column([costs[0], drift, rows(constraints, ~model.soft)]),
            costs,
            rows(constraints, model.soft),
        ]
        self._rows = Buffered(ca.Function("steady_rows", [point, model.p], outputs))
        pins = model.document.equilibrium
        values = [model.express(parse(pins[v])) if v in pins else np.nan for v in model.states + model.inputs]
        self._pins = Buffered(ca.Function("pins", [model.p], [column(values)]))
        self._pinned = np.array([name in pins for name in model.states + model.inputs])
        read = {symbol.element_hash() for symbol in ca.symvar(column([outputs[0], outputs[2], *values]))}
        self._decisive = np.array(
            [symbol.element_hash() in read for symbol in model.p.nonzeros()], dtype=bool
        )

    def same(self, parameters: Array, others: Array) -> bool:
        """Whether they agree in all that the equilibrium and the terminal set depend on."""
        return bool((parameters == others)[self._decisive].all())

    def find(
        self, parameters: Array, near: Array | None = None, *, pinned: bool = True
    ) -> tuple[Array, bool]:
        """The equilibrium as x and then u, and whether its pins had to move. `near` is an earlier one."""
        task = self._task(parameters, near, pinned)
        close = [] if near is None else [near[self._declared]]
        for starts in (close, self._starts(task)):
            if (point := self._best(task, starts)) is not None:
                return self._extend(point), False
            if pinned and not np.array_equal(parameters, self.model.defaults):
                point = self._nearest(task, starts)
                if point is not None:
                    return self._extend(point), True
        raise InvalidInput(self._explain(task))

    def costs(self, steady: Array, parameters: Array) -> Array:
        return self._rows(steady[self._declared], parameters)[1]

    def _extend(self, point: Array) -> Array:
        return self.model.extend(point[: self.model.declared], point[self.model.declared :])

    def _task(self, parameters: Array, near: Array | None, pinned: bool) -> _Task:
        pins = self._pins(parameters)[0]
        faults = [
            Fault(f"equilibrium.{name}", f"the pin {pin:.6g} is not a number within [{low:.6g}, {high:.6g}]")
            for name, pin, low, high, given in zip(
                self.model.states + self.model.inputs,
                pins,
                self._lower,
                self._upper,
                self._pinned,
                strict=True,
            )
            if given and not (low <= pin <= high and np.isfinite(pin))
        ]
        if faults:
            raise InvalidInput(faults)
        known = (
            self._extend(pins)
            if near is None
            else np.where(np.isnan(self._extend(pins)), near, self._extend(pins))
        )
        sizes = self.scaler.variables(parameters, known)
        points = self.scaler.samples(self.scaler.centre(known), sizes)[:, self._declared]
        row_sizes = spread(np.array([self._rows(point, parameters)[0] for point in points])) / SAMPLE_RADIUS
        return _Task(
            parameters, pins if pinned else np.full(pins.size, np.nan), sizes[self._declared], row_sizes
        )

    def _starts(self, task: _Task) -> list[Array]:
        centre = self.scaler.centre(self._extend(task.pins))
        spread_out = self.scaler.samples(centre, self._extend(task.sizes), radius=0.5)[: STARTS - 1]
        return [point[self._declared] for point in (centre, *spread_out)]

    def _best(self, task: _Task, starts: list[Array]) -> Array | None:
        free = np.isnan(task.pins)
        if not free.any():
            return task.pins if self._violations(task, task.pins).max() <= PINNED_TOLERANCE else None
        lower, upper = np.where(free, self._lower, task.pins), np.where(free, self._upper, task.pins)
        best, least = None, (np.inf, np.inf)
        for start in starts:
            for point in self._steady_from(task, start, lower, upper):
                first, _, soft = self._rows(point, task.parameters)
                rank = (float(np.maximum(soft, 0) @ self.model.soft_weights[self.model.soft]), first[0])
                # Among equals the first start wins: it is nearest to the document's own state.
                if (rank[0], rank[1] + 1e-9 * task.row_sizes[0]) < least:
                    best, least = point, rank
        return best

    def _steady_from(self, task: _Task, start: Array, lower: Array, upper: Array) -> list[Array]:
        """The local optimum, if it is a steady state."""
        point = self._solve(task, start, lower, upper, cost=1.0)
        if self._violations(task, point).max() > TOLERANCE:
            point = self._solve(task, start, lower, upper, misfit=1.0)  # Pins may leave too few unknowns.
        steady = self._violations(task, point).max() <= TOLERANCE and (np.abs(point) < 1e9 * task.sizes).all()
        return [point] if steady else []

    def _nearest(self, task: _Task, starts: list[Array]) -> Array | None:
        free = np.isnan(task.pins)
        reach = PIN_REACH * np.maximum(np.abs(task.pins), 0.01 * task.sizes)
        lower, upper = np.fmax(self._lower, task.pins - reach), np.fmin(self._upper, task.pins + reach)
        closeness = np.where(free, 0, (PIN_REACH * task.sizes / reach) ** 2)
        for start in starts[:3]:
            point = self._solve(task, start, lower, upper, closeness=closeness)
            if self._violations(task, point).max() <= TOLERANCE:
                return point
        return None

    def _solve(
        self,
        task: _Task,
        start: Array,
        lower: Array,
        upper: Array,
        *,
        cost: float = 0.0,
        misfit: float = 0.0,
        closeness: Array | None = None,
    ) -> Array:
        """Minimises the first cost or the distance to the pins at rest, or else the distance from rest."""
        sizes, n = task.sizes, self.model.declared
        pull = np.zeros(sizes.size) if closeness is None else closeness
        numbers = [
            task.parameters,
            sizes,
            task.row_sizes,
            np.array([cost, misfit]),
            pull,
            np.nan_to_num(task.pins / sizes),
        ]
        upper_rows = np.full(task.row_sizes.size - 1, np.inf if misfit else 0.0)
        lower_rows = np.where((np.arange(upper_rows.size) < n) & (not misfit), 0.0, -np.inf)
        found = self._solver(
            x0=np.clip(start, lower, upper) / sizes,
            p=np.concatenate(numbers),
            lbx=lower / sizes,
            ubx=upper / sizes,
            lbg=lower_rows,
            ubg=upper_rows,
        )
        point: Array = np.clip(found["x"].full().ravel() * sizes, lower, upper)
        return point

    @cached_property
    def _solver(self) -> ca.Function:
        scaled, sizes, pull, pins = (ca.SX.sym("v", self._declared.size) for _ in range(4))
        row_sizes, cost, misfit = ca.SX.sym("s", self._rows.outputs[0].size), ca.SX.sym("c"), ca.SX.sym("m")
        values = self._rows.function(scaled * sizes, self.model.p)[0] / row_sizes
        n = self.model.declared
        distance = ca.sumsqr(values[1 : n + 1]) + ca.sumsqr(ca.fmax(values[n + 1 :, :], 0))
        objective = (
            ca.if_else(cost, values[0], 0) + 1e3 * misfit * distance + ca.dot(pull, (scaled - pins) ** 2)
        )
        numbers = ca.vertcat(self.model.p, sizes, row_sizes, cost, misfit, pull, pins)
        return build_ipopt({"x": scaled, "p": numbers, "f": objective, "g": values[1:]}, tolerance=1e-12)

    def _violations(self, task: _Task, point: Array) -> Array:
        """The scaled drift and excess of the hard constraints; infinite where the model is not finite."""
        values, costs, _ = self._rows(point, task.parameters)
        if not (np.isfinite(values).all() and np.isfinite(costs).all()):
            return np.full(values.size - 1, np.inf)
        values, n = (values / task.row_sizes)[1:], self.model.declared
        return np.concatenate([np.abs(values[:n]), np.maximum(values[n:], 0)])

    def _explain(self, task: _Task) -> list[Fault]:
        model, free = self.model, np.isnan(task.pins)
        lower, upper = np.where(free, self._lower, task.pins), np.where(free, self._upper, task.pins)
        points = [self._solve(task, start, lower, upper, misfit=1.0) for start in self._starts(task)[:4]]
        point = min(points, key=lambda point: float(self._violations(task, point).sum()))
        steady = self._extend(point)
        if faults := not_finite(model, steady[: model.nx], steady[model.nx :], task.parameters, steady):
            return [
                Fault(fault.path, f"{fault.message}, where the equilibrium is sought") for fault in faults
            ]
        amounts = self._rows(point, task.parameters)[0][1:]
        causes = [f"{name} changes per sample" for name in model.states]
        causes += [f"'{c.label}' is broken" for c in model.document.constraint_list if not c.soft]
        broken = np.flatnonzero(self._violations(task, point) > TOLERANCE)
        if not broken.size:
            cause = f"the steady states have no least cost '{model.objectives[0]}'; add bounds or pins"
            return [Fault("equilibrium", cause)]
        at_best = ", ".join(f"{causes[index]} by {amounts[index]:.3g}" for index in broken[:10])
        advice = (
            "Pin fewer values, and the rest is computed" if not free.all() else "Terminal 'none' needs none"
        )
        return [
            Fault(
                "equilibrium",
                f"no steady state keeps the bounds, constraints and pins: at best {at_best}. {advice}",
            )
        ]
