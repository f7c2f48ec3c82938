"""The equilibrium: the steady state of least first stage cost that keeps the pins, nearest to the plant."""

from dataclasses import replace
from functools import cached_property
from itertools import compress

import casadi as ca
import numpy as np

from momp_engine.errors import Fault, InvalidInput
from momp_engine.model.convexity import ConvexityTest
from momp_engine.model.diagnosis import not_finite
from momp_engine.model.plant import STABILISING, Model
from momp_engine.model.scaling import GRADED, SAMPLE_RADIUS, Scaler, Scaling, spread
from momp_engine.model.setpoint import Setpoint
from momp_engine.model.steady_newton import LARGEST, Aims, SteadyNewton
from momp_engine.model.steady_program import FIRM_PULL, Region, SteadyProgram
from momp_engine.numerics import immutable
from momp_engine.numerics.arrays import Array, named
from momp_engine.numerics.buffered import Buffered, column, rows as chosen_rows
from momp_engine.numerics.recent import Recent
from momp_engine.numerics.tolerances import (
    ACTIVE,
    FAR_OFF,
    ON_BOUND,
    PINNED,
    SAME_VALUE,
    STEADY,
    STEADY_PROGRAM,
)
from momp_engine.validation.wording import listed

STARTS = 12
PROXIMAL_STEPS = 4
ABSURD = 1e5  # Times a state's size. A steady state further from the plant than this is none.
ROUNDED = 0.02  # Of a pin. A steady state this near to the pins is the one that they meant.
ELSEWHERE = 1e-3  # Of size. A steady state this far from another is not the same one.
GIVES_WAY = 1e-8  # The weight of a pin that is not measured, beside those that are.
MISSED = 1e-2  # Of size.


@immutable
class Equilibrium:
    point: Array
    moved: bool  # The pins admit no steady state, so this is the nearest to them.
    flat: bool  # Those beside it are as good.


