"""The embedded service, killed and stopped."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.servers import eventually, living_processes, running_server
from tests.service.api import LINE, Api, Saboteur, follows_line, from_point

OPTIONS = {"first": from_point(76.064)}
NOISE = {"std": {"c_A": 0.002, "c_B": 0.002}, "seed": 3}
STEPS = 150


@pytest.fixture(scope="module")
def sabotage(tmp_path_factory):
    return Saboteur(tmp_path_factory.mktemp("sabotage"))


@pytest.fixture(scope="module")
def server(tmp_path_factory, sabotage):
    env = {"MOMP_LEASE_SECONDS": 2, "MOMP_GRACE_SECONDS": 0.5, **sabotage.env}
    with running_server(tmp_path_factory.mktemp("restarts"), env) as server:
        yield server


@pytest.fixture
def api(server):
    with Api(server.url) as client:
        yield client


def test_after_sigkill_sessions_go_on_as_if_unbroken_and_runs_finish(server, api, sabotage):
    unbroken, broken, whole, interrupted, hung = (api.session(**OPTIONS) for _ in range(5))
    expected = [api.step(unbroken)["input"]["u"] for _ in range(10)]
    inputs = [api.step(broken)["input"]["u"] for _ in range(5)]
    delayed = api.session(LINE)
    remembered = [api.step(delayed) for _ in range(3)]
    api.run(whole, STEPS, disturbance=NOISE)
    with sabotage("slow"):
        run = api.start_run(interrupted, STEPS, disturbance=NOISE)
        eventually(lambda: api.read(run)["progress"] > 0)
    with sabotage("hang"):
        api.post(f"{hung}/steps", json={"deadline_ms": 200})
        family = server.descendants()
        server.kill()
        eventually(lambda: not living_processes().keys() & family, 10)
    server.start()
    inputs += [api.step(broken, k=k)["input"]["u"] for k in range(5, 10)]
    assert inputs == pytest.approx(expected, abs=1e-9)
    assert follows_line(remembered + [api.step(delayed) for _ in range(3)])
    assert api.ended(run)["attempts"] == 2
    assert api.read(f"{interrupted}/trajectory")["k"] == list(range(STEPS))
    assert api.totals(interrupted) == pytest.approx(api.totals(whole), rel=1e-9)


def test_sigterm_answers_what_is_under_way_and_leaves_no_process(server, api, sabotage):
    stepped, ran = api.session(**OPTIONS), api.session(**OPTIONS)
    api.step(stepped)
    with sabotage("hang"), ThreadPoolExecutor() as threads:
        step = threads.submit(api.step, stepped, deadline_ms=1500)
        sabotage.hanging_process()
        run = api.start_run(ran, 5)
        eventually(lambda: api.read(run)["status"] == "running")
        family = server.descendants()
        assert server.stop() == 0
    assert not living_processes().keys() & family
    assert step.result()["status"] == "fallback"
    server.start()
    assert api.read(f"{stepped}/steps/1") == step.result()
    assert api.ended(run)["attempts"] == 1  # A shutdown is not held against the job.


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_every_child_is_replaced_when_it_dies_or_freezes(server, api, number):
    session = api.session(**OPTIONS)
    api.step(session)
    for pid in server.descendants():
        os.kill(pid, number)
    assert api.step(session, deadline_ms=300)["guarantee"] == "held"
    eventually(lambda: api.step(session, deadline_ms=1000)["status"] == "optimal")
    assert api.read(f"{session}/performance")["certified"]
