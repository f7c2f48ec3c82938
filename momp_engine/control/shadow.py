"""A second closed loop, under `min` on the first objective, that meets the same disturbances.

Its cost is the best attainable, which no sum of raises tells: with a short horizon, planning anew wins back
much of what a disturbance has added to the least J₁. The real loop has an account of σ times that cost.
"""

import math

from momp_engine.numerics import immutable
from momp_engine.solving import Plan

TOLERATED = 0.05  # Beyond σ times the shadow's cost, so that a loop that costs just that is left alone.
STEPS = 15  # A share of 1 is the allowed cost of so many steps.
FULL = 2.0  # Neither savings nor debts go beyond it, so that the distant past is forgotten.


@immutable
class Shadow:
    plan: Plan  # Its comparison plan.
    share: float = FULL  # What the real loop has left unspent. Relative, so it shrinks as the plant settles.
    usual: float = 0.0  # The size of the latest allowed stage costs.

    def affordable(self, allowed: float) -> float:
        """The most room above the least J₁, given σ times the least rotated cost at the shadow's state.

        The real state has no part in it: that feedback would make the input swing under a steady load.
        Plants need very different amounts, and the power lets the account reach each by small relative moves.
        """
        if not self.usual:  # The account has no entry yet.
            return math.inf
        level = (self.share + FULL) / (2 * FULL)
        return level**4 * (abs(allowed) + 2 * FULL * STEPS * self.usual)

    def undisturbed(self, own: Plan, real: Plan) -> Plan:
        """The best plan `real`, less the change that the disturbance made to the shadow's `own`."""
        return Plan(real.states - own.states + self.plan.states, real.inputs - own.inputs + self.plan.inputs)

    def after(self, plan: Plan, spent: float, allowed: float) -> "Shadow":
        """Enters two rotated stage costs: the real one, and σ times the shadow's."""
        allowed += TOLERATED * abs(allowed)
        usual = 0.9 * self.usual + 0.1 * abs(allowed) if self.usual else abs(allowed)
        share = self.share + (allowed - spent) / (STEPS * usual) if usual else self.share
        return Shadow(plan, min(max(share, -FULL), FULL), usual)
