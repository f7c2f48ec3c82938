"""The queries that many processes race on, on both databases."""

import asyncio
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import update

from momp_store import endings, jobs, leases, problems, retention, sessions, steps, studies, tables
from momp_store.async_database import AsyncDatabase
from momp_store.database import Database
from momp_store.errors import NotFound, QueueFull, Unavailable
from momp_store.ids import new_id
from momp_store.migrate import migrate
from momp_store.records import NewJob, StoredStep
from momp_store.settings import Settings
from tests.servers import end_connections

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
    return NewJob(new_id(), owner, kind, session.problem_id, "{}", session.id)


def together(work, count=8):
    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(work, range(count)))


def write_at_once(url, *writes):
    """The outcome of each (query, arguments...), all handed in while another transaction is open."""
    locked, release = threading.Event(), threading.Event()

    async def write_all():
        with closing(AsyncDatabase(Settings(database_url=url))) as shared:
            holder = asyncio.create_task(shared.write(lambda _: locked.set() or release.wait(30)))
            await asyncio.to_thread(locked.wait, 30)
            outcomes = asyncio.gather(*(shared.write(*write) for write in writes), return_exceptions=True)
            await asyncio.sleep(0.05)
            release.set()
            await holder
            return await outcomes

    return asyncio.run(write_all())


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
    step = [StoredStep(0, "{}", None)]
    stored = write_at_once(database_url, *((steps.append, each.id, step, "{}") for each in others * 2))
    assert [stored[number] + stored[number + 3] for number in range(3)] == [1, 1, 1]
    assert [database.read(sessions.position, "alice", other.id).k for other in others] == [1, 1, 1]


def test_a_refused_write_undoes_itself_and_spares_those_that_share_its_commit(
    database, database_url, session
):
    def refused(connection):
        steps.append(connection, session.id, [StoredStep(0, "refused", None)], "refused")
        raise NotFound("step")

    taken = (steps.add, session.id, StoredStep(0, "taken", None), "taken")
    refusal, stored = write_at_once(database_url, (refused,), taken)
    assert isinstance(refusal, NotFound) and stored is True
    assert database.read(steps.get, session.id, 0).record == "taken"


def test_writes_that_wait_for_sqlite_share_one_commit(tmp_path):
    def count(connection):
        """How many of these writes are not committed yet."""
        connection.exec_driver_sql("INSERT INTO deleted_sessions VALUES (?)", (new_id(),))
        rows = "SELECT count(*) FROM deleted_sessions"
        with closing(sqlite3.connect(tmp_path / "momp.db")) as outside:
            return connection.exec_driver_sql(rows).scalar() - outside.execute(rows).fetchone()[0]

    migrate(url := f"sqlite:///{tmp_path / 'momp.db'}")
    assert write_at_once(url, *[(count,)] * 20) == list(range(1, 21))


def test_the_next_job_is_the_oldest_of_the_owners_with_the_fewest_running(database, session):
    owners = ["alice", "alice", "alice", "bob", "bob"]
    added = [database.write(jobs.add, new_job(session, owner=owner), SETTINGS)["id"] for owner in owners]
    assert [added.index(database.write(leases.assign, 60).lease.job_id) for _ in owners] == [0, 3, 1, 4, 2]


def with_loops(database, session, count):
    """A study that has had its first turn."""
    study = database.write(jobs.add, NewJob(new_id(), "alice", "study", session.problem_id, "{}"), SETTINGS)
    lease = database.write(leases.assign, 60).lease
    database.write(studies.advance, lease, count, 0, dict.fromkeys(range(count), "{}"), "{}")
    return study["id"]


def test_loops_take_no_room_in_the_queue_and_come_after_other_jobs_in_turn_by_study(database, session):
    first, second = with_loops(database, session, 6), with_loops(database, session, 6)
    database.write(jobs.add, new_job(session), SETTINGS)
    taken = [database.write(leases.assign, 60).lease.study_id for _ in range(5)]
    assert taken == [None, first, second, first, second]


def test_studies_take_turns_on_a_single_worker(database, session):
    both, taken = [with_loops(database, session, 2) for _ in range(2)], []
    for _ in range(4):
        time.sleep(0.002)  # SQLite's clock counts milliseconds.
        lease = database.write(leases.assign, 60).lease
        assert database.read(studies.others_wait, lease)
        database.write(leases.report, lease, 0.5, "{}")
        database.write(leases.hand_back, lease)
        taken.append(lease.study_id)
    assert taken == both * 2


