"""Rule `keep`: what a plan's trade-off is, and how later steps go on with it.

On a strictly convex front it is the weighted sum with the plan's trade-off rates, and at an end that
objective's least value. Where a front is flat, piecewise linear or concave, weights jump between far points,
so it is the plan's relative place. One such part decides for the whole front: closed loops come out in the
order of their first plans only if all go on in the same way.
"""

from dataclasses import dataclass

import numpy as np

from momp_engine.control.rules import Min, PayoffTable
from momp_engine.model import STABILISING
from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import OTHER_BRANCH
from momp_engine.solving import AllowedPlans, Search, Solution, Unsolved, WarmStarts, WeightedSum

AT_AN_END = 1e-3  # Of range. Breaking a tie moves an end by a tenth of this.
TILT = 2e-3  # Of a weight. It tests whether the weights hold a plan.
JUMP = 2e-2  # Of range. Under that tilt, a plan on a curved front moves by less.
PROBES = (0.2, 0.55)  # How far from the front's middle toward each end its shape is tested.


@dataclass(frozen=True)
class TradeOff:
    """A rule, by weights or by place. Each has one entry a quantity."""

    weights: Array | None = None
    place: Array | None = None  # The excess over the ideal point, in ranges.

    def choose(self, plans: AllowedPlans) -> Solution:
        if self.weights is None:
            assert self.place is not None
            # Descent bounds cut the front short, and a place on what is left would creep to the first end.
            table = PayoffTable(whole := plans.without_bounds())
            plans.converged &= whole.converged
            if table.ideal_plan:
                return plans.efficient_least(STABILISING)
            return table.toward(plans, self.place)
        if (only := self.sole_objective) is not None:
            return Min(plans.model.objectives[only]).choose(plans)
        return plans.efficient(WeightedSum(self.weights, plans.caps), "weights")

    @property
    def sole_objective(self) -> int | None:
        weighed = [] if self.weights is None else np.flatnonzero(self.weights).tolist()
        return weighed[0] if len(weighed) == 1 else None


def read_off(search: Search, chosen: Solution) -> tuple[TradeOff | None, WarmStarts]:
    """The plan's trade-off, and starts for the ends of later fronts. A front of one point tells none."""
    plans = AllowedPlans(search, chosen.plan)
    try:
        if plans.model.has_soft:
            plans.restrict(plans.model.violation, 0.0)
        table = PayoffTable(plans)
        nearby = AllowedPlans(search, chosen.plan, {})  # Only the ends are worth many starts.
        nearby.caps = plans.caps
        return None if table.ideal_plan else _trade_off(nearby, table, chosen), plans.warm
    except Unsolved:
        return None, {}


def _trade_off(plans: AllowedPlans, table: PayoffTable, chosen: Solution) -> TradeOff:
    place, ends = table.place(chosen), table.excess / table.ranges
    for index, end in enumerate(ends):
        if np.abs(place - end).max() <= AT_AN_END:
            return TradeOff(weights=np.eye(place.size)[index])
    if plans.search.direct:
        return TradeOff(place=place)
    middle = ends.mean(axis=0)
    own = chosen if chosen.iterate else table.toward(plans, place)
    probes = [table.toward(plans, middle + share * (end - middle)) for share in PROBES for end in ends]
    known = np.array([*ends, *map(table.place, probes), place])
    shares = _holding_shares(plans, table, own, known)
    if shares is None or any(_holding_shares(plans, table, probe, known) is None for probe in probes):
        return TradeOff(place=place)
    weights = shares / table.ranges
    return TradeOff(weights=weights / weights.max())


def _holding_shares(plans: AllowedPlans, table: PayoffTable, point: Solution, known: Array) -> Array | None:
    """The point's normalised weights, if their sum leads to it even when they are a little off."""
    if point.weights is None or point.iterate is None:
        return None
    shares: Array = np.maximum(point.weights, 0) * table.ranges * table.is_objective
    if not shares.any():
        return None
    shares /= shares.sum()
    if (known @ shares).min() < table.place(point) @ shares - OTHER_BRANCH:
        return None
    for tilt in TILT * np.diag(shares)[shares > 0]:
        found = plans.search.near(WeightedSum((shares + tilt) / table.ranges, plans.caps), point.iterate)
        if found is None or np.abs(table.place(found) - table.place(point)).max() > JUMP:
            return None
    return shares
