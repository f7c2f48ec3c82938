"""Databases as operators set them up: poolers, defaults, encodings, versions, and ways to write the URL."""

import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

import momp_store.postgresql
import momp_store.sqlite
from momp_store import sessions, steps
from momp_store.database import Database
from momp_store.migrate import migrate
from momp_store.outages import DatabaseUnavailable, persist
from momp_store.prepared import driver
from momp_store.records import StoredStep
from tests.servers import MOMP, end_connections, environment, eventually, free_port, running_server
from tests.service.api import INTEGRATOR, Api
from tests.service.test_shortcuts import OWNERS, filled

SESSION = next(iter(OWNERS))
# Has each stored step tell the settings of the transaction that stored it.
TELLTALE = """
CREATE FUNCTION tell() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    NEW.plan = current_setting('synchronous_commit') || ' ' || current_setting('lock_timeout');
    RETURN NEW;
END $$;
CREATE TRIGGER tell BEFORE INSERT ON steps FOR EACH ROW EXECUTE FUNCTION tell()
"""
SESSION_STATE = """
SELECT name FROM pg_settings WHERE source = 'session' AND name != 'client_encoding'
UNION ALL SELECT statement FROM pg_prepared_statements
UNION ALL SELECT pg_listening_channels()
"""


def add_step(database, k=0, record="{}"):
    return database.write(steps.add, SESSION, StoredStep(k, record, None), "{}")


def test_the_service_works_through_pgbouncer_and_leaves_nothing_in_its_sessions(
    postgresql, pgbouncer, tmp_path
):
    url = pgbouncer.before(postgresql.new_database())
    env = {"MOMP_DATABASE_URL": url, "MOMP_STEP_PROCESSES": 1, "MOMP_JOB_PROCESSES": 1}
    subprocess.run([MOMP, "migrate"], env=environment(env), cwd=tmp_path, check=True)
    with running_server(tmp_path, env) as server, Api(server.url) as api, ThreadPoolExecutor(4) as plants:
        problem = api.problem(INTEGRATOR)

        def plant(_):
            session = api.session(problem_id=problem)
            for k in range(10):
                api.step(session, k=k)
            api.run(session, 10)
            return api.read(f"{session}/trajectory")["k"]

        assert list(plants.map(plant, range(4))) == [list(range(20))] * 4
        api.ended(api.start_study(problem_id=problem, steps=3, points=3))
        assert api.get("/readyz").is_success and '"error"' not in server.log
    with psycopg.connect(url) as one, psycopg.connect(url) as two, psycopg.connect(url) as three:
        assert [each.execute(SESSION_STATE).fetchall() for each in (one, two, three)] == [[]] * 3


def test_a_read_only_spell_does_not_stay_in_pgbouncers_connections(postgresql, pgbouncer):
    url = postgresql.new_database()
    alter = f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_read_only ="
    with filled(pgbouncer.before(url)) as database:
        postgresql.execute(f"{alter} on")
        end_connections(url)
        with pytest.raises(DatabaseUnavailable, match="read-only"):
            add_step(database)
        assert database.read(sessions.position, "alice", SESSION).k == 0
        postgresql.execute(f"{alter} off")
        assert persist(lambda: add_step(database), 5)


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(
    ("default", "used"), [("off", "on"), ("local", "local"), ("remote_apply", "remote_apply")]
)
def test_steps_wait_for_the_disk_at_least_as_the_database_asks(postgresql, pgbouncer, pooled, default, used):
    url = postgresql.new_database(synchronous_commit=default)
    with filled(pgbouncer.before(url) if pooled else url) as database:
        database.write(lambda connection: driver(connection).execute(TELLTALE))
        add_step(database)
        database.write(steps.append, SESSION, [StoredStep(1, "{}", None)], "{}")
        assert [step.plan for step in database.read(steps.between, SESSION, 0, 2)] == [f"{used} 10s"] * 2


def test_a_step_that_loses_a_race_is_no_error_whatever_the_default_isolation(postgresql):
    url = postgresql.new_database(default_transaction_isolation="serializable")
    waiting = "SELECT 1 FROM pg_locks WHERE NOT granted"
    with filled(url) as database, ThreadPoolExecutor(1) as thread, psycopg.connect(url) as winner:
        winner.execute("UPDATE sessions SET k = 1")
        loser = thread.submit(add_step, database)
        eventually(lambda: winner.execute(waiting).fetchall())
        winner.commit()
        assert loser.result() is False


