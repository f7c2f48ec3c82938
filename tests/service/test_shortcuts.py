"""PostgreSQL's one-trip write of a step, against the transaction that it stands in for."""

import random
from contextlib import closing

import pytest
from sqlalchemy import select

from momp_store import jobs, leases, problems, sessions, shortcuts, steps, tables
from momp_store.database import Database
from momp_store.errors import Conflict, NotFound, QueueFull
from momp_store.migrate import migrate
from momp_store.records import Assignment, NewJob, StoredStep
from momp_store.settings import Settings

SETTINGS = Settings(max_jobs=3, max_jobs_per_owner=2)
OWNERS = {f"{number:032x}": owner for number, owner in enumerate(["alice"] * 3 + ["bob"] * 2)}
AWKWARD = ["{}", "NULL", '{"a":"%s, \\"θ\\" {x}\\n\'"}']
TIMES_AND_TOKENS = ("created_at", "finished_at", "lease", "lease_ends")


def filled(url):
    migrate(url)
    database = Database(url, 10)
    database.write(problems.add, problems.NewProblem("p", "alice", "off", "{}", "{}", "{}"))
    for session, owner in OWNERS.items():
        database.write(sessions.add, sessions.NewSession(session, owner, "p", 100, owner, "first"), None)
    return closing(database)


def comparable(value):
    if isinstance(value, Assignment):
        return value.lease[:2], value.job
    if isinstance(value, dict):
        return {name: bool(entry) if name in TIMES_AND_TOKENS else entry for name, entry in value.items()}
    return value


def contents(connection):
    stored = (select(table).order_by(*table.primary_key) for table in tables.metadata.sorted_tables)
    return [comparable(row._asdict()) for query in stored for row in connection.execute(query)]


def history(database, seed):
    """What comes of a seeded series of writes, many of them stale or misdirected, and what they leave."""
    dice, write, held, outcomes = random.Random(seed), database.write, [], []

    def next_steps(session):
        k = database.read(sessions.position, OWNERS[session], session).k + dice.choice([0, 0, 0, 0, 1])
        texts = [(dice.choice(AWKWARD), dice.choice([*AWKWARD, None])) for _ in range(dice.randint(1, 3))]
        return [StoredStep(k + number, *text) for number, text in enumerate(texts)]

    def attempt(name):
        session, owner = dice.choice(list(OWNERS.items()))
        action = dice.choice(["step", "run", "run", "assign", *["report", "finish", "lose"] * bool(held)])
        memory = f'{{"verdict":"v{name}"}}'
        if action == "step":
            return write(steps.add, session, next_steps(session)[0]._replace(request=name), memory)
        if action == "run":
            k = dice.choice([None, next_steps(session)[0].k])
            run = NewJob(name, dice.choice([owner, owner, "bob"]), "run", None, "{}", session, k)
            return write(jobs.add_run, session, run, SETTINGS)
        if action == "assign":
            assignment = write(leases.assign, 60)
            held.extend([assignment.lease] if assignment else [])
            return assignment
        lease = dice.choice(held[-3:])
        if action == "report":
            return write(leases.report_steps, lease, dice.random(), next_steps(lease.session_id), memory)
        if action == "finish":
            return write(leases.finish_run, lease, next_steps(lease.session_id), memory)
        return write(leases.retry, lease, "it went quiet", 2)

    for number in range(300):
        try:
            outcomes.append(comparable(attempt(f"{number:032x}")))
        except (Conflict, NotFound, QueueFull, leases.LeaseLost) as refusal:
            outcomes.append(repr(refusal))
    return outcomes, database.read(contents)


@pytest.mark.parametrize("seed", range(2))
def test_any_series_of_writes_comes_to_the_same_with_it_and_without(postgresql, tmp_path, seed):
    with filled(postgresql.new_database()) as quick, filled(f"sqlite:///{tmp_path / 'momp.db'}") as plain:
        outcomes, left = history(quick, seed)
        assert (outcomes, left) == history(plain, seed)
    assert {"done", "failed"} <= {row.get("status") for row in left}
    assert all(kind in str(outcomes) for kind in ("Conflict", "NotFound", "QueueFull", "LeaseLost"))


def test_it_covers_the_usual_case(postgresql):
    session = next(iter(OWNERS))
    with filled(postgresql.new_database()) as database:
        assert database.read(shortcuts.add_step, session, StoredStep(0, "{}", "{}"), "{}")
        assert database.read(sessions.position, "alice", session).k == 1
