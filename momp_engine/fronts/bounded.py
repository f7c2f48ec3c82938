"""The part of a front that a step's descent bounds allow."""

from contextlib import suppress

import numpy as np

from momp_engine.arrays import Array
from momp_engine.control.allowed import NO_ROOM, Unsolved
from momp_engine.fronts.pool import SAME_POINT
from momp_engine.fronts.probing import alone
from momp_engine.fronts.thinning import farthest_first
from momp_engine.fronts.tracing import Tracer
from momp_engine.solving.plans import TOLERANCE
from momp_engine.solving.search import Solution

NEAREST_STARTS = 3


def deepest(whole: Tracer, bounds: Array) -> Solution | None:
    """The efficient plan that keeps the bounds by the widest margin, if it keeps them as well as a step must.

    Unlike a solve with the bounds as caps, this one is well posed when they leave a single plan.
    """
    prober, pool, search = whole.prober, whole.pool, whole.prober.search
    bounded = np.isfinite(bounds)
    goal = prober.ray(np.where(bounded, bounds, 0), bounded * pool.scales)
    nearest = pool.living[
        np.argsort(prober.heights(goal, pool.values[pool.living]))[:NEAREST_STARTS]
    ].tolist()
    found = [pool.solutions[nearest[0]], *(prober.insist(goal, alone(point)) for point in nearest)]
    best = min(filter(None, found), key=lambda solution: search.value(goal, solution))
    if search.value(goal, best) > TOLERANCE:  # The step's plan lies on a branch that the front has missed.
        best = search.explore(goal) or best
    return search.efficient(goal, best) if search.value(goal, best) <= TOLERANCE else None


def allowed_part(whole: Tracer, bounds: Array, anchor: Solution, count: int) -> list[Solution]:
    """At most so many points of the front within the bounds, traced at its own scale."""
    pool, values = whole.pool, anchor.values[: whole.pool.count]
    if count == 1 or (anchor.unique and (values > bounds - NO_ROOM * pool.scales).any()):
        return [anchor]
    caps = whole.prober.caps.copy()
    caps[: pool.count] = np.maximum(bounds - pool.tolerances, values)
    part = Tracer(whole.prober.search, caps)
    for solution in (anchor, *(pool.solutions[point] for point in pool.living)):
        if (solution.values <= caps).all() and not part.pool.covers(solution):
            part.pool.add(solution)
    with suppress(Unsolved):
        part.sketch([anchor.checked.plan])
    points = part.choose(count)
    # At the scale of the whole front, some of them may be the same point.
    positions = pool.normalised(part.pool.values[points])
    while len(points) > 1 and farthest_first(positions, [], len(points) - 1)[1] < 10 * SAME_POINT:
        points = part.choose(len(points) // 2)
        positions = pool.normalised(part.pool.values[points])
    return [part.pool.solutions[point] for point in points]
