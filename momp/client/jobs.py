"""Work that goes on in the server's background."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel

from momp.client.connection import Connection
from momp.client.errors import JobFailed, MompError
from momp.client.records import JobState

Outcome = TypeVar("Outcome", bound=BaseModel)
Kind = Literal["runs", "fronts", "checks", "studies", "fits"]
Progress = Callable[[float], None]

_LONG_POLL, _PROGRESS_POLL = 20.0, 0.2
_ANSWER_SECONDS = 30.0


class Job(Generic[Outcome]):
    """A run, front, check, study or fit. `state` is what the server said last."""

    def __init__(self, connection: Connection, kind: Kind, outcome: type[Outcome], answer: Any) -> None:
        self._connection = connection
        self._outcome = outcome
        self._adopt(answer)
        self.id = self.state.id
        self._path = f"{kind}/{self.id}"

    def __repr__(self) -> str:
        return f"<Job {self._path}: {self.state.status}>"

    def refresh(self, wait: float = 0) -> JobState:
        """Ask again. The server holds its answer for up to `wait` seconds, until the job ends."""
        return self._adopt(self._connection.get(self._path, wait=wait, timeout=wait + _ANSWER_SECONDS))

    def partial(self) -> Outcome | None:
        """What a front or a study had when the server last spoke, also if it was cancelled since."""
        return self._outcome.model_validate(self._answer) if self._answer.get("points") else None

    def cancel(self) -> JobState:
        return self._adopt(self._connection.post(f"{self._path}/cancel"))

    def wait(self, timeout: float = math.inf, progress: Progress | None = None) -> Outcome:
        """The outcome, or `JobFailed`. After `timeout` seconds: `TimeoutError`, and the job goes on."""
        end = time.monotonic() + timeout
        while not self.state.ended:
            self.refresh(max(min(_PROGRESS_POLL if progress else _LONG_POLL, end - time.monotonic()), 0))
            if progress:
                progress(self.state.progress)
            if not self.state.ended and time.monotonic() >= end:
                raise TimeoutError(f"{self._path} is still {self.state.status} after {timeout:g} s")
        if self.state.status != "done":
            raise JobFailed(self.state.error or f"{self._path} was cancelled")
        return self._outcome.model_validate(self._answer)

    def finish(self, progress: Progress | None = None) -> Outcome:
        """Like `wait`, but Ctrl-C also cancels the job."""
        try:
            return self.wait(progress=progress)
        except KeyboardInterrupt:
            with suppress(MompError):
                self.cancel()
            raise

    def _adopt(self, answer: Any) -> JobState:
        self._answer = answer
        self.state = JobState.model_validate(answer)
        return self.state
