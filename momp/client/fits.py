"""Fits, whose data may come from a file."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

from momp.client.arguments import Data
from momp.client.connection import Connection, encode_request, with_gaps
from momp.client.files import record_in
from momp.client.jobs import Job
from momp.client.records import Fit, JobState, Problem


class FitJob(Job[Fit]):
    """Its warnings begin with those of reading the file, which the server never saw."""

    def __init__(
        self, connection: Connection, request: dict[str, object], warnings: Sequence[str] = ()
    ) -> None:
        self._warnings = warnings
        super().__init__(connection, "fits", Fit, connection.post("fits", encode_request(request)))

    def _adopt(self, answer: Any) -> JobState:
        return super()._adopt(answer | {"warnings": [*self._warnings, *(answer.get("warnings") or ())]})


def listed_names(names: str | Iterable[str]) -> list[str]:
    """A single name is not a list of letters."""
    return [names] if isinstance(names, str) else list(names)


def columns_of(data: Data, problem: Problem, fitted: list[str]) -> tuple[object, list[str]]:
    """The request's `data`, and the warnings of reading it."""
    if not isinstance(data, str | os.PathLike):
        # A pandas DataFrame is no mapping, but has `items`. The server names what else is wrong.
        return with_gaps(dict(data.items()) if hasattr(data, "items") else data), []
    return record_in(data, problem, fitted)
