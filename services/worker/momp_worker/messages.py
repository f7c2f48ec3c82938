"""What passes between the API and the solver processes. All of it can be written as JSON."""

import time
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from momp_engine.errors import Fault, InvalidInput, NoPlanFound
from momp_store.errors import NotFound, Unavailable

Lane = Literal["steps", "setup", "jobs"]
TaskName = Literal["step", "prepare", "describe", "native_code", "job"]
# A `StoredStep`, its status, and the new memory.
StepResult = tuple[tuple[int, str, str | None, str | None], str, str]

# Each lane has its own processes, so that a step waits neither for a job nor for a new problem's checks.
_LANES: dict[TaskName, Lane] = {
    "step": "steps",
    "prepare": "steps",
    "describe": "setup",
    "native_code": "setup",
    "job": "jobs",
}


class SolverLost(Exception):
    """A solver process crashed, hung, or ran out of memory."""


class Task(NamedTuple):
    """A call of one of the functions in `tasks`."""

    name: TaskName
    arguments: dict[str, Any]
    expires: float  # By `time.monotonic`.
    subject: str  # Tasks on one subject run one at a time, so that a session cannot hang every process.
    problem_id: str = ""  # A process that has served it before has its solvers.
    request_id: str = ""

    @property
    def lane(self) -> Lane:
        return _LANES[self.name]

    @property
    def seconds_left(self) -> float:
        return self.expires - time.monotonic()


class Reply(NamedTuple):
    """What came of a task. `more_time` is no outcome yet: it sets the seconds until the process is killed."""

    outcome: Literal["done", "invalid", "no_plan", "gone", "unavailable", "lost", "more_time"]
    value: Any

    @classmethod
    def of(cls, work: Callable[[], Any]) -> "Reply":
        try:
            return cls("done", work())
        except InvalidInput as error:
            return cls("invalid", [(fault.path, fault.message) for fault in error.faults])
        except NoPlanFound as error:
            return cls("no_plan", str(error))
        except NotFound as error:
            return cls("gone", error.kind)
        except Unavailable as error:
            return cls("unavailable", str(error))

    def unwrap(self) -> Any:
        """Return what the task returned, or raise what it raised."""
        if self.outcome == "done":
            return self.value
        if self.outcome == "invalid":
            raise InvalidInput(Fault(*fault) for fault in self.value)
        errors = {"no_plan": NoPlanFound, "gone": NotFound, "unavailable": Unavailable, "lost": SolverLost}
        raise errors[self.outcome](self.value)


CROWD = 8  # Tasks that wait. Behind fewer, one keeps its place for as long as its deadline lasts.
SHED = Reply("unavailable", "the solvers are overloaded")
