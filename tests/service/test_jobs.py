import csv

import pytest

from tests.servers import eventually
from tests.service.api import INTEGRATOR, answer, example, faults, from_point, id_of, refusal

NOISE = {"std": {"x": 0.01}, "seed": 7}


def point(front, index):
    return {"rule": "point", "front_id": front["id"], "index": index}


def test_a_run_takes_the_same_steps_as_requests_would(api):
    stepped, ran = api.session(), api.session()
    inputs = [api.step(stepped)["input"]["u"] for _ in range(6)]
    api.step(ran)
    run = api.run(ran, 5)
    assert (run["k"], run["steps"], run["progress"], run["error"]) == (1, 5, 1, None)
    assert api.read(f"{ran}/trajectory")["inputs"]["u"] == pytest.approx(inputs, abs=1e-7)
    assert api.everything("/v1/runs", session_id=id_of(ran)) == [run]


def test_a_seeded_disturbance_repeats_however_the_run_is_split(api):
    whole, split = api.session(INTEGRATOR), api.session(INTEGRATOR)
    api.run(whole, 10, disturbance=NOISE)
    api.run(split, 4, disturbance=NOISE), api.run(split, 6, disturbance=NOISE)
    assert api.totals(split) == pytest.approx(api.totals(whole), rel=1e-7)
    assert api.read(f"{whole}/steps/1")["state"] != api.read(f"{whole}/steps/0")["next_state"]


def test_k_makes_a_run_safe_to_repeat(api):
    session = api.session(INTEGRATOR)
    run = api.start_run(session, 3, k=0)
    assert api.start_run(session, 3, k=0) == run
    api.ended(run)
    assert api.start_run(session, 3, k=0) == run
    for other in ({"steps": 4, "k": 0}, {"steps": 3, "k": 9}):
        assert refusal(api.post(f"{session}/runs", json=other), 409)["expected_k"] == 3


def test_a_run_holds_its_session_until_it_is_cancelled(api):
    session = api.session()
    run = api.start_run(session, 100_000)
    eventually(lambda: api.read(run)["progress"] > 0)
    assert api.read(run, wait=0.05)["status"] == "running"
    assert id_of(run) in refusal(api.post(f"{session}/steps"), 409)["detail"]
    refusal(api.post(f"{session}/runs", json={"steps": 1}), 409)
    assert answer(api.post(f"{run}/cancel"))["status"] == "cancelled"
    k = api.read(session)["k"]
    assert api.step(session, k=k)["status"] == "optimal"
    assert [step["k"] for step in api.everything(f"{session}/steps", limit=1000)] == list(range(k + 1))


def test_a_run_that_cannot_go_on_fails_with_the_cause_and_keeps_its_steps(api):
    session = api.session(INTEGRATOR, on_infeasible="refuse")
    run = api.ended(api.start_run(session, 5, plant_parameters={"gain": 100}), "failed")
    assert run["error"].startswith("at step 1:")
    assert api.step(session)["k"] == 1


def test_a_faulty_run_is_refused(local_api):
    runs = f"{local_api.session(INTEGRATOR)}/runs"
    assert "MOMP_MAX_RUN_STEPS" in faults(local_api.post(runs, json={"steps": 10**9}))["steps"]
    refusal(local_api.post(f"/v1/sessions/{'0' * 32}/runs", json={"steps": 10**9}), 404)
    assert "plant_parameters.gane" in faults(
        local_api.post(runs, json={"steps": 1, "plant_parameters": {"gane": 1}})
    )


@pytest.mark.parametrize(
    ("wait", "status"), [("0", 200), ("59.5", 200), ("60.0", 200), ("1e1", 200), ("60.1", 422), ("-1", 422)]
)
def test_a_run_reads_the_same_with_every_valid_wait(local_api, wait, status):
    run = local_api.run(local_api.session(INTEGRATOR), 1)
    shown = answer(local_api.get(f"/v1/runs/{run['id']}", params={"wait": wait}), status)
    assert shown == run if status == 200 else shown["errors"][0]["path"] == "wait"


def test_a_session_starts_from_exactly_the_plan_of_a_fronts_point(api):
    problem = api.problem(example("reactor"))
    path = api.start_front(problem_id=problem, points=12)
    front = api.ended(path)
    values = [list(entry["objectives"].values()) for entry in front["points"]]
    assert len(values) == 12 and values == sorted(values)
    assert values[0] + values[-1] == pytest.approx([48.2964, -6.8428, 235.8509, -32.0459], abs=0.001)
    chosen = api.session(problem_id=problem, first=point(front, 4))
    at_step = api.step(api.session(problem_id=problem), selection=point(front, 4))
    answer(api.delete(path), 204)
    for step in (api.step(chosen), at_step):
        assert step["plan"]["inputs"]["u"] == pytest.approx(
            front["points"][4]["plan"]["inputs"]["u"], abs=1e-12
        )


