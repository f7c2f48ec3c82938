import csv
import json
import os
import signal

import pytest

from momp_engine import StudyOptions, compute_study, load_problem, parse_document
from tests.servers import eventually
from tests.service.api import INTEGRATOR, Api, answer, faults, id_of, refusal

NOISE = {"std": {"x": 0.02}, "seed": 7}
NEAR, FAR = ({"selection": {"rule": "min", "objective": name}} for name in ("near", "far"))
REFUSING = {"initial_state": {"x": -5}, "on_infeasible": "refuse"}
UNSTARTABLE = INTEGRATOR | {"initial_state": None}
ENDLESS = {"steps": 100_000, "points": 5, "seeds": 2, "disturbance": NOISE}


def alone(request):
    return compute_study(load_problem(parse_document(INTEGRATOR)), StudyOptions(**request)).model_dump()


def costs(study):
    return [cost for point in study["points"] for cost in point["objectives"].values()]


def loops(api, status):
    """As the operator sees them."""
    line = f'momp_jobs{{kind="loop",status="{status}"}}'
    return float(api.get("/metrics").text.partition(line)[2].split()[0])


def test_a_study_gives_the_points_that_one_process_does_and_a_session_repeats_them(api):
    problem = api.problem(INTEGRATOR)
    request = {"steps": 20, "points": 6, "horizon": 6, "initial_state": {"x": 0.2}, "disturbance": NOISE}
    request |= {"parameters": {"gain": 0.9}, "plant_parameters": {"gain": [1.0, 1.1, 0.8]}}
    study = api.ended(api.start_study(problem_id=problem, **request))
    expected = alone(request)
    assert [point["options"] for point in study["points"]] == [
        point["options"] for point in expected["points"]
    ]
    assert len(study["points"]) == 6 and costs(study) == pytest.approx(costs(expected), rel=1e-6)
    assert (study["progress"], study["attempts"], study["error"]) == (1, 1, None)
    point = study["points"][3]
    session = api.session(problem_id=problem, **point["options"])
    api.run(session, study["steps"], **study["scenario"])
    assert [total / 20 for total in api.totals(session)] == pytest.approx([*point["objectives"].values()])
    assert [item["id"] for item in api.everything("/v1/studies", problem_id=problem)] == [study["id"]]
    assert loops(api, "done") == 0


def test_more_loops_than_are_queued_at_once_all_count_and_take_one_place_of_their_owners(api):
    request = {"steps": 2, "seeds": 35, "disturbance": NOISE, "sessions": [FAR, NEAR]}
    problem = api.problem(INTEGRATOR)
    path = api.start_study(problem_id=problem, **request)
    eventually(lambda: api.read(path)["status"] != "queued")
    api.ended(api.start_front(problem_id=problem, points=2))
    expected = alone(request)
    assert costs(api.ended(path)) == pytest.approx(costs(expected), rel=1e-6)


def test_a_study_takes_every_worker_but_makes_room_and_stops_when_cancelled(api, deployment):
    path = api.start_study(problem_id=api.problem(INTEGRATOR), **ENDLESS)
    eventually(lambda: loops(api, "running") == 2 and api.read(path)["progress"] > 0)
    assert api.step(api.session(INTEGRATOR))["status"] == "optimal"
    with Api(deployment.server.url, "bob") as bob:
        bob.ended(bob.start_study(problem_id=bob.problem(INTEGRATOR), steps=2, points=2))
        for refused in (bob.get(path), bob.post(f"{path}/cancel"), bob.delete(path)):
            refusal(refused, 404)
    api.run(api.session(INTEGRATOR), 2)
    shown = api.read(path, wait=0.05)
    assert (shown["status"], shown["attempts"], shown["points"]) == ("running", 1, [])
    eventually(lambda: loops(api, "running") == 2)
    withdrawn = sum(each.log.count('"withdrawn') for each in (deployment.server, *deployment.workers))
    cancelled = answer(api.post(f"{path}/cancel"))
    assert cancelled["status"] == "cancelled" and loops(api, "running") == loops(api, "queued") == 0
    eventually(
        lambda: (
            sum(each.log.count('"withdrawn') for each in (deployment.server, *deployment.workers)) > withdrawn
        )
    )
    assert api.read(path) == cancelled


