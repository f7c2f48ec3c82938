"""A terminal set, and what the local feedback does from it."""

from dataclasses import replace

import casadi as ca
import numpy as np

from momp_engine.audit.context import FAR, Context
from momp_engine.model import STABILISING
from momp_engine.numerics import Array, Batched, Indices, Mask, Scaled, lengths, rows
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.terminal.counterexamples import DECREASE, samples
from momp_engine.validation.wording import quoted

DRAWS = 150


class TerminalSet:
    """The states where the terminal rows, the bounds and the hard constraints on states all hold.

    It evaluates the very functions that the controller uses, so it shares no mistake with their design.
    Its points are the scaled states z, in coordinates that make the set about the unit ball.
    """

    def __init__(self, context: Context) -> None:
        self._context, model, plant, setpoint = context, context.model, context.plant, context.setpoint
        nx, hard = model.nx, ~model.soft
        self._on_states = hard & np.array(model.on_states, dtype=bool)
        self._lower, self._upper = (side[model.at.x] for side in context.box)
        shared = np.concatenate([setpoint.parameters, setpoint.steady, setpoint.regulator])
        membership, outcome = (
            Scaled(
                function, shared, setpoint.steady[model.at.x], plant.sizes[model.at.x], np.ones(function.size)
            )
            for function in self._functions()
        )
        # Measured by its slack at the equilibrium, a small set is judged as closely as a large one.
        typical = np.concatenate([context.scaling.terminal, plant.rows.units[self._on_states]])
        slack = -membership(np.zeros((1, nx)))[0]
        self._membership = replace(membership, units=np.where(slack > 1e-12 * typical, slack, typical))
        set_units = self._membership.units[: context.scaling.terminal.size]
        units = np.concatenate(
            [[plant.cost_unit] * 3, set_units, plant.rows.units[hard], plant.sizes[model.at.x]]
        )
        self._at_rest = outcome(np.zeros((1, nx)))[0]
        offset = np.zeros(units.size)
        offset[:3], offset[-nx:] = (
            (self._at_rest[0], self._at_rest[0], plant.steady_cost),
            setpoint.steady[model.at.x],
        )
        self._outcome = replace(outcome, units=units, offset=offset)
        self.shape = self._shape()  # Symmetric, and from points to z.
        self._noise = 1e-9 + 1e-13 * np.abs(offset[:3]).sum() / plant.cost_unit

    @property
    def conditions(self) -> list[str]:
        """What it means that a column of `excess` is positive."""
        names = self._context.names[self._context.model.at.x]
        return [
            "the terminal cost does not fall by as much as the stage cost exceeds its steady value",
            *(f"the next state leaves the set ({label})" for label in self._context.problem.terminal.labels),
            *(
                f"the constraint {quoted(c.label)} is broken"
                for c in self._context.model.constraint_rows
                if not c.soft
            ),
            *(
                f"the next {quoted(name)} is {side} bound"
                for side in ("above its", "below its")
                for name in names
            ),
        ]

    def holds_equilibrium(self) -> bool:
        return bool((self._membership(np.zeros((1, self._lower.size))) <= ADMISSIBLE).all())

    def excess(self, points: Array) -> Array:
        """How far the feedback breaks each condition from each point; inf where something is not finite."""
        plant, nx = self._context.plant, self._lower.size
        outcome = self._context.evaluate(self._outcome, points @ self.shape)
        now, later, stage = outcome[:, :3].T
        decrease = (later + stage - now - self._noise) / self._size(now, stage)
        following = outcome[:, -nx:]
        beyond = np.maximum(
            np.hstack([following - plant.upper[plant.at.x], plant.lower[plant.at.x] - following]), -FAR
        )
        excess = np.column_stack([decrease, outcome[:, 3:-nx], beyond])
        return np.where(np.isfinite(outcome).all(axis=1, keepdims=True), excess, np.inf)

    def slopes(self, points: Array, conditions: Indices) -> tuple[Array, Array]:
        excess, states, nx = self.excess(points), points @ self.shape, len(self.shape)
        chosen = np.eye(excess.shape[1])[conditions]
        now, _, stage = self._outcome(states)[:, :3].T
        share = excess[:, DECREASE] / self._size(now, stage)
        decrease = np.column_stack([-1 - share * now, np.ones(len(points)), 1 - share * stage])
        bounds = chosen[:, -2 * nx : -nx] - chosen[:, -nx:]
        weights = np.hstack([decrease * chosen[:, [DECREASE]], chosen[:, 1 : -2 * nx], bounds])
        return excess[np.arange(len(points)), conditions], self._outcome.slopes(states, weights) @ self.shape

    def pulled_in(self, points: Array) -> Array:
        """By bisection of the logarithm of the length."""
        ends = points @ self.shape * np.minimum(1, FAR**3 / lengths(points))
        inner, outer = np.full((len(points), 1), 1e-18), np.ones((len(points), 1))
        inner[self._contains(ends)] = 1
        for _ in range(20 if inner.min() < 1 else 0):
            middle = np.sqrt(inner * outer)
            inside = self._contains(ends * middle)[:, None]
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        return np.linalg.solve(self.shape, np.clip(ends * inner, self._lower, self._upper).T).T

    def outward(self, points: Array) -> Array:
        """That of the tightest row. At a bound, `pulled_in` projects."""
        states = points @ self.shape
        limits = self._membership(states)
        tightest = (limits > -1e-3) & (limits == limits.max(axis=1, keepdims=True, initial=-1))
        return np.nan_to_num(self._membership.slopes(states, tightest * 1.0)) @ self.shape

    def samples(self) -> Array:
        """The equilibrium, points on rays from it, and others anywhere, for what such rays miss."""
        random, inverse = np.random.default_rng(1), np.linalg.inv(self.shape).astype(float)
        anywhere = random.uniform(self._lower, self._upper, (DRAWS, len(inverse)))
        corners = np.sign(random.normal(size=anywhere.shape))
        on_rays = samples(self, np.vstack([corners @ inverse, inverse, self.shape]), inverse)
        nearer = on_rays * 1e-3 ** random.random((len(on_rays), 1))
        points = np.vstack([on_rays, nearer[::2], anywhere @ inverse])
        return np.vstack([np.zeros(len(inverse)), points[self._contains(points @ self.shape)]])

    def _shape(self) -> Array:
        """A matrix that maps the unit ball to about the set, from its rows' slopes and curvatures."""
        normals = np.nan_to_num(self._membership.jacobian(), posinf=0, neginf=0)
        curvature = np.nan_to_num(self._membership.curvature(np.ones(len(normals))), posinf=0, neginf=0)
        widths = np.clip(self._upper - self._lower, 1e-6, 2.0)
        sizes, axes = np.linalg.eigh(curvature + normals.T @ normals + np.diag(4 / widths**2))
        shape: Array = axes / np.sqrt(np.maximum(np.abs(sizes), 1.0)) @ axes.T
        return shape

    def _contains(self, states: Array) -> Mask:
        rows = self._context.evaluate(self._membership, np.clip(states, self._lower, self._upper))
        return np.asarray((rows <= 0).all(axis=1))

    def _size(self, now: Array, stage: Array) -> Array:
        """What the decrease is measured against."""
        size: Array = np.sqrt(now**2 + stage**2 + self._noise**2)
        return size

    def _functions(self) -> tuple[Batched, Batched]:
        """z → the set's rows; and z → F now and next, ℓ₁, the next rows, the hard constraints, the next x."""
        model, terminal, plant = self._context.model, self._context.problem.terminal, self._context.plant
        sizes = [model.p.numel(), model.e.numel(), terminal.size]
        kind = ca.MX if model.knots else ca.SX
        x, shared = kind.sym("x", model.nx), kind.sym("s", sum(sizes))
        p, e, regulator = ca.vertsplit(shared, np.cumsum([0, *sizes]).tolist())
        u = terminal.feedback(x, e[model.at.inputs], p, e, regulator)
        scale = plant.sizes[model.at.x]
        following = model.advance(x, u, p, scale) - plant.drift * scale
        now, inside = terminal.condition(x, p, e, regulator)
        later, still_inside = terminal.condition(following, p, e, regulator)
        next_x = ca.SX.sym("x", model.nx)
        stage = model.stage_constraints(model.x, model.u, model.p, next_x, model.p, model.e)
        on_states = rows(
            model.constraints(model.x, model.e[model.at.inputs], model.p, model.e), self._on_states
        )
        hard = ca.Function("hard", [model.x, model.u, model.p, next_x, model.e], [rows(stage, ~model.soft)])
        allowed = ca.Function("allowed", [model.x, model.p, model.e], [on_states])(x, p, e)
        outcome = [
            now[STABILISING],
            later[STABILISING],
            model.costs(x, u, p, e)[STABILISING],
            still_inside,
            hard(x, u, p, following, e),
            following,
        ]
        return Batched(x, shared, ca.vertcat(inside, allowed)), Batched(x, shared, ca.vertcat(*outcome))
