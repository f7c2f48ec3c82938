"""momp over HTTP: throwaway servers on loopback, with default settings and durable storage."""

import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import httpx

from benchmarks.cases import Case
from benchmarks.engine import settled
from benchmarks.loops import Loop
from benchmarks.wire import Connection
from tests.servers import PostgreSQL, Process, Redis, Server, Worker, free_port


@contextmanager
def folder_on_disk() -> Iterator[Path]:
    # Not in /tmp, which is often kept in memory, where durability costs nothing.
    with tempfile.TemporaryDirectory(prefix="momp-bench-", dir="/var/tmp") as folder:
        yield Path(folder)


@contextmanager
def embedded(settings: dict[str, object] | None = None) -> Iterator[Server]:
    with folder_on_disk() as folder, Server(folder, settings) as server:
        yield server.wait_until_up()


@contextmanager
def celery() -> Iterator[Server]:
    with folder_on_disk() as folder, durable_postgresql(folder) as database, Redis(folder) as broker:
        settings = {
            "MOMP_DATABASE_URL": database.wait_until_up().new_database(),
            "MOMP_BROKER_URL": broker.wait_until_up().url,
        }
        with Server(folder, settings) as server, Worker(folder, settings) as worker:
            worker.wait_until_up()
            yield server.wait_until_up()


def durable_postgresql(beside: Path) -> PostgreSQL:
    with patch.object(tempfile, "tempdir", str(beside.parent)):  # It makes a temporary folder of its own.
        return PostgreSQL(durable=True)


class EmptyServer(Process):
    def __init__(self, folder: Path) -> None:
        port, root = free_port(), Path(__file__).parent.parent
        self.url = f"http://127.0.0.1:{port}"
        options = ["--app-dir", root, "--host", "127.0.0.1", "--port", port, "--no-access-log"]
        super().__init__([sys.executable, "-m", "uvicorn", "benchmarks.empty:app", *options], folder)

    def is_up(self) -> bool:
        with suppress(ConnectionError), Connection(self.url):
            return True
        return False

    def post_ms(self, count: int) -> list[float]:
        with Connection(self.url) as connection:
            return [connection.timed_post("/", {})[1] for _ in range(count)]

    def httpx_post_ms(self, count: int) -> list[float]:
        """The same with an ordinary client, to show how much the lean one leaves out."""
        with httpx.Client(base_url=self.url, trust_env=False) as client:
            seconds = timeit.repeat(lambda: client.post("/", json={}).json(), number=1, repeat=count)
        return [1e3 * each for each in seconds]


class Steps:
    """One request for each step, with its number and the state, as a plant would send it."""

    def __init__(self, case: Case, url: str) -> None:
        self._url = url
        with Connection(url) as connection:
            problem = connection.post("/v1/problems", case.source)["id"]
            self.native_code = settled(lambda: connection.get(f"/v1/problems/{problem}")["native_code"])
        self._session = {"problem_id": problem, **case.options.model_dump(mode="json", exclude_unset=True)}

    def loop(self, steps: int) -> Loop:
        with Connection(self._url) as connection:
            session = f"/v1/sessions/{connection.post('/v1/sessions', self._session)['id']}"
            taken = [connection.timed_post(f"{session}/steps", {"k": 0})]
            taken += self._later(connection, session, taken[0][0], steps)
        return Loop.of_steps(*zip(*taken, strict=True))

    def _later(self, connection: Connection, session: str, step: Any, steps: int) -> list[tuple[Any, float]]:
        taken = []
        for k in range(1, steps + 1):
            step, wall_ms = connection.timed_post(f"{session}/steps", {"k": k, "state": step["next_state"]})
            taken.append((step, wall_ms))
        return taken


class Run(Steps):
    """One run for all steps after step 0. Each gets an equal share of the time from request to `done`."""

    def _later(self, connection: Connection, session: str, step: Any, steps: int) -> list[tuple[Any, float]]:
        began = time.perf_counter()
        run = connection.post(f"{session}/runs", {"steps": steps})
        while run["status"] in ("queued", "running"):
            run = connection.get(f"/v1/runs/{run['id']}?wait=60")
        wall_ms = 1e3 * (time.perf_counter() - began)
        if run["status"] != "done":
            raise RuntimeError(f"the run is {run['status']}: {run['error']}")
        return [(connection.get(f"{session}/steps/{k}"), wall_ms / steps) for k in range(1, steps + 1)]
