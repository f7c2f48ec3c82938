"""A problem, as callers hold it."""

from momp_engine.audit import quick_warnings
from momp_engine.control.angles import period_warnings
from momp_engine.document import Document
from momp_engine.numerics import ENGINE_LOCK, Recent
from momp_engine.results import Description
from momp_engine.solving import OptimalControlProblem


class Problem(OptimalControlProblem):
    def describe(self) -> Description:
        """The equilibrium, terminal condition, method and cheap audit findings, at the default parameters."""
        with ENGINE_LOCK:
            setpoint = self.setpoints.default
            return Description(
                equilibrium=self.model.at.named(setpoint.steady) if not setpoint.absent else None,
                terminal=self.terminal.kind.describe(setpoint),
                method=self.formulation().describe(),
                warnings=[setpoint.fault] * bool(setpoint.fault)
                + self.formulation().warnings()
                + period_warnings(self)
                + quick_warnings(self),
            )


_problems: Recent[str, Problem] = Recent(32)


def load_problem(document: Document) -> Problem:
    """The problem of this document, shared with every other of the same mathematics in this process."""
    with ENGINE_LOCK:
        return _problems.get(document.digest, lambda: Problem(document))
