"""A start for Newton's method, from the least value of a quantity to where that quantity's cap binds.

Near there the quantity grows by ½dᵀQd, and the new goal changes by gᵀd + ½dᵀHd. So the cap is a trust region,
and with its multiplier λ the step is d = −(H + λQ)⁻¹g. The front's tangent is the limit for a large λ.
Where λ is not large, Newton's method would find it slowly. It is then sought first, as Moré and Sorensen do.
"""

import numpy as np

from momp_engine.numerics import largest
from momp_engine.solving.interface import Iterate
from momp_engine.solving.nlp.conditions import Conditions
from momp_engine.solving.nlp.newton import Newton

REACH = 0.5  # Of scale.
STRAIGHT = 0.3  # With this share of the goal's slope left at the cap, the tangent is guide enough.
TRIALS = 2  # Of λ. Each costs as much as an iteration.
FALL = 0.15  # From one trial to the next, λ falls to no less than this share.
NEAR, SLACK = 1.3, 2.0  # The cap lies so many steps away: near enough for Newton, or so far that it is idle.


def along_tangent(newton: Newton, conditions: Conditions, start: Iterate, cap: int) -> Iterate | None:
    """The quantity's cap is in row `cap`."""
    start, cap, is_row = conditions.enter(start), conditions.place(cap), conditions.is_row
    least = start.y.copy()
    least[cap] = 1  # The cap's multiplier stands in for the old objective.
    if (first := newton.first_step(Iterate(least, start.sides), cap)) is None:
        return None
    old, own, sides = least * is_row, first.step * is_row, first.sides.copy()
    point, direction = least - old, first.step - own
    fall, room = -first.residual.dot(direction), conditions.upper[cap] - first.residual[cap]
    length = np.sqrt(2 * room / fall)
    if not length * largest(direction[conditions.moving]) < REACH:
        return None
    # The goal's own curvature flattens its fall. Only what is left presses on the cap.
    weight, end = 1 / length, point + length * direction + own
    force = weight * (1 - newton.residual(end + weight * old).dot(direction) / fall)
    for _ in range(0 if force > STRAIGHT * weight else TRIALS):
        weight = max(force, FALL * weight)
        trial = newton.first_step(Iterate(point + own + weight * old, sides), cap)
        if trial is None or trial.weakest < 0:  # A bound lets go, and the model no longer holds.
            return None
        own, direction = own + trial.step * is_row, trial.step * ~is_row
        fall = -trial.residual.dot(direction)
        growth = newton.residual(least + direction).dot(direction) + fall  # dᵀQd
        length = np.sqrt(2 * room / growth)
        force = weight + fall / growth * (1 / length - 1)
        end = point + (length if force > 0 else 1) * direction + own
        if 1 / NEAR < length < NEAR or length > SLACK:
            break
    sides[cap] = force > 0
    return conditions.leave(Iterate(end + max(force, 0) * old, sides))
