"""The queries that many processes race on, on both databases."""

import asyncio
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import update

from momp_store import jobs, leases, problems, retention, sessions, steps, tables
from momp_store.async_database import AsyncDatabase
from momp_store.database import Database
from momp_store.errors import QueueFull, Unavailable
from momp_store.ids import new_id
from momp_store.migrate import migrate
from momp_store.settings import Settings
from momp_store.steps import StoredStep

SETTINGS = Settings(max_jobs=5, max_jobs_per_owner=5)
MIGRATE_ON_CUE = "import sys, momp_store.migrate as m; print(flush=True); input(); m.migrate(sys.argv[1])"


@pytest.fixture
def database(database_url):
    migrate(database_url)
    opened = Database(database_url, 10)
    yield opened
    opened.close()


@pytest.fixture
def session(database):
    problem = problems.NewProblem(new_id(), "alice", "off", "{}", "{}", "{}")
    session = sessions.NewSession(new_id(), "alice", problem.id, 100, "{}", "{}")
    database.write(sessions.add, session, problem)
    return session


def new_job(session, kind="front", owner="alice"):
    return jobs.NewJob(new_id(), owner, kind, session.problem_id, "{}", session.id)


def together(work, count=8):
    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(work, range(count)))


def test_the_migrations_make_the_tables(database):
    def differences(connection):
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        return compare_metadata(context, tables.metadata)

    assert database.read(differences) == []


def test_processes_that_start_at_once_all_migrate(database_url):
    command = [sys.executable, "-c", MIGRATE_ON_CUE, database_url]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    processes = [subprocess.Popen(command, **pipes) for _ in range(3)]
    for process in processes:
        process.stdout.readline()
    outputs = together(lambda number: processes[number].communicate(b"\n", 60), 3)
    assert [process.returncode for process in processes] == [0] * 3, outputs


def test_what_a_newer_version_stored_is_not_misread(database, database_url, session):
    database.write(lambda connection: connection.execute(update(tables.problems).values(format=99)))
    with pytest.raises(Unavailable, match="newer version"):
        database.read(problems.document, session.problem_id)
    database.write(
        lambda connection: connection.exec_driver_sql("UPDATE alembic_version SET version_num = 'x'")
    )
    with pytest.raises(SystemExit, match="newer version"):
        migrate(database_url)


def test_one_of_many_racing_steps_is_stored_with_its_own_memory(database, session):
    won = together(lambda n: database.write(steps.append, session.id, [StoredStep(0, str(n), None)], str(n)))
    assert won.count(True) == 1
    stored, position = (
        database.read(steps.get, session.id, 0),
        database.read(sessions.position, "alice", session.id),
    )
    assert stored.record == position.memory == str(won.index(True))


def test_steps_that_wait_for_the_database_are_all_stored_but_for_those_that_lose(
    database, database_url, session
):
    others = [replace(session, id=new_id()) for _ in range(3)]
    for other in others:
        database.write(sessions.add, other, None)
    locked, release = threading.Event(), threading.Event()

    async def append_all():
        with closing(AsyncDatabase(Settings(database_url=database_url))) as shared:
            holder = asyncio.create_task(shared.write(lambda _: locked.set() or release.wait(30)))
            await asyncio.to_thread(locked.wait, 30)
            step = [StoredStep(0, "{}", None)]
            appends = asyncio.gather(
                *(shared.write_row(steps.append, each.id, step, "{}") for each in others * 2)
            )
            await asyncio.sleep(0.05)
            release.set()
            await holder
            return await appends

    stored = asyncio.run(append_all())
    assert [stored[number] + stored[number + 3] for number in range(3)] == [1, 1, 1]
    assert [database.read(sessions.position, "alice", other.id).k for other in others] == [1, 1, 1]


def test_racing_requests_do_not_overfill_the_queue_and_each_job_is_claimed_once(database, session):
    def submit(number):
        try:
            return database.write(jobs.add, new_job(session, owner=str(number)), SETTINGS)["id"]
        except QueueFull:
            return None

    accepted = sorted(filter(None, together(submit)))
    claimed = filter(None, together(lambda _: database.write(leases.claim, 60)))
    assert len(accepted) == 5 and sorted(lease.job_id for lease in claimed) == accepted


def test_a_worker_whose_lease_ran_out_can_store_nothing(database, session):
    database.write(jobs.add_run, session.id, new_job(session, "run"), SETTINGS)
    stale = database.write(leases.claim, -1)
    assert database.read(leases.expired) == [stale]
    database.write(leases.retry, stale, "it went quiet", 2)
    fresh = database.write(leases.claim, 60)
    with pytest.raises(leases.LeaseLost):
        database.write(leases.report_steps, stale, 0.5, [StoredStep(0, "{}", None)], "stale")
    with pytest.raises(leases.LeaseLost):
        database.write(leases.finish, stale, None)
    position = database.read(sessions.position, "alice", session.id)
    assert (position.k, position.run_id) == (0, fresh.job_id)
    database.write(leases.retry, fresh, "it went quiet", 2)
    assert "2 attempts" in database.read(jobs.get, "alice", "run", fresh.job_id)["error"]
    assert database.read(sessions.position, "alice", session.id).run_id is None


def test_retention_spares_what_is_young_and_deletion_gets_through_a_long_session(database, session):
    database.write(steps.append, session.id, [StoredStep(k, "{}", "{}") for k in range(2500)], "{}")
    database.write(jobs.add, new_job(session), SETTINGS)
    old = update(tables.steps).where(tables.steps.c.k < 230).values(created_at=0)
    database.write(lambda connection: connection.execute(old))
    while database.write(retention.drop_plans, 3600):
        pass
    plans = [step.plan for step in database.read(steps.between, session.id, 0, 2500)]
    assert plans == [None] * 230 + ["{}"] * 2270
    assert not database.write(retention.drop_jobs, 0)
    database.write(sessions.remove, "alice", session.id)
    while database.read(retention.deleted_session):
        database.write(retention.drop_steps, session.id)
    assert database.read(steps.between, session.id, 0, 2500) == []
