"""The scales of variables, costs and constraints, and when to measure them again."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from operator import truediv
from statistics import median

import numpy as np

from momp_engine.model.plant import Model
from momp_engine.model.setpoint import Setpoint
from momp_engine.model.variable_scales import LOOSE_STATE, VariableScales
from momp_engine.numerics import Array, Batched, farthest

SAMPLES = 32
SAMPLE_RADIUS = 0.1
RESCALINGS = 3  # How often a step or a front begins again with corrected scales.
GRADED = 1e3  # A scale is corrected once it is this many times too large or too small.


@dataclass(frozen=True, eq=False)  # So that what follows from one can be cached by it.
class Scaling:
    variables: Array  # A point.
    costs: Array  # How much each stage cost varies.
    offsets: Array  # A typical value of each stage cost.
    constraints: Array
    terminal: Array
    parameters: Array  # The sizes of the parameters that all this was measured at, without the biases.
    centre: Array  # The equilibrium, or else where the plant is at home.
    usual: Array  # The scales that `variables` returns to after an excursion; zeros while nothing tells them.
    cost_limits: Array | None = (
        None  # The least and the most for `costs`, where terms differ greatly in weight.
    )

    def moves(self, states: Array, inputs: Array) -> Array:
        """How far a plan takes each variable from the centre, in units of scale."""
        moves: Array = np.abs(np.concatenate([states[1:], inputs], axis=1) - self.centre).max(axis=0)
        return moves / self.variables

    def size_of(self, change: Array) -> float:
        """The largest entry of a change in the first variables, in units of scale."""
        return float(max(map(abs, map(truediv, change.tolist(), self.variables.tolist()))))

    def fitted(self, excess: dict[int, float], reach: float) -> "Scaling | None":
        """With the costs' scales taken from a plan, if it shows them to be far off.

        `excess` is each judged cost's mean along the plan, less its steady value. Sampled points cannot tell
        a heavy term that matters from one that the plans keep at zero.
        """
        if self.cost_limits is None:
            return None
        lightest, most = self.cost_limits.tolist()
        costs, offsets = self.costs.tolist(), self.offsets.tolist()
        at_rest = not reach > SAMPLE_RADIUS / GRADED  # That says something only if resting is dear.
        radius = 1.0 if at_rest else min(reach / SAMPLE_RADIUS, 1.0)
        wrong = False
        for i, mean in excess.items():
            size = min(max(abs(mean) / radius**2, lightest[i]), most[i])
            tells = not at_rest or abs(mean) > lightest[i]
            if tells and (size > GRADED * costs[i] or size < costs[i] / GRADED):
                costs[i], offsets[i], wrong = size, mean, True
        return replace(self, costs=np.array(costs), offsets=np.array(offsets)) if wrong else None

    def outgrown(self, state: Array, steady: Array | None, parameters: Array | None) -> bool:
        """Whether these sizes no longer describe the plant. None stands for what has not changed."""
        distance = self._distance(state)
        if distance > 3 * LOOSE_STATE or (steady is not None and self._distance(steady) > 3 * LOOSE_STATE):
            return True
        if not self.usual[0]:
            return distance > 0
        if self.variables.tobytes() != self.usual.tobytes() and self._has_come_back(state, distance):
            return True
        if parameters is None:
            return False
        sizes = np.abs(parameters[:, : self.parameters.size])
        if sizes.tobytes() == self.parameters.tobytes() * len(sizes):  # As they mostly are.
            return False
        pairs = zip(sizes.max(axis=0).tolist(), self.parameters.tolist(), strict=True)
        return not all(then / 1e4 <= now <= 100 * then for now, then in pairs)

    def _has_come_back(self, state: Array, distance: float) -> bool:
        """From an excursion that enlarged the scales: the plant, or at least every state that was away."""
        if not any(enlarged := (self.variables > 10 * self.usual).tolist()):
            return False
        away = np.abs(state - self.centre[: state.size]) / self.variables[: state.size]
        return distance < 1e-2 or 0 <= max(compress(away.tolist(), enlarged), default=-1) < 3e-3

    def _distance(self, point: Array) -> float:
        return farthest(point, self.centre, self.variables)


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
        self._costs = model.sampled(model.shares)
        self._constraints = model.sampled(model.constraints(*model.stage))
        initial = [(model.document.flat.initial_state or {}).get(name, np.nan) for name in model.states]
        self.initial = model.at.point(np.array(initial), np.full(model.nu, np.nan))

    def centre(self, *points: Array) -> Array:
        """A point to probe the model at: the first known value (not NaN) of each variable."""
        bounded = np.isfinite(self.lower) & np.isfinite(self.upper)
        middle = np.where(bounded, self.lower, 0) / 2 + np.where(bounded, self.upper, 0) / 2
        centre: Array = np.clip(middle, self.lower, self.upper)
        for point in (self.initial, *reversed(points)):
            centre = np.where(np.isnan(point), centre, point)
        return centre

    def search_sizes(self, parameters: Array, known: Array) -> Array:
        """The sizes for finding the equilibrium. `known` has NaN for what may lie anywhere."""
        distances = np.nan_to_num(np.abs(self.initial - np.nan_to_num(known)))
        return self._sizer.sizes(self.centre(known), parameters, distances)[0]

    def scaling(
        self,
        window: Array,
        setpoint: Setpoint,
        state: Array,
        earlier: Scaling | None = None,
        least: Array | float = 0.0,
    ) -> Scaling:
        """All scales for plans from `state`, under the parameters of `window` (one row a stage).

        No variable's is below `least`.
        """
        measured = np.append(state, np.full(self.model.nu, np.nan))
        centre = self.centre(measured) if setpoint.absent else setpoint.steady
        home = centre
        if setpoint.absent:
            home = self.centre(self.initial, measured if earlier is None else earlier.centre)
        variables, usual = self._variables(centre, home, window[-1], measured, earlier)
        variables = np.maximum(variables, least)
        points = self.samples(centre, variables)
        outside = np.fmax(self.lower - measured, measured - self.upper) > variables / 2
        # A plant far outside its bounds will have its plans out there.
        points[:, outside] = np.linspace(centre, measured, SAMPLES)[:, outside]
        parameters = window[np.linspace(0, len(window) - 1, SAMPLES).astype(int)]
        sample = Sample(points, parameters, setpoint.steady, variables)
        costs = sample.values(self._costs)
        most = spread(costs)
        lightest = np.minimum(self.lightest(centre, variables, window[-1]), most)
        return Scaling(
            variables=variables,
            costs=most,
            offsets=typical(costs),
            constraints=sample.row_scales(self._constraints),
            terminal=self._terminal_scales(sample),
            parameters=np.abs(window).max(axis=0)[: len(self.model.parameters)],
            centre=home,
            usual=usual,
            cost_limits=np.array([lightest, most]) if (most > GRADED * lightest).any() else None,
        )

    def lightest(self, centre: Array, sizes: Array, parameters: Array) -> Array:
        """The least that each cost varies along any one variable, or its steepest slope if that is more."""
        steps = np.diag(SAMPLE_RADIUS * sizes)
        points = np.clip(np.vstack([centre, centre + steps, centre - steps]), self.lower, self.upper)
        values = Sample(points, np.tile(parameters, (len(points), 1)), centre, sizes).values(self._costs)
        with np.errstate(invalid="ignore"):
            up, down = np.split(np.nan_to_num(values[1:] - values[0], posinf=0, neginf=0), 2)
        changes, slopes = (
            np.maximum(np.abs(up), np.abs(down)),
            np.minimum(np.abs(up), np.abs(down)) * (up * down < 0),
        )
        noticed = changes > 1e-12 * np.abs(values[0])
        lightest: Array = np.where(noticed, changes, np.inf).min(axis=0)
        return np.asarray(np.maximum(lightest, slopes.max(axis=0)))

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
        self, centre: Array, home: Array, parameters: Array, measured: Array, earlier: Scaling | None
    ) -> tuple[Array, Array]:
        """Today's scales and the usual ones, which come from the document and `home` if those tell them."""
        declared = np.nan_to_num(np.abs(self.initial - centre))
        distances = np.fmax(declared, np.abs(measured - centre))
        usual, documented = today, told = self._sizer.sizes(centre, parameters, distances)
        if home is not centre or (distances > declared).any():
            usual, documented = self._sizer.sizes(
                home, parameters, np.nan_to_num(np.abs(self.initial - home))
            )
        if not documented:
            usual = earlier.usual if earlier is not None and earlier.usual.all() else today * told
        return np.maximum(today, usual), usual


def typical(samples: Array) -> Array:
    """The median of each column's finite entries; 0 where it has none."""
    return np.array([median([*filter(math.isfinite, values)] or [0.0]) for values in samples.T.tolist()])


def spread(samples: Array) -> Array:
    """How much each column varies. For a constant one its size, or else 1."""
    middle = typical(samples)
    with np.errstate(invalid="ignore"):
        distances = np.abs(samples - middle)
    varying = typical(np.where(distances > 1e-14 * np.abs(middle), distances, np.nan))
    return np.where(varying > 0, varying, np.where(middle != 0, np.abs(middle), 1.0))
