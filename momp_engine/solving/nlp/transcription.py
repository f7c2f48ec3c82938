"""The stages of one horizon, joined into a nonlinear program.

Variables and multipliers share one vector y, stage after stage: [w₀, λ₀, w₁, λ₁, …]. In that order the matrix
of the optimality conditions is banded.
"""

from ctypes import CDLL
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.numerics import Array, Buffered, Helpers, Indices
from momp_engine.numerics.rounding import Rounding, Survey, freedom
from momp_engine.solving.goals import Goal, WeightedSum, involves
from momp_engine.solving.instance import Instance
from momp_engine.solving.interface import Claim, Iterate, Outcome
from momp_engine.solving.nlp.aim import Units, aim
from momp_engine.solving.nlp.derivatives import Derivatives
from momp_engine.solving.nlp.readout import Readout
from momp_engine.solving.nlp.stage import Stages
from momp_engine.solving.plans import Plan


class Transcription:
    """`load` writes an instance and a goal into `numbers`, `lower` and `upper`, which the solvers read."""

    def __init__(
        self, stages: Stages, horizon: int, stage: Derivatives, last: Derivatives, compiled: CDLL | None
    ) -> None:
        self.stage_derivatives, self.last_derivatives, self.compiled = stage, last, compiled
        self.stages, self.horizon, self.model = stages, horizon, stages.model
        self.stride = stages.width + stages.stage_rows.numel_out(0)
        self.last = horizon * self.stride  # Where the last stage begins.
        before = self.last - self.stride
        self.last_inputs = slice(before + stages.inputs.start, before + stages.inputs.stop)
        self.size: int = self.last + stages.last_width + len(stages.last.rows)
        self.is_row = np.arange(self.size) % self.stride >= stages.width
        self.is_row[self.last :] = np.arange(self.size - self.last) >= stages.last_width
        self.lower, self.upper = np.empty(self.size), np.empty(self.size)
        self._set_bounds(self.by_stage(self.lower), self.by_stage(self.upper), stages.stage, stages.width)
        self._set_bounds(
            self.lower[None, self.last :], self.upper[None, self.last :], stages.last, stages.last_width
        )
        self.is_equation = self.lower == self.upper
        self.lower[stages.sums] = self.upper[stages.sums] = 0
        self._lowest_start, self._highest_start = self.lower[self.model.at.x], self.upper[self.model.at.x]
        self.height = self.last + stages.carried  # The last stage's first helper: a ray's t.
        self.ray_rows, self.cap_rows = np.arange(self.size)[-2 * stages.quantities :].reshape(2, -1)
        self._goal_bounds = self.upper[-2 * stages.quantities :]
        links = before + stages.width  # Those into the last stage.
        # The multipliers of the sums: a plan is stationary for the quantities with these weights.
        self._readout = Readout(self.model, horizon, self.size, self.planned, links + np.r_[stages.sums])

        sizes = [
            stages.stage_rows.numel_in(1) * horizon,
            stages.stage_rows.numel_in(2),
            stages.last_rows.numel_in(1),
        ]
        self._edges = [0, *np.cumsum(sizes).tolist()]
        self.numbers = np.ones(self._edges[-1])
        self._stage_numbers = self.numbers[: sizes[0]].reshape(horizon, -1)
        self._stage_numbers[0, 0] = 0
        count = self.model.p.numel()  # The parameters: at each stage, at the one after it, and at the end.
        self._now, self._next = (self._stage_numbers[:, at : at + count] for at in (1, 1 + count))
        self._at_end = self.numbers[self._edges[2] :][:count]
        self._goal = self.numbers[-4 * stages.quantities - 1 :]
        self._given = self.numbers[sizes[0] : -self._goal.size - stages.last_kinks.numbers.numel()]
        self.rounding = self._rounding() if stages.kinks.count or stages.last_kinks.count else None
        self._instance: Instance | None = None
        self._aimed_at: Goal | None = None
        self._units = Units([1.0] * stages.quantities, [0.0] * stages.quantities)

    @property
    def work(self) -> float:
        """About the operations of one iteration: a pass over the derivatives, and a Riccati sweep."""
        return float(self.horizon * (self.stages.operations + self.stride**3 / 10))

    def by_stage(self, y: Array) -> Array:
        """A view with one row for each stage but the last."""
        return y[: self.last].reshape(self.horizon, self.stride)

    @cached_property
    def carried(self) -> Indices:
        """The places of x and z in y, one row for each of the N + 1 stages."""
        places: Indices = np.arange(self.horizon + 1)[:, None] * self.stride + np.arange(self.stages.carried)
        return places

    @cached_property
    def links(self) -> tuple[Indices, Indices]:
        """The places of the rows that carry x and z to the next stage, and of the variables that they set."""
        return (self.carried[:-1] + self.stages.width).ravel(), self.carried[1:].ravel()

    @cached_property
    def planned(self) -> Indices:
        """The places of a plan's states, and then of its inputs."""
        return np.append(self.carried[:, self.model.at.x], self.planned_inputs)

    @cached_property
    def planned_inputs(self) -> Indices:
        places: Indices = (self.carried[:-1, :1] + np.r_[self.stages.inputs]).ravel()
        return places

    @cached_property
    def next_sample(self) -> Indices:
        """For each place, the same one a stage later. The end stays."""
        places = np.arange(self.size)
        places[: self.last - self.stride] += self.stride
        places[self.carried[-2]] = self.carried[-1]
        return places

    def split(self, numbers: ca.MX) -> tuple[ca.MX, ca.MX, ca.MX]:
        """The stages' own numbers as columns, the shared ones, and the last stage's."""
        own, shared, last = ca.vertsplit(numbers, self._edges)
        return ca.reshape(own, -1, self.horizon), shared, last

    def places(self, *, last: bool) -> tuple[Indices, Indices]:
        """Row and column in y of each Jacobian and Hessian entry that `second` gives, one row a stage."""
        derivatives = self.last_derivatives if last else self.stage_derivatives
        width = self.stages.last_width if last else self.stages.width
        starts = np.array([self.last]) if last else np.arange(self.horizon) * self.stride
        jacobian, hessian = derivatives.jacobian, derivatives.hessian
        rows = np.array([width + row for row in jacobian.row()] + hessian.row(), dtype=np.intp)
        columns = np.array(jacobian.get_col() + hessian.get_col(), dtype=np.intp)
        return starts[:, None] + rows, starts[:, None] + columns

    @cached_property
    def all_places(self) -> tuple[Indices, Indices]:
        """`places` of every stage and then of the last, flat."""
        pairs = zip(self.places(last=False), self.places(last=True), strict=True)
        rows, columns = (np.concatenate([each.ravel(), end.ravel()]) for each, end in pairs)
        return rows, columns

    def load(self, instance: Instance, goal: Goal) -> None:
        if instance is not self._instance:
            self._load_instance(instance)
        if goal is not self._aimed_at:
            self._goal[:], self._goal_bounds[:] = aim(goal, self._units)
            self._load_helpers(goal)
            self._aimed_at = goal
        if self.rounding:
            self.rounding.sharpen()

    def _load_helpers(self, goal: Goal) -> None:
        for index, helpers, floors, rows in self.epigraphs:
            # Nothing holds them down in an objective that the goal ignores, so they are put aside.
            used = involves(goal, index)
            self.lower[helpers], self.upper[helpers] = (floors, np.inf) if used else (1, 1)
            self.upper[rows] = 0 if used else np.inf
        if self.stages.soft_slacks:
            # A sum of slacks capped at zero has no interior, so then each slack is fixed.
            soft = self.model.violation
            hard = goal.caps[soft] <= 0
            self.by_stage(self.upper)[:, self.stages.soft_slacks] = 0 if hard else np.inf
            if hard:
                self.upper[self.cap_rows[soft]] = np.inf

    def iterate(self, plan: Plan) -> Iterate:
        """A plan as a point with no multipliers."""
        y = np.zeros(self.size)
        y[self.planned] = np.append(plan.states, plan.inputs) / self.sizes
        completed = self._complete(y, self.numbers)[0]
        return Iterate(completed, np.zeros(self.size, dtype=np.int8))

    def survey(self, y: Array) -> Survey:
        """The kinks that are rounded, at y as the solvers take it: within its bounds."""
        y = np.where(self.is_row, y, np.minimum(np.maximum(y, self.lower), self.upper))
        return Survey.of(self._survey(y, *freedom(y, self.lower, self.upper), self.numbers)[0])

    def claim(self, outcome: Outcome, iterate: Iterate, unique: bool) -> Claim:
        plan, weights = self._readout.read(iterate.y)
        return Claim(outcome, plan, iterate, weights, unique)

    def violation(self, instance: Instance, plan: Plan) -> float:
        """The quantity that an elastic transcription adds."""
        if instance is not self._instance:
            self._load_instance(instance)
        return self.slack(self.iterate(plan))

    def slack(self, iterate: Iterate) -> float:
        """The same as an iterate has it."""
        end, stages = iterate.y[self.last :], self.stages
        return float(end[stages.sums][-1] + end[stages.last_slacks : stages.last_width].sum())

    def direct_weights(self, goal: Goal) -> Array:
        """For each quantity that nothing bounds, its weight in the scaled objective; NaN for the others."""
        if not isinstance(goal, WeightedSum) or self.stages.gamma is not None:
            return np.full(self.stages.quantities, np.nan)
        return np.where(np.isinf(self.upper[self.cap_rows]), self._goal[: self.stages.quantities], np.nan)

    @cached_property
    def epigraphs(self) -> list[tuple[int, Indices, Array, Indices]]:
        """Each objective that has kinks, with their helpers' places and floors, and their rows' places."""
        stages, found = self.stages, []
        for index, (helpers, rows) in enumerate(stages.epigraphs):
            own = [stages.helpers + i for i in helpers] + [stages.width + stages.carried + i for i in rows]
            places = [k * self.stride + place for k in range(self.horizon) for place in own]
            helpers, rows = stages.last_epigraphs[index]
            places += [self.last + stages.carried + i for i in helpers]
            places += [self.last + stages.last_width + i for i in rows]
            if places:
                at = np.array(places)
                variables = at[~self.is_row[at]]
                found.append((index, variables, self.lower[variables], at[self.is_row[at]]))
        return found

    def _set_bounds(self, lower: Array, upper: Array, block: Helpers, width: int) -> None:
        lower[:], upper[:] = 0, 0
        lower[:, :width], upper[:, :width] = -np.inf, np.inf
        lower[:, width - len(block.floors) : width] = block.floors
        lower[:, lower.shape[1] - len(block.rows) :] = np.where(block.equations, 0, -np.inf)

    def _load_instance(self, instance: Instance) -> None:
        stages, window, scaling = self.stages, instance.window, instance.scaling
        if self._instance is None or scaling is not self._instance.scaling:
            self._load_variable_scales(scaling.variables)
        if not instance.rests_on(self._instance):
            self._load_setpoint(instance)
        if self._instance is None or window is not self._instance.window:
            self._now[:], self._next[:], self._at_end[:] = window[:-1], window[1:], window[-1]
        if instance.leeway is not None or (self._instance and self._instance.leeway is not None):
            self._load_leeway(instance)
        self._instance, self._readout.state[...] = instance, instance.state
        self._lowest_start[...] = self._highest_start[...] = instance.state / self._state_scales
        if (integers := self.model.integers).any:
            places, sizes = (
                stages.inputs.start + np.flatnonzero(integers.mask),
                scaling.variables[integers.places],
            )
            for target, bounds in ((self.lower, self.model.lower), (self.upper, self.model.upper)):
                values = bounds[integers.places] if instance.held is None else instance.held
                self.by_stage(target)[:, places] = values / sizes

    def _load_leeway(self, instance: Instance) -> None:
        """Bounds on a last state take the place of its equation, since a row has one side only."""
        stages, x = self.stages, self.model.at.x
        if stages.elastic or not stages.terminal.fixes_state:
            return
        leeway = np.zeros(self.model.nx) if instance.leeway is None else instance.leeway
        rows = self.last + stages.last_width + stages.terminal_rows + np.arange(leeway.size)
        for target, side in ((self.lower, -1), (self.upper, 1)):
            target[rows] = np.where(leeway, side * np.inf, 0)
            edges = (instance.setpoint.steady[x] + side * leeway) / self._state_scales
            target[self.carried[-1, x]] = np.where(leeway, edges, side * np.inf)

    def _load_setpoint(self, instance: Instance) -> None:
        setpoint, scaling = instance.setpoint, instance.scaling
        offsets = scaling.offsets if setpoint.absent else setpoint.costs
        self._units.scales[: instance.scales.size] = instance.scales.tolist()
        self._units.offsets[: offsets.size] = (self.horizon * offsets).tolist()
        self._readout.scales[:], self._aimed_at = self._units.scales, None
        shared = [setpoint.steady, scaling.variables, scaling.constraints, instance.scales, offsets]
        last = [instance.window[-1], setpoint.regulator, scaling.terminal[: self.stages.terminal.rows]]
        np.concatenate(shared + last, out=self._given)

    def _load_variable_scales(self, scales: Array) -> None:
        stages, model, n, at = self.stages, self.model, self.horizon, self.model.at
        self.sizes = np.append(np.tile(scales[at.x], n + 1), np.tile(scales[at.inputs], n))
        self._readout.sizes[:], self._state_scales = self.sizes, scales[at.x]
        for target, bounds in ((self.lower, model.lower), (self.upper, model.upper)):
            scaled = bounds / scales
            self.by_stage(target)[:, stages.inputs] = scaled[at.inputs]
            if not stages.breaks_constraints:  # At the last stage they would repeat the terminal equations.
                bounded = n + (stages.elastic or not stages.terminal.fixes_state)
                target[self.carried[:bounded, at.x]] = scaled[at.x]

    def _rounding(self) -> Rounding:
        """The kinks' numbers end each stage's own, and precede the goal in the last stage's."""
        ends = np.arange(1, self.horizon + 1)[:, None] * self._stage_numbers.shape[1]
        own = ends + np.arange(-self.stages.kinks.numbers.numel(), 0)
        last = np.arange(self._edges[1] + self._given.size, self.numbers.size - self._goal.size)
        kinks, firsts = self.stages.kinks, np.arange(self.horizon + 1) * self.stages.kinks.count
        tables = np.append(firsts[:-1, None] + kinks.tables, firsts[-1] + self.stages.last_kinks.tables)
        return Rounding(self.numbers, np.append(own, last), tables)

    @cached_property
    def _survey(self) -> Buffered:
        stages, n = self.stages, self.horizon
        vectors = [ca.MX.sym("y", self.size) for _ in range(3)]
        numbers = ca.MX.sym("n", self.numbers.size)
        own, shared, last_numbers = self.split(numbers)
        y, *free = (ca.reshape(vector[: self.last], -1, n) for vector in vectors)
        each = stages.kinks.survey(stages.stage_rows.sx_in()).map(n)(
            y[: stages.width, :], own, shared, y[stages.width :, :], *(v[: stages.width, :] for v in free)
        )
        w, *free = (vector[self.last :][: stages.last_width] for vector in vectors)
        multipliers = ca.vertcat(vectors[0][self.last + stages.last_width :], 1)
        last = stages.last_kinks.survey(stages.last_rows.sx_in())(w, last_numbers, shared, multipliers, *free)
        return Buffered(ca.Function("survey", [*vectors, numbers], [ca.veccat(each, last)]))

    @cached_property
    def _complete(self) -> Buffered:
        """Fills in the helpers and the running sums of a point that has its states and inputs."""
        stages, n, nx, carried = self.stages, self.horizon, self.model.nx, self.stages.carried
        y, numbers = ca.MX.sym("y", self.size), ca.MX.sym("n", self.numbers.size)
        own, shared, last_numbers = self.split(numbers)
        w, last = ca.reshape(y[: self.last], -1, n)[: stages.width, :], y[self.last :][: stages.last_width]
        for _ in range(2 if stages.stage.variables else 0):  # Slacks depend on the knots.
            w[stages.helpers :, :] = stages.stage_guess.map(n)(w, own, shared)
        sums = ca.cumsum(-stages.stage_rows.map(n)(w, own, shared)[nx:carried, :], 1)
        w[nx:carried, :] = ca.horzcat(ca.MX(carried - nx, 1), sums[:, :-1])
        last[nx:carried] = sums[:, -1]
        last[carried:] = stages.last_guess(last, last_numbers, shared)
        if stages.gamma is not None:
            w[carried - 1, :] = last[carried - 1] = sums[stages.gamma.objective, -1]
        blocks = ca.vec(ca.vertcat(w, ca.MX(self.stride - stages.width, n)))
        whole = ca.vertcat(blocks, last, ca.MX(len(stages.last.rows), 1))
        return Buffered(ca.Function("complete", [y, numbers], [ca.densify(whole)]))