def test_points_can_be_read_while_it_runs_and_stay_when_it_is_cancelled(api, deployment):
    problem = api.problem(INTEGRATOR)
    with deployment.sabotage("slow"):
        path = api.start_study(problem_id=problem, steps=5, points=100)
        early = eventually(lambda: len((now := api.read(path))["points"]) >= 2 and now)
        assert early["status"] == "running" and 0 < early["progress"] < 1
        cancelled = answer(api.post(f"{path}/cancel"))
    assert cancelled["status"] == "cancelled" and set(costs(early)) <= set(costs(cancelled))


def test_a_loop_whose_process_is_killed_goes_on_from_where_it_was(api, deployment):
    request = {"steps": 30, "disturbance": NOISE, "sessions": [FAR]}
    problem = api.problem(INTEGRATOR)
    with deployment.sabotage("slow"):
        path = api.start_study(problem_id=problem, **request)
        before = eventually(lambda: (now := api.read(path))["progress"] > 0.2 and now)
    with deployment.sabotage("hang"):
        hanging = deployment.sabotage.hanging_process()
    os.kill(hanging, signal.SIGKILL)
    seen = [before]
    eventually(lambda: seen.append(api.read(path)) or seen[-1]["finished_at"])
    assert min(each["progress"] for each in seen) == before["progress"]
    assert seen[-1]["attempts"] == 2 and costs(seen[-1]) == pytest.approx(costs(alone(request)), rel=1e-6)


def test_a_controller_that_fails_is_reported_and_a_study_of_only_such_fails(api):
    request = {"problem_id": api.problem(INTEGRATOR), "steps": 3}
    study = api.ended(api.start_study(**request, sessions=[REFUSING, NEAR]))
    assert [point["options"] for point in study["points"]] == [
        {"selection": NEAR["selection"] | {"limits": {}}}
    ]
    assert study["failures"][0]["options"] == REFUSING and "admissible" in study["failures"][0]["error"]
    assert "admissible" in api.ended(api.start_study(**request, sessions=[REFUSING]), "failed")["error"]


def test_a_loop_that_crashes_every_time_is_a_failure_with_the_cause(embedded, local_api):
    problem = local_api.problem(INTEGRATOR)
    with embedded.sabotage("crash"):
        study = local_api.ended(local_api.start_study(problem_id=problem, steps=2, sessions=[NEAR]), "failed")
    assert "3 attempts" in study["error"]


@pytest.mark.parametrize("whole_problem", [False, True])
def test_deleting_it_or_its_problem_stops_its_loops(api, whole_problem):
    problem = api.problem(INTEGRATOR)
    path = api.start_study(problem_id=problem, **ENDLESS)
    eventually(lambda: loops(api, "running"))
    answer(api.delete(f"/v1/problems/{problem}" if whole_problem else path), 204)
    refusal(api.get(path), 404)
    assert loops(api, "running") == loops(api, "queued") == 0


def test_a_faulty_study_is_refused(local_api):
    request = {"problem_id": local_api.problem(UNSTARTABLE), "steps": 100_000, "sessions": [NEAR] * 11}
    found = faults(local_api.post("/v1/studies", json=request | {"plant_parameters": {"gane": 1}}))
    assert found.keys() == {"steps", "initial_state", "plant_parameters.gane"}
    assert "MOMP_MAX_STUDY_STEPS" in found["steps"]
    refusal(local_api.post("/v1/studies", json=request | {"problem_id": "0" * 32}), 404)


def test_csv_holds_the_points_with_their_options(local_api):
    path = local_api.start_study(problem_id=local_api.problem(INTEGRATOR), steps=4, points=3)
    points = local_api.ended(path)["points"]
    rows = list(csv.DictReader(local_api.get(path, params={"format": "csv"}).text.splitlines()))
    assert [json.loads(row["options"]) for row in rows] == [point["options"] for point in points]
    assert [float(row["objectives.far"]) for row in rows] == [point["objectives"]["far"] for point in points]
    refusal(local_api.get(f"/v1/fronts/{id_of(path)}"), 404)
