"""The scales of variables, costs and constraints, and when to measure them again."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from momp_engine.model.plant import Model
from momp_engine.model.setpoint import Setpoint
from momp_engine.model.variable_scales import LOOSE_STATE, VariableScales
from momp_engine.numerics import Array, Batched

SAMPLES = 32
SAMPLE_RADIUS = 0.1


@dataclass(frozen=True)
class Scaling:
    variables: Array  # A point.
    costs: Array  # How much each stage cost varies.
    offsets: Array  # A typical value of each stage cost.
    constraints: Array
    terminal: Array
    parameters: Array  # The sizes of the parameters that all this was measured at.
    centre: Array  # The point that it was measured about.
    usual: Array  # The scales that `variables` returns to after an excursion; zeros while nothing tells them.

    def outgrown(self, state: Array, steady: Array | None, parameters: Array) -> bool:
        """Whether these sizes no longer describe the plant."""
        distance = self._distance(state)
        if max(distance, 0 if steady is None else self._distance(steady)) > 3 * LOOSE_STATE:
            return True
        pairs = list(zip(self.variables.tolist(), self.usual.tolist(), strict=True))
        if not pairs[0][1]:
            return distance > 0
        if distance < 1e-2 and any(size > 10 * usual for size, usual in pairs):
            return True
        sizes = zip(np.abs(parameters).max(axis=0).tolist(), self.parameters.tolist(), strict=True)
        return not all(then / 1e4 <= now <= 100 * then for now, then in sizes)

    def _distance(self, point: Array) -> float:
        columns = zip(point.tolist(), self.centre.tolist(), self.variables.tolist(), strict=False)
        return float(max(abs(value - centre) / size for value, centre, size in columns))


@dataclass(frozen=True)
class Sample:
    """Seeded points around where the plans will be, each with the parameters of a stage."""

    points: Array
    parameters: Array
    steady: Array
    scales: Array  # Of the variables.

    def values(self, function: Batched) -> Array:
        """Those of a function from `Model.sampled`, one row a point."""
        return function.values(self.steady, np.hstack([self.points, self.parameters]))

    def row_scales(self, function: Batched) -> Array:
        """How much constraints change over one scale of the variables."""
        return spread(self.values(function)) / SAMPLE_RADIUS


class Scaler:
    """Measures a problem's `Scaling`."""

    def __init__(self, model: Model, terminal_scales: Callable[[Sample], Array]) -> None:
        self.model, self._terminal_scales = model, terminal_scales
        self.lower, self.upper = model.extent
        self._sizer = VariableScales(model)
        stage = model.x, model.u, model.p, model.e
        self._costs = model.sampled(model.costs(*stage))
        self._constraints = model.sampled(model.constraints(*stage))
        initial = [(model.document.initial_state or {}).get(name, np.nan) for name in model.states]
        self._initial = model.at.point(np.array(initial), np.full(model.nu, np.nan))

    def centre(self, *points: Array) -> Array:
        """A point to probe the model at: the first known value (not NaN) of each variable."""
        bounded = np.isfinite(self.lower) & np.isfinite(self.upper)
        middle = np.where(bounded, self.lower, 0) / 2 + np.where(bounded, self.upper, 0) / 2
        centre: Array = np.clip(middle, self.lower, self.upper)
        for point in (self._initial, *reversed(points)):
            centre = np.where(np.isnan(point), centre, point)
        return centre

    def search_sizes(self, parameters: Array, known: Array) -> Array:
        """The sizes for finding the equilibrium. `known` has NaN for what may lie anywhere."""
        distances = np.nan_to_num(np.abs(self._initial - np.nan_to_num(known)))
        return self._sizer.sizes(self.centre(known), parameters, distances)[0]

    def scaling(
        self, window: Array, setpoint: Setpoint, state: Array, earlier: Scaling | None = None
    ) -> Scaling:
        """All scales for plans from `state`, under the parameters of `window` (one row a stage)."""
        model, measured = self.model, np.append(state, np.full(self.model.nu, np.nan))
        centre = setpoint.steady if model.document.needs_equilibrium else self.centre(measured)
        variables, usual = self._variables(centre, window[-1], measured, earlier)
        points = self.samples(centre, variables)
        outside = np.fmax(self.lower - measured, measured - self.upper) > variables / 2
        # A plant far outside its bounds will have its plans out there.
        points[:, outside] = np.linspace(centre, measured, SAMPLES)[:, outside]
        parameters = window[np.linspace(0, len(window) - 1, SAMPLES).astype(int)]
        sample = Sample(points, parameters, setpoint.steady, variables)
        costs = sample.values(self._costs)
        return Scaling(
            variables=variables,
            costs=spread(costs),
            offsets=typical(costs),
            constraints=sample.row_scales(self._constraints),
            terminal=self._terminal_scales(sample),
            parameters=np.abs(window).max(axis=0),
            centre=centre,
            usual=usual,
        )

    def at_rest(self, setpoint: Setpoint) -> Scaling:
        return self.scaling(setpoint.parameters[None], setpoint, setpoint.steady[self.model.at.x])

    def samples(self, centre: Array, sizes: Array, radius: float = SAMPLE_RADIUS) -> Array:
        """Seeded points around `centre` and inside the bounds, one a row."""
        inside = np.clip(centre, self.lower, self.upper)
        low = np.maximum(self.lower, inside - 2 * radius * sizes)
        high = np.minimum(self.upper, inside + 2 * radius * sizes)
        points: Array = low + (high - low) * np.random.default_rng(0).random((SAMPLES, centre.size))
        return points

    def _variables(
        self, centre: Array, parameters: Array, measured: Array, earlier: Scaling | None
    ) -> tuple[Array, Array]:
        """Today's scales and the usual ones, which come from the document if it can tell them."""
        declared = np.nan_to_num(np.abs(self._initial - centre))
        today, told = self._sizer.sizes(centre, parameters, np.fmax(declared, np.abs(measured - centre)))
        if earlier is not None and earlier.usual.all():
            usual = earlier.usual
        else:
            usual, documented = self._sizer.sizes(centre, parameters, declared)
            usual = usual if documented else today * told
        return np.maximum(today, usual), usual


def typical(samples: Array) -> Array:
    """The median of each column's finite entries; 0 where it has none."""
    finite = [values[np.isfinite(values)] for values in samples.T]
    return np.array([np.median(values) if values.size else 0.0 for values in finite])


def spread(samples: Array) -> Array:
    """How much each column varies. For a constant one its size, or else 1."""
    middle = typical(samples)
    with np.errstate(invalid="ignore"):
        distances = np.abs(samples - middle)
    varying = typical(np.where(distances > 1e-14 * np.abs(middle), distances, np.nan))
    return np.where(varying > 0, varying, np.where(middle != 0, np.abs(middle), 1.0))
