"""The client against a real server."""

import json
import subprocess
import sys

import numpy as np
import pytest
import yaml

import momp
from momp import Client, Conflict, InvalidRequest, JobFailed, NotFound, Trajectory, Unauthorized
from momp.client import arguments
from momp_api import schemas
from momp_engine.examples import example_files
from momp_engine.requests import MinRule, Options
from momp_worker.kinds import front, run, study
from tests.servers import eventually
from tests.user.support import KEY, TANK


def test_importing_it_brings_no_solver_and_no_service():
    code = "import sys; from momp import Client; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    heavy = {"casadi", "numpy", "scipy", "fastapi", "sqlalchemy", "momp_api", "momp_store", "momp_worker"}
    assert "httpx" in loaded.split()
    assert not heavy & set(loaded.split())


@pytest.mark.parametrize(
    ("keywords", "request_shape", "its_own"),
    [
        (arguments.SessionArguments, schemas.SessionRequest, {"problem", "problem_id"}),
        (arguments.StepArguments, schemas.StepRequest, {"k", "state"}),
        (arguments.RunArguments, run.RunRequest, {"k", "steps"}),
        (arguments.FrontArguments, front.FrontRequest, {"problem_id", "session_id", "k"}),
        (arguments.StudyArguments, study.StudyRequest, {"problem_id", "steps"}),
    ],
)
def test_its_keywords_are_the_fields_of_the_requests(keywords, request_shape, its_own):
    assert keywords.__annotations__.keys() == request_shape.model_fields.keys() - its_own


def test_from_a_study_to_the_session_of_one_of_its_points(client):
    problem, fractions = client.create_problem("surge-tank"), []
    calm = Options(selection=MinRule(objective="calm"), allowance=2)
    noise, inflow = {"std": {"level": 0.05}}, np.linspace(1, 1.1, 40)
    study = client.study(
        problem, 10, fractions.append, sessions=[{}, calm], disturbance=noise, parameters={"inflow": inflow}
    )
    assert fractions[-1] == 1 and client.get_study(study.id) == study
    session = client.create_session(problem, **study.points[1].options)
    session.run(study.steps, **dict(study.scenario))
    averages = {name: account.average for name, account in session.performance().objectives.items()}
    assert session.options.allowance == 2 and averages == pytest.approx(study.points[1].objectives)
    client.delete_study(study.id)
    assert list(client.list_jobs("studies", problem.id)) == []


def test_a_cancelled_study_still_gives_the_points_that_it_had(client):
    job = client.start_study("surge-tank", 300, points=100)
    assert job.partial() is None
    eventually(lambda: job.refresh() and job.partial())
    assert job.cancel().status == "cancelled" and 0 < len(job.partial().points) < 100


def test_from_a_front_to_the_papers_closed_loop(client):
    problem, fractions = client.create_problem("reactor"), []
    front = client.front(problem, fractions.append, points=5)
    assert front.points[0].objectives == pytest.approx({"tracking": 48.2964, "economic": -6.8428}, abs=1e-3)
    assert fractions[-1] == 1
    assert client.get_front(front.id) == front
    assert client.create_session(problem, first=front.choose(-1)).step().plan == front.points[-1].plan

    first = MinRule(objective="economic", limits={"tracking": 54.034})
    session = client.create_session(problem, first=first, descent="all")
    session.run(100)
    report = session.performance()
    assert report.certified
    assert [account.total for account in report.objectives.values()] == pytest.approx(
        [51.6155, -626.65], 2e-3
    )
    assert session.trajectory() == Trajectory.of(session.steps())
    assert session.front(1, points=5).bounds == session.get_step(1).bounds


def test_numpy_goes_in_as_it_is(client):
    session = client.create_session(TANK | {"initial_state": {"x": np.float32(0.25)}}, horizon=np.int64(4))
    step = session.step({"x": np.array(0.375)}, parameters={"target": np.full(4, 0.5)}, restart=np.False_)
    assert (step.state, step.parameters["target"], len(step.plan.inputs["u"])) == ({"x": 0.375}, [0.5] * 4, 4)
    session.run(np.int32(2), disturbance={"std": {"x": np.float64(0.01)}, "seed": np.uint8(1)})
    assert session.get_step(np.int64(2)).k == 2