@pytest.mark.parametrize(("query", "prepares"), [("", True), ("?prepare_threshold=none", False)])
def test_statements_are_prepared_unless_the_url_says_otherwise(postgresql, query, prepares):
    count = "SELECT count(*) FROM pg_prepared_statements"
    with filled(postgresql.new_database() + query) as database:
        add_step(database)
        assert bool(database.read(lambda connection: connection.exec_driver_sql(count).scalar())) == prepares


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://{user}127.0.0.1:{dead},127.0.0.1:{port}/{name}",
        "postgres://{user}/{name}?host=127.0.0.1,127.0.0.1&port={dead},{port}",
        "postgresql://{user}/{name}?host=127.0.0.1:{port}",
        "postgresql+psycopg2://{user}/{name}?host=127.0.0.1:{dead}&host=127.0.0.1:{port}",
    ],
)
def test_hosts_may_be_listed_in_libpqs_way_or_sqlalchemys(postgresql, url):
    name = postgresql.new_database().rpartition("/")[2]
    with filled(url.format(user="momp@", dead=free_port(), port=postgresql.port, name=name)) as database:
        assert add_step(database)


def test_of_several_hosts_one_that_is_read_only_is_passed_over(postgresql):
    url = postgresql.new_database(default_transaction_read_only="on")
    listed = url.replace("@", f"@127.0.0.1:{postgresql.port},")
    with closing(Database(listed, 3)) as database, pytest.raises(DatabaseUnavailable, match="read-only"):
        database.read(lambda _: None)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:p%40ss@one:1,two,[::1]:3/plant?sslmode=require&target_session_attrs=any",
        "postgresql://%2Frun%2Fpostgresql/plant",
        "postgresql:///plant?host=/run/postgresql&port=5",
        "postgresql://one:1/plant?user=me@example",
        "postgresql://one:1/plant?host=::1&options=-csearch_path%3Dmomp",
    ],
)
def test_a_url_means_what_it_does_to_libpq(url):
    assert Database(url, 3).backend.driver_options.items() >= conninfo_to_dict(url).items()


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://momp:hush@hush@127.0.0.1:{port}/guarded",
        "postgresql://momp:hush@127.0.0.1:{port}/guarded?prepare_threshold=often",
        "postgresql://momp:hush@127.0.0.1:{port}/guarded?no_such_option=1",
        "postgresql://momp:hush@127.0.0.1:{port}/guarded",
    ],
)
def test_a_refusal_at_start_does_not_quote_the_password(postgresql, url):
    with pytest.raises(SystemExit, match=r"percent-encoded|prepare_threshold|no_such_option|denies") as end:
        migrate(url.format(port=postgresql.port), 0.1)
    assert "hush" not in str(end.value)


def test_an_sql_ascii_database_keeps_any_text(postgresql):
    with filled(postgresql.new_database("TEMPLATE template0 ENCODING SQL_ASCII")) as database:
        add_step(database, record='"θ ≤ 5 °C"')
        assert database.read(steps.get, SESSION, 0).record == '"θ ≤ 5 °C"'


def test_a_narrow_encoding_is_refused_by_name(postgresql):
    with pytest.raises(SystemExit, match="LATIN1"):
        migrate(postgresql.new_database("TEMPLATE template0 ENCODING LATIN1"))


def test_an_sqlite_that_is_too_old_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(momp_store.sqlite, "OLDEST", (3, sqlite3.sqlite_version_info[1] + 1))
    with pytest.raises(SystemExit, match=f"or newer, and this Python has SQLite {sqlite3.sqlite_version}"):
        migrate(f"sqlite:///{tmp_path / 'momp.db'}")


def test_a_postgresql_that_is_too_old_is_refused_by_name(postgresql, monkeypatch):
    with psycopg.connect(url := postgresql.new_database()) as connection:
        major = connection.info.server_version // 10_000
    monkeypatch.setattr(momp_store.postgresql, "OLDEST", major + 1)
    with pytest.raises(SystemExit, match=f"PostgreSQL {major + 1} or newer, and this is PostgreSQL {major}"):
        migrate(url)
    monkeypatch.setattr(momp_store.postgresql, "OLDEST", major)
    migrate(url)
