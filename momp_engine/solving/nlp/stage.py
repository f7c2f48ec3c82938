"""One stage of the transcription, and the last one, in scaled variables.

A stage's variables are [x, z, u, helpers]. z holds the running sum of each quantity, so bounds on objectives
and the selection involve the last stage alone. Its rows are [−(next x and z), path rows]; the transcription
adds the next stage's x and z to the former. The last stage's variables are [x, z, helpers].
"""

from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.model import Gamma, Model
from momp_engine.numerics import Helpers, branches, column, smooth
from momp_engine.numerics.forms import Form
from momp_engine.numerics.kinks import Kinks
from momp_engine.numerics.roots import instructions, lifted
from momp_engine.solving.nlp.derivatives import Derivatives, differentiate
from momp_engine.terminal import Terminal

BEFORE_TERMINAL = 1e3  # How much more a broken constraint counts than a missed terminal condition.


class Stages:
    """The stage functions, which serve every horizon.

    `elastic` turns state bounds, hard constraints and the terminal set into one more quantity, the
    last: the sum of what they are broken by. If it `keeps_constraints`, that is the terminal set alone.
    `gamma` imposes the envelope on every tail.
    """

    def __init__(
        self, model: Model, terminal: Terminal, *, elastic: bool, keeps_constraints: bool, gamma: Gamma | None
    ) -> None:
        self.model, self.terminal, self.elastic, self.gamma = model, terminal, elastic, gamma
        self.breaks_constraints = elastic and not keeps_constraints
        self.quantities = model.quantities + elastic
        # The places of z, u and the helpers among a stage's variables. x comes first.
        self.sums = slice(model.nx, model.nx + self.quantities)
        self.carried = self.sums.stop + (
            gamma is not None
        )  # Tails need their objective's total at each stage.
        self.inputs = slice(self.carried, self.carried + model.nu)
        self.helpers = self.inputs.stop

        self._scale, self._row_scale = ca.SX.sym("s", model.e.numel()), ca.SX.sym("s", model.soft.size)
        self._sum_scale = ca.SX.sym("s", model.quantities)
        self._offsets = ca.SX.sym("o", len(model.objectives))
        self._shared = ca.vertcat(model.e, self._scale, self._row_scale, self._sum_scale, self._offsets)
        self._carried = ca.SX.sym("w", self.carried)
        self._x = self._carried[model.at.x] * self._scale[model.at.x]
        self._sums = self._carried[self.sums]

        self.stage, self.last = Helpers(), Helpers()
        self.soft_slacks: list[int] = []  # Their places among a stage's variables.
        self.epigraphs: list[tuple[range, range]] = []  # Each objective's helpers and rows,
        self.last_epigraphs: list[tuple[range, range]] = []  # and those of its final cost.
        self._define_stage()
        self._define_last()
        self.width: int = self.stage_rows.numel_in(0)
        self.operations: int = 10 * instructions(self.stage_rows)  # About the cost of its derivatives.
        self.last_width: int = self.last_rows.numel_in(0)

    @cached_property
    def derivatives(self) -> tuple[Derivatives, Derivatives]:
        """Of a stage, and of the last one."""
        return differentiate(self.stage_rows, self.model.nx), differentiate(self.last_outer)

    def _define_stage(self) -> None:
        model, block, x = self.model, self.stage, self._x
        scaled_input, p_next = ca.SX.sym("u", model.nu), ca.SX.sym("p", model.p.numel())
        u, p, e = scaled_input * self._scale[model.at.inputs], model.p, model.e
        knot_states = [index % len(model.states) for index in range(model.knots)]
        knot_scale = column([self._scale[index] for index in knot_states])
        knots = column([block.add(self._carried[index]) for index in knot_states])
        x_next, equations = model.transition(x, u, p, knots * knot_scale)
        block.require(equations / knot_scale, equal=True)

        costs, increments = model.costs(x, u, p, e), []
        variables = ca.vertcat(self._carried, scaled_input)
        for index, cost in enumerate(self._smoothed(costs, variables, block, self.epigraphs)):
            increments.append((cost - self._offsets[index]) / self._sum_scale[index])
        increments += self._constrain(model.stage_constraints(x, u, p, x_next, p_next, e), x_next, variables)
        if self.gamma is not None:
            block.require(self._carried[-1] - self._sums[self.gamma.objective] - self._envelope())

        following = [x_next / self._scale[model.at.x], self._sums + column(increments)]
        following.append(self._carried[self.sums.stop :, :])
        count = len(block.rows)
        rows = lifted(ca.cse(column([-column(following), *block.rows])), variables, block)
        rows = ca.cse(column([rows, *block.rows[count:]])) if block.rows[count:] else rows
        w = column([variables, *block.variables])
        # `free` is 0 at the first stage, whose state is given and may lie where the model has no derivative.
        free = ca.SX.sym("f")
        self.kinks = Kinks(rows, w)
        arguments = [w, ca.vertcat(free, p, p_next, self.kinks.numbers), self._shared]
        self.stage_rows = ca.Function("stage", arguments, [self.kinks.rounded])
        self.stage_guess = ca.Function("guess", arguments, [column(block.guesses)])

    def _smoothed(
        self, costs: ca.SX, variables: ca.SX, block: Helpers, epigraphs: list[tuple[range, range]]
    ) -> list[ca.SX]:
        """Each objective's cost with helpers in place of its kinks. Their places go into `epigraphs`."""
        smoothed = []
        for index, cost in enumerate(ca.vertsplit(costs)):
            helpers, rows = len(block.variables), len(block.rows)
            smoothed.append(smooth(cost, variables, self._sum_scale[index], block))
            epigraphs.append((range(helpers, len(block.variables)), range(rows, len(block.rows))))
        return smoothed

    def _constrain(self, constraints: ca.SX, x_next: ca.SX, variables: ca.SX) -> list[ca.SX]:
        """Adds the constraints' rows, and returns the increments of the violation quantities."""
        model, block, soft, hard = self.model, self.stage, ca.SX(0), ca.SX(0)
        for index, is_soft in enumerate(model.soft):
            if not self.breaks_constraints and (model.is_equation[index] or model.is_implied[index]):
                if model.is_equation[index]:
                    block.require(constraints[index] / self._row_scale[index], equal=True)
                continue
            row = branches(constraints[index], variables) / self._row_scale[index]
            if is_soft:
                self.soft_slacks.append(self.helpers + len(block.variables))
                soft += block.slack(row) * model.soft_weights[index] * self._row_scale[index]
            elif self.breaks_constraints:
                hard += block.slack(row)
            else:
                block.require(row)
        for index in range(len(model.states) if self.breaks_constraints else 0):
            sides = [(-1, model.lower[index]), (1, model.upper[index])]
            outside = [sign * (x_next[index] - bound) for sign, bound in sides if np.isfinite(bound)]
            if outside:
                hard += block.slack(*(row / self._scale[index] for row in outside))
        return [soft / self._sum_scale[-1]] * model.has_soft + [
            hard * (BEFORE_TERMINAL if self.terminal.rows else 1)
        ] * self.elastic

    def _envelope(self) -> ca.SX:
        assert self.gamma is not None
        # The margin leaves an interior at the equilibrium, where every tail meets the envelope with equality.
        return (
            self.gamma.function(self._x, self.model.p, self.model.e) / self._sum_scale[self.gamma.objective]
            + 1e-8
        )

    def _define_last(self) -> None:
        model, terminal, block, count = self.model, self.terminal, self.last, self.quantities
        regulator, terminal_scale = ca.SX.sym("t", terminal.size), ca.SX.sym("s", terminal.rows)
        q = ca.SX.sym("q", terminal.outer.numel_in(4))
        final_costs, condition, *inner = terminal.outer(self._x, model.p, model.e, regulator, q)
        form = Form(q, *inner)
        height, values = block.add(ca.SX(0)), ca.SX(self._sums)
        costs = self._smoothed(final_costs, self._carried, block, self.last_epigraphs)
        self.last_slacks = self.carried + len(block.variables)  # Where they begin, if it is elastic.
        costs = [cost / self._sum_scale[index] for index, cost in enumerate(costs)]
        values[: len(costs)] += column(costs)
        self.terminal_rows = len(block.rows)  # Where they begin.
        for index in range(terminal.rows):
            rows = branches(condition[index], self._carried) / terminal_scale[index]
            if self.elastic:
                values[-1] += block.slack(rows, *[-rows] * terminal.fixes_state)
            elif terminal.is_equation[index]:
                block.require(condition[index] / terminal_scale[index], equal=True)
            elif not terminal.is_implied[index]:
                block.require(rows)
        if self.gamma is not None:
            block.require(self._carried[-1] - values[self.gamma.objective], equal=True)
            if not terminal.fixes_state:
                block.require(costs[self.gamma.objective] - self._envelope())

        linear, square, centre, direction = (ca.SX.sym("g", count) for _ in range(4))
        along = ca.SX.sym("g")  # 1 where the goal is a ray; else `height` rests at 0.
        objective = ca.dot(linear, values) + ca.dot(square, (values - centre) ** 2) / 2
        objective += along * height + (1 - along) * height**2
        block.require(values - direction * height)  # The last rows get their upper bounds from the goal.
        block.require(values)
        goal = ca.vertcat(linear, square, centre, direction, along)
        w = column([self._carried, *block.variables])
        self.last_kinks = kinks = Kinks(ca.cse(column([*block.rows, objective])), w)
        arguments = [w, ca.vertcat(model.p, regulator, terminal_scale, kinks.numbers, goal), self._shared]
        self.last_outer = ca.Function(
            "last", [*arguments, q], [kinks.rounded[:-1], kinks.rounded[-1], *inner]
        )
        kinks.rounded, guesses = form.written_out(kinks.rounded, column(block.guesses))
        self.last_rows = ca.Function("last", arguments, [kinks.rounded[:-1], kinks.rounded[-1]])
        self.last_guess = ca.Function("guess", arguments, [guesses])
