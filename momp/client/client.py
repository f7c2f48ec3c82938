"""The entry to a server."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from typing import Self, SupportsIndex, Unpack
from urllib.parse import quote

from momp.client.arguments import Data, FrontArguments, SessionArguments, Source, StudyArguments
from momp.client.connection import Connection, encode, encode_request
from momp.client.errors import Conflict, NotFound
from momp.client.files import File, forecasts_in, with_forecasts
from momp.client.fits import FitJob, columns_of, listed_names
from momp.client.jobs import Job, Kind, Progress
from momp.client.records import Fit, Front, JobState, Problem, ProblemSummary, Study
from momp.client.session import Session
from momp.sources import locate
from momp_engine.results import Audit
from momp_engine.validation.wording import quoted

DEFAULT_URL = "http://127.0.0.1:8000"

_is_id = re.compile("[0-9a-f]{32}").fullmatch


def default_url() -> str:
    return os.environ.get("MOMP_URL") or DEFAULT_URL


class Client:
    """A momp server. `url` defaults to MOMP_URL or a local server, and `api_key` to MOMP_API_KEY.

    A request is given `timeout` seconds, and a step its deadline. One that fails in a way that may pass
    is repeated for `retry_seconds`. With `reuse`, a document that you have stored before is not stored again.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 150,
        retry_seconds: float = 30,
        reuse: bool = False,
    ) -> None:
        url = url or default_url()
        self._connection = Connection(url, api_key or os.environ.get("MOMP_API_KEY"), timeout, retry_seconds)
        self.url = self._connection.url
        self._reuse = reuse

    def __repr__(self) -> str:
        return f"<Client {self.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. What is stored on the server stays."""
        self._connection.close()

    def create_problem(self, source: Source, reuse: bool | None = None) -> Problem:
        """Store a document: a mapping, the path of a JSON or YAML file, or a shipped example's name."""
        path = "problems?reuse=true" if (self._reuse if reuse is None else reuse) else "problems"
        if isinstance(source, Mapping):
            return Problem.model_validate(self._connection.post(path, encode(source)))
        file = locate(source)
        form = "json" if file.suffix.lower() == ".json" else "yaml"
        return Problem.model_validate(self._connection.post(path, file.read_bytes(), form))

    def get_problem(self, id: str) -> Problem:
        return Problem.model_validate(self._connection.get(_path("problems", id)))

    def list_problems(self) -> Iterator[ProblemSummary]:
        """All of your problems, newest first."""
        return map(ProblemSummary.model_validate, self._connection.items("problems"))

    def delete_problem(self, id: str) -> None:
        """Delete a problem with its fronts, checks, studies and fits. Its sessions must be deleted first."""
        self._connection.delete(_path("problems", id))

    def create_session(self, problem: Problem | Source, **options: Unpack[SessionArguments]) -> Session:
        """Open a controller for one plant."""
        return Session(self._connection, self._post("sessions", problem, options))

    def get_session(self, id: str) -> Session:
        """Take up a session where it stands, as after a restart of your program."""
        return Session(self._connection, self._connection.get(_path("sessions", id)))

    def find_session(self, name: str) -> Session:
        """The session of this name or id. Of several with the name, it is the one that is live."""
        named = list(self.list_sessions(name=name))
        meant = [session for session in named if session.live] or named
        if len(meant) > 1:
            ids = ", ".join(session.id for session in meant[:5])
            raise Conflict(
                409, {"detail": f"{len(meant)} sessions are named {quoted(name)}; give an id: {ids}"}
            )
        if not (meant or _is_id(name)):
            raise NotFound(404, {"detail": f"there is no session named {quoted(name)}"})
        return meant[0] if meant else self.get_session(name)

    def list_sessions(self, problem_id: str | None = None, name: str | None = None) -> Iterator[Session]:
        """All of your sessions, newest first."""
        answers = self._connection.items("sessions", problem_id=problem_id, name=name)
        return (Session(self._connection, answer) for answer in answers)

    def read_forecasts(
        self,
        problem: Problem | Source,
        file: File,
        start: str | float | datetime | None = None,
        every: str | float | timedelta | None = None,
    ) -> dict[str, list[float]]:
        """A CSV file's columns as `parameters`. `start` and `every`, such as `"15min"`, resample them."""
        stored = problem if isinstance(problem, Problem) else self.create_problem(problem, reuse=True)
        return forecasts_in(file, stored, start, every)

    def front(
        self, problem: Problem | Source, progress: Progress | None = None, **options: Unpack[FrontArguments]
    ) -> Front:
        """Compute the Pareto front, and wait for it. `progress` is called with fractions from 0 to 1."""
        return self.start_front(problem, **options).finish(progress)

    def start_front(self, problem: Problem | Source, **options: Unpack[FrontArguments]) -> Job[Front]:
        return Job(self._connection, "fronts", Front, self._post("fronts", problem, options))

    def get_front(self, id: str) -> Front:
        """A front that was started before. This waits for it if it has not ended."""
        return Job(self._connection, "fronts", Front, self._connection.get(_path("fronts", id))).wait()

    def delete_front(self, id: str) -> None:
        self._connection.delete(_path("fronts", id))

    def study(
        self,
        problem: Problem | Source,
        steps: SupportsIndex,
        progress: Progress | None = None,
        **options: Unpack[StudyArguments],
    ) -> Study:
        """Run closed loops of several controllers on one scenario, and wait for the front of their costs."""
        return self.start_study(problem, steps, **options).finish(progress)

    def start_study(
        self, problem: Problem | Source, steps: SupportsIndex, **options: Unpack[StudyArguments]
    ) -> Job[Study]:
        return Job(
            self._connection, "studies", Study, self._post("studies", problem, {"steps": steps, **options})
        )

    def get_study(self, id: str) -> Study:
        """A study that was started before. This waits for it if it has not ended."""
        return Job(self._connection, "studies", Study, self._connection.get(_path("studies", id))).wait()

    def delete_study(self, id: str) -> None:
        self._connection.delete(_path("studies", id))

    def fit(
        self,
        problem: Problem | Source,
        parameters: Iterable[str],
        data: Data,
        progress: Progress | None = None,
    ) -> Fit:
        """Estimate parameters from columns by name, where None and NaN are gaps, or from a CSV file."""
        return self.start_fit(problem, parameters, data).finish(progress)

    def start_fit(self, problem: Problem | Source, parameters: Iterable[str], data: Data) -> Job[Fit]:
        stored, names = self._stored(problem), listed_names(parameters)
        columns, warnings = columns_of(data, stored, names)
        return FitJob(
            self._connection, {"problem_id": stored.id, "parameters": names, "data": columns}, warnings
        )

    def get_fit(self, id: str) -> Fit:
        """A fit that was started before. This waits for it if it has not ended."""
        return Job(self._connection, "fits", Fit, self._connection.get(_path("fits", id))).wait()

    def delete_fit(self, id: str) -> None:
        self._connection.delete(_path("fits", id))

    def check(self, problem: Problem | Source, progress: Progress | None = None) -> Audit:
        """Audit the assumptions that the guarantees rest on, and wait for the verdicts."""
        return self.start_check(problem).finish(progress)

    def start_check(self, problem: Problem | Source) -> Job[Audit]:
        return Job(self._connection, "checks", Audit, self._post("checks", problem, {}))

    def list_jobs(self, kind: Kind, problem_id: str | None = None) -> Iterator[JobState]:
        """All of your `"runs"`, `"fronts"`, `"checks"`, `"studies"` or `"fits"`, newest first."""
        return map(JobState.model_validate, self._connection.items(kind, problem_id=problem_id))

    def _post(self, path: str, problem: Problem | Source, fields: Mapping[str, object]) -> object:
        stored = self._stored(problem)
        request = {"problem_id": stored.id, **with_forecasts(fields, lambda: stored)}
        return self._connection.post(path, encode_request(request))

    def _stored(self, problem: Problem | Source) -> Problem:
        return problem if isinstance(problem, Problem) else self.create_problem(problem)


def _path(collection: str, id: str) -> str:
    return f"{collection}/{quote(id, safe='')}"
