"""The methods for the plans of one horizon, in the order in which they are tried."""

from momp_engine.numerics import sandbox
from momp_engine.solving.interface import Method
from momp_engine.solving.nlp.condensed import Condensed, conditions_of
from momp_engine.solving.nlp.condensed_ipopt import CondensedIpopt
from momp_engine.solving.nlp.corrector import Corrector
from momp_engine.solving.nlp.functions import Nlp
from momp_engine.solving.nlp.interior import Fatrop, Ipopt
from momp_engine.solving.nlp.kernel import Library
from momp_engine.solving.nlp.transcription import Transcription
from momp_engine.solving.plain import Plain


class Methods:
    """`local` is quick from a good start and gives up otherwise. The `robust` ones start from any plan.

    `plain` is what other tools do. It is there so that momp never ends worse than they would.
    """

    def __init__(self, program: Transcription, library: Library | None) -> None:
        conditions = conditions_of(program)
        corrector, nlp = Corrector(conditions, library), Nlp(program)
        self.program = program
        self.local: Method = corrector
        # fatrop is the quicker one, but it can hang.
        self.robust: list[Method] = [Fatrop(nlp, corrector)] * sandbox.AVAILABLE + [Ipopt(nlp, corrector)]
        self.work = program.work  # Of an iteration of the first of them.
        if isinstance(conditions, Condensed) and conditions.work < self.work:
            self.robust[:-1], self.work = [CondensedIpopt(nlp, corrector, conditions)], conditions.work
        self.plain: Method = Plain(program.model, program.stages.terminal, program.horizon)

    def prepare(self) -> None:
        for method in (self.local, *self.robust, self.plain):
            method.prepare()
