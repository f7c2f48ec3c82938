"""Solvers that hang, crash, eat memory or return nonsense, under both runners."""

import time

import pytest

from tests.servers import eventually, living_processes
from tests.service.api import INTEGRATOR, Api, answer, example, from_point, refusal


@pytest.mark.parametrize("fault", ["hang", "nonsense", "crash", "hog"])
def test_steps_answer_with_the_comparison_plan_until_the_solver_is_well(api, deployment, fault):
    session = api.session(first=from_point(76.064))
    planned = api.step(session)["plan"]["inputs"]["u"]
    with deployment.sabotage(fault):
        for k in (1, 2, 3):
            step = api.step(session, deadline_ms=250)
            assert (step["k"], step["status"], step["guarantee"]) == (k, "fallback", "held")
            assert step["input"]["u"] == pytest.approx(planned[k], abs=1e-9)
            assert step["warnings"]
    eventually(lambda: api.step(session)["status"] == "optimal")
    assert api.read(f"{session}/performance")["certified"]


def test_a_late_result_is_discarded(api, deployment):
    session = api.session(first=from_point(76.064))
    api.step(session)
    with deployment.sabotage("slow"):
        late = api.step(session, deadline_ms=10)
    assert late["status"] == "fallback"
    assert api.step(session)["state"] == late["next_state"]
    assert api.read(f"{session}/steps/1") == late


def test_a_hung_step_is_killed_and_holds_up_no_other_session(api, deployment):
    hung, other = api.session(), api.session(INTEGRATOR)
    with deployment.sabotage("hang"):
        response = api.post(f"{hung}/steps", json={"deadline_ms": 500})
        pid = deployment.sabotage.hanging_process()
    assert "step 0" in refusal(response, 503)["detail"] and response.headers["retry-after"]
    assert api.step(other)["status"] == "optimal"
    eventually(lambda: pid not in living_processes(), 10)
    assert api.step(hung, k=0)["status"] == "optimal"


def test_a_model_that_blows_up_is_answered_on_time(api):
    document = INTEGRATOR | {"states": {"x": {}}, "dynamics": {"ode": {"x": "x^2 + u"}, "dt": 1}}
    session = api.session(document | {"terminal": {"kind": "none"}})
    api.step(session)
    started = time.monotonic()
    response = api.post(f"{session}/steps", json={"state": {"x": 10}, "deadline_ms": 200})
    assert time.monotonic() - started < 0.4
    assert response.status_code in (200, 422), response.text
    assert api.step(session, state={"x": 0.3})["status"] == "optimal"


def test_cancel_works_during_a_hung_solve(api, deployment):
    problem = api.problem(INTEGRATOR)
    with deployment.sabotage("hang"):
        front = api.start_front(problem_id=problem)
        pid = deployment.sabotage.hanging_process()
        assert answer(api.post(f"{front}/cancel"))["status"] == "cancelled"
    eventually(lambda: pid not in living_processes(), 10)
    assert api.ended(api.start_front(problem_id=problem, points=3))["points"]


@pytest.mark.parametrize(("fault", "cause"), [("crash", "signal 11"), ("hog", "MOMP_SOLVER_MEMORY_MB")])
def test_a_job_that_kills_its_process_each_time_fails_with_the_cause(api, deployment, fault, cause):
    session = api.session()
    with deployment.sabotage(fault):
        run = api.ended(api.start_run(session, 5), "failed")
    assert run["attempts"] == 3 and cause in run["error"]
    assert api.step(session)["status"] == "optimal"


def test_a_full_queue_refuses_its_owners_jobs_and_delays_no_step(api, deployment):
    problem = api.problem(example("reactor"))
    sessions = [api.session(problem_id=problem) for _ in range(7)]
    runs = [api.start_run(session, 100_000) for session in sessions[:6]]
    try:
        response = api.post(f"{sessions[6]}/runs", json={"steps": 1})
        assert (
            "MOMP_MAX_JOBS_PER_OWNER" in refusal(response, 429)["detail"] and response.headers["retry-after"]
        )
        eventually(lambda: 'momp_queue_depth{queue="jobs"} 4.0' in api.get("/metrics").text)
        assert [api.step(sessions[6])["status"] for _ in range(3)] == ["optimal"] * 3
        with Api(deployment.server.url, "bob") as bob:
            front = bob.start_front(problem_id=bob.problem(INTEGRATOR), points=3)
            answer(api.post(f"{next(run for run in runs if api.read(run)['attempts'])}/cancel"))
            bob.ended(front)  # Ahead of the four older jobs, whose owner has one running.
    finally:
        for run in reversed(runs):
            answer(api.post(f"{run}/cancel"))


def test_a_problem_beyond_the_memory_cap_is_refused_and_harms_no_session(api, deployment):
    session = api.session()
    api.step(session)
    with deployment.sabotage("hog"):
        assert "MOMP_SOLVER_MEMORY_MB" in refusal(api.post("/v1/problems", json=INTEGRATOR), 422)["detail"]
    assert api.step(session)["status"] == "optimal"
