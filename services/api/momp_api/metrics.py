"""Prometheus metrics. Steps are counted by the API process that answers them; the rest, in the database."""

from collections.abc import Mapping
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from momp_engine.records import JobStatus
from momp_engine.results import Status, Verdict
from momp_store.outages import Cause
from momp_worker import kinds
from momp_worker.messages import Lane

_SECONDS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._latency = Histogram(
            "momp_step_seconds",
            "From a step's arrival until it is stored.",
            buckets=_SECONDS,
            registry=registry,
        )
        steps = Counter("momp_steps", "Steps answered.", ["status"], registry=registry)
        self._steps = {status: steps.labels(status) for status in get_args(Status)}
        self.refused = Counter("momp_steps_refused", "Steps refused for overload.", registry=registry)
        self._depth = Gauge(
            "momp_queue_depth", "Work that waits for a process.", ["queue"], registry=registry
        )
        self._jobs = Gauge("momp_jobs", "Stored jobs, by outcome.", ["kind", "status"], registry=registry)
        self._sessions = Gauge("momp_sessions", "Stored sessions, by health.", ["verdict"], registry=registry)
        failures = Counter("momp_database_failures", "Queries in an outage.", ["cause"], registry=registry)
        self._failures = {cause: failures.labels(cause) for cause in get_args(Cause)}

    def count_database_failure(self, cause: Cause) -> None:
        self._failures[cause].inc()

    def count_step(self, status: str, seconds: float) -> None:
        self._latency.observe(seconds)
        self._steps[status].inc()

    def render(
        self,
        depths: Mapping[Lane, int],
        jobs: Mapping[tuple[str, str], int] | None,
        sessions: Mapping[str, int] | None,
    ) -> bytes:
        """What cannot be read just now, such as `jobs` with the database down, is left out."""
        self._depth.clear()
        self._jobs.clear()
        self._sessions.clear()
        for lane, depth in depths.items():
            self._depth.labels(lane).set(depth)
        if jobs is not None:
            self._depth.labels("jobs").set(sum(jobs.get((kind, "queued"), 0) for kind in kinds.TASKS))
            for kind in kinds.TASKS:
                for status in get_args(JobStatus):
                    self._jobs.labels(kind, status).set(jobs.get((kind, status), 0))
        if sessions is not None:
            for verdict in get_args(Verdict):
                self._sessions.labels(verdict).set(sessions.get(verdict, 0))
        return generate_latest(self._registry)