def test_a_point_of_another_problem_or_horizon_is_refused(local_api):
    problem = local_api.problem(INTEGRATOR)
    front = local_api.ended(local_api.start_front(problem_id=problem, points=3))
    for wrong, path in [
        ({"problem_id": local_api.problem(INTEGRATOR)}, "first.front_id"),
        ({"horizon": 6}, "first.front_id"),
        ({"first": point(front, 3)}, "first.index"),
    ]:
        request = {"problem_id": problem, "first": point(front, 0)} | wrong
        assert path in faults(local_api.post("/v1/sessions", json=request))


def test_the_front_at_a_stored_step_shows_its_allowed_part(api):
    session = api.session(first=from_point(76.064))
    step = [api.step(session) for _ in range(3)][1]
    front = api.ended(api.start_front(session_id=id_of(session), k=1, points=15))
    assert (front["bounds"], front["state"], front["k"]) == (step["bounds"], step["state"], 1)
    assert {entry["allowed"] for entry in front["points"]} == {True, False}
    for entry in front["points"]:
        assert entry["allowed"] == (entry["objectives"]["tracking"] <= step["bounds"]["tracking"] + 1e-4)
    assert [item["id"] for item in api.everything("/v1/fronts", session_id=id_of(session))] == [front["id"]]
    refusal(api.post("/v1/fronts", json={"session_id": id_of(session), "k": 3}), 404)
    assert faults(api.post("/v1/fronts", json={"session_id": id_of(session), "horizon": 9})).keys() == {
        "k",
        "horizon",
    }


def test_points_can_be_read_while_the_job_runs_and_stay_when_it_is_cancelled(api, deployment):
    problem = api.problem(INTEGRATOR)
    with deployment.sabotage("slow"):
        path = api.start_front(problem_id=problem, points=1500)
        early = eventually(lambda: len((now := api.read(path))["points"]) >= 3 and now)
        assert early["status"] == "running" and 0 < early["progress"] < 1
        refusal(api.post("/v1/sessions", json={"problem_id": problem, "first": point(early, 0)}), 409)
        cancelled = answer(api.post(f"{path}/cancel"))
    assert cancelled["status"] == "cancelled" and len(cancelled["points"]) >= len(early["points"])
    step = api.step(api.session(problem_id=problem, first=point(cancelled, 1)))
    assert step["objectives"] == pytest.approx(cancelled["points"][1]["objectives"])
    assert api.read(path) == cancelled


def test_a_front_with_no_admissible_plan_fails_with_the_cause(api):
    front = api.ended(api.start_front(problem_id=api.problem(INTEGRATOR), state={"x": -5}), "failed")
    assert "admissible" in front["error"] and front["points"] == []


def test_csv_holds_the_front_and_no_formula(local_api):
    name = '=HYPERLINK("x"),\r\n@a'
    objectives = [INTEGRATOR["objectives"][0], INTEGRATOR["objectives"][1] | {"name": name}]
    session = local_api.session(INTEGRATOR | {"objectives": objectives, "name": "a\r\nSet-Cookie: b"})
    local_api.step(session)
    path = local_api.start_front(session_id=id_of(session), k=0, points=4)
    points = local_api.ended(path)["points"]
    tables = [local_api.get(url, params={"format": "csv"}) for url in (path, f"{session}/trajectory")]
    rows = list(csv.DictReader(tables[0].text.splitlines(keepends=True)))
    assert [float(row[f"objectives.{name}"]) for row in rows] == [
        entry["objectives"][name] for entry in points
    ]
    for table in tables:
        assert table.headers["content-type"].startswith("text/csv") and "set-cookie" not in table.headers
        assert all(cell[0].isalpha() for cell in next(csv.reader(table.text.splitlines(keepends=True))))


def test_a_check_gives_each_assumption_a_verdict(api):
    problem = api.problem(example("reactor"))
    started = answer(api.post("/v1/checks", json={"problem_id": problem}), 202)
    check = api.ended(f"/v1/checks/{started['id']}")
    assert check["passed"] and "holds" in {finding["verdict"] for finding in check["findings"]}
    assert answer(api.post(f"/v1/checks/{check['id']}/cancel")) == check
    assert [item["id"] for item in api.everything("/v1/checks", problem_id=problem)] == [check["id"]]
    refusal(api.get(f"/v1/fronts/{check['id']}"), 404)
