"""The closed loop's costs against what the method guarantees: the paper's performance theorems, kept as sums.

Let Bᵢ(k) be the descent bound that step k leaves, Mᵢ(k) what step k moved its own bound by, and aᵢ(k) the
cost of the stage that κ appends. Steps (1) and (2) give ℓᵢ(k) ≤ Bᵢ(k−1) + Mᵢ(k) + aᵢ(k) − Bᵢ(k), which
telescopes over K steps:

    total = Σ ℓᵢ(k)  ≤  Jᵢ(first plan) + Σ Mᵢ(k) + Σ aᵢ(k) − Bᵢ(K−1) = ceiling

The terminal condition promises a₁ ≤ ℓ₁ᵉ, so J₁ is credited with ℓ₁ᵉ; if it does not deliver, the total passes
its ceiling. With ℓᵢᵉ for every aᵢ, and N·ℓᵢᵉ + Fᵢ(xᵉ) for the last bound, the right side is the paper's
*estimate*.
"""

import numpy as np

from momp_engine.model import STABILISING
from momp_engine.numerics import Array, immutable
from momp_engine.numerics.tolerances import CERTIFIED
from momp_engine.solving import Evaluation

SUM_ROUND_OFF = 1e-12  # Of a total, which may be far larger than its scale.


@immutable
class Ledger:
    """Running sums over the steps from `since` on, one entry an objective."""

    since: int
    steps: int
    totals: Array
    budget: Array  # J(first plan) + Σ M + Σ a
    steady_budget: Array  # J(first plan) + Σ M + Σ ℓᵉ
    certified: bool  # Every step had bounds, and left each total within its ceiling.
    raised: Array | float = 0.0  # The part of Σ M that raises make up.
    refuted: bool = False  # A step has shown the terminal condition to be false.

    @classmethod
    def opened(cls, k: int, first_plan: Array) -> "Ledger":
        return cls(k, 0, np.zeros(first_plan.size), first_plan, first_plan, True)

    def moved(self, old: Array | None, new: Array | None, raised: Array) -> "Ledger":
        """After a step has moved its bounds along with the equilibrium's costs, and then raised them."""
        if old is None or new is None or (old is new and not any(raised.tolist())):
            return self
        change = raised if old is new else _difference(new, old, self.totals.size) + raised
        sums = self.totals, self.budget + change, self.steady_budget + change
        return Ledger(self.since, self.steps, *sums, self.certified, self.raised + raised, self.refuted)

    def entered(self, chosen: Evaluation, steady: Array, bounds: Array | None, scales: Array) -> "Ledger":
        """After a step that applied the first input of `chosen` and left these `bounds`."""
        count = self.totals.size
        appended = chosen.appended_costs[:count].copy()
        appended[STABILISING] = steady[STABILISING]
        totals, budget = self.totals + chosen.first_costs[:count], self.budget + appended
        kept = False
        if bounds is not None:
            kept = all(map(_is_kept, totals.tolist(), budget.tolist(), bounds.tolist(), scales.tolist()))
        sums = totals, budget, self.steady_budget + steady
        return Ledger(self.since, self.steps + 1, *sums, self.certified and kept, self.raised, self.refuted)

    def ceilings(self, bounds: Array) -> Array:
        return self.budget - bounds[: self.totals.size]

    def estimates(self, resting: Array) -> Array:
        return self.steady_budget - resting


def _is_kept(total: float, budget: float, bound: float, scale: float) -> bool:
    return bound == np.inf or total <= budget - bound + CERTIFIED * scale + SUM_ROUND_OFF * abs(total)


def raises(old: Array | None, new: Array | None, count: int) -> Array:
    """By how much a step raised each objective's bound."""
    if old is None or new is None or old is new:
        return np.zeros(count)
    return np.maximum(_difference(new, old, count), 0)


def _difference(new: Array, old: Array, count: int) -> Array:
    """0 for an objective that has no bound."""
    pairs = zip(new.tolist(), old.tolist(), strict=True)
    return np.array([now - then if then < np.inf else 0.0 for now, then in pairs][:count])