class SteadyStates:
    """Inside, its vectors are those of the program. NaN stands for a value that is not known."""

    def __init__(self, model: Model, scaler: Scaler) -> None:
        self.model, self.scaler, self._program = model, scaler, SteadyProgram(model)
        self._declared = model.at.declared
        self._lower, self._upper = self._program.lower, self._program.upper
        self._names, pins = self._program.names, model.symbols.by_element(model.document.equilibrium)
        measured = [name in pins and name in model.sensors for name in self._names]
        self._leading = np.array(measured if any(measured) else [name in pins for name in self._names])
        values = [pins.get(name, np.nan) for name in self._names]
        self._pins = Buffered(ca.Function("pins", [model.p], [column(values)]))
        self._convex = ConvexityTest(
            model, [model.costs(*model.stage)[STABILISING], model.constraints(*model.stage)]
        )
        self.defined_by = column([self._program.expressions, *values])
        self._aims: Recent[bytes, Aims] = Recent(8)

    def find(self, parameters: Array, *, pinned: bool = True) -> Equilibrium:
        """The best one anywhere, and nearest to the document's own state. Raises `InvalidInput` for none."""
        pins = self._checked_pins(parameters) if pinned else np.full(self._lower.size, np.nan)
        region = self._region(parameters, pins, pins, self.scaler.initial)
        starts = self._starts(region, pins)
        if (rough := self._best(region, starts)) is not None:
            # Only once its place is known can the sizes be those that it needs to be exact.
            region = self._region(parameters, pins, rough, self.scaler.initial)
            flat = self._is_flat(region, rough)
            if (point := self._exact(region, rough, flat)) is not None:
                return Equilibrium(self._point(point), False, flat)
        raise InvalidInput(self._explain(region, starts[:4]))

    def follow(self, parameters: Array, earlier: Array, plant: Array) -> Equilibrium:
        """The one for other parameters, or for a plant whose state is now `plant`.

        Where the pins cannot be held, it is the nearest to them. Raises `InvalidInput` if there is none.
        """
        pins, old = self._checked_pins(parameters), self._program.vector(earlier, parameters)
        held = np.clip(pins, self._lower, self._upper)
        near = np.where(np.isnan(pins), old, held)
        here = earlier.copy()
        here[self.model.at.x] = plant
        region = self._region(parameters, held, near, here)
        for starts in self._from(region, near), self._starts(region, near)[1:]:
            if (rough := self._best(region, starts)) is not None:
                flat = self._is_flat(region, rough)
                if (point := self._exact(region, rough, flat)) is not None:
                    return Equilibrium(self._point(point), not np.array_equal(held, pins, True), flat)
        free = replace(region, lower=self._lower, upper=self._upper)
        if not np.isnan(pins).all() and (point := self._near_pins(free, pins, [old, *starts])) is not None:
            moved = not self.model.sensors or self._is_moved(point, pins, region.sizes, parameters)
            return Equilibrium(self._point(point), moved, False)
        raise InvalidInput(self._explain(free, [old]))

    def continued(self, parameters: Array, earlier: Setpoint, scales: Array) -> Equilibrium | None:
        """The same as `follow` at a fraction of the cost, if it lies nearby and on the same limits."""
        program, pins = self._program, self._pins(parameters)[0]
        if earlier.flat or self.model.integers.any:
            return None
        if pins.size > LARGEST or not all(np.isfinite(pins[self._leading]).tolist()):
            return None
        sizes = program.sizes(earlier.steady, scales, parameters)
        key, start = pins.tobytes() + sizes.tobytes(), program.vector(earlier.steady, parameters)
        aims = self._aims.get(key, lambda: Aims(pins, self._weights(pins, sizes), sizes))
        found = self._newton.follow(start, earlier.parameters, parameters, aims)
        if found is None:
            return None
        return Equilibrium(self._point(found), self._is_moved(found, pins, sizes, parameters), False)

    def pinned(self, steady: Array, parameters: Array) -> dict[str, float]:
        """All that can be pinned, by name."""
        return named(self._names, self._program.vector(steady, parameters))

    def costs(self, steady: Array, parameters: Array) -> Array:
        return self._program.rows(self._program.vector(steady, parameters), parameters)[1]

    def is_steady(self, point: Array, parameters: Array, scaling: Scaling) -> bool:
        """Whether the plant rests there within its hard constraints. It is for a document with no pins."""
        rows = self._program.rows(self._program.vector(point, parameters), parameters)[0][1:]
        drift, excess = np.split(
            rows / np.append(scaling.variables[self.model.at.states], scaling.constraints),
            [self._program.equations],
        )
        return bool(np.append(np.abs(drift), excess[~self.model.soft]).max() <= STEADY)

    def alike(self, one: Array, other: Array, parameters: Array, scales: Array) -> bool:
        """Whether two points have the same first cost, drift and constraints. `scales` are the costs'."""
        program = self._program
        ours, theirs = (
            program.rows(program.vector(point, parameters), parameters)[0] for point in (one, other)
        )
        inside = (self.model.lower <= other).all() and (other <= self.model.upper).all()
        return bool(
            inside and np.allclose(ours, theirs, rtol=1e-6, atol=STEADY * min(scales[STABILISING], 1))
        )

    @cached_property
    def _newton(self) -> SteadyNewton:
        return SteadyNewton(self._program)

    def _weights(self, pins: Array, sizes: Array) -> Array:
        """Each pin counts by its relative change. Where some are measured, the others give way to those."""
        weights = np.where(np.isnan(pins), 0, (sizes / np.fmax(np.abs(pins), 0.01 * sizes)) ** 2)
        return np.where(
            self._leading, weights, GIVES_WAY * weights.min(where=self._leading, initial=1) * (weights > 0)
        )

    def _is_moved(self, vector: Array, pins: Array, sizes: Array, parameters: Array) -> bool:
        """Under biases, more pins than inputs are never all met. That is news only where a limit is the
        cause, or where a leading pin is missed by much."""
        return bool(self._moved(vector, pins, sizes, parameters)[0][0])

    @cached_property
    def _moved(self) -> Buffered:
        model, lower, upper = self.model, self._lower, self._upper
        vector, pins, sizes = (ca.SX.sym("v", lower.size) for _ in range(3))
        misses = ca.fabs(vector - pins) / sizes
        limits = self._program.rows.function(vector, model.p)[0][1 + self._program.equations :, :]
        on_bound = ca.fmin(vector - lower, upper - vector) < ACTIVE * sizes
        causes = [
            ca.SX(not model.sensors),
            chosen_rows(on_bound, lower < upper),
            chosen_rows(limits, ~model.soft) > -ACTIVE,
            chosen_rows(misses, self._leading) > MISSED,
        ]
        moved = ca.logic_any(misses > PINNED) * ca.logic_any(column(causes))
        return Buffered(ca.Function("moved", [vector, pins, sizes, model.p], [ca.densify(moved)]))

    def _point(self, values: Array) -> Array:
        return values[self.model.at.sources]

    def _checked_pins(self, parameters: Array) -> Array:
        """Only the document's own pins must lie within their bounds."""
        pins, own = self._pins(parameters)[0], np.array_equal(parameters, self.model.defaults)
        faults = [
            Fault(f"equilibrium.{name}", f"the pin {pin:.6g} is not a number within [{low:.6g}, {high:.6g}]")
            for name, pin, low, high in zip(self._names, pins, self._lower, self._upper, strict=True)
            if name in self.model.document.flat.equilibrium
            and not (np.isfinite(pin) and (low <= pin <= high or not own))
        ]
        faults += [
            Fault(f"equilibrium.{name}", f"the pin {pin:.6g} of an integer input is not whole")
            for name, pin in compress(zip(self._names, pins, strict=True), self._program.integer)
            if pin % 1 > 0
        ]
        if faults:
            raise InvalidInput(faults)
        return pins

    def _region(self, parameters: Array, pins: Array, near: Array, plant: Array) -> Region:
        scaler, known = self.scaler, self._point(near)
        sizes, centre = scaler.search_sizes(parameters, known), scaler.centre(known)
        program, own_sizes = self._program, self._program.sizes(centre, sizes, parameters)
        points = (program.vector(point, parameters) for point in scaler.samples(centre, sizes))
        row_sizes = spread(np.array([program.rows(point, parameters)[0] for point in points]))
        row_sizes[1 + len(self.model.states) : 1 + program.equations] = (
            SAMPLE_RADIUS * own_sizes[self._declared.size :]
        )
        # A heavy weight on one term must not make the others look flat.
        row_sizes[0] = min(row_sizes[0], GRADED * scaler.lightest(centre, sizes, parameters)[STABILISING])
        lower, upper = np.fmax(self._lower, pins), np.fmin(self._upper, pins)
        plant = np.nan_to_num(program.vector(np.where(np.isnan(plant), centre, plant), parameters))
        return Region(parameters, lower, upper, own_sizes, row_sizes / SAMPLE_RADIUS, plant)

    def _starts(self, region: Region, near: Array) -> list[Array]:
        centre, sizes = self.scaler.centre(self._point(near)), self._point(region.sizes)
        scattered = self.scaler.samples(centre, sizes, radius=0.5)[: STARTS - 1]
        count = 3 if self._convex.holds(region.parameters[None], centre) else STARTS
        return [
            np.nan_to_num(self._program.vector(point, region.parameters))
            for point in (centre, *scattered)[:count]
        ]

    def _from(self, region: Region, near: Array) -> list[Array]:
        """From the earlier one, and from the plant if that may lie nearer to another."""
        away = np.abs(np.clip(region.plant, region.lower, region.upper) - near) > FAR_OFF * region.sizes
        return [near, region.plant] if away.any() else [near]

    def _is_steady(self, region: Region, point: Array, tolerance: float = STEADY) -> bool:
        return bool(self._program.violations(region, point).max() <= tolerance)

    def _is_sensible(self, region: Region, point: Array) -> bool:
        """Not absurdly far, and not a place where the drift only fades away."""
        own = slice(self._declared.size)
        reach, plant = (
            np.where(np.isnan(self._usual_sizes), 1e4 * region.sizes[own], self._usual_sizes),
            region.plant[own],
        )
        open_ended = np.isinf(region.upper - region.lower)[own]
        far = open_ended & ~(np.abs(point[own] - plant) <= ABSURD * np.maximum(reach, np.abs(plant)))
        drift, slopes = self.model.drift_at(self._point(point), region.parameters)
        free = (region.lower < point) & (point < region.upper)
        leverage = np.abs(slopes * self._point(region.sizes))[:, self._declared[free[own]]].sum(axis=1)
        fading = (leverage > 0) & (np.abs(drift) > ELSEWHERE * leverage)
        return not (far.any() or (open_ended.any() and fading.any()))

    @cached_property
    def _usual_sizes(self) -> Array:
        """Those at the document's own state, and NaN if it has none."""
        initial = self.scaler.initial
        sizes = self.scaler.search_sizes(self.model.defaults, initial)[self._declared]
        return sizes if self.model.document.flat.initial_state else sizes * np.nan

    def _best(self, region: Region, starts: list[Array]) -> Array | None:
        if (region.lower == region.upper).all():
            return region.lower if self._is_steady(region, region.lower, PINNED) else None
        found = []
        for start in starts:
            point = self._program.cheapest(region, start, toward=region.plant)
            if not self._is_steady(region, point):  # Pins may leave fewer unknowns than equations.
                point = self._program.steadiest(region, start)
            if self._is_steady(region, point):
                found.append((self._program.cost(region, point), point))
        least = min((cost for cost, _ in found), default=0.0)
        equals = (point for cost, point in found if cost <= least + SAME_VALUE)
        return min(equals, key=lambda point: self._program.distance(region, point), default=None)

    def _is_flat(self, region: Region, point: Array) -> bool:
        """Whether a slight pull moves the states at no cost."""
        states, program = self.model.at.states, self._program
        if (region.lower == region.upper)[states].all():
            return False
        offset = region.sizes * np.random.default_rng(0).uniform(0.5, 1, point.size)
        for sign in (1, -1):
            other = program.cheapest(region, point, toward=point + sign * offset)
            moved = (np.abs(other - point) > ELSEWHERE * region.sizes)[states].any()
            free = program.cost(region, other) <= program.cost(region, point) + 10 * STEADY_PROGRAM
            if moved and free and self._is_steady(region, other):
                return True
        return False

    def _exact(self, region: Region, rough: Array, flat: bool) -> Array | None:
        """Without the plant's pull. None if the cost then falls without end, or the place makes no sense."""
        if (region.lower == region.upper).all():
            return rough
        point = self._nearest_equal(region, rough) if flat else self._program.cheapest(region, rough, None)
        if not self._is_steady(region, point):
            point = rough
        point = self._onto_bounds(region, point)
        return point if self._is_sensible(region, point) else None

    def _nearest_equal(self, region: Region, rough: Array) -> Array:
        """A firm pull places it exactly. Proximal steps then take back what that has cost."""
        program, least = self._program, self._program.cost(region, rough)
        point, toward = rough, region.plant
        for _ in range(PROXIMAL_STEPS):
            toward = point = program.cheapest(region, point, toward, FIRM_PULL)
            if program.cost(region, point) <= least + 10 * STEADY_PROGRAM:
                return point
        return rough

    def _onto_bounds(self, region: Region, point: Array) -> Array:
        """An interior-point method ends just short of a bound. Plans would gain that little at every step."""
        at_lower, at_upper = (
            np.abs(point - b) < ON_BOUND * region.sizes for b in (region.lower, region.upper)
        )
        if (at_lower == at_upper).all():
            return point
        lower, upper = (
            np.where(at_upper, region.upper, region.lower),
            np.where(at_lower, region.lower, region.upper),
        )
        exact = self._program.cheapest(
            replace(region, lower=np.minimum(lower, upper), upper=upper), point, point, FIRM_PULL
        )
        return exact if self._is_steady(region, exact, STEADY_PROGRAM) else point

    def _near_pins(self, region: Region, pins: Array, starts: list[Array]) -> Array | None:
        """What is not pinned is then made cheapest."""
        weights = self._weights(pins, region.sizes)
        target = np.where(np.isnan(pins), starts[0], pins)
        best, least = None, np.inf
        for start in starts:
            point = self._program.nearest(region, start, target, weights / weights.max())
            distance = float(weights @ ((point - target) / region.sizes) ** 2)
            if (
                distance < least - SAME_VALUE
                and self._is_steady(region, point)
                and self._is_sensible(region, point)
            ):
                best, least = point, distance
            if least < ROUNDED**2:
                break
        if best is None:
            return None
        moved = np.where(np.isnan(pins), np.nan, best)
        held = replace(region, lower=np.fmax(self._lower, moved), upper=np.fmin(self._upper, moved))
        exact = self._exact(held, best, flat=True)
        return best if exact is None else exact

    def _explain(self, region: Region, starts: list[Array]) -> list[Fault]:
        model, program = self.model, self._program
        points = [program.steadiest(region, start) for start in starts]
        point = min(points, key=lambda point: float(program.violations(region, point).sum()))
        steady = self._point(point)
        if faults := not_finite(
            model, steady[model.at.x], steady[model.at.inputs], region.parameters, steady
        ):
            return [Fault(f.path, f"{f.message}, where the equilibrium is sought") for f in faults]
        broken = np.flatnonzero(program.violations(region, point) > STEADY)
        if not broken.size:
            cause = f"the steady states have no least cost '{model.objectives[STABILISING]}'"
            return [Fault("equilibrium", f"{cause} within reach of the plant; add bounds, pins or a `scale`")]
        amounts = program.rows(point, region.parameters)[0][1:]
        causes = [f"{name} changes per sample" for name in model.states]
        causes += [f"{name} misses its pin" for name in self._names[self._declared.size :]]
        causes += [f"'{constraint.label}' is broken" for constraint in model.constraint_rows]
        at_best = ", ".join(f"{causes[index]} by {amounts[index]:.3g}" for index in broken[:10])
        whole = f" with whole values of {listed(model.document.flat.integers)}" * model.integers.any
        cause = f"no steady state{whole} was found that keeps the bounds, constraints and pins"
        return [Fault("equilibrium", f"{cause}: at best {at_best}")]
