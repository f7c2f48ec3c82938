"""Whether the equilibrium is one, is the best, and is where the first cost draws the plant."""

from itertools import compress

import numpy as np

from momp_engine.arrays import Array
from momp_engine.audit.orbits import Orbit, Orbits
from momp_engine.audit.stationarity import Stationarity
from momp_engine.audit.storage import Storage, StorageSearch
from momp_engine.audit.subject import FAR, Subject
from momp_engine.audit.verdicts import Verdict, fails, holds, unknown
from momp_engine.errors import InvalidInput
from momp_engine.model.local import ACTIVE
from momp_engine.wording import listed

AT_REST = 1e-6  # What plans are verified to.
STEEP = 1e-2  # A slope along the steady states that no rounding of a pin explains.
TRACK_FIRST = (
    "Put first an objective that penalises every state's and input's distance from the equilibrium, such "
    "as a sum of (v - steady(v))^2, and keep this one as a later objective"
)
UNPIN = (
    "Remove the pins in `equilibrium` so that the best steady state is computed, or make the first objective "
    "least at the pinned one, for example with (v - steady(v))^2"
)


def equilibrium(subject: Subject) -> Verdict:
    if not subject.at_rest:
        return fails(
            f"No equilibrium was found ({subject.refusal})",
            "The guarantees need a steady state within the bounds and constraints; without one use "
            "terminal 'none'",
        )
    drift = np.abs(subject.local.drift)
    if drift.max() <= AT_REST:
        return holds(f"One sample there moves no state by more than {AT_REST:g} of its scale{_soft(subject)}")
    worst = int(np.nan_to_num(drift, nan=np.inf).argmax())
    return fails(
        f"One sample from the equilibrium moves '{subject.names[worst]}' by {drift[worst]:.3g} of its scale",
        "Pin fewer values so that the rest is computed exactly; for a differential equation, see the "
        "integrator",
        subject.values(subject.local.origin[0]),
    )


def best_steady_state(subject: Subject) -> Verdict:
    stationarity = Stationarity(subject.local)
    orbits = Orbits(subject, stationarity.multiplier)
    starts = [_unpinned(subject), 0.01 * stationarity.downhill[None] / (stationarity.slope or 1.0)]
    found = [orbits.verified(starts[0]), orbits.cheapest(1, *starts)]
    best = min(filter(None, found), key=lambda orbit: orbit.excess, default=None)
    if best and best.cheaper:
        advice = (
            UNPIN if subject.problem.document.equilibrium else "Pin the better steady state in `equilibrium`"
        )
        return fails(_comparison(subject, best), advice, best.counterexample(subject))
    return falling_cost(subject) or holds(
        f"A search from several starts found no steady state where {subject.objective} is below "
        f"{subject.cost(0.0):.6g}"
    )


def falling_cost(subject: Subject) -> Verdict | None:
    """The cheap part of `best_steady_state`: the first cost falls along the steady states."""
    local, stationarity = subject.local, Stationarity(subject.local)
    if stationarity.slope <= STEEP:
        return None
    step = 1e-4 * stationarity.downhill[None] / stationarity.slope
    change = local.cost(step)[0, 0] + (local.advance(step) - step[:, : local.nx])[0] @ stationarity.multiplier
    if not change < -0.5e-4 * stationarity.slope:  # At a kink the slope says nothing.
        return None
    detail = (
        f"The equilibrium is not the best steady state of {subject.objective}: that cost falls toward others "
        "nearby, so the closed loop need not converge"
    )
    return fails(detail, UNPIN, subject.values(step[0]))


def dissipativity(subject: Subject) -> Verdict:
    stationarity = Stationarity(subject.local)
    storage = StorageSearch(subject, stationarity).run()
    # Where ℓ₁ is least at the equilibrium itself, no orbit can beat it; else orbits give a second opinion.
    if not (storage.stands and _degree(storage) == "zero"):
        orbit = Orbits(subject, stationarity.multiplier).rival(stationarity.curvature(), storage.suspect)
        if orbit is not None:
            conclusion = "So no storage function exists, and the closed loop need not converge"
            detail = f"{_comparison(subject, orbit)}. {conclusion}"
            return fails(detail, TRACK_FIRST, orbit.counterexample(subject))
    if storage.stands:
        return holds(_evidence(subject, storage))
    return unknown(
        f"No linear or quadratic storage function was found for {subject.objective}, and no periodic orbit "
        "that rules one out. One of another form may exist",
        f"{TRACK_FIRST}. Or tighten the bounds to where the plant really runs, and audit again",
    )


def _soft(subject: Subject) -> str:
    labels = [constraint.label for constraint in subject.problem.document.constraint_list]
    broken = listed(compress(labels, subject.model.soft & (subject.local.slack < -ACTIVE)))
    return broken and f". It breaks the soft {broken}, so the closed loop will settle with that violation"


def _unpinned(subject: Subject) -> Array:
    """The steady state that the engine would choose without pins, as an orbit's points."""
    try:
        steady = subject.problem.steady_states.find(subject.model.defaults, pinned=False)[0]
    except InvalidInput:  # They have no least cost, and the search within its box will show a better one.
        return subject.local.origin
    return ((steady - subject.setpoint.steady) / subject.local.sizes)[None]


def _comparison(subject: Subject, orbit: Orbit) -> str:
    period = len(orbit.points)
    what = "Another steady state costs" if period == 1 else f"An admissible orbit of period {period} averages"
    if not orbit.cheaper:
        return f"{what} as little in {subject.objective} as the equilibrium"
    theirs, ours = subject.cost(orbit.excess), subject.cost(0.0)
    return f"{what} {theirs:.8g} in {subject.objective}, against {ours:.8g} at the equilibrium"


def _degree(storage: Storage) -> str:
    if storage.matrix.any():
        return "quadratic"
    return "linear" if np.abs(storage.multiplier).max() > 1e-6 else "zero"


def _evidence(subject: Subject, storage: Storage) -> str:
    degree = _degree(storage)
    text = (
        f"With a {degree} storage function, the rotated cost of {subject.objective} is positive away from "
        f"the equilibrium at all {storage.tried} admissible states and inputs tried, local minimisers "
        "included"
    )
    if np.abs(subject.box).max() >= FAR:
        text += f". Where there are no bounds, this covers {FAR:g} scales around the equilibrium"
    return text
