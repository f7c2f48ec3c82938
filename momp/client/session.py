"""A controller on the server."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cached_property
from typing import Any, SupportsIndex, Unpack

from momp.client.arguments import Labels, RunArguments, StepArguments, Values
from momp.client.connection import Connection, encode, encode_request, with_gaps
from momp.client.errors import ApiError, Conflict
from momp.client.files import with_forecasts
from momp.client.fits import FitJob, listed_names
from momp.client.jobs import Job, Progress
from momp.client.records import Fit, Front, JobState, Problem, Trajectory
from momp_engine.requests import Options
from momp_engine.results import Performance, Step, Verdict

_FIRST_STEP_MS = 60_000  # What the server allows step 0, which has no fallback.
_LONGEST_MS = 3_600_000
_NETWORK_SECONDS = 5.0


class Session:
    """The controller of one plant. Step it from one thread at a time."""

    name: str | None
    live: bool
    verdict: Verdict  # Like `last_step_at`, as of the last `refresh`.
    last_step_at: datetime | None
    _k: int
    _running: bool  # A run may be moving `k` behind our back.
    _unanswered: bool  # A request for step `_k` may have been stored unseen.

    def __init__(self, connection: Connection, answer: Any) -> None:
        self._connection = connection
        self.id: str = answer["id"]
        self.problem_id: str = answer["problem_id"]
        self.deadline_ms: float = answer["deadline_ms"]
        self.options = Options.model_validate({name: answer[name] for name in Options.model_fields})
        self.forked_from: str | None = answer.get("forked_from")
        self.first_k: int = answer.get("first_k", 0)
        self._path = f"sessions/{self.id}"
        self._adopt(answer)

    def __repr__(self) -> str:
        return f"<Session {self.id}>"

    @property
    def k(self) -> int:
        """The number of the next step."""
        return self.refresh() if self._running else self._k

    @cached_property
    def problem(self) -> Problem:
        return Problem.model_validate(self._connection.get(f"problems/{self.problem_id}"))

    def change(self, **labels: Unpack[Labels]) -> None:
        """Rename it, or say whether it is `live`. `name=None` takes its name away."""
        self._describe(self._connection.post(self._path, encode(labels), method="PATCH"))

    def fork(self, **labels: Unpack[Labels]) -> "Session":
        """A new session that goes on from this one's present memory, to see what would happen."""
        return Session(self._connection, self._connection.post(f"{self._path}/forks", encode(labels)))

    def refresh(self) -> int:
        """Catch up with steps that another client took, and return `k`."""
        self._adopt(self._connection.get(self._path))
        return self._k

    def step(
        self, state: Values | None = None, *, catch_up: bool = False, **news: Unpack[StepArguments]
    ) -> Step:
        """The input for this measured state or these `measurements`, or else for the model's prediction.

        A reading that is None, NaN or left out is skipped.
        The request carries `k`, so however often it has to be repeated, one step is taken.
        If someone else has stepped the session, that is a `Conflict`; with `catch_up` it restarts from there.
        """
        if readings := news.get("measurements"):
            news["measurements"] = with_gaps(readings)
        fields = with_forecasts({"state": state, **news}, lambda: self.problem)
        k, unanswered = self.k, self._unanswered
        try:
            return self._take(k, fields)
        except Conflict as conflict:
            if (expected := conflict.expected_k) is None or expected == k:
                raise
            # Or else the step that we gave up on was stored after all, and this measurement is a later one.
            if not (unanswered and expected == k + 1):
                if not catch_up:
                    conflict.add_note("Call `session.refresh()` to go on, or step with `catch_up=True`.")
                    raise
                fields["restart"] = True
        return self._take(expected, fields)

    def run(
        self, steps: SupportsIndex, progress: Progress | None = None, **scenario: Unpack[RunArguments]
    ) -> None:
        """Close the loop against the model on the server, and wait for the end."""
        self.start_run(steps, **scenario).finish(progress)

    def start_run(self, steps: SupportsIndex, **scenario: Unpack[RunArguments]) -> Job[JobState]:
        body = encode_request({"steps": steps, "k": self.k, **with_forecasts(scenario, lambda: self.problem)})
        self._running = True
        return Job(self._connection, "runs", JobState, self._connection.post(f"{self._path}/runs", body))

    def front(self, k: SupportsIndex, points: SupportsIndex = 50, progress: Progress | None = None) -> Front:
        """The front that step `k` chose from. The points within its descent bounds are `allowed`."""
        answer = self._connection.post(
            "fronts", encode_request({"session_id": self.id, "k": k, "points": points})
        )
        return Job(self._connection, "fronts", Front, answer).finish(progress)

    def fit(self, parameters: Iterable[str], progress: Progress | None = None) -> Fit:
        """Estimate parameters from the steps so far. The session goes on with the values that it has."""
        return self.start_fit(parameters).finish(progress)

    def start_fit(self, parameters: Iterable[str]) -> Job[Fit]:
        return FitJob(self._connection, {"session_id": self.id, "parameters": listed_names(parameters)})

    def get_step(self, k: int) -> Step:
        return Step.model_validate(self._connection.get(f"{self._path}/steps/{k:d}"))

    def steps(self, first: int = 0) -> Iterator[Step]:
        """The stored steps from `first` on, with their plans."""
        return map(Step.model_validate, self._connection.items(f"{self._path}/steps", cursor=first))

    def trajectory(self, first: int = 0, last: int | None = None, include: Iterable[str] = ()) -> Trajectory:
        """The steps from `first` to `last`, both included, as columns. `include` names more of them."""
        span = {"from": first, "to": last, "include": ",".join(listed_names(include)) or None}
        return Trajectory.joined(self._connection.pages(f"{self._path}/trajectory", **span))

    def performance(self) -> Performance:
        """The costs so far, and whether they kept their guarantees."""
        return Performance.model_validate(self._connection.get(f"{self._path}/performance"))

    def delete(self) -> None:
        """Delete it with its steps, runs and fronts."""
        self._connection.delete(self._path)

    def _take(self, k: int, fields: dict[str, Any]) -> Step:
        body = encode_request({"k": k, **fields})
        deadline_ms = fields.get("deadline_ms") or max(self.deadline_ms, _FIRST_STEP_MS if k == 0 else 0)
        # The server refuses any other deadline at once, and a socket could not wait for infinity or NaN.
        timeout = _NETWORK_SECONDS + (float(deadline_ms) / 1000 if 0 < deadline_ms <= _LONGEST_MS else 0)
        unanswered = self._unanswered and k == self._k
        self._k, self._unanswered = k, True
        try:
            step = Step.model_validate(self._connection.post(f"{self._path}/steps", body, timeout=timeout))
        except ApiError as error:
            self._unanswered = unanswered or error.status >= 500  # A refusal changes nothing.
            raise
        self._k, self._unanswered = k + 1, False
        return step

    def _adopt(self, answer: Any) -> None:
        self._k, self._running, self._unanswered = answer["k"], answer["run_id"] is not None, False
        self._describe(answer)

    def _describe(self, answer: Any) -> None:
        """A server before 0.7.0 tells none of this."""
        self.name, self.live = answer.get("name"), answer.get("live", False)
        self.verdict, last = answer.get("verdict", "nominal"), answer.get("last_step_at")
        self.last_step_at = last and datetime.fromisoformat(last)
