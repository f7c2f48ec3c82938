import numpy as np
import pytest

from tests.engine.fits.plants import LAG
from tests.servers import Server, eventually
from tests.service.api import INTEGRATOR, Api, answer, faults, id_of, refusal

DATA = {"u": [0.1, 0.2, -0.1, 0, 0.1, 0], "x": [0.3, 0.38, None, 0.46, 0.46, 0.54]}
GAIN = {"parameters": ["gain"]}


def start(api, **request):
    return f"/v1/fits/{answer(api.post('/v1/fits', json=request), 202)['id']}"


def start_long(api):
    data = {name: np.round(column, 4).tolist() for name, column in LAG.record(8000, 0.1, 0.1).items()}
    return start(api, problem_id=api.problem(LAG.source), parameters=["a", "b"], data=data)


def test_a_fit_gives_a_document_that_posts_again_and_is_listed_and_deleted(api, deployment):
    api.ended(start(api, problem_id=api.problem(INTEGRATOR | {"name": "twin"}), data=DATA, **GAIN))
    problem = api.problem(INTEGRATOR | {"name": "mine"})
    path = start(api, problem_id=problem, data=DATA, **GAIN)
    fit = api.ended(path)
    gain = fit["parameters"]["gain"]["value"]
    assert (
        gain == pytest.approx(0.8, rel=1e-6) and fit["rms"]["x"]["after"] < 1e-6 < fit["rms"]["x"]["before"]
    )
    assert fit["document"] == INTEGRATOR | {"name": "mine", "parameters": {"gain": gain}}
    assert (fit["progress"], fit["warnings"]) == (1, []) and api.problem(fit["document"])
    assert [item["id"] for item in api.everything("/v1/fits", problem_id=problem)] == [fit["id"]]
    assert 'momp_jobs{kind="fit",status="done"}' in api.get("/metrics").text
    with Api(deployment.server.url, "bob") as bob:
        for refused in (bob.get(path), bob.post(f"{path}/cancel"), bob.delete(path)):
            refusal(refused, 404)
    answer(api.delete(path), 204)
    refusal(api.get(path), 404)


@pytest.mark.parametrize("sensors", [False, True])
def test_a_sessions_history_tells_its_plants_parameters(api, sensors):
    session = api.session(INTEGRATOR | {"sensors": {"x": {}}} if sensors else INTEGRATOR)
    noise = {"sensors" if sensors else "std": {"x": 0.001}}
    api.run(session, 40, plant_parameters={"gain": 0.7}, disturbance=noise)
    fit = api.ended(start(api, session_id=id_of(session), **GAIN))
    gain = fit["parameters"]["gain"]
    assert abs(gain["value"] - 0.7) < 4 * gain["std"] < 0.1
    assert [item["id"] for item in api.everything("/v1/fits", session_id=id_of(session))] == [fit["id"]]
    assert api.step(session)["k"] == 40


def test_a_fit_reports_progress_and_can_be_cancelled(api):
    path = start_long(api)
    running = eventually(lambda: (now := api.read(path))["progress"] > 0 and now)
    assert (running["status"], running["parameters"], running["document"]) == ("running", {}, None)
    assert answer(api.post(f"{path}/cancel"))["status"] == "cancelled"


def test_a_fit_survives_the_death_of_its_worker(tmp_path):
    with Server(tmp_path, {"MOMP_LEASE_SECONDS": 2}) as server, Api(server.wait_until_up().url) as api:
        path = start_long(api)
        eventually(lambda: api.read(path)["progress"] > 0)
        server.kill()
        server.start()
        fit = api.ended(path)
    assert fit["attempts"] == 2 and fit["parameters"]["a"]["value"] == pytest.approx(0.9, abs=0.01)


def test_a_faulty_fit_is_refused(embedded, local_api):
    def post(**request):
        return local_api.post("/v1/fits", json=GAIN | request)

    problem, session = local_api.problem(INTEGRATOR), id_of(local_api.session(INTEGRATOR))
    found = faults(post(problem_id=problem, parameters=["gane"], data=DATA | {"u": [0, 1]}))
    assert "did you mean 'gain'" in found["parameters[0]"] and "6 rows" in found["data.x"]
    assert "either" in faults(post(problem_id=problem))["data"]
    assert "not both" in faults(post(session_id=session, data=DATA))["data"]
    assert "required" in faults(post(data=DATA))["problem_id"]
    assert "too few rows" in faults(post(session_id=session))["session_id"]
    assert "another problem" in faults(post(problem_id=problem, session_id=session))["session_id"]
    with Api(embedded.server.url, "bob") as bob:
        refusal(bob.post("/v1/fits", json=GAIN | {"session_id": session}), 404)
        refusal(bob.post("/v1/fits", json=GAIN | {"problem_id": problem, "data": DATA}), 404)
