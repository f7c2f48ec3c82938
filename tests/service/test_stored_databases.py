"""Databases that released versions wrote still open, and their sessions go on."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import text

from momp_store.database import Database
from momp_store.migrate import _config, migrate
from momp_worker.memories import read_memory
from tests.engine.control.test_memory import STORED
from tests.engine.support import Loop
from tests.servers import environment, running_server
from tests.service.api import Api, id_of
from tests.service.store_database import FOLDER, STEPS, delayed_pair

DUMPS = sorted(FOLDER.glob("*.sql"))


def restore(dump, database_url):
    """Into PostgreSQL, the dump's rows go into the tables of the dump's revision. Returns its paths."""
    script = dump.read_text(encoding="utf-8")
    in_sqlite = database_url.startswith("sqlite")
    with closing(
        sqlite3.connect(database_url.removeprefix("sqlite:///") if in_sqlite else ":memory:")
    ) as old:
        old.executescript(script)
        old.row_factory = sqlite3.Row
        revision = old.execute("SELECT version_num FROM alembic_version").fetchone()[0]
        tables = ("problems", "sessions", "steps", "jobs")
        stored = {table: list(map(dict, old.execute(f"SELECT * FROM {table}"))) for table in tables}

    def copy(connection):
        if not connection.in_transaction():
            connection.begin()
        command.upgrade(_config(connection), revision)
        for table, rows in stored.items():
            connection.execute(text(f"INSERT INTO {table} VALUES (:{', :'.join(rows[0])})"), rows)
        connection.commit()

    if not in_sqlite:
        with closing(Database(database_url, 15)) as database:
            database.write(copy)
    return json.loads(script.partition("\n")[0].removeprefix("--"))


def use_the_released_client(api, url, paths):
    problem = api.read(paths["stepped"])["problem_id"]
    newer = api.session(problem_id=problem, allowance=2)
    ids = map(id_of, (paths["stepped"], paths["front"], newer))
    program = [sys.executable, "-P", Path(__file__).with_name("released_client.py"), url, *ids]
    env = environment({"PYTHONPATH": FOLDER / "client-0.1.0.zip"})
    ran = subprocess.run(program, env=env, capture_output=True, text=True, timeout=120)
    assert ran.returncode == 0, ran.stderr
    assert json.loads(ran.stdout)["k"] == api.read(paths["stepped"])["k"] == STEPS + 3


@pytest.mark.parametrize(
    ("dump", "database_url"),
    [*((dump, "sqlite") for dump in DUMPS), (FOLDER / "0.1.0.sql", "postgresql")],
    ids=lambda value: getattr(value, "stem", value),
    indirect=["database_url"],
)
def test_a_stored_database_is_migrated_and_takes_the_next_step(dump, database_url, tmp_path):
    paths = restore(dump, database_url)
    with running_server(tmp_path, {"MOMP_DATABASE_URL": database_url}) as server, Api(server.url) as api:
        last = api.read(f"{paths['stepped']}/steps/4")
        assert api.step(paths["stepped"], k=4) == last
        step = api.step(paths["stepped"], k=5)
        assert (step["status"], step["guarantee"], step["state"]) == ("optimal", "held", last["next_state"])
        api.run(paths["stepped"], STEPS - 6)
        api.ended(paths["run"])
        for session in (paths["stepped"], paths["ran"]):
            assert api.totals(session) == pytest.approx([52.7215, -587.80], rel=0.002)
        point = api.read(paths["front"])["points"][1]
        assert api.step(paths["picked"])["objectives"] == pytest.approx(point["objectives"])
        assert api.read(paths["check"])["passed"]
        if dump.stem == "0.1.0":
            use_the_released_client(api, server.url, paths)
        if "sensed" in paths:
            learnt = api.step(paths["sensed"], measurements={})["equilibrium"]
            assert learnt["outflow"] == pytest.approx(1.2, abs=0.03)
        if "delayed" in paths:
            fresh = Loop(delayed_pair()).run(6)[-1]
            step = api.step(paths["delayed"])
            assert step["input"] == pytest.approx(fresh.input, abs=1e-7)
            assert step["next_state"] == pytest.approx(fresh.next_state, abs=1e-7)
        assert api.read(paths["stepped"]).items() >= {"name": None, "live": False, "first_k": 0}.items()
        if "live" in paths:
            assert api.post(f"{paths['live']}/steps").status_code == 409
            assert [each["id"] for each in api.everything("/v1/sessions", name="pair")] == [
                id_of(paths["live"])
            ]
            assert api.step(paths["fork"])["missed"] == 4
            assert api.read(f"{paths['fork']}/trajectory", include="time")["time"] == [6]
        if "switched" in paths:  # It has just been turned on, and is warm enough without.
            step = api.step(paths["switched"], state={"T": 58})
            assert (step["delayed"], step["input"]) == ({"on": [1, 0, 0]}, {"on": 1})


def test_the_migration_adds_up_the_raises_since_the_last_restart(database_url):
    stored = STORED[next(name for name in STORED if name.startswith("memory-1"))]
    memory = stored["memory"] | {"past": stored["memory"]["past"].copy()}
    memory["past"]["ledger"] = memory["past"]["ledger"] | {"since": 1}
    names = [objective["name"] for objective in stored["document"]["objectives"]]
    records = [{"raised": {name: 0.5**k * (i + 1) for i, name in enumerate(names)}} for k in range(3)]

    def store_as_released(connection):
        if not connection.in_transaction():
            connection.begin()
        command.upgrade(_config(connection), "0001")
        connection.execute(text("INSERT INTO problems VALUES ('p', 0, 1, '', 'off', '', '', '')"))
        session = text("INSERT INTO sessions VALUES ('s', 'p', NULL, 0, 1, 3, 0, '', '{}', :memory)")
        connection.execute(session, {"memory": json.dumps(memory)})
        rows = [{"k": k, "record": json.dumps(record)} for k, record in enumerate(records)]
        connection.execute(text("INSERT INTO steps VALUES ('s', :k, 0, NULL, :record, NULL)"), rows)
        connection.commit()

    with closing(Database(database_url, 15)) as database:
        database.write(store_as_released)
        migrate(database_url)
        migrated = database.read(lambda connection: connection.scalar(text("SELECT memory FROM sessions")))
    loop = Loop(stored["document"], **stored["options"])
    loop.memory = read_memory(migrated)
    raised = [account.raised for account in loop.performance.objectives.values()]
    assert raised == [0.75 * (i + 1) for i in range(len(names))]
