"""Names, the protection of live sessions, forks, reused problems and CSV files, over HTTP."""

import pytest

from tests.service.api import INTEGRATOR, Api, answer, faults, id_of, refusal

SENSED = INTEGRATOR | {"sensors": {"x": {"std": 0.01}}}


def fork(api, session, **labels):
    return f"/v1/sessions/{answer(api.post(f'{session}/forks', json=labels), 201)['id']}"


def test_a_live_session_takes_only_measured_steps(api):
    session = api.session(SENSED, live=True)
    for path, body in [("runs", {"steps": 3}), ("steps", {}), ("steps", {"parameters": {"gain": 2}})]:
        error = refusal(api.post(f"{session}/{path}", json=body), 409)
        assert "live" in error["detail"] and "fork" in error["detail"] and error["expected_k"] == 0
    for news in ({"state": {"x": 0.3}}, {"measurements": {"x": 0.4}}, {"measurements": {}}):
        assert api.step(session, **news)["source"] == "measured"
    assert api.read(session).items() >= {"live": True, "k": 3, "run_id": None}.items()


@pytest.mark.parametrize("document", [INTEGRATOR, SENSED])
def test_the_steps_of_runs_and_predictions_are_simulated(local_api, document):
    session = local_api.session(document)
    local_api.step(session)
    local_api.run(session, 1)
    local_api.run(session, 1, disturbance={"std": {"x": 0.01}})
    assert [step["source"] for step in local_api.everything(f"{session}/steps")] == ["simulated"] * 3


def test_live_sessions_are_listed_apart(api):
    problem = api.problem(INTEGRATOR)
    sessions = {live: id_of(api.session(problem_id=problem, live=live)) for live in (True, False)}
    for live, session in sessions.items():
        assert [each["id"] for each in api.everything("/v1/sessions", problem_id=problem, live=live)] == [
            session
        ]


def test_a_run_tells_the_controller_its_parameters_once(local_api):
    session = local_api.session(SENSED)
    assert "parameters" not in local_api.run(session, 1)
    run = local_api.run(session, 3, parameters={"gain": [2, 1.5]})
    assert run["parameters"] == {"gain": [2, 1.5]} and "parameters" not in run["scenario"]
    columns = local_api.read(f"{session}/trajectory", include="parameters")
    assert columns["parameters"]["gain"] == [1, 2, 1.5, 1.5]
    refused = local_api.post(f"{session}/runs", json={"steps": 1, "parameters": {"gian": 1}})
    assert "did you mean 'gain'" in faults(refused)["parameters.gian"]


def test_a_fork_goes_on_as_its_origin_would_and_leaves_it_alone(api):
    origin = api.session(INTEGRATOR, live=True, name="plant", parameters={"gain": [1, 1, 1, 0.5, 0.6, 0.7]})
    for x in (0.1, 0.25):
        last = api.step(origin, state={"x": x})
    copy = fork(api, origin)
    expected = {"k": 2, "first_k": 2, "live": False, "name": None, "forked_from": id_of(origin)}
    assert api.read(copy).items() >= (expected | {"last_step_at": None}).items()
    api.run(copy, 3)
    assert api.read(origin)["k"] == 2
    real = api.step(origin, state=last["next_state"])
    first, *_ = steps = api.everything(f"{copy}/steps", limit=2)
    assert [step["k"] for step in steps] == api.read(f"{copy}/trajectory")["k"] == [2, 3, 4]
    assert first["input"] == pytest.approx(real["input"]) and first["parameters"] == real["parameters"]
    assert api.read(f"{copy}/performance")["steps"] == 5
    assert refusal(api.post(f"{copy}/steps", json={"k": 0}), 409)["expected_k"] == 5
    refusal(api.post("/v1/fronts", json={"session_id": id_of(copy), "k": 1}), 404)
    answer(api.delete(origin), 204)
    assert api.step(copy)["k"] == 5
    assert api.read(fork(api, copy, name="what if"))["name"] == "what if"


def test_a_session_is_found_by_its_exact_name(api):
    problem, name = api.problem(INTEGRATOR), "Tänk <1> 100% 'a'&b"
    sessions = [api.session(problem_id=problem, name=each) for each in (name, name.lower(), name + " ", name)]
    found = api.everything("/v1/sessions", name=name, problem_id=problem, limit=1)
    assert [each["id"] for each in found] == [id_of(sessions[3]), id_of(sessions[0])]
    assert api.everything("/v1/sessions", name="%") == []
    assert "NUL" in faults(api.get("/v1/sessions", params={"name": "a\0"}))["name"]
    assert faults(api.post("/v1/sessions", json={"problem_id": problem, "name": "n" * 201})).keys() == {
        "name"
    }


def test_a_session_is_renamed_and_goes_live_but_not_during_a_run(api, deployment):
    session = api.session(INTEGRATOR, name="old")
    with deployment.sabotage("slow"):
        run = api.start_run(session, 10_000)
        assert "under way" in refusal(api.patch(session, json={"live": True}), 409)["detail"]
        api.post(f"{run}/cancel")
    for change, (name, live) in [
        ({"live": True}, ("old", True)),
        ({"name": "new"}, ("new", True)),
        ({}, ("new", True)),
        ({"name": None, "live": False}, (None, False)),
    ]:
        shown = answer(api.patch(session, json=change))
        assert (shown["name"], shown["live"]) == (name, live) and shown == api.read(session)


def test_a_list_tells_each_sessions_health_and_last_step(api):
    session = api.session(INTEGRATOR, name="loaded")
    api.run(session, 3, disturbance={"std": {"x": 0.01}})
    shown = api.everything("/v1/sessions", name="loaded")[0]
    assert shown["verdict"] == api.read(f"{session}/performance")["health"]["verdict"] == "noisy"
    assert shown["last_step_at"] >= shown["previous_step_at"] > shown["created_at"]


def test_reuse_answers_the_owners_problem_with_the_same_document(api, deployment):
    document = INTEGRATOR | {"name": "stored once"}
    first = answer(api.post("/v1/problems?reuse=true", json=document), 201)
    assert answer(api.post("/v1/problems?reuse=true", json=document))["id"] == first["id"]
    answer(api.post("/v1/problems?reuse=true", json=document | {"horizon": 6}), 201)
    answer(api.post("/v1/problems", json=document), 201)
    with Api(deployment.server.url, "bob") as bob:
        answer(bob.post("/v1/problems?reuse=true", json=document), 201)


def test_csv_files_are_read_for_a_problem(local_api):
    problem = f"/v1/problems/{local_api.problem(INTEGRATOR)}"

    def post(path, text, **query):
        content, headers = text.encode("utf-16"), {"Content-Type": "text/csv"}
        return local_api.post(f"{problem}/{path}", content=content, headers=headers, params=query)

    text = "Zeit;GAIN;note\n08:00;1,5;a\n09:00;2,5;b\n"
    read = answer(post("forecasts", text, start="08:30", every="30min"))
    assert read["parameters"] == {"gain": [1.5, 2.5, 2.5]} and "'note'" in read["warnings"][0]
    assert "row 3, column 'GAIN'" in faults(post("forecasts", text.replace("2,5", "much")))
    assert "start" in faults(post("forecasts", text, start="07:00"))
    assert "MOMP_MAX_BODY_BYTES" in refusal(post("forecasts", "gain\n" + "1\n" * 100_000), 413)["detail"]
    read = answer(post("records", "u,x,gain\n0.1,0.3,1\n0,,1\n", estimate="gain"))
    assert read["data"] == {"u": [0.1, 0], "x": [0.3, None]}
