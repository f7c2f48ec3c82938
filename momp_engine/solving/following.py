"""One goal's optimum from step to step, for plans whose active set may change wholesale."""

from itertools import islice

from momp_engine.solving.goals import Goal
from momp_engine.solving.interface import Inside, Solution, Start, WarmStarts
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
    starts: list[Start] = [near.iterate] if near and near.iterate else [*islice(earlier.starts(SLOT), 1)]
    found = search.descend(goal, [*(starts or [guess]), Inside(guess)], guess)
    if found and found.iterate:
        earlier.note(SLOT, found.iterate)
    return found, earlier.latest
