"""The service under load, embedded and on Celery: `.venv/bin/python -m benchmarks.load`.

First one client alone shows what the service adds to the engine's time. Then many sessions step once a
second, from noisy states, while fronts are computed without a pause. Every answered step must be stored.
"""

import argparse
import http.client
import json
import os
import random
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np

from momp_engine.examples import example_files
from tests.servers import PostgreSQL, Redis, Server, Worker


class Connection:
    """The standard library's client, which takes less of the machine than httpx would."""

    def __init__(self, url: str) -> None:
        self._http = http.client.HTTPConnection(url.removeprefix("http://"), timeout=120)

    def ask(self, path: str, body: object = None) -> tuple[Any, float]:
        """The answer to a GET, or to a POST if there is a body, and the milliseconds that it took."""
        content = None if body is None else json.dumps(body).encode()
        started = time.perf_counter()
        self._http.request("POST" if content else "GET", path, content, {"Content-Type": "application/json"})
        response = self._http.getresponse()
        text = response.read()
        took = 1000 * (time.perf_counter() - started)
        if response.status >= 400:
            raise RuntimeError(f"{path}: {text!r}")
        return json.loads(text), took

    def open_session(self, problem: str) -> str:
        return f"/v1/sessions/{self.ask('/v1/sessions', {'problem_id': problem})[0]['id']}"

    def close(self) -> None:
        self._http.close()


@contextmanager
def service(mode: str) -> Iterator[str]:
    with ExitStack() as stack:
        folder, env = stack.enter_context(tempfile.TemporaryDirectory()), {}
        if mode == "celery":
            env["MOMP_BROKER_URL"] = stack.enter_context(Redis(folder)).wait_until_up().url
            env["MOMP_DATABASE_URL"] = stack.enter_context(PostgreSQL(durable=True)).wait_until_up().url()
            stack.enter_context(Worker(folder, env, ["--concurrency", 2])).wait_until_up()
        yield stack.enter_context(Server(folder, env)).wait_until_up().url


def alone(connection: Connection, problem: str, steps: int) -> None:
    session = connection.open_session(problem)
    taken = [connection.ask(f"{session}/steps", {"k": k}) for k in range(steps)]
    added = [took - step["solve_ms"] for step, took in taken]
    empty = np.median([connection.ask("/healthz")[1] for _ in range(500)])
    print(f"  one client, {steps} steps: {spread([took for _, took in taken[1:]])}; /healthz {empty:.2f} ms")
    print(f"  added by the service: {spread(added[1:])}")
    print(f"    first and last 100: median {np.median(added[:100]):.2f} and {np.median(added[-100:]):.2f} ms")
    for _ in range(3):  # The first runs also start the job processes, and build their solvers.
        ratio, engine = run_cost(connection, problem)
    print(f"  a run of 2,000 steps: {ratio:.2f} times its engine time of {engine:.0f} ms")


def run_cost(connection: Connection, problem: str) -> tuple[float, float]:
    session = connection.open_session(problem)
    run, starting = connection.ask(f"{session}/runs", {"steps": 2000})
    waiting = connection.ask(f"/v1/runs/{run['id']}?wait=60")[1]
    pages = (connection.ask(f"{session}/steps?limit=1000&cursor={k}")[0] for k in (0, 1000))
    engine = sum(step["solve_ms"] for page in pages for step in page["items"])
    return (starting + waiting) / engine, engine


def plant(url: str, session: str, start: float, seconds: int, seed: int) -> list[tuple[str, float]]:
    """Steps once a second. Latency counts from when a step was due, so that a stall cannot hide."""
    noise, inputs, results = random.Random(seed), [], []
    with closing(Connection(url)) as connection:
        step = connection.ask(f"{session}/steps/0")[0]
        for k in range(1, seconds + 1):
            state = {name: value + noise.gauss(0, 0.001) for name, value in step["next_state"].items()}
            time.sleep(max(start + k - time.perf_counter(), 0))
            step = connection.ask(f"{session}/steps", {"k": k, "state": state, "deadline_ms": 1000})[0]
            results.append((step["status"], 1000 * (time.perf_counter() - start - k)))
            inputs.append(step["input"]["u"])
        time.sleep(1)  # Until the others have taken their last step.
        if connection.ask(f"{session}/trajectory?from=1")[0]["inputs"]["u"] != inputs:
            raise RuntimeError(f"{session} has not stored the steps that it answered")
    return results


def fronts(url: str, problem: str, stop: threading.Event) -> int:
    done = 0
    with closing(Connection(url)) as connection:
        while not stop.is_set():
            front = connection.ask("/v1/fronts", {"problem_id": problem, "horizon": 15})[0]
            done += connection.ask(f"/v1/fronts/{front['id']}?wait=60")[0]["status"] == "done"
    return done


def loaded(url: str, connection: Connection, problem: str, count: int, seconds: int) -> None:
    sessions = [connection.open_session(problem) for _ in range(count)]
    for session in sessions:
        connection.ask(f"{session}/steps", {"k": 0})
    stop, start, phases = threading.Event(), time.perf_counter(), random.Random(0)
    with ThreadPoolExecutor(count + 2) as threads:
        busy = [threads.submit(fronts, url, problem, stop) for _ in range(2)]
        plants = [
            threads.submit(plant, url, session, start + phases.random(), seconds, seed)
            for seed, session in enumerate(sessions)
        ]
        try:
            statuses, latencies = zip(*(result for each in plants for result in each.result()), strict=True)
        finally:
            stop.set()
    print(f"  {count} sessions for {seconds} s, beside {sum(each.result() for each in busy)} fronts:")
    print(f"    {spread(list(latencies))}; all {len(statuses)} steps stored, {dict(Counter(statuses))}")


def spread(milliseconds: list[float]) -> str:
    return "median {:.2f} ms, p99 {:.2f} ms".format(*np.percentile(milliseconds, [50, 99]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mode", choices=["embedded", "celery"], help="default: both")
    parser.add_argument("--steps", type=int, default=5000, help="of the client that is alone")
    parser.add_argument("--sessions", type=int, default=100)
    parser.add_argument("--seconds", type=int, default=30)
    options = parser.parse_args()
    document = json.loads(example_files()["reactor"].read_text())
    for mode in [options.mode] if options.mode else ["embedded", "celery"]:
        print(f"{mode}, on {os.cpu_count()} cores with a load average of {os.getloadavg()[0]:.1f}")
        with service(mode) as url, closing(Connection(url)) as connection:
            problem = connection.ask("/v1/problems", document)[0]["id"]
            alone(connection, problem, options.steps)
            if options.seconds:
                loaded(url, connection, problem, options.sessions, options.seconds)


if __name__ == "__main__":
    main()
