"""What a later release has stored is refused, and an earlier one can tell what is too new for it."""

import json
import sqlite3
from contextlib import closing

import pytest

from momp_engine.control.memory import FORMAT
from momp_store.ids import new_id
from momp_store.problems import DOCUMENT_FORMAT
from tests.servers import eventually
from tests.service.api import INTEGRATOR, id_of, refusal
from tests.service.store_database import FOLDER


@pytest.fixture
def database(embedded):
    with closing(sqlite3.connect(embedded.server.data_dir / "momp.db", 30, isolation_level=None)) as opened:
        opened.row_factory = sqlite3.Row
        yield opened


def copy(database, table, original, **changes):
    """A row that no process has seen yet."""
    row = dict(database.execute(f"SELECT * FROM {table} WHERE id = ?", [original]).fetchone())
    for column, change in changes.items():
        row[column] = json.dumps(json.loads(row[column]) | change) if isinstance(change, dict) else change
    row["id"] = new_id()
    database.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", [*row.values()])
    return row["id"]


@pytest.mark.parametrize("change", [{"format": DOCUMENT_FORMAT + 1}, {"document": {"novelty": 1}}], ids=str)
def test_a_newer_document_is_refused(local_api, database, change):
    problem = copy(database, "problems", local_api.problem(INTEGRATOR), **change)
    assert "newer" in refusal(local_api.post("/v1/sessions", json={"problem_id": problem}), 503)["detail"]


def test_release_one_refuses_the_documents_of_today(local_api, database):
    problem = local_api.problem(INTEGRATOR | {"inputs": {"u": {"min": -1, "max": 1, "integer": True}}})
    assert database.execute("SELECT format FROM problems WHERE id = ?", [problem]).fetchone()["format"] > 1


def test_a_session_that_uses_nothing_new_has_the_options_of_release_one(local_api, database):
    with closing(sqlite3.connect(":memory:")) as released:
        released.executescript((FOLDER / "0.1.0.sql").read_text(encoding="utf-8"))
        known = json.loads(released.execute("SELECT options FROM sessions").fetchone()[0])
    session = local_api.session(INTEGRATOR)
    stored = database.execute("SELECT options FROM sessions WHERE id = ?", [id_of(session)]).fetchone()
    assert json.loads(stored["options"]).keys() == known.keys()
    assert local_api.read(session)["allowance"] == 1


@pytest.mark.parametrize("change", [{"memory": {"format": FORMAT + 1}}, {"options": {"novelty": 1}}], ids=str)
def test_a_newer_session_is_refused(local_api, database, change):
    original = local_api.session(INTEGRATOR)
    local_api.step(original)
    session = f"/v1/sessions/{copy(database, 'sessions', id_of(original), **change)}"
    assert "newer" in refusal(local_api.post(f"{session}/steps", json={}), 503)["detail"]
    assert "newer" in local_api.ended(local_api.start_run(session, 1), "failed")["error"]
    database.execute("DELETE FROM sessions WHERE id = ?", [id_of(session)])


@pytest.mark.parametrize("change", [{"kind": "novelty"}, {"request": {"novelty": 1}}], ids=str)
def test_a_newer_job_is_refused(local_api, database, change):
    problem = local_api.problem(INTEGRATOR)
    front = local_api.ended(local_api.start_front(problem_id=problem, points=2))["id"]
    job = copy(database, "jobs", front, status="queued", finished_at=None, result=None, **change)
    ending = "SELECT error FROM jobs WHERE id = ? AND status = 'failed'"
    error = eventually(lambda: database.execute(ending, [job]).fetchone(), 30)["error"]
    database.execute("DELETE FROM jobs WHERE id = ?", [job])
    assert "novelty comes from a newer version" in error
