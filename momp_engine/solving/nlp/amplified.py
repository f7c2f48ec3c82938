"""Newton's method for a weighted sum whose weights lie far apart."""

import numpy as np

from momp_engine.solving.goals import Goal, WeightedSum
from momp_engine.solving.instance import Instance
from momp_engine.solving.interface import Claim, Iterate, Method, Start
from momp_engine.solving.nlp.transcription import Transcription

GAIN = 1e5  # With more, the round-off in the multipliers would pass `NEWTON_SIGN`.


class Amplified:
    """It solves for `GAIN` times the sum, so that the forces of a light term stay above the tolerances.

    The iterates that it takes and gives have the multipliers of the sum itself, as any other method's do.
    """

    def __init__(self, local: Method, program: Transcription) -> None:
        self._local, self._gains = local, np.where(program.is_row, GAIN, 1)

    def solve(self, instance: Instance, goal: Goal, start: Start, deadline: float) -> Claim | None:
        assert isinstance(goal, WeightedSum)
        if isinstance(start, Iterate):
            start = Iterate(start.y * self._gains, start.sides)
        claim = self._local.solve(instance, WeightedSum(goal.weights, goal.caps, GAIN), start, deadline)
        if claim is None or claim.iterate is None:
            return None
        return Claim(claim.outcome, claim.plan, Iterate(claim.iterate.y / self._gains, claim.iterate.sides))

    def prepare(self) -> None:
        self._local.prepare()
