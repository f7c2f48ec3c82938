"""The equilibrium: the steady state of least first stage cost among those that keep the pins."""

from dataclasses import replace

import casadi as ca
import numpy as np

from momp_engine.errors import Fault, InvalidInput
from momp_engine.expressions import parse
from momp_engine.model.diagnosis import not_finite
from momp_engine.model.plant import STABILISING, Model
from momp_engine.model.scaling import SAMPLE_RADIUS, Scaler, spread
from momp_engine.model.steady_program import Region, SteadyProgram
from momp_engine.numerics import Array, Buffered, column
from momp_engine.numerics.tolerances import ON_BOUND, PINNED, STEADY, STEADY_PROGRAM

STARTS = 12
PIN_REACH = 0.02  # How far, relative to its size, a pin follows parameters that differ from the defaults.


class SteadyStates:
    """Searches the steady states from several starts. Its points are the declared states, then the inputs."""

    def __init__(self, model: Model, scaler: Scaler) -> None:
        self.model, self.scaler, self._program = model, scaler, SteadyProgram(model)
        self._declared = model.at.declared
        self._lower, self._upper = model.lower[self._declared], model.upper[self._declared]
        self._names, pins = model.states + model.inputs, model.document.equilibrium
        values = [model.express(parse(pins[name])) if name in pins else np.nan for name in self._names]
        self._pins = Buffered(ca.Function("pins", [model.p], [column(values)]))
        self.defined_by = column([self._program.expressions, *values])

    def find(
        self, parameters: Array, near: Array | None = None, *, pinned: bool = True
    ) -> tuple[Array, bool]:
        """The equilibrium as a point, and whether its pins had to move. `near` is an earlier one."""
        if near is None:  # Only once its place is known can the sizes be those that it needs to be exact.
            near, _ = self._search(parameters, None, pinned)
        return self._search(parameters, near, pinned)

    def _search(self, parameters: Array, near: Array | None, pinned: bool) -> tuple[Array, bool]:
        pins = self._checked_pins(parameters)
        guess = pins if near is None else np.where(np.isnan(pins) | (not pinned), near[self._declared], pins)
        known = self._extend(guess)
        sizes, centre = self.scaler.search_sizes(parameters, known), self.scaler.centre(known)
        region = self._region(parameters, centre, sizes, pins if pinned else np.full(pins.size, np.nan))
        scattered = self.scaler.samples(centre, sizes, radius=0.5)[: STARTS - 1]
        starts = [point[self._declared] for point in (centre, *scattered)]
        for some in [starts] if near is None else [starts[:1], starts[1:]]:
            if (point := self._best(region, some)) is not None:
                return self._extend(point), False
            overridden = pinned and not np.array_equal(parameters, self.model.defaults)
            if overridden and (point := self._near_pins(region, pins, some[:3])) is not None:
                return self._extend(point), True
        raise InvalidInput(self._explain(region, starts[:4]))

    def costs(self, steady: Array, parameters: Array) -> Array:
        return self._program.rows(steady[self._declared], parameters)[1]

    def _extend(self, point: Array) -> Array:
        return point[self.model.at.sources]

    def _checked_pins(self, parameters: Array) -> Array:
        """NaN stands for a value that is not pinned."""
        pins = self._pins(parameters)[0]
        faults = [
            Fault(f"equilibrium.{name}", f"the pin {pin:.6g} is not a number within [{low:.6g}, {high:.6g}]")
            for name, pin, low, high in zip(self._names, pins, self._lower, self._upper, strict=True)
            if name in self.model.document.equilibrium and not (low <= pin <= high and np.isfinite(pin))
        ]
        if faults:
            raise InvalidInput(faults)
        return pins

    def _region(self, parameters: Array, centre: Array, sizes: Array, pins: Array) -> Region:
        points = self.scaler.samples(centre, sizes)[:, self._declared]
        row_sizes = spread(np.array([self._program.rows(point, parameters)[0] for point in points]))
        lower, upper = np.fmax(self._lower, pins), np.fmin(self._upper, pins)
        return Region(parameters, lower, upper, sizes[self._declared], row_sizes / SAMPLE_RADIUS)

    def _is_steady(self, region: Region, point: Array, tolerance: float = STEADY) -> bool:
        finite = (np.abs(point) < 1e9 * region.sizes).all()
        return bool(finite and self._program.violations(region, point).max() <= tolerance)

    def _best(self, region: Region, starts: list[Array]) -> Array | None:
        if (region.lower == region.upper).all():
            return region.lower if self._is_steady(region, region.lower, PINNED) else None
        best, least = None, np.inf
        for start in starts:
            point = self._descend(region, start)
            # Among equals the first start wins: it is nearest to the document's own state.
            if self._is_steady(region, point) and (cost := self._program.cost(region, point)) < least - 1e-9:
                best, least = point, cost
        return best

    def _descend(self, region: Region, start: Array) -> Array:
        point = self._program.cheapest(region, start)
        if self._program.violations(region, point).max() > STEADY:
            return self._program.steadiest(region, start)  # Pins may leave fewer unknowns than equations.
        # An interior-point method ends just short of a bound. Plans would gain that little at every step.
        at_lower, at_upper = (
            np.abs(point - b) < ON_BOUND * region.sizes for b in (region.lower, region.upper)
        )
        if (at_lower == at_upper).all():
            return point
        lower, upper = (
            np.where(at_upper, region.upper, region.lower),
            np.where(at_lower, region.lower, region.upper),
        )
        exact = self._program.cheapest(replace(region, lower=np.minimum(lower, upper), upper=upper), point)
        return exact if self._is_steady(region, exact, STEADY_PROGRAM) else point

    def _near_pins(self, region: Region, pins: Array, starts: list[Array]) -> Array | None:
        reach = PIN_REACH * np.maximum(np.abs(pins), 0.01 * region.sizes)
        wider = replace(
            region, lower=np.fmax(self._lower, pins - reach), upper=np.fmin(self._upper, pins + reach)
        )
        weights = np.nan_to_num((PIN_REACH * region.sizes / reach) ** 2)
        points = (self._program.nearest(wider, start, np.nan_to_num(pins), weights) for start in starts)
        return next((point for point in points if self._is_steady(wider, point)), None)

    def _explain(self, region: Region, starts: list[Array]) -> list[Fault]:
        model, program = self.model, self._program
        points = [program.steadiest(region, start) for start in starts]
        point = min(points, key=lambda point: float(program.violations(region, point).sum()))
        steady = self._extend(point)
        if faults := not_finite(
            model, steady[model.at.x], steady[model.at.inputs], region.parameters, steady
        ):
            return [Fault(f.path, f"{f.message}, where the equilibrium is sought") for f in faults]
        broken = np.flatnonzero(program.violations(region, point) > STEADY)
        if not broken.size:
            cause = (
                f"the steady states have no least cost '{model.objectives[STABILISING]}'; add bounds or pins"
            )
            return [Fault("equilibrium", cause)]
        amounts = program.rows(point, region.parameters)[0][1:]
        causes = [f"{name} changes per sample" for name in model.states]
        causes += [f"'{constraint.label}' is broken" for constraint in model.document.constraint_list]
        at_best = ", ".join(f"{causes[index]} by {amounts[index]:.3g}" for index in broken[:10])
        cause = f"no steady state keeps the bounds, constraints and pins: at best {at_best}"
        if model.document.equilibrium:
            return [Fault("equilibrium", f"{cause}. Pin fewer values, and the rest is computed")]
        return [Fault("equilibrium", f"{cause}. Terminal 'none' needs no equilibrium")]
