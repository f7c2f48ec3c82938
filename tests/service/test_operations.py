import sqlite3
from contextlib import closing
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from momp_store.settings import Settings
from momp_worker.broker import celery_app
from tests.servers import eventually, running_server
from tests.service.api import INTEGRATOR, Api, answer, id_of, refusal

UNBOUNDED = INTEGRATOR | {"states": {"x": {}}, "inputs": {"u": {}}}


def metrics(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {
        (sample.name, *sample.labels.values()): sample.value for each in families for sample in each.samples
    }


def test_a_whole_service_is_ready(api):
    assert api.read("/healthz") == {"status": "ok"}
    assert api.head("/healthz").status_code == api.head("/readyz").status_code == 200
    parts = api.read("/readyz")["parts"]
    assert "database" in parts and len(parts) > 1 and all(parts.values())


def test_metrics_count_steps_and_job_outcomes(api):
    session, before = api.session(INTEGRATOR), metrics(api)
    api.step(session, k=0), api.step(session, k=0), api.step(session, state={"x": -0.5})
    api.run(session, 2)
    grown = {key: value - before[key] for key, value in metrics(api).items()}
    assert grown["momp_step_seconds_count",] == 2
    assert grown["momp_steps_total", "optimal"] == grown["momp_steps_total", "relaxed"] == 1
    assert grown["momp_jobs", "run", "done"] == 1


def test_metrics_count_sessions_by_verdict_through_steps_runs_and_deletions(api):
    def grown():
        now = metrics(api)
        return {
            key[1]: now[key] - before[key]
            for key in now
            if key[0] == "momp_sessions" and now[key] != before[key]
        }

    before, ran, stepped = metrics(api), api.session(UNBOUNDED), api.session(UNBOUNDED)
    assert grown() == {"nominal": 2}
    api.run(ran, 20, plant_parameters={"gain": -1})
    assert grown() == {"nominal": 1, "diverging": 1}
    for k in range(20):
        api.step(stepped, state={"x": 2.0**k})
    assert grown() == {"diverging": 2}
    answer(api.delete(ran), 204), answer(api.delete(stepped), 204)
    assert grown() == {}


def test_celery_accepts_json_only(celery):
    assert celery_app(celery.server.env["MOMP_BROKER_URL"]).conf.accept_content == ["json"]


def test_retention_drops_plans_and_jobs_and_keeps_the_accounts(tmp_path, database_url):
    env = {"MOMP_RETENTION_DAYS": 1 / 86_400, "MOMP_DATABASE_URL": database_url}
    with running_server(tmp_path, env) as server, Api(server.url) as api:
        session = api.session(INTEGRATOR)
        run = api.start_run(session, 250)
        eventually(lambda: api.read(session)["run_id"] is None)
        reports = [api.read(f"{session}/{name}") for name in ("trajectory", "performance")]
        eventually(
            lambda: api.get(run).status_code == 404 and api.read(f"{session}/steps/249")["plan"] is None
        )
        assert [step["plan"] for step in api.everything(f"{session}/steps")] == [None] * 250
        assert [api.read(f"{session}/{name}") for name in ("trajectory", "performance")] == reports
        assert api.step(session)["plan"]


def test_a_deleted_session_stops_its_run_and_leaves_no_step(embedded, local_api):
    session = local_api.session(INTEGRATOR)
    run = local_api.start_run(session, 100_000)
    eventually(lambda: local_api.read(session)["k"] > 0)
    answer(local_api.delete(session), 204)
    for path in (run, f"{session}/steps/0"):
        refusal(local_api.get(path), 404)
    eventually(lambda: f'"job": "{id_of(run)}", "how": "withdrawn' in embedded.server.log)
    with closing(sqlite3.connect(embedded.server.data_dir / "momp.db")) as database:
        count = "SELECT count(*) FROM steps WHERE session_id = ?"
        eventually(lambda: database.execute(count, [id_of(session)]).fetchall() == [(0,)])


def test_every_setting_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "operations.md").read_text(encoding="utf-8")
    assert [name for name in Settings.model_fields if f"| `MOMP_{name.upper()}` |" not in page] == []
