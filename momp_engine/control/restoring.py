"""When a relaxed plan gives way to an admissible one, which is a new step (0).

When the terminal set first comes into reach, only a wild plan may reach it. So with V the least admissible J₁
and R the relaxed plan's, the step stays relaxed while the price V − R still falls, and is dear:

    V − R > max(|R − N·ℓ₁ᵉ|, a tenth of ℓ₁'s scale).

Whether any plan is admissible is a hard question, and most steps need not ask it. With a penalty in place of
the set, the least J₁ is at most V, and where that is dear already, the step stays relaxed. Only every few
steps is there a search, for a price that has stopped falling and for plans on another branch.
"""

import math
from contextlib import suppress
from dataclasses import field, replace

import numpy as np

from momp_engine.control.relaxing import PERIOD, Relaxed, admissible_plan
from momp_engine.model import STABILISING
from momp_engine.numerics import immutable
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.solving import (
    AllowedPlans,
    Evaluation,
    Instance,
    OptimalControlProblem,
    Search,
    Unsolved,
    Variant,
    WarmStarts,
    WeightedSum,
    follow,
)

FALLING = 0.995
PENALISED = Variant(penalised=True)
AMPLE = (
    4.0  # The penalty aims at so many times a dear price. A heavier one gives plans that are hard to follow.
)
RAISES = 4  # Of the penalty, in one step.
# The slots of the warm starts begin with these. The penalty's logarithm follows, so that it is a hint too.
PRICED, PENALTY = "as written", "penalty "


@immutable
class WayBack:
    admissible: Evaluation | None = None  # None: no plan was found, or none that is worth looking for.
    price: float | None = None  # V − R, if it is a reason to stay relaxed.
    warm: WarmStarts = field(default_factory=dict)
    dear: bool = False  # No plan was looked for, since any would be dear.


def way_back(
    problem: OptimalControlProblem,
    search: Search,
    relaxed: Relaxed,
    warm: WarmStarts,
    again: int | None,
    earlier: float | None,
) -> WayBack:
    """`again` is the number of a step that follows a relaxed one, and `earlier` is that one's price."""
    own, kept = relaxed.evaluation, WarmStarts()
    if own.excess > ADMISSIBLE:
        return WayBack()
    may_wait = again is not None and relaxed.leads_to_the_set
    if again is not None and not (own.admissible or search.direct):
        if may_wait and earlier is not None:
            with suppress(Unsolved), (brief := search.briefly()).doubting():
                return _priced(brief, own, own, warm, earlier)
        # A plan that does not lead to the set has been brought as near to it as can be.
        dear, kept = _surely_dear(problem, search, own, warm) if may_wait else (True, kept)
        if dear and again % PERIOD:
            return WayBack(warm=kept, dear=may_wait)
    admissible = own if own.admissible else admissible_plan(problem, search.briefly(), own.plan, again)
    if admissible and may_wait:
        return _priced(search, admissible, own, warm, earlier)
    return WayBack(admissible, warm=kept)


def price_to_wait_for(plans: AllowedPlans, relaxed: Evaluation, earlier: float | None) -> float | None:
    """V − R, if it is a reason to stay relaxed. `earlier` is that of the step before."""
    price = float(plans.least(STABILISING).values[STABILISING] - relaxed.values[STABILISING])
    falling = earlier is None or price < FALLING * earlier
    return price if falling and price > _dear(plans.instance, relaxed) else None


def _priced(
    search: Search, guess: Evaluation, relaxed: Evaluation, warm: WarmStarts, earlier: float | None
) -> WayBack:
    plans = AllowedPlans(search, None, _taken(PRICED, warm))
    plans.guess = guess.plan
    if guess.admissible:
        plans.adopt(guess)
    price = price_to_wait_for(plans, relaxed, earlier)
    return WayBack(plans.least(STABILISING).evaluation, price, _filed(PRICED, plans.warm))


def _surely_dear(
    problem: OptimalControlProblem, search: Search, relaxed: Evaluation, warm: WarmStarts
) -> tuple[bool, WarmStarts]:
    """Raises the penalty, a power of 2, until it shows that the price is dear or the plan is in the set."""
    instance, deadline, kind, plan = search.instance, search.halfway, problem.penalised, relaxed.plan
    setpoint, scaling, dear = instance.setpoint, instance.scaling, _dear(instance, relaxed)
    name = next((slot.partition(": ")[0] for slot in warm if slot.startswith(PENALTY)), "")
    power, starts = int(name.removeprefix(PENALTY)) if name else -math.inf, _taken(name, warm)
    short = AMPLE * dear  # What the bound is to gain. Its slope by the penalty is the violation.
    goal, found = WeightedSum.of_one(STABILISING, np.full(search.model.quantities, np.inf)), None
    for _ in range(RAISES):
        violation = kind.violation(plan.states[-1], instance.window[-1], setpoint, scaling)
        if not (violation > ADMISSIBLE**2 and 0 < (needed := short / violation) < 1e300):
            break
        power = max(power, round(math.log2(needed)))
        penalised = replace(setpoint, regulator=kind.numbers(setpoint, scaling, 2.0**power))
        bounding = problem.search(replace(instance, setpoint=penalised), deadline, PENALISED)
        found, kept = follow(bounding, goal, starts, plan, found)
        if found is None:
            break
        bound = float(found.values[STABILISING] - relaxed.values[STABILISING])
        if found.converged and bound > dear:
            return True, _filed(f"{PENALTY}{power - (bound > AMPLE * dear)}", kept)
        plan, power, short = found.plan, power + 1, AMPLE * dear - bound
    return False, {}


def _dear(instance: Instance, relaxed: Evaluation) -> float:
    excess = relaxed.values[STABILISING] - instance.setpoint.resting(instance.horizon, STABILISING)
    return float(max(abs(excess), instance.scales[STABILISING] / 10))


def _filed(name: str, warm: WarmStarts) -> WarmStarts:
    return {f"{name}: {slot}": iterate for slot, iterate in warm.items()}


def _taken(name: str, warm: WarmStarts) -> WarmStarts:
    return {slot.partition(": ")[2]: each for slot, each in warm.items() if slot.startswith(f"{name}: ")}