@pytest.mark.parametrize("reading", [np.nan, np.float32("inf"), None, True, "unavailable"])
def test_a_bad_reading_is_named_and_takes_no_step(client, reading):
    session = client.create_session(TANK)
    with pytest.raises(InvalidRequest, match=r"^state\.x: expected a"):
        session.step({"x": reading})
    assert session.step().k == 0


@pytest.mark.parametrize("deadline_ms", [float("inf"), float("nan"), -1, 1e30])
def test_an_impossible_deadline_is_named(client, deadline_ms):
    session = client.create_session(TANK)
    with pytest.raises(InvalidRequest, match="deadline_ms"):
        session.step(deadline_ms=deadline_ms)
    assert session.step().k == 0


def test_errors_carry_every_fault(client):
    with pytest.raises(InvalidRequest) as raised:
        client.create_problem(TANK | {"horizon": 0, "dynamics": {"next": {"x": "X + u"}}})
    assert raised.value.status == 422
    assert {fault.path for fault in raised.value.faults} == {"horizon", "dynamics.next.x"}
    assert "did you mean 'x'?" in str(raised.value)


def test_files_are_read_as_the_server_reads_them(client, tmp_path):
    file = tmp_path / "tank.yml"
    file.write_text(yaml.safe_dump(TANK), "utf-16")
    problem = client.create_problem(file)
    assert problem.equilibrium == pytest.approx({"x": 0.5, "u": 0}, abs=1e-8)
    assert client.get_problem(problem.id).document == TANK
    with pytest.raises(FileNotFoundError, match="did you mean 'reactor'"):
        client.create_problem("reaktor")


def test_a_second_driver_is_noticed(client):
    ours = client.create_session(TANK)
    client.get_session(ours.id).step({"x": 0.4})
    with pytest.raises(Conflict) as raised:
        ours.step({"x": 0.3})
    assert raised.value.expected_k == ours.refresh() == ours.step().k == 1


def test_a_job_outlasts_a_wait_and_can_be_cancelled(client):
    session = client.create_session("reactor")
    run = session.start_run(100_000)
    with pytest.raises(TimeoutError):
        run.wait(timeout=0)
    with pytest.raises(Conflict, match="under way"):
        session.step()
    assert run.cancel().status == "cancelled"
    with pytest.raises(JobFailed, match="was cancelled"):
        run.wait()
    assert session.step().k == len(session.trajectory().k) - 1


def test_a_failed_job_raises_its_cause(client):
    job = client.start_front(TANK, state={"x": -5})
    with pytest.raises(JobFailed) as raised:
        job.wait()
    assert (job.state.status, job.state.error) == ("failed", str(raised.value))


def test_what_is_deleted_is_gone(client):
    problem = client.create_problem(TANK)
    front = client.front(problem, points=2)
    client.delete_front(front.id)
    with pytest.raises(NotFound):
        client.get_front(front.id)
    assert problem.id in [found.id for found in client.list_problems()]
    client.delete_problem(problem.id)
    assert problem.id not in [found.id for found in client.list_problems()]


def test_the_key_comes_from_the_argument_or_the_environment(keyed_server, monkeypatch):
    monkeypatch.setenv("MOMP_URL", f"{keyed_server.url}/")
    with pytest.raises(Unauthorized):
        Client().create_problem(TANK)
    problem = Client(api_key=KEY).create_problem(TANK)
    monkeypatch.setenv("MOMP_API_KEY", f"{KEY}\n")
    assert Client().get_problem(problem.id) == problem


@pytest.mark.parametrize("url", ["localhost:8000", "ftp://127.0.0.1", "http://", "http://127.0.0.1:99999"])
def test_a_wrong_url_is_refused(url):
    with pytest.raises(ValueError, match="must look like"):
        Client(url)


def test_every_public_name_is_there():
    assert all(isinstance(getattr(momp, name), type) for name in momp.__all__)


def test_none_stands_for_an_arguments_default(client):
    document = json.loads(example_files()["reactor"].read_text()) | {"terminal": "none"}
    session = client.create_session(document, parameters=None, selection=None)
    step = session.step(None, parameters=None)
    session.run(2, plant_parameters=None)
    assert (step.converged, step.guarantee, session.k) == (True, "none", 3)
    assert len(client.front(document, points=3, parameters=None).points) == 3
