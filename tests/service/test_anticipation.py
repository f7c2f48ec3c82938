"""`MOMP_ANTICIPATE`: a solver process uses the pauses of its one plant, under both runners."""

import time

import pytest

from momp_worker import pauses
from tests.servers import Redis, eventually
from tests.service.api import INTEGRATOR, Api
from tests.service.conftest import deploy

STATES = [{"x": x} for x in (0.3, 0.41, 0.47, 0.52, 0.49, 0.5, 0.53)]


@pytest.fixture(scope="module", params=["embedded", "celery"])
def anticipating(request, tmp_path_factory, postgresql):
    folder, env = (
        tmp_path_factory.mktemp("anticipating"),
        {"MOMP_ANTICIPATE": "on", "MOMP_GRACE_SECONDS": 0.1},
    )
    with Redis(folder) as redis:
        if request.param == "celery":
            env |= {
                "MOMP_BROKER_URL": redis.wait_until_up().url,
                "MOMP_DATABASE_URL": postgresql.new_database(),
            }
        with deploy(folder, env, workers=request.param == "celery") as deployment:
            yield deployment


def paced(deployment):
    """The inputs of a plant that leaves ample pauses, and what their solves started from."""
    with Api(deployment.server.url, "alice") as api, deployment.sabotage("noted"):
        session, inputs = api.session(INTEGRATOR), []
        for state in STATES:
            inputs.append(api.step(session, state=state)["input"]["u"])
            time.sleep(0.25)
        return inputs, deployment.sabotage.starts()


def test_steps_start_from_what_was_anticipated_and_keep_their_inputs(anticipating, embedded):
    (inputs, starts), (expected, usual) = paced(anticipating), paced(embedded)
    assert "Anticipated" in starts and "Anticipated" not in usual
    assert inputs == pytest.approx(expected, abs=1e-7)


def test_a_crash_or_a_hang_in_a_pause_leaves_no_step_without_an_input(anticipating):
    with Api(anticipating.server.url, "alice") as api:
        session = api.session(INTEGRATOR)
        api.step(session)
        for fault in ("crash while idle", "hang while idle"):
            with anticipating.sabotage(fault):
                for _ in range(3):
                    time.sleep(0.25)
                    assert api.step(session, deadline_ms=500)["status"] in ("optimal", "fallback")
                    if anticipating.sabotage.starts():
                        break
                eventually(anticipating.sabotage.starts)
            assert api.step(session, deadline_ms=500)["status"] in ("optimal", "fallback")
            eventually(lambda: api.step(session)["status"] == "optimal")
        assert api.read(f"{session}/performance")["certified"]


@pytest.mark.parametrize(
    ("session", "pause", "took", "seconds"),
    [("a", 1, 0.01, 0.03), ("b", 1, 0.01, 0), ("a", 0.05, 0.01, 0), ("a", 60, 5, 1)],
    ids=["an ample pause", "another plant", "a short pause", "a long step"],
)
def test_the_time_that_may_be_spent_after(monkeypatch, session, pause, took, seconds):
    clock, known = iter([100, 100 + pause + took]), pauses.Pauses(longest=1)
    with monkeypatch.context() as patch:
        patch.setattr(pauses, "time", type("Clock", (), {"monotonic": clock.__next__}))
        assert known.after_step("a", 99.99) == 0
        assert known.after_step(session, 100 + pause) == pytest.approx(seconds)
