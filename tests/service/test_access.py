import json
import re
import subprocess

import pytest
from fastapi.routing import iter_route_contexts
from starlette.exceptions import HTTPException

from momp_api.access import Access
from momp_api.app import create_app
from momp_engine.spreadsheets import csv_text
from momp_store.settings import Settings
from tests.servers import MOMP, environment, eventually, running_server
from tests.service.api import INTEGRATOR, KEYS, Api, answer, id_of, refusal

OPEN_TO_ALL = {"/healthz", "/readyz"}
OWNERS_GET = {"forks": (201,), "forecasts": (422,), "records": (422,)}  # The last two, for an empty file.
OPERATIONS = [
    (method.upper(), path) for path, methods in create_app().openapi()["paths"].items() for method in methods
]


def belongings(api):
    """The id of one thing of each kind, by its collection."""
    problem = api.problem(INTEGRATOR | {"parameters": {"d": 0}, "dynamics": {"next": {"x": "x + u + d"}}})
    session = api.session(problem_id=problem)
    fit = {"problem_id": problem, "parameters": ["d"], "data": {"u": [0] * 4, "x": [0, 0.1, 0.2, 0.3]}}
    return {
        "problems": problem,
        "sessions": id_of(session),
        "runs": api.run(session, 2)["id"],
        "fronts": api.ended(api.start_front(problem_id=problem, points=2))["id"],
        "studies": answer(api.post("/v1/studies", json={"problem_id": problem, "steps": 1}), 202)["id"],
        "fits": answer(api.post("/v1/fits", json=fit), 202)["id"],
        "checks": answer(api.post("/v1/checks", json={"problem_id": problem}), 202)["id"],
    }


@pytest.mark.parametrize("authorization", [None, "Bearer wrong", f"Basic {KEYS['alice']}", "Bearer alice"])
def test_every_route_needs_a_key(embedded, authorization):
    with Api(embedded.server.url) as stranger:
        for method, path in OPERATIONS:
            headers = {"Authorization": authorization} if authorization else {}
            response = stranger.request(method, re.sub("{.*?}", "0", path), headers=headers)
            assert response.status_code == (200 if path in OPEN_TO_ALL else 401), (method, path)
            assert path in OPEN_TO_ALL or response.headers["www-authenticate"] == "Bearer"


def test_routes_outside_the_contract_are_only_pages():
    paths = {route.path for route in iter_route_contexts(create_app().routes)}
    assert paths - {path for _, path in OPERATIONS} == {"/", "/docs", "/static", "/openapi.json"}


def test_every_route_respects_ownership(api, deployment):
    ids = belongings(api)
    # Deletes come last, and the problem's after all that depends on it.
    ordered = sorted(OPERATIONS, key=lambda each: (each[0] == "DELETE", "problems" in each[1]))
    with Api(deployment.server.url, "bob") as bob:
        for method, template in ordered:
            collection = template.split("/")[2] if template.startswith("/v1/") else None
            body = {"steps": 1, "k": 99} if template.endswith("/runs") and method == "POST" else None
            if "{" in template and collection != "examples":
                path = template.format(id=ids[collection], k=0)
                refusal(bob.request(method, path, json=body), 404)
                status = api.request(method, path, json=body).status_code
                assert status in (OWNERS_GET.get(path.rpartition("/")[2]) or (200, 204, 409)), (method, path)
            elif method == "GET" and collection in ids:
                assert ids[collection] in str(api.everything(template))
                assert ids[collection] not in str(bob.everything(template))
            else:
                assert collection in (None, "examples") or (method == "POST" and collection in ids)


def test_anothers_id_inside_a_body_is_not_found(api, deployment):
    ids = belongings(api)
    point = {"rule": "point", "front_id": ids["fronts"], "index": 0}
    with Api(deployment.server.url, "bob") as bob:
        own = bob.session(INTEGRATOR)
        for path, body in [
            ("/v1/sessions", {"problem_id": ids["problems"]}),
            ("/v1/sessions", {"problem": INTEGRATOR, "first": point}),
            (f"{own}/steps", {"selection": point}),
            ("/v1/fronts", {"problem_id": ids["problems"]}),
            ("/v1/fronts", {"session_id": ids["sessions"], "k": 0}),
            ("/v1/checks", {"problem_id": ids["problems"]}),
        ]:
            refusal(bob.post(path, json=body), 404)
        assert bob.everything("/v1/runs", session_id=ids["sessions"]) == []


