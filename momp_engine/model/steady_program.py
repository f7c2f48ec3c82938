"""The optimisation over steady states. Its vectors are the declared states, the inputs, and then the
definitions that are pinned."""

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.model.plant import STABILISING, Model
from momp_engine.numerics import Array, Buffered, build_ipopt, column, smooth
from momp_engine.numerics.epigraph import Helpers, rounded
from momp_engine.numerics.kinked import Kinked, Point
from momp_engine.numerics.kinks import Kinks
from momp_engine.numerics.roots import lifted
from momp_engine.numerics.rounding import BLURS, Rounding, Survey, freedom
from momp_engine.numerics.tolerances import ACTIVE, STEADY, STEADY_PROGRAM

PRIORITY = 1e3  # Of being steady, and of soft constraints, over the first cost.
PULL = 1e-6  # Of the first cost's size, at one size's distance. It only decides among equals.
FIRM_PULL = 1e-2  # This one also outweighs what is left of the solver's barrier.
BOTH_WAYS = 3  # So many integer inputs are rounded both ways, and as many again where one way is not steady.


@dataclass(frozen=True)
class Region:
    """Where to look: under these parameters, within these bounds, and with these sizes for everything."""

    parameters: Array
    lower: Array
    upper: Array
    sizes: Array
    row_sizes: Array
    plant: Array  # Among equals, the nearest to this is wanted.


