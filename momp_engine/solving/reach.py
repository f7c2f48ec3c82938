"""A proof that no plan is admissible, where there is a quick one. Solvers take long to give up.

A box holds every state that an admissible plan can be in, stage by stage:

    X(0) = {x},   X(k+1) ⊇ f(X(k), U) ∩ the states' bounds.

No plan exists if a box is empty or all of it breaks a hard constraint, or the last misses the terminal set.
"""

import time
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.model import Model
from momp_engine.numerics import Array, column, rows
from momp_engine.numerics.intervals import Enclosure
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.solving.instance import Instance
from momp_engine.terminal import Terminal

LEEWAY = 2 * ADMISSIBLE  # Of scale: what the verifier lets pass, and as much again for round-off.


class Reach:
    def __init__(self, model: Model, terminal: Terminal) -> None:
        self._model, self._terminal = model, terminal

    def rules_out(self, instance: Instance, deadline: float, *, with_set: bool) -> bool:
        """False says nothing."""
        model, scaling, steady = self._model, instance.scaling, instance.setpoint.steady
        if model.knots:  # The next state is no expression.
            return False
        x, bounds = model.at.x, np.array([model.lower, model.upper])
        leeway = LEEWAY * np.outer([-1, 1], scaling.variables[x])
        box, inputs, (lower, upper) = (
            _point(instance.state),
            bounds[:, model.at.inputs],
            bounds[:, x] + leeway,
        )
        for now, later in zip(instance.window, instance.window[1:], strict=False):
            if time.monotonic() >= deadline:
                return False
            stage = np.hstack([box, inputs, _point(now)])
            low, high = self._following.over(stage) + leeway
            box = np.array([np.maximum(low, lower), np.minimum(high, upper)])
            least = self._constraints.over(np.hstack([stage, box, _point(later, steady)]))[0]
            if (box[0] > box[1]).any() or (least > LEEWAY * scaling.constraints[~model.soft]).any():
                return True
            if ((box[0] <= steady[x]) & (steady[x] <= box[1])).all():  # Later boxes will hardly tell more.
                return False
        return with_set and self._misses_the_set(instance, box)

    def _misses_the_set(self, instance: Instance, box: Array) -> bool:
        terminal, setpoint = self._terminal, instance.setpoint
        numbers = _point(instance.window[-1], setpoint.steady, setpoint.regulator)
        low, high = self._set.over(np.hstack([box, numbers]))
        least = np.maximum(low, -high) if terminal.fixes_state else low
        return bool((least > LEEWAY * instance.scaling.terminal[: terminal.rows]).any())

    @cached_property
    def _following(self) -> Enclosure:
        x, u, p, _ = self._model.stage
        return Enclosure(self._model.transition(x, u, p, column([]))[0], ca.vertcat(x, u, p))

    @cached_property
    def _constraints(self) -> Enclosure:
        model, (x, u, p, e) = self._model, self._model.stage
        arguments = x, u, p, ca.SX.sym("x", x.numel()), ca.SX.sym("p", p.numel()), e
        return Enclosure(rows(model.stage_constraints(*arguments), ~model.soft), ca.vertcat(*arguments))

    @cached_property
    def _set(self) -> Enclosure:
        arguments = self._terminal.condition.sx_in()
        return Enclosure(self._terminal.condition(*arguments)[1], ca.vertcat(*arguments))


def _point(*parts: Array) -> Array:
    return np.tile(np.concatenate(parts), (2, 1))
