"""Carries a regulator along with an equilibrium that estimates move a little at every step.

P and K stay. The gradient q is worked out again, and the set shrinks to fit the limits and a few probes.
Should the probes miss a fault, the ledger shows it.
"""

import math
from dataclasses import replace

import numpy as np

from momp_engine.model import Deviations, Model, Scaling, Setpoint
from momp_engine.terminal.lqr import refusals
from momp_engine.terminal.lqr.design import Regulator
from momp_engine.terminal.lqr.ellipsoids import Ellipsoids
from momp_engine.terminal.lqr.laws import carried_law

SHRINKING = 0.7
WORTH_A_DESIGN = 4.0  # The factor by which the level may fall, or the room grow, before it is designed anew.


def followed(model: Model, earlier: Setpoint, setpoint: Setpoint, scaling: Scaling) -> Setpoint | None:
    """None where it needs a new design."""
    plant, old = Deviations(model, setpoint, scaling), Regulator.from_numbers(earlier.regulator, model.nx)
    states, inputs, unit = plant.sizes[model.at.x], plant.sizes[model.at.inputs], plant.cost_unit
    if not plant.has_slopes or any(refusals.active_limits(plant)):
        return None
    try:
        law = carried_law(
            plant, old.cost_matrix * np.outer(states, states) / unit, old.gain * states / inputs[:, None]
        )
        level, design = math.inf, None
        if not (plant.closed_form and math.isinf(plant.room)):
            ellipsoids = Ellipsoids(plant, law)
            room = unit * ellipsoids.linear_level()
            designed, verified, room_then = (
                (old.level, old.level, room) if earlier.design is None else earlier.design
            )
            if plant.closed_form:
                verified, room_then = math.inf, room
            if not ellipsoids.invariant or room > WORTH_A_DESIGN * room_then:
                return None
            while not ellipsoids.passes_probes((level := min(verified, room)) / unit):
                if not designed / WORTH_A_DESIGN < (verified := SHRINKING * level) < math.inf:
                    return None
            design = np.array([designed, verified, room_then])
    except np.linalg.LinAlgError:
        return None
    regulator = replace(old, cost_gradient=unit * law.cost_gradient / states, level=level)
    return replace(setpoint, regulator=regulator.numbers(), design=design)
