"""Whether the equilibrium is one, is the best, and is where the first cost draws the plant."""

from itertools import compress

import numpy as np

from momp_engine.audit.context import FAR, Context
from momp_engine.audit.orbits import Orbit, Orbits
from momp_engine.audit.runaway import free_runaway
from momp_engine.audit.storage import Storage, StorageSearch
from momp_engine.audit.verdicts import Verdict, fails, holds, unknown
from momp_engine.errors import InvalidInput
from momp_engine.model import Stationarity
from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import ACTIVE, ADMISSIBLE, NO_SLOPE, STEEP
from momp_engine.validation.wording import listed

TRACK_FIRST = (
    "Put first an objective that penalises every state's and input's distance from the equilibrium, such "
    "as a sum of (v - steady(v))^2, and keep this one as a later objective"
)
UNPIN = (
    "Remove the pins in `equilibrium` so that the best steady state is computed, or make the first objective "
    "least at the pinned one, for example with (v - steady(v))^2"
)


def equilibrium(context: Context) -> Verdict:
    if not context.at_rest:
        return fails(
            f"No equilibrium was found ({context.refusal})",
            "The guarantees need a steady state within the bounds and constraints; without one use "
            "terminal 'none'",
        )
    drift = np.abs(context.plant.drift)
    if drift.max() <= ADMISSIBLE:
        return holds(
            f"One sample there moves no state by more than {ADMISSIBLE:g} of its scale{_soft(context)}"
        )
    worst = int(np.nan_to_num(drift, nan=np.inf).argmax())
    return fails(
        f"One sample from the equilibrium moves '{context.names[worst]}' by {drift[worst]:.3g} of its scale",
        "Pin fewer values so that the rest is computed exactly; for a differential equation, see the "
        "integrator",
        context.values(context.plant.origin[0]),
    )


def best_steady_state(context: Context) -> Verdict:
    stationarity = Stationarity(context.plant)
    orbits = Orbits(context, stationarity.multiplier)
    starts = [_unpinned(context), 0.01 * stationarity.downhill[None] / (stationarity.slope or 1.0)]
    found = [orbits.verified(starts[0]), orbits.cheapest(1, *starts)]
    best = min(filter(None, found), key=lambda orbit: orbit.excess, default=None)
    if best and best.cheaper:
        advice = (
            UNPIN if context.problem.document.equilibrium else "Pin the better steady state in `equilibrium`"
        )
        return fails(_comparison(context, best), advice, best.counterexample(context))
    return falling_cost(context) or holds(
        f"A search from several starts found no steady state where {context.objective} is lower than at "
        "the equilibrium"
    )


def falling_cost(context: Context) -> Verdict | None:
    """The cheap part of `best_steady_state`: the first cost falls along the steady states."""
    plant, stationarity = context.plant, Stationarity(context.plant)
    if stationarity.slope <= STEEP:
        return None
    step = 1e-4 * stationarity.downhill[None] / stationarity.slope
    change = plant.cost(step)[0, 0] + (plant.advance(step) - step[:, plant.at.x])[0] @ stationarity.multiplier
    if not change < -0.5e-4 * stationarity.slope:  # At a kink the slope says nothing.
        return None
    detail = (
        f"The equilibrium is not the best steady state of {context.objective}: that cost falls toward others "
        "nearby, so the closed loop need not converge"
    )
    return fails(detail, UNPIN, context.values(step[0]))


def dissipativity(context: Context) -> Verdict:
    stationarity = Stationarity(context.plant)
    storage = StorageSearch(context, stationarity).run()
    # Where ℓ₁ is least at the equilibrium itself, no orbit can beat it; else orbits give a second opinion.
    if not (storage.stands and _degree(storage) == "zero"):
        orbit = Orbits(context, stationarity.multiplier).rival(stationarity.curvature(), storage.suspect)
        if orbit is not None:
            conclusion = "So no storage function exists, and the closed loop need not converge"
            detail = f"{_comparison(context, orbit)}. {conclusion}"
            return fails(detail, TRACK_FIRST, orbit.counterexample(context))
    if storage.stands:
        return holds(_evidence(context, storage))
    if (start := free_runaway(context, stationarity.curvature())) is not None:
        detail = (
            f"From this state the plant can run away for good at no cost in {context.objective}. So no "
            "storage function is bounded below, and the closed loop may run away too"
        )
        return Verdict("fails", detail, TRACK_FIRST, context.values(start), runs_away=True)
    return unknown(
        f"No linear or quadratic storage function that is bounded below was found for {context.objective}, "
        "and no periodic orbit that rules one out. One of another form may exist",
        f"{TRACK_FIRST}. Or tighten the bounds to where the plant really runs, and audit again",
    )


def _soft(context: Context) -> str:
    labels = [constraint.label for constraint in context.model.constraint_rows]
    broken = listed(compress(labels, context.model.soft & (context.plant.slack < -ACTIVE)))
    return broken and f". It breaks the soft {broken}, so the closed loop will settle with that violation"


def _unpinned(context: Context) -> Array:
    """The steady state that the engine would choose without pins, as an orbit's points."""
    try:
        steady = context.problem.setpoints.steady_states.find(context.model.defaults, pinned=False).point
    except InvalidInput:  # They have no least cost, and the search within its box will show a better one.
        return context.plant.origin
    return ((steady - context.setpoint.steady) / context.plant.sizes)[None]


def _comparison(context: Context, orbit: Orbit) -> str:
    period = len(orbit.points)
    what = "Another steady state costs" if period == 1 else f"An admissible orbit of period {period} averages"
    if not orbit.cheaper:
        return f"{what} as little in {context.objective} as the equilibrium"
    theirs, ours = context.cost(orbit.excess), context.cost(0.0)
    return f"{what} {theirs:.8g} in {context.objective}, against {ours:.8g} at the equilibrium"


def _degree(storage: Storage) -> str:
    if storage.matrix.any():
        return "quadratic"
    return "linear" if np.abs(storage.multiplier).max() > NO_SLOPE else "zero"


def _evidence(context: Context, storage: Storage) -> str:
    degree = _degree(storage)
    text = (
        f"With a {degree} storage function, the rotated cost of {context.objective} is positive away from "
        f"the equilibrium at all {storage.tried} admissible states and inputs tried, local minimisers "
        "included"
    )
    if np.abs(context.box).max() >= FAR:
        text += f". Where there are no bounds, this covers {FAR:g} scales around the equilibrium"
    return text
