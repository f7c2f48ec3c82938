"""A terminal set, and what the local feedback does from it, in the scaled states z."""

from dataclasses import replace

import casadi as ca
import numpy as np

from momp_engine.arrays import Array
from momp_engine.audit.descent import Sloped
from momp_engine.audit.subject import FAR, Subject
from momp_engine.model.batched import Batched, Scaled, both_ways, unit_rows
from momp_engine.model.buffered import rows
from momp_engine.wording import quoted

TOLERANCE = 1e-6  # What plans are verified to.
DRAWS = 150


class TerminalSet:
    """The states where the terminal rows, the bounds and the hard constraints on states all hold.

    It evaluates the very functions that the controller uses, so it shares no mistake with their design.
    """

    def __init__(self, subject: Subject) -> None:
        self._subject, model, local, setpoint = subject, subject.model, subject.local, subject.setpoint
        nx, hard = model.nx, ~model.soft
        self._on_states = hard & np.array(model.on_states, dtype=bool)
        self._lower, self._upper = (side[:nx] for side in subject.box)
        shared = np.concatenate([setpoint.parameters, setpoint.steady, setpoint.regulator])
        membership, outcome = (
            Scaled(function, shared, setpoint.steady[:nx], local.sizes[:nx], np.ones(function.size))
            for function in self._functions()
        )
        # Measured by its slack at the equilibrium, a small set is judged as closely as a large one.
        typical = np.concatenate([subject.scaling.terminal, local.rows.units[self._on_states]])
        slack = -membership(np.zeros((1, nx)))[0]
        self._membership = replace(membership, units=np.where(slack > 1e-12 * typical, slack, typical))
        set_units = self._membership.units[: subject.scaling.terminal.size]
        units = np.concatenate([[local.cost_unit] * 3, set_units, local.rows.units[hard], local.sizes[:nx]])
        self._at_rest = outcome(np.zeros((1, nx)))[0]
        offset = np.zeros(units.size)
        offset[:3], offset[-nx:] = (
            (self._at_rest[0], self._at_rest[0], setpoint.costs[0]),
            setpoint.steady[:nx],
        )
        self._outcome = replace(outcome, units=units, offset=offset)
        self._noise = 1e-9 + 1e-13 * np.abs(offset[:3]).sum() / local.cost_unit

    @property
    def conditions(self) -> list[str]:
        """What it means that a column of `excess` is positive."""
        document, names = self._subject.problem.document, self._subject.names[: self._subject.model.nx]
        return [
            "the terminal cost does not fall by as much as the stage cost exceeds its steady value",
            *(f"the next state leaves the set ({label})" for label in self._subject.problem.terminal.labels),
            *(f"the constraint {quoted(c.label)} is broken" for c in document.constraint_list if not c.soft),
            *(
                f"the next {quoted(name)} is {side} bound"
                for side in ("above its", "below its")
                for name in names
            ),
        ]

    def holds_equilibrium(self) -> bool:
        return bool((self._membership(np.zeros((1, self._lower.size))) <= TOLERANCE).all())

    def excess(self, points: Array) -> Array:
        """How far the feedback breaks each condition from each point; inf where something is not finite."""
        local, nx = self._subject.local, self._lower.size
        outcome = self._subject.evaluate(self._outcome, points)
        now, later, stage = outcome[:, :3].T
        decrease = (later + stage - now - self._noise) / self._size(now, stage)
        following = outcome[:, -nx:]
        beyond = np.maximum(np.hstack([following - local.upper[:nx], local.lower[:nx] - following]), -FAR)
        excess = np.column_stack([decrease, outcome[:, 3:-nx], beyond])
        return np.where(np.isfinite(outcome).all(axis=1, keepdims=True), excess, np.inf)

    def probe(self, point: Array, condition: int) -> tuple[Sloped, Sloped]:
        """One column of `excess`, and the tightest of the set's rows."""
        points, nx = point[None], point.size
        excess = self.excess(points)[0]
        chosen = (np.arange(excess.size) == condition) * 1.0
        weights = np.concatenate([np.zeros(3), chosen[1 : -2 * nx], chosen[-2 * nx : -nx] - chosen[-nx:]])
        if condition == 0:
            now, _, stage = self._outcome(points)[0, :3]
            size = self._size(now, stage)
            weights[:3] = (np.array([-1, 1, 1]) - excess[0] * np.array([now, 0, stage]) / size) / size
        limits = self._limits(points)[0]
        tightest = (np.arange(limits.size) == limits.argmax()) * 1.0
        outward = (
            self._membership.slopes(points, tightest[None, : -2 * nx])[0]
            + tightest[-2 * nx : -nx]
            - tightest[-nx:]
        )
        return (excess[condition], self._outcome.slopes(points, weights[None])[0]), (limits.max(), outward)

    def shape(self) -> Array:
        """A matrix that maps the unit ball to about the set, from its rows' slopes and curvatures."""
        normals = np.nan_to_num(self._membership.jacobian(), posinf=0, neginf=0)
        curvature = np.nan_to_num(self._membership.curvature(np.ones(len(normals))), posinf=0, neginf=0)
        widths = np.clip(self._upper - self._lower, 1e-6, 2.0)
        sizes, axes = np.linalg.eigh(curvature + normals.T @ normals + np.diag(4 / widths**2))
        shape: Array = axes / np.sqrt(np.maximum(np.abs(sizes), 1.0)) @ axes.T
        return shape

    def samples(self, shape: Array) -> Array:
        """Points of the set: the equilibrium, on its boundary, on the way there, and anywhere in the box."""
        rng, nx = np.random.default_rng(1), self._lower.size
        normal = rng.normal(size=(2, max(DRAWS - nx, 30), nx))
        rays = np.vstack([normal[0], normal[1] @ shape, np.sign(normal[0]), np.eye(nx), shape @ shape])
        edge = self._edge(both_ways(unit_rows(rays)))
        depths = np.where(rng.random(len(edge)) < 0.5, rng.random(len(edge)), 1e-4 ** rng.random(len(edge)))
        points = np.vstack([edge, edge * depths[:, None], rng.uniform(self._lower, self._upper, (DRAWS, nx))])
        return np.vstack([np.zeros(nx), points[self._limits(points).max(axis=1) <= 0]])

    def _edge(self, rays: Array) -> Array:
        """Where each ray leaves the set, by bisection of the logarithm of its length."""
        inner, outer = np.full((len(rays), 1), 1e-12), np.full((len(rays), 1), FAR * rays.shape[1])
        for _ in range(16):
            middle = np.sqrt(inner * outer)
            inside = (
                self._limits(np.clip(rays * middle, self._lower, self._upper)).max(axis=1, keepdims=True) <= 0
            )
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        edge: Array = np.clip(rays * inner, self._lower, self._upper)
        return edge

    def _limits(self, points: Array) -> Array:
        return np.hstack(
            [self._subject.evaluate(self._membership, points), points - self._upper, self._lower - points]
        )

    def _size(self, now: Array, stage: Array) -> Array:
        """What the decrease is measured against."""
        size: Array = np.sqrt(now**2 + stage**2 + self._noise**2)
        return size

    def _functions(self) -> tuple[Batched, Batched]:
        """z → the set's rows; and z → F now and next, ℓ₁, the next rows, the hard constraints, the next x."""
        model, terminal, local = self._subject.model, self._subject.problem.terminal, self._subject.local
        sizes = [model.p.numel(), model.e.numel(), terminal.regulator_size]
        kind = ca.MX if model.knots else ca.SX
        x, shared = kind.sym("x", model.nx), kind.sym("s", sum(sizes))
        p, e, regulator = ca.vertsplit(shared, np.cumsum([0, *sizes]).tolist())
        u = terminal.feedback(x, p, e, regulator)
        scale = local.sizes[: model.nx]
        following = model.advance(x, u, p, scale) - local.drift * scale
        (now, inside), (later, still_inside) = (
            terminal.condition(v, p, e, regulator) for v in (x, following)
        )
        next_x = ca.SX.sym("x", model.nx)
        stage = model.stage_constraints(model.x, model.u, model.p, next_x, model.p, model.e)
        on_states = rows(model.constraints(model.x, model.e[model.nx :], model.p, model.e), self._on_states)
        hard = ca.Function("hard", [model.x, model.u, model.p, next_x, model.e], [rows(stage, ~model.soft)])
        allowed = ca.Function("allowed", [model.x, model.p, model.e], [on_states])(x, p, e)
        outcome = [
            now,
            later,
            model.costs(x, u, p, e)[0],
            still_inside,
            hard(x, u, p, following, e),
            following,
        ]
        return Batched(x, shared, ca.vertcat(inside, allowed)), Batched(x, shared, ca.vertcat(*outcome))
