"""The part of a front that a step's descent bounds allow."""

import numpy as np

from momp_engine.arrays import Array, Indices
from momp_engine.fronts.pool import SAME_POINT
from momp_engine.fronts.probing import alone
from momp_engine.fronts.tracing import Tracer
from momp_engine.solving.plans import TOLERANCE
from momp_engine.solving.search import Search, Solution

NEAREST_STARTS = 3
APART = 10 * SAME_POINT


def deepest(whole: Tracer, fine: Search, bounds: Array) -> Solution | None:
    """The efficient plan that keeps the bounds by the widest margin, if it keeps them as well as a step must.

    Unlike a solve with the bounds as caps, this one is well posed when they leave a single plan. `fine` has
    the scales that a step has.
    """
    prober, pool, search = whole.prober, whole.pool, whole.prober.search
    bounded, scales = np.isfinite(bounds), fine.situation.scales[: pool.count]
    goal = prober.ray(np.where(bounded, bounds, 0), bounded * scales)
    nearest = pool.living[np.argsort(prober.heights(goal, pool.values[pool.living]))[:NEAREST_STARTS]]
    found = [pool.solutions[nearest[0]], *(prober.insist(goal, alone(point)) for point in nearest.tolist())]
    best = min(filter(None, found), key=lambda solution: fine.value(goal, solution))
    if fine.value(goal, best) > TOLERANCE:  # The step's plan may lie on a branch that the front has missed.
        best = search.explore(goal) or best
    best = fine.descend(goal, [best.checked.plan], known=best) or best
    return fine.efficient(goal, best) if fine.value(goal, best) <= TOLERANCE else None


def allowed_part(whole: Tracer, fine: Search, bounds: Array, anchor: Solution, count: int) -> list[Solution]:
    """At most so many points of the front within the bounds, traced at its own scale."""
    pool, values = whole.pool, anchor.values[: whole.pool.count]
    if count == 1 or (anchor.unique and (values > bounds - pool.tolerances).any()):
        return [anchor]
    caps = whole.prober.caps.copy()
    caps[: pool.count] = np.maximum(bounds - pool.tolerances / 10, values + pool.tolerances / 2)
    part = Tracer(fine, caps, starts=0)
    for solution in (anchor, *(pool.solutions[point] for point in pool.living)):
        if (solution.values[: pool.count] <= caps[: pool.count]).all() and not part.pool.covers(solution):
            part.pool.add(solution)
    part.ends.settle()
    part.sketch(anchor.checked.plan)
    # At the scale of the whole front, the part may hold only a few points that differ.
    extent = np.ptp(pool.normalised(part.pool.values[part.pool.living]), axis=0).max()
    distinct = min(count, 1 + int(extent / APART))
    return [part.pool.solutions[point] for point in part.choose(distinct)]


def rest_of_front(whole: Tracer, inside: list[Solution], reach: Array, count: int, asked: int) -> Indices:
    """At most `count` points beyond the bounds. `asked` is a guess at their number with those within."""
    pool = whole.pool
    for solution in inside:
        if not pool.covers(solution):
            pool.add(solution)
    outside = pool.living[:0]
    while count > 0:
        chosen = whole.choose(asked)
        apart = [pool.between(pool.values[chosen], s.values[: pool.count]) > APART / 2 for s in inside]
        outside = chosen[(pool.values[chosen] > reach).any(axis=1) & np.all(apart, axis=0)]
        if outside.size <= count:
            break
        asked -= outside.size - count
    return outside
