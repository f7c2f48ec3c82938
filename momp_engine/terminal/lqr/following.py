"""Carries a regulator along with an equilibrium that estimates move a little at every step.

P and K stay, and the gradient q is worked out again. Whenever the equilibrium has come some way, the set is
fitted to the limits and probed. Should the probes miss a fault, the ledger shows it.
"""

import math
from dataclasses import replace

import casadi as ca
import numpy as np

from momp_engine.model import STABILISING, Deviations, Model, Scaling, Setpoint
from momp_engine.numerics import Array, Buffered
from momp_engine.terminal.lqr import refusals
from momp_engine.terminal.lqr.design import Regulator
from momp_engine.terminal.lqr.ellipsoids import Ellipsoids
from momp_engine.terminal.lqr.laws import carried_law, cost_gradient

NEARBY = 0.01  # Of a variable's scale, or of a parameter. So far a probed set is trusted,
LEEWAY = 0.9  # if each limit has this share of its slack left. The set leaves the rest free.
SHRINKING = 0.7
WORTH_A_DESIGN = 4.0  # The factor by which the level may fall, or the room grow, before it is designed anew.


class Follower:
    """A set point's `design` holds the level that was designed, the one that has passed all probes since, the
    level that the limits allowed at first, and then the equilibrium and the parameters of the last probes."""

    def __init__(self, model: Model) -> None:
        point = ca.vertcat(model.x, model.u)
        gradient = ca.gradient(model.costs(*model.stage)[STABILISING], point)
        excess = ca.vertcat(model.constraints(*model.stage), model.lower - point, point - model.upper)
        gradient, excess = ca.substitute([ca.densify(gradient), ca.densify(excess)], [model.e], [point])
        probed, then, sizes = (ca.SX.sym("v", each.numel()) for each in (point, model.p, point))
        before, declared = ca.substitute([excess], [point, model.p], [probed, then])[0], len(model.parameters)
        nearby = ca.vertcat(
            ca.fabs(point - probed) <= NEARBY * sizes,
            (ca.fabs(model.p - then) <= NEARBY * ca.fabs(then))[:declared, :],
            ca.logic_or(excess <= LEEWAY * before, before > 0),
        )
        arguments, results = (
            [point, model.p, ca.vertcat(probed, then), sizes],
            [gradient, ca.logic_all(nearby)],
        )
        self._model, self._local = model, Buffered(ca.Function("local", arguments, results))

    def follow(self, earlier: Setpoint, setpoint: Setpoint, scaling: Scaling) -> Setpoint | None:
        """None where it needs a new design."""
        numbers, design = earlier.regulator.copy(), earlier.design
        old = Regulator.from_numbers(numbers, self._model.nx)
        try:
            if design is not None:
                gradient, nearby = self._local(
                    setpoint.steady, setpoint.parameters, design[3:], scaling.variables
                )
                if nearby[0]:
                    old.cost_gradient[:] = self._slope(gradient, old.gain, setpoint, scaling)  # In `numbers`.
                    return replace(setpoint, regulator=numbers, design=design)
            return self._probed(old, design, setpoint, scaling)
        except np.linalg.LinAlgError:
            return None

    def _slope(self, gradient: Array, gain: Array, setpoint: Setpoint, scaling: Scaling) -> Array:
        """q, for ℓ₁'s `gradient`."""
        model, at, steady = self._model, self._model.at, setpoint.steady
        if not any(gradient.tolist()):
            return np.zeros(model.nx)
        a, b = model.linearise(steady[at.x], steady[at.inputs], setpoint.parameters, scaling.variables[at.x])
        return cost_gradient(gradient, gain, a + b @ gain)

    def _probed(
        self, old: Regulator, design: Array | None, setpoint: Setpoint, scaling: Scaling
    ) -> Setpoint | None:
        plant = Deviations(self._model, setpoint, scaling)
        states, inputs, unit = plant.sizes[plant.at.x], plant.sizes[plant.at.inputs], plant.cost_unit
        if not plant.has_slopes or any(refusals.active_limits(plant)):
            return None
        matrix, gain = old.cost_matrix * np.outer(states, states) / unit, old.gain * states / inputs[:, None]
        law, level, levels = carried_law(plant, matrix, gain), math.inf, [math.inf] * 3
        if not (plant.closed_form and math.isinf(plant.room)):  # Else P need not be definite.
            ellipsoids = Ellipsoids(plant, law)
            room = LEEWAY**2 * unit * ellipsoids.linear_level()
            designed, passed, first_room = (old.level, old.level, room) if design is None else design[:3]
            if plant.closed_form:
                passed, first_room = math.inf, room
            if not ellipsoids.invariant or room > WORTH_A_DESIGN * first_room:
                return None
            while not ellipsoids.passes_probes((level := min(passed, room)) / unit):
                if not designed / WORTH_A_DESIGN < (passed := SHRINKING * level) < math.inf:
                    return None
            levels = [designed, passed, first_room]
        elif not law.decreases:
            return None
        regulator = replace(old, cost_gradient=unit * law.cost_gradient / states, level=level)
        design = np.concatenate([levels, setpoint.steady, setpoint.parameters])
        return replace(setpoint, regulator=regulator.numbers(), design=design)
