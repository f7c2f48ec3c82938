"""The published contract: it is current, and the service keeps to it whatever it is sent."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import jsonschema_rs
import pytest

from momp_api import publish
from momp_engine.examples import example_files
from tests.service.api import INTEGRATOR, KEYS, answer, example, id_of

FOLDER = Path(__file__).parents[2] / "openapi"
EXAMPLES = os.environ.get("FUZZ_EXAMPLES", "8")
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
published = cache(publish.published)


def test_the_published_files_are_current():
    on_disk = {path.name: path.read_text(encoding="utf-8") for path in FOLDER.glob("*.json")}
    assert on_disk == published(), "run scripts/openapi"


def test_the_service_serves_that_contract_with_every_operation_described(local_api):
    contract = local_api.read("/openapi.json")
    assert contract == json.loads(published()["openapi.json"])
    for operations in contract["paths"].values():
        for operation in operations.values():
            assert operation["description"]
            refusals = [answer for status, answer in operation["responses"].items() if int(status) >= 400]
            assert all(answer["content"].keys() == {"application/problem+json"} for answer in refusals)


@pytest.mark.parametrize("name", example_files())
def test_the_schema_for_editors_admits_the_examples_and_no_misspelt_field(name):
    schema = jsonschema_rs.validator_for(json.loads(published()["problem.schema.json"]))
    schema.validate(example(name))
    assert not schema.is_valid(example(name) | {"horizn": 5})


def fuzzing_configuration(api):
    """Random ids would only ever meet a 404, so the fuzzer is given real ones, except for deleting."""
    problem = api.problem(INTEGRATOR)
    session = api.session(problem_id=problem)
    ids = {
        "problems": problem,
        "runs": api.run(session, 3)["id"],
        "sessions": id_of(session),
        "fronts": api.ended(api.start_front(problem_id=problem, points=3))["id"],
        "checks": answer(api.post("/v1/checks", json={"problem_id": problem}), 202)["id"],
        "studies": api.ended(api.start_study(problem_id=problem, steps=2, points=2))["id"],
    }
    return "\n".join(
        f'[[operations]]\ninclude-path-regex = "^/v1/{collection}/"\nexclude-method = "DELETE"\n'
        f'parameters = {{ "path.id" = "{value}", "query.wait" = 0 }}\n'
        for collection, value in ids.items()
    )


@pytest.mark.timeout(60 * int(EXAMPLES))
def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_contract(api, deployment, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(fuzzing_configuration(api))
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{deployment.server.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {KEYS['alice']}", "--checks", CHECKS, "--seed", "1"]
    command += ["--max-examples", EXAMPLES, "--phases", os.environ.get("FUZZ_PHASES", "examples,fuzzing")]
    result = subprocess.run(
        [*command, "--generation-database", "none"], cwd=tmp_path, capture_output=True, text=True
    )
    for kind in ("runs", "studies"):
        for job in api.everything(f"/v1/{kind}"):
            api.post(f"/v1/{kind}/{job['id']}/cancel")
    print(result.stdout)
    assert result.returncode == 0, result.stdout + result.stderr