def test_logs_are_json_with_request_ids_and_without_keys(api, deployment):
    api.get("/v1/problems/x%0Aforged", headers={"X-Request-ID": "trace-1"})
    assert api.get("/v1/problems", headers={"X-Request-ID": "not usable"}).headers["x-request-id"].isalnum()
    eventually(lambda: "trace-1" in deployment.server.log)
    [line] = [json.loads(line) for line in deployment.server.log.splitlines() if "trace-1" in line]
    assert line.items() >= {"path": "/v1/problems/x\nforged", "status": 404, "owner": "alice"}.items()
    for process in (deployment.server, *deployment.workers):
        assert KEYS["alice"] not in process.log


@pytest.mark.parametrize("announced", [True, False])
def test_a_body_beyond_the_limit_is_refused(local_api, announced):
    content = b" " * 300_001
    response = local_api.post(
        "/v1/problems",
        content=content if announced else iter([content]),
        headers={"Content-Type": "text/yaml"},
    )
    assert "MOMP_MAX_BODY_BYTES" in refusal(response, 413)["detail"]


def test_unknown_routes_and_methods_get_the_same_error_shape(local_api):
    refusal(local_api.get("/v1/nothing"), 404)
    refusal(local_api.put("/v1/problems"), 405)


def test_without_keys_a_web_page_cannot_drive_the_service(tmp_path):
    with running_server(tmp_path, {"MOMP_ALLOWED_HOSTS": "plant.test"}) as server, Api(server.url) as api:
        for headers in (
            {"Host": "elsewhere.test"},
            {"Host": "127.0.0.1.elsewhere.test"},
            {"Origin": "http://elsewhere.test"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "cross-site"},
        ):
            refusal(api.post("/v1/problems", json=INTEGRATOR, headers=headers), 403)
        for headers in (
            {"Origin": server.url},
            {"Host": "localhost:1"},
            {"Host": "[::1]"},
            {"Host": "plant.test"},
        ):
            assert answer(api.get("/v1/problems", headers=headers))["items"] == []
        followed_link = api.get("/", headers={"Sec-Fetch-Site": "cross-site"})
        assert followed_link.status_code == 200
        policy = followed_link.headers["content-security-policy"]
        assert "frame-ancestors 'none'" in policy and "unsafe-eval" not in policy


def test_an_exposed_service_is_reached_by_address_but_by_no_foreign_name():
    exposed, private = (Access(Settings(api_keys=[]), flag) for flag in (True, False))
    assert exposed.owner("/v1/problems", {b"host": b"192.0.2.7:8000"}) == "local"
    for access, host in ((exposed, b"elsewhere.test"), (private, b"192.0.2.7:8000")):
        with pytest.raises(HTTPException):
            access.owner("/v1/problems", {b"host": host})


def test_without_keys_it_listens_on_loopback_only(tmp_path):
    command = [MOMP, "serve", "--host", "0.0.0.0", "--port", "0"]
    result = subprocess.run(
        command, cwd=tmp_path, env=environment(), capture_output=True, text=True, timeout=60
    )
    assert result.returncode == 1 and "--allow-unauthenticated" in result.stderr


@pytest.mark.parametrize("keys", ["hunter2", "a:hunter2,b:hunter2", "a:hunter2,b:", ","])
def test_malformed_keys_stop_the_start_without_being_shown(monkeypatch, keys):
    monkeypatch.setenv("MOMP_API_KEYS", keys)
    with pytest.raises(SystemExit, match="MOMP_API_KEYS") as stop:
        Settings.load()
    assert "hunter2" not in str(stop.value)


@pytest.mark.parametrize(
    "url", ["amqp://:hunter2@localhost", "redis://:hunter2/x@localhost", "redis://:hunter2@localhost/zero"]
)
def test_a_malformed_broker_url_stops_the_start_without_being_shown(monkeypatch, url):
    monkeypatch.setenv("MOMP_BROKER_URL", url)
    with pytest.raises(SystemExit, match="MOMP_BROKER_URL") as stop:
        Settings.load()
    assert "hunter2" not in str(stop.value)


def test_csv_text_never_starts_a_formula():
    assert csv_text([["=1", " +1", "@a", "-a", "a=1", -1.5, None]]) == "'=1,' +1,'@a,'-a,a=1,-1.5,\r\n"
