"""On Celery, Redis and PostgreSQL, each part is killed in turn."""

import asyncio
import os
import signal
import time
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import pytest

from momp_worker.celery_runner import CeleryRunner
from momp_worker.messages import Task
from tests.servers import PostgreSQL, Redis, Server, Worker, eventually, living_processes
from tests.service.api import INTEGRATOR, Api, Saboteur, from_point, id_of, refusal

OPTIONS = {"first": from_point(76.064)}
NOISE = {"std": {"c_A": 0.002, "c_B": 0.002}, "seed": 3}
STEPS = 150


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outages")
    sabotage = Saboteur(folder)
    with ExitStack() as stack:
        redis, database = stack.enter_context(Redis(folder)), stack.enter_context(PostgreSQL())
        env = {"MOMP_BROKER_URL": redis.url, "MOMP_DATABASE_URL": database.url(), "MOMP_LEASE_SECONDS": 2}
        env |= {"MOMP_DATABASE_SECONDS": 2, **sabotage.env}
        server, worker = stack.enter_context(Server(folder, env)), stack.enter_context(Worker(folder, env))
        server.wait_until_up(), worker.wait_until_up()
        yield SimpleNamespace(redis=redis, database=database, server=server, worker=worker, sabotage=sabotage)


@pytest.fixture
def api(parts):
    for process in (parts.redis, parts.database, parts.server, parts.worker):
        if not process.running:
            process.start()
    with Api(parts.server.url) as client:
        yield client.wait_until_ready()


@pytest.fixture(scope="module")
def unbroken_totals(parts):
    with Api(parts.server.url) as api:
        session = api.session(**OPTIONS)
        api.run(session, STEPS, disturbance=NOISE)
        return api.totals(session)


def try_step(api, session, answered):
    """What a careful plant does: it sends `k`, and sends the same `k` again if no answer came."""
    try:
        response = api.post(f"{session}/steps", json={"k": len(answered), "deadline_ms": 300})
    except httpx.TransportError:
        return False
    assert response.status_code in (200, 503), response.text
    if response.is_success:
        answered.append(response.json())
    return response.is_success and answered[-1]["status"] == "optimal"


@pytest.mark.parametrize("victim", ["solver", "worker", "redis", "database", "server"])
def test_nothing_is_lost_when_a_part_is_killed_in_mid_run(parts, api, unbroken_totals, victim):
    ran, stepped, waiting = (api.session(**OPTIONS) for _ in range(3))
    answered = [api.step(stepped)]
    with parts.sabotage("slow"):
        run = api.start_run(ran, STEPS, disturbance=NOISE)
        eventually(lambda: api.read(run)["progress"] > 0)
        queued = api.start_run(waiting, 3)
        if victim == "solver":
            with parts.sabotage("hang"):
                os.kill(parts.sabotage.hanging_process(), signal.SIGKILL)
        else:
            assert api.read(run)["status"] == "running"
            getattr(parts, victim).kill()
    for _ in range(2):
        try_step(api, stepped, answered)
    if victim != "solver":
        getattr(parts, victim).start()
    eventually(lambda: try_step(api, stepped, answered))
    api.ended(run), api.ended(queued)
    assert api.everything(f"{stepped}/steps") == answered
    assert api.read(f"{ran}/trajectory")["k"] == list(range(STEPS))
    assert api.totals(ran) == pytest.approx(unbroken_totals, rel=1e-9)


def test_a_study_loses_no_point_when_its_worker_is_killed(parts, api):
    request = {"problem_id": api.problem(INTEGRATOR), "steps": 6, "points": 5}
    unbroken = api.ended(api.start_study(**request))["points"]
    with parts.sabotage("slow"):
        path = api.start_study(**request)
        before = eventually(lambda: len((now := api.read(path))["points"]) >= 2 and now)
        parts.worker.kill()
    assert api.read(path)["status"] == "running"
    parts.worker.start()
    points = api.ended(path)["points"]
    assert all(point in points for point in before["points"])
    for point, expected in zip(points, unbroken, strict=True):
        assert point["objectives"] == pytest.approx(expected["objectives"], rel=1e-6)