def test_a_study_gets_a_turn_after_every_loop_however_they_race(database, session):
    study = with_loops(database, session, 8)
    held = [database.write(leases.assign, 60).lease for _ in range(8)]
    assert database.write(leases.assign, 60) is None
    database.write(leases.finish, held[0], "{}")
    turn = database.write(leases.assign, 60).lease
    writes = [(studies.advance, turn, 8, 1, {}, "{}"), *((leases.finish, lease, "{}") for lease in held[1:])]
    together(lambda number: database.write(*writes[number]))
    assert not database.write(retention.drop_jobs, -1)
    assert database.read(jobs.get, "alice", "study", study)["status"] == "running"
    last = database.write(leases.assign, 60).lease
    assert (
        last.job_id == study
        and [loop["result"] for loop in database.read(studies.loops, study)] == ["{}"] * 8
    )
    database.write(studies.finish, last, "{}")
    assert database.read(jobs.tally) == {("study", "done"): 1}


def test_racing_runs_do_not_overfill_the_queue_and_each_is_assigned_once(database, session):
    others = [replace(session, id=new_id()) for _ in range(8)]
    for other in others:
        database.write(sessions.add, other, None)
    cue = threading.Barrier(8)

    def submit(number):
        database.read(lambda _: cue.wait(30))  # Opens a connection for each.
        with suppress(QueueFull):
            return database.write(jobs.add_run, others[number].id, new_job(others[number], "run"), SETTINGS)

    accepted = {run["id"] for run in together(submit) if run}
    reserved = [database.read(sessions.position, "alice", other.id).run_id for other in others]
    assigned = [each.lease.job_id for each in together(lambda _: database.write(leases.assign, 60)) if each]
    assert len(accepted) == 5 and sorted(assigned) == sorted(accepted) == sorted(filter(None, reserved))


def test_a_run_may_repeat_a_commit_but_not_skip_a_step(database, session):
    database.write(jobs.add_run, session.id, new_job(session, "run"), SETTINGS)
    lease = database.write(leases.assign, 60).lease
    first = [StoredStep(0, "{}", None)]
    assert [database.write(leases.report_steps, lease, 0.5, first, "1") for _ in range(2)] == [True, False]
    with pytest.raises(leases.LeaseLost):
        database.write(leases.finish_run, lease, [StoredStep(2, "{}", None)], "3")
    assert database.read(jobs.get, "alice", "run", lease.job_id)["status"] == "running"


on_postgresql = pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)


@on_postgresql
def test_a_connection_that_ended_while_idle_costs_no_request(database, database_url, session):
    assert end_connections(database_url)
    assert database.write(steps.add, session.id, StoredStep(0, "{}", None), "{}")
    assert end_connections(database_url)
    assert database.read(sessions.position, "alice", session.id).k == 1


@on_postgresql
def test_other_processes_hear_of_a_jobs_end_also_after_a_lost_connection(database, database_url, session):
    ends = [
        lambda lease: database.write(leases.finish, lease, "{}"),
        lambda lease: database.write(leases.fail, lease, "a cause"),
        lambda lease: database.write(jobs.cancel, "alice", "run", lease.job_id),
        lambda lease: database.write(leases.finish_run, lease, [StoredStep(0, "{}", None)], "{}"),
    ]

    async def listening(shared):
        with shared.endings.watch("probe") as word:
            while not (await asyncio.wait([word], timeout=0.05))[0]:
                database.write(endings.announce, "probe")

    async def hear_each():
        with closing(AsyncDatabase(Settings(database_url=database_url))) as shared:
            listener = asyncio.create_task(shared.listen())
            await listening(shared)
            end_connections(database_url)
            await listening(shared)
            for end in ends:
                queued = database.write(jobs.add_run, session.id, new_job(session, "run"), SETTINGS)
                with shared.endings.watch(queued["id"]) as word:
                    end(database.write(leases.assign, 60).lease)
                    assert (await word)["id"] == queued["id"]
            listener.cancel()
            await asyncio.wait([listener])

    asyncio.run(asyncio.wait_for(hear_each(), 60))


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
