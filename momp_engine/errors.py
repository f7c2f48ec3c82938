"""What the engine raises."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input: where it is, and what to do about it."""

    path: str
    message: str

    def __str__(self) -> str:
        return f"{self.path}: {self.message}" if self.path else self.message


class EngineError(Exception):
    """The base of every error that the engine raises on purpose."""


class InvalidInput(EngineError):
    """A document or request cannot be used. `faults` lists every cause that was found."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "; ".join(map(str, self.faults))


class NoAdmissiblePlan(InvalidInput):
    """No plan was found from this state that keeps the constraints and reaches the terminal set."""


class NoPlanFound(EngineError):
    """No solver gave a verified plan in time, and there is no comparison plan to fall back on."""


def invalid(path: str, message: str) -> InvalidInput:
    """The refusal with a single fault."""
    return InvalidInput([Fault(path, message)])
