"""One service of each kind, shared by all tests that leave its processes standing."""

from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import pytest

from tests.servers import PgBouncer, PostgreSQL, Redis, Server, Worker

pytest.register_assert_rewrite("tests.service.api")

from tests.service.api import KEYS, Api, Saboteur  # noqa: E402

SETTINGS = {
    "MOMP_API_KEYS": ",".join(f"{owner}:{secret}" for owner, secret in KEYS.items()),
    "MOMP_STEP_PROCESSES": 2,
    "MOMP_JOB_PROCESSES": 2,
    "MOMP_GRACE_SECONDS": 0.5,
    "MOMP_LEASE_SECONDS": 3,
    "MOMP_JOB_ATTEMPTS": 3,
    "MOMP_MAX_JOBS_PER_OWNER": 6,
    "MOMP_MAX_BODY_BYTES": 300_000,
    "MOMP_SOLVER_MEMORY_MB": 1500,
}


@dataclass
class Deployment:
    server: Server
    workers: list
    sabotage: Saboteur


@contextmanager
def deploy(folder, env, workers):
    sabotage = Saboteur(folder)
    env = SETTINGS | sabotage.env | env
    with ExitStack() as stack:
        server = stack.enter_context(Server(folder, env))
        started = [stack.enter_context(Worker(folder, env)) for _ in range(workers)]
        for process in (server, *started):
            process.wait_until_up()
        yield Deployment(server, started, sabotage)


@pytest.fixture(scope="package")
def postgresql():
    with PostgreSQL() as server:
        yield server.wait_until_up()


@pytest.fixture(scope="package")
def pgbouncer(postgresql):
    with PgBouncer(postgresql) as pooler:
        yield pooler.wait_until_up()


@pytest.fixture(scope="package")
def embedded(tmp_path_factory):
    with deploy(tmp_path_factory.mktemp("embedded"), {}, workers=0) as deployment:
        yield deployment


@pytest.fixture(scope="package")
def celery(tmp_path_factory, postgresql):
    folder = tmp_path_factory.mktemp("celery")
    with Redis(folder) as redis:
        env = {"MOMP_BROKER_URL": redis.wait_until_up().url, "MOMP_DATABASE_URL": postgresql.new_database()}
        with deploy(folder, env, workers=2) as deployment:
            yield deployment


@pytest.fixture(params=["embedded", "celery"])
def deployment(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def api(deployment):
    with Api(deployment.server.url, "alice") as client:
        yield client


@pytest.fixture
def local_api(embedded):
    """For what does not depend on the runner or the database."""
    with Api(embedded.server.url, "alice") as client:
        yield client


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'momp.db'}"
    return request.getfixturevalue("postgresql").new_database()
