"""The performance report: closed-loop costs against what the method guarantees."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from momp_engine.arrays import Array
from momp_engine.document import Document
from momp_engine.requests import Options
from momp_engine.results import Account, Performance

if TYPE_CHECKING:
    from momp_engine.memory import Memory

CERTIFIED_TOLERANCE = 1e-6  # Of each objective's scale.


@dataclass(frozen=True)
class Ledger:
    """Running sums over the steps from `since` on, one entry an objective."""

    since: int
    steps: int
    totals: Array
    budget: Array  # J(first plan) + the appended stages' costs + all that the bounds were moved by.
    steady_budget: Array  # The same with ℓᵉ for every appended stage.
    certified: bool

    @classmethod
    def opened(cls, k: int, first_plan: Array) -> "Ledger":
        return cls(k, 0, np.zeros(first_plan.size), first_plan, first_plan, True)

    def entered(self, stage_costs: Array, moved: Array, appended: Array, steady: Array) -> "Ledger":
        budget, steady_budget = self.budget + moved + appended, self.steady_budget + moved + steady
        return Ledger(
            self.since, self.steps + 1, self.totals + stage_costs, budget, steady_budget, self.certified
        )

    def audited(self, bounds: Array | None, scales: Array) -> "Ledger":
        """Withdraws the certificate if there are no bounds, or a total is above its ceiling."""
        if bounds is not None:
            slack = CERTIFIED_TOLERANCE * scales + 1e-12 * np.abs(self.totals)
            if all(((self.totals <= self.budget - bounds + slack) | np.isinf(bounds)).tolist()):
                return self
        return replace(self, certified=False)


def performance(document: Document, options: Options, memory: "Memory") -> Performance:
    """What the session can certify so far."""
    names, past = document.objective_names, memory.past
    if past is None:
        empty = Account(total=0, average=None, steady=None, ceiling=None, estimate=None)
        unbounded = options.descent == "none" or document.terminal.kind == "none"
        return Performance(steps=0, since=0, certified=not unbounded, objectives=dict.fromkeys(names, empty))

    ledger, steady, horizon = past.ledger, past.setpoint.costs, len(past.comparison.inputs)
    accounts = {}
    for index, name in enumerate(names):
        bound = np.inf if past.bounds is None else float(past.bounds[index])
        total, rest = _finite(ledger.totals[index]), float(steady[index])
        ceiling = _finite(float(ledger.budget[index]) - bound)
        estimate = _finite(float(ledger.steady_budget[index]) - horizon * rest)
        accounts[name] = Account(
            total=total,
            average=total / ledger.steps,
            steady=rest if document.needs_equilibrium else None,
            ceiling=ceiling if bound < np.inf else None,
            estimate=estimate if bound < np.inf else None,
        )
    return Performance(
        steps=ledger.steps, since=ledger.since, certified=ledger.certified, objectives=accounts
    )


def _finite(value: float) -> float:
    """Sums of absurd measurements can overflow, and JSON has no infinity."""
    return float(np.nan_to_num(value))
