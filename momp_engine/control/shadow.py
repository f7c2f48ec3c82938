"""What the first cost would have been under `min` on it, and how much of the allowance that leaves.

A disturbance changes the plan of least J₁ by some amount. Adding those changes up, shifted in time, gives the
plan of a closed loop that met the same disturbances with no allowance. For a linear plant with quadratic
costs that is exact, and for others an error leaves the plan within one horizon. It takes no solve.
"""

import math
from dataclasses import dataclass

from momp_engine.solving import Plan

TOLERATED = 1.1  # Of σ times the shadow's cost. The formula alone stays below it under most noise.
PACE = 0.03  # By how much `share` falls in a step that overspends by as much as steps usually cost.
FULL = 2.0  # What lies above 1 is a reserve, so that a few dear steps change nothing.


@dataclass(frozen=True)
class Shadow:
    plan: Plan  # Its comparison plan.
    share: float = FULL  # Of the allowance, from −1. Below 0, lucky disturbances lower the bound.
    usual: float = 0.0  # The size of the latest rotated stage costs.

    def disturbed(self, expected: Plan, actual: Plan) -> Plan:
        """Its plan after a disturbance that turned the best plan `expected` into `actual`."""
        return Plan(
            self.plan.states + actual.states - expected.states,
            self.plan.inputs + actual.inputs - expected.inputs,
        )

    def after(self, plan: Plan, spent: float, allowed: float) -> "Shadow | None":
        """An integrator on the rotated stage costs: the real one, and σ times the shadow's."""
        allowed *= TOLERATED
        usual = 0.9 * self.usual + 0.1 * (abs(spent) + abs(allowed)) / 2
        if not 0 < usual < math.inf:
            return None
        return Shadow(plan, min(max(self.share + PACE * (allowed - spent) / usual, -1), FULL), usual)
