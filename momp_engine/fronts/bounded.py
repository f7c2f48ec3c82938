"""The part of a front that a step's descent bounds allow."""

import numpy as np

from momp_engine.fronts.approximation import Approximation
from momp_engine.fronts.exhaustion import approximation
from momp_engine.fronts.subproblems import alone
from momp_engine.numerics import Array, Indices
from momp_engine.numerics.tolerances import ADMISSIBLE, SAME_POINT
from momp_engine.solving import Search, Solution, break_ties

NEAREST_STARTS = 3
APART = 10 * SAME_POINT


def deepest(whole: Approximation, fine: Search, bounds: Array) -> Solution | None:
    """The efficient plan that keeps the bounds by the widest margin, if it keeps them as well as a step must.

    Unlike a solve with the bounds as caps, this one is well posed when they leave a single plan. `fine` has
    the scales that a step has.
    """
    solves, archive = whole.solves, whole.archive
    bounded, scales = np.isfinite(bounds), fine.instance.scales[: archive.count]
    goal = solves.ray(np.where(bounded, bounds, 0), bounded * scales)
    nearest = archive.living[
        np.argsort(solves.heights(goal, archive.values[archive.living]))[:NEAREST_STARTS]
    ]
    found = [
        archive.solutions[nearest[0]],
        *(solves.insist(goal, alone(point)) for point in nearest.tolist()),
    ]
    best = min(filter(None, found), key=lambda solution: fine.value(goal, solution))
    best = fine.descend(goal, [best.plan], known=best) or best
    return break_ties(fine, goal, best) if fine.value(goal, best) <= ADMISSIBLE else None


def allowed_part(
    whole: Approximation, fine: Search, bounds: Array, anchor: Solution, count: int
) -> list[Solution]:
    """At most so many points of the front within the bounds, traced at its own scale."""
    archive, values = whole.archive, anchor.values[: whole.archive.count]
    if count == 1 or (anchor.unique and (values > bounds - archive.tolerances).any()):
        return [anchor]
    caps = whole.solves.caps.copy()
    caps[: archive.count] = np.maximum(bounds - archive.tolerances / 10, values + archive.tolerances / 2)
    part = approximation(fine, caps, starts=0)
    for solution in (anchor, *(archive.solutions[point] for point in archive.living)):
        if (solution.values[: archive.count] <= caps[: archive.count]).all() and not part.archive.covers(
            solution
        ):
            part.archive.add(solution)
    part.anchors.settle()
    part.sketch(anchor.plan)
    # At the scale of the whole front, the part may hold only a few points that differ.
    extent = np.ptp(archive.normalised(part.archive.values[part.archive.living]), axis=0).max()
    distinct = min(count, 1 + int(extent / APART))
    return [part.archive.solutions[point] for point in part.choose(distinct)]


def rest_of_front(
    whole: Approximation, inside: list[Solution], reach: Array, count: int, asked: int
) -> Indices:
    """At most `count` points beyond the bounds. `asked` is a guess at their number with those within."""
    archive = whole.archive
    for solution in inside:
        if not archive.covers(solution):
            archive.add(solution)
    outside = archive.living[:0]
    while count > 0:
        chosen = whole.choose(asked)
        apart = [
            archive.between(archive.values[chosen], s.values[: archive.count]) > APART / 2 for s in inside
        ]
        outside = chosen[(archive.values[chosen] > reach).any(axis=1) & np.all(apart, axis=0)]
        if outside.size <= count:
            break
        asked -= outside.size - count
    return outside
