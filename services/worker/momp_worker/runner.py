"""The interface behind which the API cannot tell local processes from Celery workers."""

from typing import Protocol

from momp_worker.messages import Lane, Reply, Task


class Runner(Protocol):
    async def start(self) -> None: ...

    async def call(self, task: Task, shed_at: float | None = None) -> Reply:
        """Have a solver process do a task. The caller may give up waiting at any time.

        A task that still waits in a crowd at `shed_at`, by `time.monotonic`, is taken back and gets `SHED`.
        """

    async def announce_job(self) -> None:
        """Say that a job was queued. The word may get lost, which `tend` makes up for."""

    async def tend(self, queued_jobs: int) -> None:
        """Called at every sweep, with the number of jobs that wait in the database."""

    async def parts(self) -> dict[str, bool]:
        """Whether each part that the runner depends on is there."""

    async def depths(self) -> dict[Lane, int]:
        """How many tasks wait for a process, in the lanes that `call` uses."""

    async def close(self) -> None: ...