def test_with_no_worker_steps_fall_back_on_time_and_are_not_solved_later(parts, api):
    session = api.session(**OPTIONS)
    planned = api.step(session)["plan"]["inputs"]["u"]
    family = parts.worker.descendants()
    parts.worker.kill()
    eventually(lambda: not living_processes().keys() & family, 10)
    for k in (1, 2, 3):
        started = time.monotonic()
        step = api.step(session, deadline_ms=300)
        assert time.monotonic() - started < 0.4
        assert (step["status"], step["guarantee"]) == ("fallback", "held")
        assert step["input"]["u"] == pytest.approx(planned[k], abs=1e-9)
    assert 'momp_queue_depth{queue="steps"} 3.0' in api.get("/metrics").text
    missing = eventually(lambda: (response := api.get("/readyz")).is_error and response.json()["parts"])
    assert missing["database"] and missing["broker"] and not all(missing.values())
    with parts.sabotage("crash"):
        parts.worker.start()
        eventually(lambda: 'momp_queue_depth{queue="steps"} 0.0' in api.get("/metrics").text)
    assert api.step(session)["status"] == "optimal"
    assert id_of(session) not in parts.worker.log  # Solving an expired step would have logged a crash.


def test_with_no_broker_steps_fall_back_at_once_and_jobs_wait(parts, api):
    problem = api.problem(INTEGRATOR)
    session = api.session(problem_id=problem)
    api.step(session)
    parts.redis.kill()
    step = api.step(session, deadline_ms=3_600_000)
    assert step["status"] == "fallback" and "broker" in str(step["warnings"])
    assert "broker" in refusal(api.get("/readyz"), 503)["detail"]
    assert "broker" in refusal(api.post("/v1/problems", json=INTEGRATOR), 503)["detail"]
    front = api.start_front(problem_id=problem, points=3)
    parts.redis.start()
    api.ended(front)


def test_a_burst_of_tasks_is_not_taken_for_an_outage_of_the_broker(parts, api):
    problem = api.problem(INTEGRATOR)

    async def burst():
        runner = CeleryRunner(parts.redis.url)
        await runner.start()
        tasks = [Task("native_code", {}, time.monotonic() + 60, str(n), problem) for n in range(150)]
        try:
            return await asyncio.gather(*map(runner.call, tasks), *(runner.parts() for _ in tasks))
        finally:
            await runner.close()

    answers = asyncio.run(burst())
    assert {reply.outcome for reply in answers[:150]} == {"done"}
    assert all(found["broker"] for found in answers[150:])


@pytest.mark.parametrize("frozen", [False, True])
def test_with_no_database_answers_are_503_until_it_is_back(parts, api, frozen):
    session = api.session(INTEGRATOR)
    family = [parts.database.popen.pid, *parts.database.descendants()] if frozen else []
    for pid in family:
        os.kill(pid, signal.SIGSTOP)
    try:
        if not frozen:
            parts.database.kill()
            assert refusal(api.get("/readyz"), 503)["detail"] == "missing: database"
            assert api.get("/metrics").is_success
        response = api.post(f"{session}/steps", json={"k": 0}, timeout=4 if frozen else 1)
        assert "database" in refusal(response, 503)["detail"] and response.headers["retry-after"]
        assert api.get("/healthz").is_success
    finally:
        for pid in family:
            os.kill(pid, signal.SIGCONT)
    if not frozen:
        parts.database.start()
    assert api.step(session, k=0)["status"] == "optimal"


def test_a_worker_replaces_every_child_that_freezes(parts, api):
    session = api.session(**OPTIONS)
    api.step(session)
    family = parts.worker.descendants()
    for pid in family:
        os.kill(pid, signal.SIGSTOP)
    assert api.step(session, deadline_ms=300)["status"] == "fallback"
    eventually(lambda: api.step(session, deadline_ms=1000)["status"] == "optimal")
    api.run(session, 2)


def test_a_worker_hands_its_job_back_on_sigterm_and_leaves_no_process(parts, api):
    session = api.session(**OPTIONS)
    with parts.sabotage("slow"):
        run = api.start_run(session, STEPS)
        eventually(lambda: api.read(run)["progress"] > 0)
        family = parts.worker.descendants()
        assert parts.worker.stop() == 0
    assert not living_processes().keys() & family
    shown = api.read(run)
    assert (shown["status"], shown["attempts"]) == ("queued", 0)
    assert refusal(api.get("/readyz"), 503)["detail"] == "missing: step_workers, job_workers"
