"""The methods for the plans of one horizon, in the order in which they are tried."""

from collections.abc import Callable
from ctypes import CDLL
from dataclasses import dataclass
from functools import cached_property

from momp_engine.numerics import sandbox
from momp_engine.solving.instance import Instance
from momp_engine.solving.interface import Method
from momp_engine.solving.mixed.formulation import Formulation
from momp_engine.solving.mixed.linear import Linear
from momp_engine.solving.mixed.rounding import Rounding
from momp_engine.solving.nlp.condensed import Condensed, Summed, conditions_of
from momp_engine.solving.nlp.condensed_ipopt import CondensedIpopt
from momp_engine.solving.nlp.corrector import Corrector
from momp_engine.solving.nlp.functions import Nlp
from momp_engine.solving.nlp.interior import Fatrop, Ipopt
from momp_engine.solving.nlp.transcription import Transcription
from momp_engine.solving.plain import Plain
from momp_engine.solving.plans import Plan

NODES = 200  # For a linearised program, whose optimum is only a guess.


@dataclass(frozen=True)
class Methods:
    """`local` is quick from a good start and gives up otherwise. The `robust` ones start from any plan.

    `plain` is what other tools do. It is there so that momp never ends worse than they would.
    A mixed-integer method stands alone in all three places, and has no `program` to keep iterates of.
    """

    local: Method
    robust: list[Method]
    plain: Method
    size: int  # The number of unknowns.
    violation: Callable[[Instance, Plan], float]  # The quantity that an elastic variant adds.
    program: Transcription | None = None
    work: float = 0.0  # Of an iteration of the first robust one.
    exact: bool = False  # It finds the global optimum.

    @classmethod
    def smooth(cls, program: Transcription, kernel: CDLL | None) -> "Methods":
        conditions = conditions_of(program)
        summed = Summed(program, conditions.copies) if kernel and isinstance(conditions, Condensed) else None
        corrector, nlp, work = Corrector(summed or conditions, kernel), Nlp(program), program.work
        # fatrop is the quicker one, but it can hang.
        robust: list[Method] = [Fatrop(nlp, corrector)] * sandbox.AVAILABLE + [Ipopt(nlp, corrector)]
        if isinstance(conditions, Condensed) and conditions.work < work:
            robust[:-1], work = [CondensedIpopt(nlp, corrector, conditions)], conditions.work
        plain = Plain(program.model, program.stages.terminal, program.horizon)
        return cls(corrector, robust, plain, program.size, program.violation, program, work)

    @classmethod
    def mixed(cls, formulation: Formulation, horizon: int, relaxed: Callable[[], "Methods"]) -> "Methods":
        """`relaxed` gives the smooth methods, which a problem that is not linear needs besides."""
        terms, program = formulation.terms, formulation.program(horizon)
        if program and not formulation.obstacle:
            linear = Linear(program)
            return cls(linear, [linear], linear, program.size, terms.violation, exact=True)
        smooth, linearised = relaxed(), Linear(program, NODES) if program else None
        # Not fatrop, which often hangs where inputs are held.
        rounding = Rounding(terms, horizon, [smooth.local, smooth.robust[-1]], linearised)
        return cls(rounding, [rounding], rounding, smooth.size, terms.violation)

    @cached_property
    def kinked(self) -> list[int]:
        """The objectives that have epigraphs."""
        return [index for index, *_ in self.program.epigraphs] if self.program else []

    def prepare(self, *, convex: bool) -> None:
        """A convex problem comes to `plain` only where all others have failed, which takes longer anyway."""
        for method in (self.local, *self.robust, *[self.plain] * (not convex)):
            method.prepare()
