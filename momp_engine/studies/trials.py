"""The controllers of a study, and what came of them. What passes between processes is JSON."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from momp_engine.numerics import Array, Mask
from momp_engine.requests import StudyOptions
from momp_engine.results import Result, Verdict


class Candidate(Result):
    """A controller to try. One that the user named has none of these: its number tells which it is."""

    choice: dict[str, Any] = Field(default_factory=dict)  # Its rules and allowance, as a session's options.
    weights: list[float] = Field(default_factory=list)  # Its trade-off, in the objectives' own units.
    allowance: float = 1.0
    between: tuple[int, int] | None = None  # The earlier controllers whose gap it is to fill.
    mix: float = 1.0  # Its weights are the first one's, and this many times the second one's.
    place: float | None = None  # If weights do not choose: how far between theirs its first plan is.

    def session_options(self, study: StudyOptions, number: int) -> dict[str, Any]:
        """All that a session needs to be this controller."""
        own = self.choice
        if study.sessions:
            named = study.sessions[number]
            own = named.model_dump(include=named.model_fields_set, exclude_none=True)
        options = study.model_dump(include={"initial_state", "horizon"}, exclude_none=True) | own
        parameters = study.parameters | own.get("parameters", {})
        return options | {"parameters": parameters} if parameters else options


class Outcome(Result):
    """One closed loop, as far as it came. Lists have an entry for each objective."""

    means: list[float] = Field(default_factory=list)
    plant_means: list[float] = Field(default_factory=list)  # With sensors: those of the true states.
    violations: int = 0
    troubled: int = 0  # The steps that were relaxed or fell back.
    verdict: Verdict = "nominal"
    certified: bool = False
    first_plan: list[float] = Field(default_factory=list)  # Its objectives.
    scales: list[float] = Field(default_factory=list)  # Of the stage costs, at step 0.
    error: str | None = None


class Loop(NamedTuple):
    """Loop n of a study with s seeds belongs to controller n // s, and has seed n % s."""

    candidate: Candidate
    outcome: Outcome | None  # None: it is still to come.


@dataclass(frozen=True)
class Trial:
    """A controller, with its loops that have ended."""

    candidate: Candidate
    outcomes: list[Outcome]
    ended: bool

    @property
    def failed(self) -> bool:
        return any(outcome.error is not None for outcome in self.outcomes)

    @property
    def sound(self) -> bool:
        """Whether its means stand for what the controller costs. Those of a plant that runs off do not."""
        return self.ended and not self.failed and all(each.verdict != "diverging" for each in self.outcomes)

    @property
    def means(self) -> Array:
        means: Array = np.mean([outcome.means for outcome in self.outcomes], axis=0)
        return means


def efficient(trials: list[Trial]) -> Mask:
    """Marks the sound trials that no other sound one dominates."""
    marks = np.array([trial.sound for trial in trials], dtype=bool)
    if marks.any():
        means = np.array([trial.means for trial in trials if trial.sound])
        dominates = (means[:, None] <= means).all(axis=2) & (means[:, None] < means).any(axis=2)
        marks[marks.copy()] = ~dominates.any(axis=0)
    return marks
