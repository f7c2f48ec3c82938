"""Talks to a momp server. Importing it imports neither the solvers nor the service."""

from momp.client.client import Client
from momp.client.errors import (
    ApiError,
    Conflict,
    InvalidRequest,
    JobFailed,
    MompError,
    NotFound,
    Unauthorized,
    Unavailable,
)
from momp.client.jobs import Job
from momp.client.records import Fit, Front, JobState, Problem, ProblemSummary, Study, Trajectory
from momp.client.session import Session
from momp_engine.errors import Fault
from momp_engine.results import Audit, Performance, Step

__all__ = [
    "ApiError",
    "Audit",
    "Client",
    "Conflict",
    "Fault",
    "Fit",
    "Front",
    "InvalidRequest",
    "Job",
    "JobFailed",
    "JobState",
    "MompError",
    "NotFound",
    "Performance",
    "Problem",
    "ProblemSummary",
    "Session",
    "Step",
    "Study",
    "Trajectory",
    "Unauthorized",
    "Unavailable",
]
