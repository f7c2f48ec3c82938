"""A server whose database is slow, full or read-only for a while: it names the cause, and heals by itself."""

import shutil
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from itertools import count

import psycopg
import pytest

from tests.servers import end_connections, eventually, running_server
from tests.service import disks
from tests.service.api import INTEGRATOR, Api, refusal
from tests.service.test_operations import metrics

SETTINGS = {"MOMP_STEP_PROCESSES": 1, "MOMP_JOB_PROCESSES": 1, "MOMP_DATABASE_SECONDS": 2}
SECRET = "s3cr3t-of-the-database"


class OnSQLite:
    def __init__(self, stack, folder):
        self.disk, self._slow = stack.enter_context(disks.small_disk(32)), disks.SlowDisk(folder)
        self.env = {"MOMP_DATABASE_URL": f"sqlite:///{self.disk / 'momp.db'}", **self._slow.env}

    def slow(self):
        return self._slow.stalled()

    def full(self):
        with closing(sqlite3.connect(self.disk / "momp.db")) as database:  # Free pages would last long.
            database.executescript("VACUUM; PRAGMA wal_checkpoint(RESTART)")
        return disks.full(self.disk)

    def read_only(self):
        return disks.read_only(self.disk)


class OnPostgreSQL:
    def __init__(self, stack, postgresql):
        self.disk, self._server = stack.enter_context(disks.small_disk(32)), postgresql
        (tables := self.disk / "tables").mkdir()
        if postgresql.user:
            shutil.chown(tables, postgresql.user)
        postgresql.execute(f"CREATE TABLESPACE small LOCATION '{tables}'")
        self._url = postgresql.new_database("TABLESPACE small")
        self._name = self._url.rpartition("/")[2]
        stack.callback(postgresql.execute, f"DROP DATABASE {self._name} (FORCE)", "DROP TABLESPACE small")
        self.env = {"MOMP_DATABASE_URL": self._url.replace("momp@", f"momp:{SECRET}@")}

    def full(self):
        return disks.full(self.disk)

    @contextmanager
    def slow(self):
        with psycopg.connect(self._url) as holder:
            holder.execute("LOCK steps IN SHARE MODE")
            yield

    @contextmanager
    def read_only(self):
        """As in a failover. The connections that are made meanwhile stay read-only."""
        self._server.execute(f"ALTER DATABASE {self._name} SET default_transaction_read_only = on")
        end_connections(self._url)
        try:
            yield
        finally:
            self._server.execute(f"ALTER DATABASE {self._name} RESET default_transaction_read_only")


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def database(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    with ExitStack() as stack:
        if request.param == "sqlite":
            database = OnSQLite(stack, folder)
        else:
            database = OnPostgreSQL(stack, request.getfixturevalue("postgresql"))
        database.server = stack.enter_context(running_server(folder, SETTINGS | database.env))
        yield database


@pytest.fixture
def api(database):
    with Api(database.server.url) as client:
        yield client.wait_until_ready()


def assert_named(database, api, refused, cause, words):
    unready = refusal(api.get("/readyz"), 503)
    assert words in refusal(refused, 503)["detail"] and refused.headers["retry-after"]
    assert words in unready["detail"] and not unready["parts"]["database"]
    assert metrics(api)["momp_database_failures_total", cause] >= 2
    assert words in database.server.log
    assert SECRET not in database.server.log + refused.text + str(unready) + api.get("/metrics").text
    assert "Traceback" not in database.server.log


def test_a_read_only_spell(database, api):
    session = api.session(INTEGRATOR)
    api.run(session, 1)
    with database.read_only():
        refusal(api.get("/readyz"), 503)  # Before any step has failed.
        assert_named(database, api, api.post(f"{session}/steps", json={"k": 1}), "read_only", "read-only")
        assert api.read(session)["k"] == 1
    assert api.step(session, k=1)["status"] == "optimal"
    assert api.get("/readyz").is_success
    assert api.run(session, 2)["attempts"] == 1


def test_a_full_disk(database, api):
    session = api.session(INTEGRATOR)
    with database.full():
        for k in count():
            if (response := api.post(f"{session}/steps", json={"k": k})).is_error:
                break
            assert k < 2000
        assert_named(database, api, response, "full", "disk is full")
        assert [api.get("/readyz").status_code for _ in range(5)] == [503] * 5
        assert api.read(session)["k"] == k
    assert api.get("/readyz").is_success  # With no step first, as behind a load balancer.
    assert api.step(session, k=k)["status"] == "optimal"
    assert [step["k"] for step in api.everything(f"{session}/steps")] == list(range(k + 1))


def test_writes_that_wait_stop_neither_the_health_check_nor_a_read(database, api):
    problem = api.problem(INTEGRATOR)
    sessions = [api.session(problem_id=problem) for _ in range(20)]
    api.step(sessions[0])
    paths, slowest = ["/healthz", "/metrics", "/v1/sessions", f"{sessions[0]}/steps/0"], 0
    with ThreadPoolExecutor(len(sessions)) as plants, database.slow():
        writes = [plants.submit(api.post, f"{session}/steps", json={"k": 0}) for session in sessions[1:]]
        unready = plants.submit(api.get, "/readyz")
        while not all(write.done() for write in writes):
            for path in paths:
                started = time.monotonic()
                assert api.get(path).is_success
                slowest = max(slowest, time.monotonic() - started)
            time.sleep(0.05)
        assert "in time" in refusal(unready.result(), 503)["detail"]
    assert slowest < 1
    assert all("in time" in refusal(write.result(), 503)["detail"] for write in writes)
    assert metrics(api)["momp_database_failures_total", "slow"] >= len(writes)
    assert eventually(lambda: api.get("/readyz").is_success)
    assert [api.step(session, k=0)["k"] for session in sessions[1:]] == [0] * len(writes)
