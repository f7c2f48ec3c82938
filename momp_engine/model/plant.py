"""The plant, its costs and its constraints as CasADi functions, in the user's units."""

from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.document import Document
from momp_engine.errors import Fault, InvalidInput
from momp_engine.expressions import Expression, parse, parse_inequality
from momp_engine.expressions.symbolic import to_casadi
from momp_engine.model import integrators
from momp_engine.model.blocks import Blocks
from momp_engine.numerics import Array, Batched, Buffered, column, equations

NO_BOUND = 1e19  # Solvers' customary stand-in for infinity.
STABILISING = 0  # The objective that the equilibrium and the terminal condition are for: the paper's J₁.


class Model:
    """The functions' arguments are the columns

    - x, u, p: the state, the input and the parameters; `at` has the places of their blocks;
      p ends with the `biases`, which an estimator sets, and the pins' `prices`; by default all are 0;
    - e: the equilibrium, as a point;
    - scale: the states' scales, which tell collocation when it has converged.

    No name that a user chose reaches CasADi.
    """

    def __init__(self, document: Document) -> None:
        self.document = document
        self.states, self.inputs = tuple(document.states), tuple(document.inputs)
        self.parameters, self.objectives = tuple(document.parameters), tuple(document.objective_names)
        self.at = Blocks(document)
        self.nx, self.nu = len(self.at.names[self.at.x]), len(self.inputs)
        self.sensors, self.biases = tuple(document.sensors), document.biased
        self.defaults = np.append(
            [*document.parameters.values()], np.zeros(len(self.biases + document.priced))
        )
        self.prices = slice(len(self.parameters + self.biases), self.defaults.size)
        self._define_bounds()

        self.x, self.u = ca.SX.sym("x", self.nx), ca.SX.sym("u", self.nu)
        self.p, self.e = ca.SX.sym("p", self.defaults.size), ca.SX.sym("e", self.nx + self.nu)
        self.stage = self.x, self.u, self.p, self.e  # The arguments of `costs` and `constraints`.
        self._name_symbols()
        self.periods = np.array([self._period(name) for name in self.states])
        self._define_dynamics()
        self._define_costs_and_constraints()
        self.readings = column([self._values[name] for name in self.sensors])

    def express(self, expression: Expression) -> ca.SX:
        """An expression of the document, in terms of `x`, `u`, `p` and `e`."""
        return ca.SX(to_casadi(expression, self._values, self._steady, self._previous))

    def place_of_bias(self, name: str) -> int:
        """Its index in p."""
        return len(self.parameters) + self.biases.index(name)

    def rows_of(self, constraints: list[str]) -> tuple[ca.SX, list[int]]:
        """Constraints as rows g ≤ 0, and the one that each row comes from. An equation gives g and −g."""
        rows, sources = [], []
        for index, expression in enumerate(map(parse_inequality, constraints)):
            row = self.express(expression)
            rows += [row, -row] if expression.is_equation else [row]
            sources += [index] * (1 + expression.is_equation)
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
        return self._next_x(following, u), residuals

    @cached_property
    def advance(self) -> ca.Function:
        """(x, u, p, scale) → the next x."""
        kind = ca.MX if self.knots else ca.SX
        arguments = [kind.sym("v", v.numel()) for v in (self.x, self.u, self.p, self.x)]
        x, u, p, _ = arguments
        if not self.knots:
            return ca.Function("advance", arguments, [self.transition(x, u, p, column([]))[0]])
        following = self.find_knots(*arguments)[-len(self.states) :]
        return ca.Function("advance", arguments, [self._next_x(following, u)])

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

    def prepare(self) -> None:
        """Builds `step` and `linearise` now."""
        _ = self.step, self._jacobian

    def linearise(self, x: Array, u: Array, p: Array, scale: Array) -> tuple[Array, Array]:
        """A and B of the sampled plant."""
        jacobian = self._jacobian(x, u, p, scale)[0].reshape(self.nx + self.nu, self.nx).T
        return jacobian[:, self.at.x], jacobian[:, self.at.inputs]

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

    def _next_x(self, states: ca.SX | ca.MX, u: ca.SX | ca.MX) -> ca.SX | ca.MX:
        return ca.densify(ca.vertcat(states, u)[self.at.sources[self.at.x]])

    def _define_bounds(self) -> None:
        """`lower` and `upper` bind plans. In `extent`, a hidden state also has the bounds of its input."""
        variables = [*self.document.states.values(), *self.document.inputs.values()]
        lower = np.array([-np.inf if v.min is None or v.min <= -NO_BOUND else v.min for v in variables])
        upper = np.array([np.inf if v.max is None or v.max >= NO_BOUND else v.max for v in variables])
        self.extent = lower[self.at.sources], upper[self.at.sources]
        self.lower, self.upper = lower[self.at.sources], upper[self.at.sources]
        self.lower[self.at.previous], self.upper[self.at.previous] = -np.inf, np.inf

    def _name_symbols(self) -> None:
        def by_name(names: tuple[str, ...], symbols: ca.SX) -> dict[str, ca.SX]:
            return {name: symbols[index] for index, name in enumerate(names)}

        self._steady = by_name(self.states + self.inputs, self.e[self.at.declared.tolist()])
        self._previous = by_name(self.document.previous_inputs, self.x[self.at.previous, :])
        self._values = by_name(self.states, self.x[self.at.states]) | by_name(self.inputs, self.u)
        self._values |= by_name(self.parameters, self.p)
        self._biases = by_name(self.biases, self.p[len(self.parameters) :, :])
        for name in self.document.definition_order:
            self._values[name] = self._biased(name, self.document.definitions[name])

    def _biased(self, name: str, formula: str | float) -> ca.SX:
        value = self.express(parse(formula))
        return value + self._biases[name] if name in self._biases else value

    def _period(self, state: str) -> float:
        """0 for a state that has none."""
        if (written := self.document.states[state].period) is None:
            return 0.0
        period = float(ca.evalf(self.express(parse(written))))
        if not 0 < period < np.inf:
            raise InvalidInput(
                [Fault(f"states.{state}.period", f"must be a number greater than 0, not {period:g}")]
            )
        return period

    def _define_dynamics(self) -> None:
        dynamics = self.document.dynamics
        formulas = dynamics.next or dynamics.ode or {}
        self.right_side = column([self._biased(name, formulas[name]) for name in self.states])
        state, implicit = self.x[self.at.states], dynamics.ode and dynamics.method == "collocation"
        self.knots = len(self.states) * dynamics.substeps * integrators.RADAU_POINTS if implicit else 0
        self.drift = self.right_side - state if dynamics.dt is None else self.right_side * dynamics.dt
        self._rate = ca.Function("rate", [state, self.u, self._held(self.x, self.p)], [self.right_side])

    def _define_costs_and_constraints(self) -> None:
        document, arguments = self.document, [self.x, self.u, self.p, self.e]
        stages = [self.express(parse(objective.stage)) for objective in document.objectives]
        self.pinned = column([self._values[name] for name in document.priced])
        if document.priced:  # See `pin_prices`.
            at_rest = ca.substitute(self.pinned, ca.vertcat(self.x, self.u), self.e)
            stages[STABILISING] += ca.dot(self.p[self.prices], self.pinned - at_rest)
        self.costs = ca.Function("costs", arguments, [column(stages)])

        rows, sources = self.rows_of([constraint.expression for constraint in document.constraint_list])
        self.constraint_rows = constraints = [document.constraint_list[index] for index in sources]
        self.constraints = ca.Function("constraints", arguments, [rows])
        reaches = (document.reach(parse_inequality(constraint.expression)) for constraint in constraints)
        self.on_states = [reach.isdisjoint(self.inputs) for reach in reaches]
        self.soft = np.array([constraint.soft for constraint in constraints], dtype=bool)
        self.soft_weights = (
            np.array([constraint.weight for constraint in constraints], dtype=float) * self.soft
        )
        self.is_equation, self.is_implied = equations(rows, among=~self.soft)
        self.has_soft = bool(self.soft.any())
        # A plan's *quantities* are its objectives and, if any constraint is soft, their weighted violation.
        self.violation = len(self.objectives)
        self.quantities = len(self.objectives) + self.has_soft

    def stage_constraints(
        self, x: ca.SX, u: ca.SX, p: ca.SX, x_next: ca.SX, p_next: ca.SX, e: ca.SX
    ) -> ca.SX:
        """Every constraint as g ≤ 0. One on states alone binds the next state, so never the measured one."""
        now, later = self.constraints(x, u, p, e), self.constraints(x_next, u, p_next, e)
        return column([(later if flag else now)[index] for index, flag in enumerate(self.on_states)])
