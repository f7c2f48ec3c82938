"""A claimed job, as the solver process that carries it out sees it."""

import json
import time
from collections.abc import Callable

from momp_engine.controller import Controller
from momp_engine.problem import Problem
from momp_engine.requests import Options
from momp_store import leases
from momp_store.database import P, Query, T
from momp_store.outages import persist
from momp_store.records import Assignment
from momp_worker.workbench import Workbench

_REPORT_EVERY = 0.1


class HeldJob:
    """Its queries wait out an outage of the database."""

    def __init__(self, bench: Workbench, assignment: Assignment) -> None:
        self.bench = bench
        self.lease, self.row = assignment
        self._next_report = 0.0
        self.request = json.loads(self.row["request"])

    def patiently(self, work: Callable[[], T]) -> T:
        return persist(work, self.bench.settings.stall_seconds)

    def read(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return self.patiently(lambda: self.bench.database.read(query, *args, **kwargs))

    def problem(self) -> Problem:
        return self.patiently(lambda: self.bench.problem(self.row["problem_id"]))

    def controller(self) -> Controller:
        return Controller(self.problem(), Options.model_validate_json(self.row["options"]))

    def store(self, query: Callable[..., object], *args: object) -> None:
        self.patiently(lambda: self.bench.database.write(query, self.lease, *args))

    def store_progress(self, query: Callable[..., object], *args: object) -> None:
        self.store(query, *args)
        self.bench.allow(self.bench.settings.stall_seconds)

    def report(self, progress: float, result: Callable[[], str | None] = lambda: None) -> None:
        """Store the progress now and then, spending at most a tenth of the time on it."""
        if self.report_is_due:
            started = time.monotonic()
            self.store_progress(leases.report, min(max(progress, 0), 1), result())
            took = time.monotonic() - started
            self._next_report = time.monotonic() + min(max(_REPORT_EVERY, 9 * took), 5)

    @property
    def report_is_due(self) -> bool:
        return time.monotonic() >= self._next_report
