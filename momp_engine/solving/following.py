"""One goal's optimum from step to step, for plans whose active set may change wholesale."""

from momp_engine.solving.goals import Goal
from momp_engine.solving.interface import Inside, Solution, WarmStarts
from momp_engine.solving.nlp.warm import Shifting
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import Search

SLOT = "followed"


def follow(
    search: Search, goal: Goal, warm: WarmStarts, guess: Plan, near: Solution | None
) -> tuple[Solution | None, WarmStarts]:
    """A local optimum, and the warm start for the next step. `near` is this step's for a similar problem.

    Newton's method gets one start. Where that fails the others mostly do, and the way inside is short.
    """
    assert search.methods.program is not None
    earlier = Shifting(search.methods.program, search.instance, warm)
    start = (near and near.iterate) or next(earlier.starts(SLOT), None)
    found = search.descend(goal, [start or guess, Inside(guess, start)], guess)
    if found and found.iterate:
        earlier.note(SLOT, found.iterate)
    return found, earlier.latest
