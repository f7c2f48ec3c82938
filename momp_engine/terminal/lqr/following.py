"""Carries a regulator along with an equilibrium that moves a little at every step.

P and K stay while they fit, and the gradient q is worked out again. The set is fitted to the limits and
probed, though not for estimates that have hardly moved. Should the probes miss a fault, the ledger shows it.
"""

import math
from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from momp_engine.model import Model, Scaling, Setpoint, has_closed_form
from momp_engine.numerics import Array, Buffered, Recent
from momp_engine.terminal.lqr.design import Regulator
from momp_engine.terminal.lqr.probes import Fit, Probes

NEARBY = 0.01  # Of a variable's scale, or of an estimated parameter. So far a probed set is trusted,
LEEWAY = 0.9  # if each limit has this share of its slack left. The set leaves the rest free.
SHRINKING = 0.7
WORTH_A_DESIGN = 4.0  # The factor by which the level may fall, or the room grow, before it is designed anew.
STALE = 0.1  # So is a P whose spare share has doubled, or has grown by this much.


class Follower:
    """A set point's `design` holds the level that was designed, the one that has passed all probes since, the
    level that the limits allowed at first, and then an *anchor*: an equilibrium and its parameters. With
    sensors they are those of the last probes, and else those of the design."""

    def __init__(self, model: Model) -> None:
        self._model, self._probes, self._closed_form = model, Probes(model), has_closed_form(model)
        self._spares: Recent[bytes, float] = Recent(8)
        point = ca.vertcat(model.x, model.u)
        excess = ca.vertcat(model.constraints(*model.stage), model.lower - point, point - model.upper)
        excess = ca.substitute(ca.densify(excess), model.e, point)
        probed, then, sizes = (ca.SX.sym("v", each.numel()) for each in (point, model.p, point))
        before = ca.substitute([excess], [point, model.p], [probed, then])[0]
        drifts = [NEARBY * (name in model.document.estimator.parameters) for name in model.parameters]
        now, told = model.p[: len(drifts), :], then[: len(drifts), :]
        nearby = ca.vertcat(
            ca.fabs(point - probed) <= NEARBY * sizes,
            ca.fabs(now - told) <= ca.DM(drifts) * ca.fabs(told),
            ca.logic_or(excess <= LEEWAY * before, before > 0),
        )
        arguments = [point, model.p, ca.vertcat(probed, then), sizes]
        self._nearby = Buffered(ca.Function("nearby", arguments, [ca.logic_all(nearby)]))

    def follow(self, earlier: Setpoint, setpoint: Setpoint, scaling: Scaling) -> Setpoint | None:
        """None where it needs a new design."""
        model, numbers, design = self._model, earlier.regulator.copy(), earlier.design
        steady, parameters = setpoint.steady, setpoint.parameters
        if (given := self._probes.given(steady, parameters, numbers, scaling)) is None:
            return None
        if design is None or not (
            model.sensors and self._nearby(steady, parameters, design[3:], scaling.variables)[0][0]
        ):
            regulator = Regulator.from_numbers(numbers, model.nx)
            anchor = np.append(earlier.steady, earlier.parameters) if design is None else design[3:]
            fit = self._probes.fit(given, regulator, scaling)
            if fit is None or self._is_stale(fit, anchor, earlier.regulator, scaling):
                return None
            if (levels := self._levels(fit, regulator.level, design)) is None:
                return None
            numbers[-1] = 1 / levels[0]
            design = np.concatenate([levels[1:], *((steady, parameters) if model.sensors else [anchor])])
        return replace(setpoint, regulator=numbers, design=design)

    def _levels(self, fit: Fit, level: float, design: Array | None) -> list[float] | None:
        """The new level, and then the three that `design` begins with."""
        room = LEEWAY**2 * fit.room
        if self._closed_form:
            return [room, room, math.inf, room] if fit.invariant or math.isinf(room) else None
        designed, passed, first_room = (level, level, room) if design is None else design[:3].tolist()
        if not fit.invariant or room > WORTH_A_DESIGN * first_room:
            return None
        while not self._probes.passes(fit, level := min(passed, room)):
            if not designed / WORTH_A_DESIGN < (passed := SHRINKING * level) < math.inf:
                return None
        return [level, designed, passed, first_room]

    def _is_stale(self, fit: Fit, anchor: Array, numbers: Array, scaling: Scaling) -> bool:
        """Whether F has come to overestimate the remaining cost. An exact one must stay so."""
        nx = self._model.nx
        key = np.concatenate(
            [anchor, numbers[: nx * nx], numbers[nx * (nx + 1) : -1], scaling.variables]
        ).tobytes()
        spare = self._spares.get(key, partial(self._spare_at, anchor, numbers.copy(), scaling))
        return not fit.spare <= spare + min(spare, STALE) + 1e-7

    def _spare_at(self, anchor: Array, numbers: Array, scaling: Scaling) -> float:
        steady, parameters = np.split(anchor, [scaling.variables.size])
        given, regulator = (
            self._probes.given(steady, parameters, numbers, scaling),
            Regulator.from_numbers(numbers, self._model.nx),
        )
        fit = None if given is None else self._probes.fit(given, regulator, scaling)
        return max(fit.spare, 0) if fit else math.nan
