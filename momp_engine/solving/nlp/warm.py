"""Each subproblem's solution of the step before, as a start for this step's."""

import math
from collections.abc import Iterator

from momp_engine.solving.instance import Instance
from momp_engine.solving.interface import Anticipated, Iterate, WarmStarts
from momp_engine.solving.nlp.transcription import Transcription


class Unshifted:
    """For methods that leave no iterates."""

    def __init__(self) -> None:
        self.latest: WarmStarts = {}

    def starts(self, slot: str) -> Iterator[Iterate]:
        yield from ()

    def travels(self, slot: str) -> bool:
        return False

    def note(self, slot: str, iterate: Iterate) -> None:
        pass


class Shifting:
    """A solution either moves with time, or keeps its shape against the horizon's end.

    So the better start is the old one shifted by a sample, or else the old one as it was. Whichever was
    nearer last time goes first. One that was anticipated needs no shift.
    """

    def __init__(self, program: Transcription, instance: Instance, earlier: WarmStarts) -> None:
        self._program, self._instance = program, instance
        self._earlier = earlier
        self.latest: WarmStarts = {}

    def starts(self, slot: str) -> Iterator[Iterate]:
        if isinstance(earlier := self._find(slot), Anticipated):
            yield earlier
        elif earlier is not None:
            # What is broken is broken at a certain time, however much the inputs change around it.
            travels = earlier.travels or self._program.stages.breaks_constraints
            for shift in (travels, not travels):
                yield self._shifted(earlier) if shift else earlier

    def travels(self, slot: str) -> bool:
        earlier = self._earlier.get(slot)
        return earlier is not None and earlier.travels and not isinstance(earlier, Anticipated)

    def note(self, slot: str, iterate: Iterate) -> None:
        if isinstance(earlier := self._find(slot), Anticipated):
            iterate = Iterate(iterate.y, iterate.sides, earlier.travels)
        elif earlier is not None:
            places, count = self._program.planned_inputs, self._program.model.nu
            old, new = earlier.y[places].tolist(), iterate.y[places].tolist()
            travels = math.dist(old[count:] + old[-count:], new) < math.dist(old, new)
            iterate = Iterate(iterate.y, iterate.sides, travels)
        self.latest[slot] = iterate

    def _find(self, slot: str) -> Iterate | None:
        """Where the subproblem is new, the same one under other bounds will do."""
        if (found := self._earlier.get(slot)) is None:
            name = slot.partition(" under ")[0]
            found = next(
                (v for other, v in self._earlier.items() if other.partition(" under ")[0] == name), None
            )
        return found if found and found.y.size == self._program.size else None

    def _shifted(self, iterate: Iterate) -> Iterate:
        """The first stage dropped, and one at the equilibrium appended. Newton mends the running sums."""
        program, instance = self._program, self._instance
        y, sides = iterate.y[program.next_sample], iterate.sides[program.next_sample]
        rests = program.stages.terminal.guarantees and not instance.setpoint.absent
        if rests:  # Else the last stage is repeated.
            steady = instance.setpoint.steady / instance.scaling.variables
            y[program.last_inputs] = steady[program.model.at.inputs]
            sides[program.last - program.stride : program.last].fill(0)
        if program.stages.elastic:
            end = self._last_repeat(iterate)
            y[end:], sides[end:] = iterate.y[end:], iterate.sides[end:]
        return Iterate(y, sides)

    def _last_repeat(self, iterate: Iterate) -> int:
        """The place of the last stage that repeats the sides before it. Later switches stay at the end."""
        program = self._program
        sides = iterate.sides[: program.last].reshape(program.horizon, -1)
        (alike,) = (sides[1:] == sides[:-1]).all(axis=1).nonzero()
        return int(alike[-1] + 1) * program.stride if alike.size else program.size
