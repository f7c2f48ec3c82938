"""The plant, its costs and its constraints as CasADi functions, in the user's units."""

from functools import cached_property
from itertools import compress

import casadi as ca
import numpy as np

from momp_engine.document import Constraint, Document
from momp_engine.document.outline import whole
from momp_engine.errors import Fault, InvalidInput
from momp_engine.expressions import parse_inequality
from momp_engine.model import integrators
from momp_engine.model.blocks import Blocks
from momp_engine.model.integers import Integers
from momp_engine.model.symbols import Symbols
from momp_engine.numerics import Array, Batched, Buffered, Mask, Recent, column, equations

NO_BOUND = 1e19  # Solvers' customary stand-in for infinity.
SMALL = 16  # States and inputs.
STABILISING = 0  # The objective that the equilibrium and the terminal condition are for: the paper's J₁.


class Model:
    """The functions' arguments are the columns

    - x, u, p: the state, the input and the parameters; `at` has the places of their blocks;
      p ends with `time` if it is used, the `biases`, which an estimator sets, and the pins' `prices`;
      by default all those are 0;
    - e: the equilibrium, as a point;
    - scale: the states' scales, which tell collocation when it has converged.

    No name that a user chose reaches CasADi.
    """

    def __init__(self, document: Document) -> None:
        self.document, flat = document, document.flat
        self.states, self.inputs = tuple(flat.states), tuple(flat.inputs)
        self.parameters, self.objectives = tuple(flat.parameters), tuple(document.objective_names)
        self.at = Blocks(document)
        self.nx, self.nu = len(self.at.names[self.at.x]), len(self.inputs)
        self.sensors, self.biases = tuple(flat.sensors), flat.biased
        self.defaults = np.append([*flat.parameters.values()], np.zeros(len(self.biases + flat.priced)))
        self.prices = slice(len(self.parameters + self.biases), self.defaults.size)
        self._default_windows: Recent[int, Array] = Recent(4)
        self._define_bounds()

        self.x, self.u = ca.SX.sym("x", self.nx), ca.SX.sym("u", self.nu)
        self.p, self.e = ca.SX.sym("p", self.defaults.size), ca.SX.sym("e", self.nx + self.nu)
        self.stage = self.x, self.u, self.p, self.e  # The arguments of `costs` and `constraints`.
        self.integers = Integers(flat.inputs, self.at, self.x, self.lower, self.upper)
        self._name_symbols()
        self.periods = np.array([self._period(name) for name in self.states])
        self.has_angles = bool(self.periods.any())
        self._define_dynamics()
        self._define_costs_and_constraints()
        self.readings = column([self.symbols.element(name) for name in self.sensors])

    def reach(self, expression: ca.SX) -> set[str]:
        """The states, inputs and parameters that it depends on, now or through a delay."""
        names = [*(self.at.declared_names[source] for source in self.at.sources), *self.parameters]
        return set(
            compress(names, ca.which_depends(expression, ca.vertcat(self.x, self.u, self.p), 1, False))
        )

    def default_window(self, horizon: int) -> Array:
        """The default parameters at stages 0 to N. It is read-only, so steps can share it."""
        return self._default_windows.get(
            horizon, lambda: np.broadcast_to(self.defaults, (horizon + 1, self.defaults.size))
        )

    def place_of_bias(self, name: str) -> int:
        """Its index in p."""
        return len(self.parameters) + self.biases.index(name)

    def rows_of(self, constraints: list[Constraint]) -> tuple[ca.SX, list[Constraint]]:
        """Constraints as rows g ≤ 0, and the one that each row comes from. An equation gives g and −g."""
        rows, sources = [], []
        for constraint in constraints:
            expression = parse_inequality(constraint.expression, self.document.flat.tables)
            elements = self.symbols.express(expression).nonzeros()
            for index, row in enumerate(elements):
                label = {"name": f"{constraint.label} [{index}]"} if elements[1:] else {}
                rows += [row, -row] if expression.is_equation else [row]
                sources += [constraint.model_copy(update=label)] * (1 + expression.is_equation)
        return column(rows), sources

    def sampled(self, expressions: ca.SX) -> Batched:
        """Expressions as a function of many points. Each row of its argument is a point and then p."""
        return Batched(ca.vertcat(self.x, self.u, self.p), self.e, expressions)

    def transition(self, x: ca.SX, u: ca.SX, p: ca.SX, knots: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The next x, and the equations that the collocation knots (if any) must solve."""
        dynamics, state, held = self.document.dynamics, x[self.at.states], self._held(x, p)
        residuals = column([])
        if dynamics.dt is None:
            following = self._rate(state, u, held)
        elif self.knots:
            residuals = integrators.collocation(self._rate, state, u, held, dynamics.dt, knots)
            following = knots[-len(self.states) :]
        else:
            following = integrators.runge_kutta(self._rate, state, u, held, dynamics.dt, dynamics.substeps)
            if self.document.algebraic:  # A root that reads no state is the same at every stage.
                following = ca.cse(following)
        return self._next_x(following, x, u), residuals

    @cached_property
    def advance(self) -> ca.Function:
        """(x, u, p, scale) → the next x."""
        kind = ca.MX if self.knots else ca.SX
        arguments = [kind.sym("v", v.numel()) for v in (self.x, self.u, self.p, self.x)]
        x, u, p, _ = arguments
        if not self.knots:
            return ca.Function("advance", arguments, [self.transition(x, u, p, column([]))[0]])
        following = self.find_knots(*arguments)[-len(self.states) :]
        return ca.Function("advance", arguments, [self._next_x(following, x, u)])

    @cached_property
    def find_knots(self) -> ca.Function:
        """(x, u, p, scale) → the states at the collocation points."""
        x, u, p, scale = (ca.MX.sym("v", v.numel()) for v in (self.x, self.u, self.p, self.x))
        dynamics, states = self.document.dynamics, self.at.states
        knots = integrators.solve_collocation(
            self._rate, x[states], u, self._held(x, p), scale[states], dynamics.dt or 0.0, dynamics.substeps
        )
        return ca.Function("find_knots", [x, u, p, scale], [knots])

    @cached_property
    def step(self) -> Buffered:
        """`advance` on arrays."""
        return Buffered(self.advance)

    @cached_property
    def idle_inputs(self) -> dict[str, float]:
        """Zeros for the inputs with a dead time, if the document starts the plant at rest with no input, as
        models in deviations do. Such a plant does not have uᵉ on its way."""
        flat, idle = self.document.flat, np.zeros(self.nu)
        delayed = dict.fromkeys(flat.remembered.keys() & flat.inputs.keys(), 0.0)
        allowed = (np.clip(idle, self.lower[self.at.inputs], self.upper[self.at.inputs]) == 0).all()
        if not (delayed and allowed and flat.initial_state):
            return {}
        point = self.at.point(np.array([flat.initial_state[name] for name in self.states]), idle)
        return {} if self.drift_at(point, self.defaults)[0].any() else delayed

    @cached_property
    def varying(self) -> Mask:
        """The constraints that a state or an input can move."""
        point, rows = ca.vertcat(self.x, self.u), self.constraints(*self.stage)
        return np.array([ca.depends_on(row, point) for row in rows.nonzeros()], dtype=bool)

    def buffered(self, name: str, arguments: list[ca.MX], *results: ca.MX) -> Buffered:
        """Of matrix expressions. For a small plant they run quicker written out as scalars."""
        function = ca.Function(name, arguments, list(map(ca.densify, results)))
        return Buffered(function.expand() if self.e.numel() <= SMALL and not self.knots else function)

    def prepare(self) -> None:
        """Builds `step` and `linearise` now."""
        _ = self.step, self._jacobian

    def linearise(self, x: Array, u: Array, p: Array, scale: Array) -> tuple[Array, Array]:
        """A and B of the sampled plant."""
        jacobian = self._jacobian(x, u, p, scale)[0].reshape(self.nx + self.nu, self.nx).T
        return jacobian[:, self.at.x], jacobian[:, self.at.inputs]

    def scaled_slopes(self, x: Array, u: Array, p: Array, scales: Array) -> tuple[Array, Array]:
        """The same in units of `scales`, which is a point."""
        states, inputs = scales[self.at.x], scales[self.at.inputs]
        a, b = self.linearise(x, u, p, states)
        return a * states / states[:, None], b * inputs / states[:, None]

    def drift_at(self, point: Array, p: Array) -> tuple[Array, Array]:
        """The declared states' rate of change per sample, and its Jacobian."""
        drift, jacobian = self._drift(point, p)
        return drift, jacobian.reshape(point.size, -1).T

    @cached_property
    def _drift(self) -> Buffered:
        point = ca.vertcat(self.x, self.u)
        outputs = [ca.densify(self.drift), ca.densify(ca.jacobian(self.drift, point))]
        return Buffered(ca.Function("drift", [point, self.p], outputs))

    @cached_property
    def _jacobian(self) -> Buffered:
        arguments = self.advance.mx_in() if self.knots else self.advance.sx_in()
        jacobian = ca.jacobian(self.advance(*arguments), ca.vertcat(*arguments[:2]))
        return Buffered(ca.Function("jacobian", arguments, [ca.densify(jacobian)]))

    def _held(self, x: ca.SX, p: ca.SX) -> ca.SX:
        """What stays constant during a sample, besides the input."""
        return ca.vertcat(p, x[self.at.previous, :])

    def _next_x(self, states: ca.SX | ca.MX, x: ca.SX | ca.MX, u: ca.SX | ca.MX) -> ca.SX | ca.MX:
        return ca.densify(ca.vertcat(states, ca.vertcat(x, u)[self.at.later, :]))

    def _define_bounds(self) -> None:
        """`lower` and `upper` bind plans. In `extent`, a hidden state also has those of its variable."""
        variables = [*self.document.flat.states.values(), *self.document.flat.inputs.values()]
        lower = np.array([-np.inf if v.min is None or v.min <= -NO_BOUND else v.min for v in variables])
        upper = np.array([np.inf if v.max is None or v.max >= NO_BOUND else v.max for v in variables])
        integer = np.array([bool(v.integer) for v in variables])
        lower, upper = np.where(integer, np.ceil(lower) + 0, lower), np.where(integer, np.floor(upper), upper)
        self.extent = lower[self.at.sources], upper[self.at.sources]
        self.lower, self.upper = lower[self.at.sources], upper[self.at.sources]
        self.lower[self.at.previous], self.upper[self.at.previous] = -np.inf, np.inf

    def _name_symbols(self) -> None:
        entries = self.p.nonzeros()
        parameters = dict(zip(self.parameters, entries, strict=False))
        self._biases = dict(zip(self.biases, entries[len(parameters) :], strict=False))
        self.symbols = Symbols(
            self.document, self.at, ca.vertcat(self.x, self.u), self.e, parameters, self._biases
        )

    def _period(self, state: str) -> float:
        """0 for a state that has none."""
        if (written := self.document.states[whole(state)].period) is None:
            return 0.0
        period = float(ca.evalf(self.symbols.formula(written)))
        if not 0 < period < np.inf:
            raise InvalidInput(
                [Fault(f"states.{whole(state)}.period", f"must be a number greater than 0, not {period:g}")]
            )
        return period

    def _define_dynamics(self) -> None:
        dynamics = self.document.dynamics
        formulas = self.symbols.by_element(dynamics.next or dynamics.ode or {})
        self.right_side = column([formulas[name] + self._biases.get(name, 0) for name in self.states])
        state, implicit = self.x[self.at.states], dynamics.ode and dynamics.method == "collocation"
        self.knots = len(self.states) * dynamics.substeps * integrators.RADAU_POINTS if implicit else 0
        self.drift = self.right_side - state if dynamics.dt is None else self.right_side * dynamics.dt
        self._rate = ca.Function("rate", [state, self.u, self._held(self.x, self.p)], [self.right_side])

    def _define_costs_and_constraints(self) -> None:
        document, arguments = self.document, [self.x, self.u, self.p, self.e]
        stages = [self.symbols.formula(objective.stage) for objective in document.objectives]
        self.finals = column(
            [self.symbols.formula(objective.final or 0.0) for objective in document.objectives]
        )
        self.pinned = column([self.symbols.element(name) for name in document.flat.priced])
        if document.flat.priced:  # See `pin_prices`.
            at_rest = ca.substitute(self.pinned, ca.vertcat(self.x, self.u), self.e)
            stages[STABILISING] += ca.dot(self.p[self.prices], self.pinned - at_rest)
        self.costs = ca.Function("costs", arguments, [column(stages)])
        # A stage's share of each objective, which is what their scales go by.
        self.shares = column(stages) + self.finals / document.horizon

        rows, constraints = self.rows_of([*document.constraint_list, *self._algebraic_bounds()])
        self.constraint_rows = constraints
        self.constraints = ca.Function("constraints", arguments, [rows])
        self.on_states = self._on_states(rows)
        self.soft = np.array([constraint.soft for constraint in constraints], dtype=bool)
        self.soft_weights = (
            np.array([constraint.weight for constraint in constraints], dtype=float) * self.soft
        )
        self.is_equation, self.is_implied = equations(rows, among=~self.soft)
        self.has_soft = bool(self.soft.any())
        # A plan's *quantities* are its objectives and, if any constraint is soft, their weighted violation.
        self.violation = len(self.objectives)
        self.quantities = len(self.objectives) + self.has_soft

    def _algebraic_bounds(self) -> list[Constraint]:
        return [
            Constraint(expression=f"{name} {sign} {bound!r}".removesuffix(".0"))
            for name, variable in self.document.flat.algebraic.items()
            for sign, bound in ((">=", variable.min), ("<=", variable.max))
            if bound is not None and abs(bound) < NO_BOUND
        ]

    def _on_states(self, rows: ca.SX) -> list[bool]:
        """Whether each row reads no input. Naming one counts, as in 0*u, but a matrix's zeros do not."""
        document, inputs = self.document, ca.vertcat(self.x[self.at.uncertain.stop :, :], self.u)
        reads = ca.which_depends(rows, inputs, 1, True) if rows.numel() else []
        if document.flat.has_vectors:
            return [not flag for flag in reads]
        named = (
            document.reach(parse_inequality(c.expression, document.flat.tables)) for c in self.constraint_rows
        )
        return [not flag and names.isdisjoint(self.inputs) for flag, names in zip(reads, named, strict=True)]

    def stage_constraints(
        self, x: ca.SX, u: ca.SX, p: ca.SX, x_next: ca.SX, p_next: ca.SX, e: ca.SX
    ) -> ca.SX:
        """Every constraint as g ≤ 0. One on states alone binds the next state, so never the measured one."""
        now, later = self.constraints(x, u, p, e), self.constraints(x_next, u, p_next, e)
        return column([(later if flag else now)[index] for index, flag in enumerate(self.on_states)])