class SteadyProgram:
    """`rows` maps (vector, parameters) to [first cost, equations, constraints], and to the stage costs.

    The equations are the states' drift, and then each pinned definition less its entry of the vector.
    """

    def __init__(self, model: Model) -> None:
        self.model, declared = model, model.at.declared
        outputs = [
            name for name in model.document.flat.equilibrium if name in model.document.flat.definitions
        ]
        self.names, self.equations = (
            (*model.states, *model.inputs, *outputs),
            len(model.states) + len(outputs),
        )
        self.lower = np.append(model.lower[declared], np.full(len(outputs), -np.inf))
        self.upper = np.append(model.upper[declared], np.full(len(outputs), np.inf))
        self.integer = np.array([name in model.document.flat.integers for name in self.names])
        # In the distance from the plant, the states count, the inputs only break ties, and the rest follows.
        self._nearness = np.repeat([1, 0.01, 0], [len(model.states), model.nu, len(outputs)])
        point = ca.SX.sym("v", len(self.names))
        x, u = point[model.at.sources[model.at.x]], point[model.at.sources[model.at.inputs]]
        arguments = (x, u, model.p, ca.vertcat(x, u))  # Here steady(v) is v itself.
        drift = ca.Function("drift", [model.x, model.u, model.p], [model.drift])(x, u, model.p)
        costs = model.costs(*arguments)
        defined = ca.Function(
            "outputs", model.stage, [column([model.symbols.element(name) for name in outputs])]
        )
        self._outputs, equations = Buffered(defined), [drift, defined(*arguments) - point[declared.size :, :]]
        self.expressions = column([costs[STABILISING], *equations, model.constraints(*arguments)])
        self.rows = Buffered(
            ca.Function("steady_rows", [point, model.p], [self.expressions, ca.densify(costs)])
        )

    def vector(self, point: Array, parameters: Array) -> Array:
        """That of one of the model's points."""
        at = self.model.at
        if len(self.names) == at.declared.size:
            return point[at.declared]
        return np.append(
            point[at.declared], self._outputs(point[at.x], point[at.inputs], parameters, point)[0]
        )

    def sizes(self, point: Array, sizes: Array, parameters: Array) -> Array:
        """A vector's, from a point's. A definition's is how far it moves with the variables."""
        declared, own = self.model.at.declared, self.vector(point, parameters)
        if own.size == declared.size:
            return sizes[declared]
        moved = (point + 1e-3 * step[self.model.at.sources] for step in np.diag(sizes[declared]))
        changes = 1e3 * np.nansum([np.abs(self.vector(each, parameters) - own) for each in moved], axis=0)
        return np.append(sizes[declared], np.where(changes > 0, changes, 1)[declared.size :])

    def violations(self, region: Region, point: Array) -> Array:
        """The scaled drift and the excess of each hard constraint; infinite where the model is not finite."""
        values, costs = self.rows(point, region.parameters)
        if not (np.isfinite(values).all() and np.isfinite(costs).all()):
            return np.full(values.size - 1, np.inf)
        drift, constraints = np.split((values / region.row_sizes)[1:], [self.equations])
        return np.concatenate([np.abs(drift), np.maximum(constraints, 0) * ~self.model.soft])

    def cost(self, region: Region, point: Array) -> float:
        """What `cheapest` minimises."""
        values = self.rows(point, region.parameters)[0] / region.row_sizes
        return float(values[0] + self._penalties(region) @ np.maximum(values[1 + self.equations :], 0))

    def distance(self, region: Region, point: Array) -> float:
        return float(self._nearness @ ((point - region.plant) / region.sizes) ** 2)

    def cheapest(self, region: Region, start: Array, toward: Array | None, pull: float = PULL) -> Array:
        """A steady state of least first cost, among those that break the soft constraints least."""
        if toward is None:
            return self._solve(region, start, cost=1.0)
        scaled = np.clip(toward, start - 1e3 * region.sizes, start + 1e3 * region.sizes) / region.sizes
        return self._solve(region, start, cost=1.0, target=np.append(scaled, pull * self._nearness))

    def steadiest(self, region: Region, start: Array) -> Array:
        """The point that comes nearest to being steady and to keeping the hard constraints."""
        return self._solve(region, start, misfit=1.0)

    def nearest(self, region: Region, start: Array, target: Array, weights: Array) -> Array:
        """The steady state of least weighted squared distance to `target`, in units of size."""
        return self._solve(region, start, target=np.append(target / region.sizes, weights))

    def _penalties(self, region: Region) -> Array:
        weights = self.model.soft_weights * region.row_sizes[1 + self.equations :]
        relative: Array = weights / weights[self.model.soft].min(initial=np.inf)
        return np.minimum(PRIORITY * relative, PRIORITY**3)

    def _solve(
        self, region: Region, start: Array, cost: float = 0, misfit: float = 0, target: Array | None = None
    ) -> Array:
        """With whole values of the integer inputs. Each in turn is held beside its relaxed value."""

        def rank(point: Array) -> tuple[float, float]:
            broken = float(self.violations(region, point).sum())
            value = cost * self.cost(region, point)
            if target is not None:
                aim, weights = np.split(target, 2)
                value += float(weights @ (point / region.sizes - aim) ** 2)
            return broken * (broken > STEADY), value

        point = self._relaxed(region, start, cost, misfit, target)
        free = np.flatnonzero(self.integer & (region.lower < region.upper))
        if not free.size:
            return point
        index, options = free[0], []
        below, above = np.floor(point[index]), np.ceil(point[index])
        for value in sorted({below, above}, key=lambda value: abs(value - point[index])):
            lower, upper = region.lower.copy(), region.upper.copy()
            lower[index] = upper[index] = value
            options.append(
                self._solve(replace(region, lower=lower, upper=upper), point, cost, misfit, target)
            )
            settled = abs(value - point[index]) < ACTIVE or free.size > BOTH_WAYS
            if free.size > 2 * BOTH_WAYS or (settled and not rank(options[0])[0]):
                break
        return min(options, key=rank)

    def _relaxed(
        self, region: Region, start: Array, cost: float, misfit: float, target: Array | None
    ) -> Array:
        solver, sizes, n = self._solver, region.sizes, self.equations
        aim = np.zeros(2 * sizes.size) if target is None else target
        shares = np.array([cost, misfit])
        helpers, rows = solver.numel_in("x0") - sizes.size, np.arange(solver.numel_in("lbg"))
        imposed = (rows >= region.row_sizes.size - 1) | (not misfit)
        equal, implied = np.zeros((2, rows.size), dtype=bool)
        constraints = slice(n, region.row_sizes.size - 1)
        equal[:n], equal[constraints], implied[constraints] = (
            True,
            self.model.is_equation,
            self.model.is_implied,
        )
        equal[rows.size - len(self._roots.rows) :] = True
        inside = np.clip(start, region.lower, region.upper) / sizes
        roots = np.nan_to_num(self._root_guesses(inside, sizes, region.parameters)[0])
        found = self._minimum(
            x0=np.concatenate([inside, np.ones(helpers - roots.size), roots]),
            p=np.concatenate(
                [region.parameters, sizes, region.row_sizes, self._penalties(region), shares, aim]
            ),
            lbx=np.append(region.lower / sizes, self._floors),
            ubx=np.append(region.upper / sizes, np.full(helpers, np.inf)),
            lbg=np.where(imposed & equal, 0, -np.inf),
            ubg=np.where(imposed & ~implied, 0, np.inf),
        )
        scaled = found[: sizes.size]
        scaled[np.abs(scaled) < 1e-14] = 0  # Round-off must not pass for a variable's size.
        point: Array = np.clip(scaled * sizes, region.lower, region.upper)
        return point

    def _minimum(self, x0: Array, p: Array, **bounds: Array) -> Array:
        numbers, n = np.append(p, np.zeros(self._kinks.numbers.numel())), x0.size
        rounding = Rounding(numbers, np.arange(p.size, numbers.size), self._kinks.tables)

        def survey(y: Array) -> Survey:
            free = freedom(y[:n], bounds["lbx"], bounds["ubx"])
            return Survey.of(self._survey(y[:n], numbers, np.append(1, y[n:]), *free)[0])

        def solve(start: Point) -> Point | None:
            found, stats = self._solver(x0=start.y[:n], p=numbers, **bounds), self._solver.stats()
            # A hold is too stiff for the tolerance, so round-off may end the solve.
            solved = stats["success"] or stats["return_status"] == "Search_Direction_Becomes_Too_Small"
            return Point(np.append(found["x"].full(), found["lam_g"].full())) if solved else None

        if self._kinks.count:
            start = Point(np.append(x0, np.zeros(bounds["lbg"].size)))
            rounding.sharpen()
            rounding.anchor(at := survey(start.y))
            rounding.blur(at, BLURS[0])
            kinked, rough = Kinked(rounding, survey, solve, np.arange(len(self.names))), solve(start)
            if exact := rough and kinked.sharpened(rough, BLURS[0]):
                return exact.y[:n]
            rounding.sharpen()
        return np.asarray(self._solver(x0=x0, p=numbers, **bounds)["x"].full().ravel())

    @cached_property
    def _solver(self) -> ca.Function:
        model, n = self.model, self.equations
        scaled, sizes, target, weights = (ca.SX.sym("v", len(self.names)) for _ in range(4))
        row_sizes, penalties = ca.SX.sym("s", self.expressions.numel()), ca.SX.sym("w", model.soft.size)
        cost, misfit = ca.SX.sym("c"), ca.SX.sym("m")
        values = self.rows.function(scaled * sizes, model.p)[0] / row_sizes
        drift, constraints = (
            values[1 : n + 1],
            column([rounded(row, scaled) for row in values.nonzeros()[n + 1 :]]),
        )
        helpers = Helpers()
        first = smooth(values[0], scaled, ca.SX(1), helpers)
        for index in np.flatnonzero(model.soft).tolist():
            first += penalties[index] * helpers.slack(constraints[index])
            constraints[index] = -1
        tops = column(helpers.variables)
        # Where the cost does not count, the helpers only have to stay put.
        helper_rows = ca.if_else(cost, column(helpers.rows), -1)
        distance = ca.sumsqr(drift) + ca.sumsqr(ca.fmax(constraints, 0))
        objective = ca.if_else(cost, first, ca.sumsqr(tops - 1)) + PRIORITY * misfit * distance
        objective += ca.dot(weights, (scaled - target) ** 2)
        self._roots = roots = Helpers()
        rows = lifted(ca.cse(column([objective, drift, constraints, helper_rows])), scaled, roots)
        x = column([scaled, tops, *roots.variables])
        self._kinks = kinks = Kinks(ca.cse(column([rows, *roots.rows])), x)
        self._floors = np.array(helpers.floors + roots.floors)
        self._root_guesses = Buffered(ca.Function("roots", [scaled, sizes, model.p], [column(roots.guesses)]))
        p = ca.vertcat(model.p, sizes, row_sizes, penalties, cost, misfit, target, weights, kinks.numbers)
        if kinks.count:
            self._survey = Buffered(kinks.survey([x, p]))
        program = {"x": x, "p": p, "f": kinks.rounded[0], "g": kinks.rounded[1:]}
        return build_ipopt(program, tolerance=STEADY_PROGRAM)
