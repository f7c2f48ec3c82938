"""A state from which no admissible plan was found. The step then promises nothing, and takes

    R = min J₁ over the plans that keep the constraints, with a cost-to-go in place of the terminal set.

To come as near to that set as possible would take wild inputs. It does so only where this plan does not lead
to the set, as when J₁ is just the effort: then the set is all that states the goal. Where even the
constraints cannot be kept, it first minimises the sum of their excesses. Input bounds always hold.

`restoring` tells when the guarantee comes back.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from momp_engine.control.rules import Min
from momp_engine.control.selection import Limited
from momp_engine.model import STABILISING
from momp_engine.numerics import immutable
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.solving import (
    AllowedPlans,
    Elastic,
    Evaluation,
    Instance,
    OptimalControlProblem,
    Plan,
    Search,
    Solution,
    Unsolved,
    Variant,
    WarmStarts,
    WeightedSum,
)

OPEN_ENDED = Variant(open_ended=True)
BROKEN, MISSED = "constraints broken", "set missed"  # The elastic solves' slots.
FURTHER_STARTS = 4  # In a set that is not convex, the nearest plan may be a saddle, as for a parked car.
SEEDS = range(2, 40)  # Those with random inputs.
PERIOD = 16  # Steps between two searches, while the steps stay relaxed.


@immutable
class Relaxed:
    evaluation: Evaluation  # With the values and errors of the problem as written.
    converged: bool
    leads_to_the_set: bool
    warm: WarmStarts


def relaxed_plan(
    problem: OptimalControlProblem,
    search: Search,
    comparison: Plan | None,
    warm: WarmStarts | None,
    again: int | None = None,
) -> Relaxed:
    """`again` is the number of a step that follows a relaxed one. Raises `Unsolved`."""
    instance = search.instance
    setpoint = problem.open_ended.adapted(instance.setpoint, instance.scaling)
    open_ended = problem.search(replace(instance, setpoint=setpoint), search.deadline, OPEN_ENDED)
    plans = AllowedPlans(open_ended, comparison, warm)
    found, kept = _open_ended_plan(problem, plans, warm, again)
    search.unbounded |= open_ended.unbounded
    search.gaps = search.gaps if open_ended.gaps is None else open_ended.gaps
    if found is None:
        raise Unsolved
    # The nearest steady state to pins that cannot be held is no goal of the user's.
    leads = bool(setpoint.moved or setpoint.fault) or problem.open_ended.leads_to_the_set(
        found.plan.states, instance.window[-1], setpoint
    )
    if not leads and found.evaluation.admissible:
        nearest, more = _least_violation(problem, search, MISSED, warm, [found.plan])
        if nearest and nearest.evaluation.excess <= ADMISSIBLE:
            evaluation = open_ended.verifier.evaluate(open_ended.instance, nearest.plan)
            found, kept = replace(nearest, evaluation=evaluation), kept | more
    written = search.verifier.evaluate(instance, found.plan)
    if not written.finite:
        written = replace(found.evaluation, terminal_excess=np.inf)
    evaluation = replace(found.evaluation, values=written.values, terminal_excess=written.terminal_excess)
    return Relaxed(evaluation, found.converged and plans.converged, leads, kept)


def _open_ended_plan(
    problem: OptimalControlProblem, plans: AllowedPlans, warm: WarmStarts | None, again: int | None
) -> tuple[Solution | None, WarmStarts]:
    search, found, kept = plans.search, None, WarmStarts()
    rule = Limited(Min(search.model.objectives[STABILISING]), [])
    # Solves with no solution are slow. So where a constraint most likely breaks, the elastic one is first.
    likely = _is_outside(search) if again is None else BROKEN in (warm or {})
    if plans.guess and not (likely or plans.comparison or search.direct):
        with suppress(Unsolved), search.doubting():
            return rule.choose(plans), plans.warm
        likely, again = True, None  # No step before has searched for the least excess.
    if likely and plans.guess and not plans.comparison:
        starts = [plans.guess, *_further_starts(problem, search, again)]
        found, kept = _least_violation(problem, search, BROKEN, warm, starts)
        if found and not found.evaluation.admissible:
            return found, kept
        plans.guess = found.plan if found else plans.guess
    with suppress(Unsolved):
        return rule.choose(plans), plans.warm
    if warm == {} and not (search.direct or search.convex):  # It had only one start, and a cold one.
        with suppress(Unsolved):
            return rule.choose(afresh := AllowedPlans(search)), afresh.warm
    seeded = filter(None, [plans.guess, *map(search.seeded, range(1 if plans.guess else 3))])
    return _least_violation(problem, search, BROKEN, None, seeded)


def _is_outside(search: Search) -> bool:
    model, state = search.model, search.instance.state
    return bool(((state < model.lower[model.at.x]) | (state > model.upper[model.at.x])).any())


def _least_violation(
    problem: OptimalControlProblem, search: Search, name: str, warm: WarmStarts | None, starts: Iterable[Plan]
) -> tuple[Solution | None, WarmStarts]:
    if search.late:  # Building the elastic variant takes time too.
        return None, {}
    model, elastic = search.model, _elastic(problem, search, name, warm)
    return elastic.least_violation(starts, [model.violation] * model.has_soft + [STABILISING]), elastic.warm


def _elastic(problem: OptimalControlProblem, search: Search, name: str, warm: WarmStarts | None) -> Elastic:
    """A mixed-integer method moves through plans that break the constraints, even where some keep them."""
    broken = name == BROKEN
    variant = Variant(open_ended=broken, elastic=True, keeps_constraints=not (broken or search.direct))
    return Elastic(search, problem.methods(search.instance.horizon, variant), name, warm)


def _further_starts(problem: OptimalControlProblem, search: Search, again: int | None) -> Iterable[Plan]:
    """Several at first, and then a new one now and then."""
    if again is None:
        seeds: Iterable[int] = SEEDS[:FURTHER_STARTS]
    else:
        seeds = [] if again % PERIOD else [SEEDS[again // PERIOD % len(SEEDS)]]
    return filter(None, map(search.seeded, seeds)) if seeds and not _is_convex(problem, search) else ()


def _is_convex(problem: OptimalControlProblem, search: Search) -> bool:
    instance = search.instance
    return search.direct or problem.is_convex(instance.window, instance.setpoint, with_costs=False)


def admissible_plan(
    problem: OptimalControlProblem, search: Search, guess: Plan, again: int | None = None
) -> Evaluation | None:
    """Looks for any one among those that keep the constraints, by minimising the terminal set's violation."""
    if search.hopeless:
        return None
    starts = chain([guess], _further_starts(problem, search, again))
    found = _elastic(problem, search, MISSED, None).admissible(starts)
    if not (again is not None or found or _is_convex(problem, search)):
        found = search.plainly(WeightedSum.of_one(STABILISING, np.full(search.model.quantities, np.inf)))
    return found.evaluation if found else None


def is_within_reach(problem: OptimalControlProblem, search: Search) -> bool:
    """Whether a quick solve finds an admissible plan.

    Random inputs make its start no saddle. The states are those on the line to the equilibrium, since an
    unstable plant would run off; and next, since an obstacle may lie on it, those that the inputs lead to.
    """
    line, stirred = search.seeded(0), None if _is_convex(problem, search) else search.seeded(SEEDS[0])
    starts = [Plan(line.states, stirred.inputs), stirred] if line and stirred else filter(None, [line])
    return _elastic(problem, search, MISSED, None).leads_inside(starts)


def lacks_terminal_set(problem: OptimalControlProblem, instance: Instance) -> bool:
    """Whether the set is one that momp computes, and there is none for these parameters."""
    return bool(instance.setpoint.fault) and problem.terminal.kind.ingredients.computed
