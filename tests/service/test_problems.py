import json
import os
import shutil
import time

import pytest

from tests.servers import eventually, running_server
from tests.service.api import INTEGRATOR, Api, answer, example, faults, id_of, refusal

YAML = """
name: Wärmepumpe
states: {on: {min: 0, max: 1}}
inputs: {no: {min: -0.2, max: "0.2"}}
dynamics: {next: {on: on + no}}
objectives: [{name: near, stage: "(on - 0.5)^2 +\\tno^2"}]
parameters: {small: 1e-3}
horizon: 5
"""


def post(api, content, media_type):
    return api.post(
        "/v1/problems", content=content, headers={"Content-Type": media_type} if media_type else {}
    )


def test_a_problem_reads_back_as_it_was_posted(api):
    document = example("reactor")
    created = answer(api.post("/v1/problems", json=document), 201)
    assert json.dumps(created["document"]) == json.dumps(document)
    assert created["equilibrium"] == pytest.approx({"c_A": 0.5, "c_B": 0.5, "u": 12})
    assert created["terminal"]["kind"] == "equilibrium"
    assert api.read(f"/v1/problems/{created['id']}") == created


def test_a_bad_document_gets_all_of_its_faults_and_nothing_is_stored(api):
    before = api.everything("/v1/problems")
    document = example("reactor") | {"horizon": 0, "colour": "red"}
    document["objectives"][1]["stage"] = "-2*u*c_b"
    found = faults(api.post("/v1/problems", json=document))
    assert found.keys() == {"horizon", "colour", "objectives[1].stage"}
    assert "did you mean 'c_B'" in found["objectives[1].stage"]
    assert faults(api.post("/v1/sessions", json={"problem": document})).keys() == {
        f"problem.{p}" for p in found
    }
    assert api.everything("/v1/problems") == before


def test_a_problem_with_no_steady_state_is_refused(api):
    found = faults(api.post("/v1/problems", json=INTEGRATOR | {"constraints": ["x >= 0.9", "x <= 0.1"]}))
    assert "x >= 0.9" in str(found) and "x <= 0.1" in str(found)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_and_yaml_give_the_same_problem_however_they_were_saved(local_api, encoding):
    from_yaml = answer(post(local_api, YAML.replace("\n", "\r\n").encode(encoding), "application/yaml"), 201)
    text = json.dumps(from_yaml["document"], ensure_ascii=False)
    from_json = answer(post(local_api, text.encode(encoding), "application/json; charset=utf-8"), 201)
    assert from_json["document"] == from_yaml["document"]
    assert from_json["document"]["name"] == "Wärmepumpe"
    assert from_json["document"]["parameters"] == {"small": 0.001}
    assert from_json["equilibrium"] == pytest.approx({"on": 0.5, "no": 0}, abs=1e-6)


@pytest.mark.parametrize(
    ("content", "media_type", "status", "cause"),
    [
        (b"{}", None, 415, "content type is missing"),
        (b"{}", "application/x-www-form-urlencoded", 415, "x-www-form-urlencoded"),
        (b'{"horizon": 5, "horizon": 6}', "application/json", 422, "horizon"),
        (b"horizon: 5\nhorizon: 6", "text/yaml", 422, "horizon"),
        (YAML.encode("cp1252"), "application/yaml", 422, "UTF-8"),
        (b'{"horizon": ', "application/json", 422, "line 1"),
        (b"", None, 422, "required"),
    ],
)
def test_an_unreadable_body_is_told_its_cause(local_api, content, media_type, status, cause):
    assert cause in refusal(post(local_api, content, media_type), status)["detail"]


@pytest.mark.parametrize("name", ["a\0b", "\ud800"])
def test_text_that_a_database_would_refuse_is_a_fault(api, name):
    assert faults(post(api, json.dumps(INTEGRATOR | {"name": name}), "application/json"))
    refusal(api.get("/v1/problems/a%00b"), 404)
    assert api.read("/v1/sessions", problem_id="a\0b")["items"] == []


def test_lists_come_in_pages_newest_first(api):
    ids = [api.problem(INTEGRATOR | {"name": f"page {number}"}) for number in range(3)]
    page = api.read("/v1/problems", limit=2)
    assert [item["name"] for item in page["items"]] == ["page 2", "page 1"]
    assert api.read("/v1/problems", limit=1, cursor=page["next"])["items"][0]["id"] == ids[0]
    assert api.everything("/v1/problems", limit=7) == api.everything("/v1/problems", limit=1000)
    assert faults(api.get("/v1/problems", params={"limit": 0, "cursor": "x"})).keys() == {"limit", "cursor"}


def test_a_problem_can_be_deleted_once_no_session_uses_it(api):
    problem = api.problem(INTEGRATOR)
    session, front = api.session(problem_id=problem), api.start_front(problem_id=problem, points=3)
    assert [item["id"] for item in api.everything("/v1/sessions", problem_id=problem)] == [id_of(session)]
    refusal(api.delete(f"/v1/problems/{problem}"), 409)
    answer(api.delete(session), 204)
    answer(api.delete(f"/v1/problems/{problem}"), 204)
    for path in (f"/v1/problems/{problem}", session, front):
        refusal(api.get(path), 404)
        refusal(api.delete(path), 404)


def test_native_code_becomes_ready_after_a_failed_compile_while_steps_go_on(tmp_path):
    compiler = tmp_path / "bin" / "cc"
    compiler.parent.mkdir()
    compiler.write_text("#!/bin/sh\necho 'math.h is missing' >&2\nexit 1\n")
    compiler.chmod(0o755)
    path = f"{compiler.parent}{os.pathsep}{os.environ['PATH']}"
    env = {"MOMP_NATIVE_CODE": "on", "MOMP_CACHE_DIR": tmp_path / "native", "PATH": path}
    with running_server(tmp_path, env) as server, Api(server.url) as api:
        created = answer(api.post("/v1/problems", json=example("reactor")), 201)
        assert created["native_code"] == "pending"
        eventually(lambda: api.read(f"/v1/problems/{created['id']}")["native_code"] == "off")
        assert "math.h is missing" in server.log
        compiler.write_text(f'#!/bin/sh\nexec {shutil.which("cc")} "$@"\n')
        (failure,) = (tmp_path / "native").glob("*.failed")
        assert 30 < failure.stat().st_mtime - time.time() < 600
        failure.touch()  # The pause is over.
        session = api.session(problem_id=created["id"])
        assert api.step(session)["status"] == "optimal"
        eventually(lambda: api.read(f"/v1/problems/{created['id']}")["native_code"] == "ready", 150)
        assert api.step(session)["status"] == "optimal"
