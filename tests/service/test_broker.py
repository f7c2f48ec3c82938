"""The broker's URL, its TLS and its protocol, on a real Redis."""

import asyncio
import json
import time
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import quote

import pytest
import redis
from kombu.exceptions import OperationalError

from momp_store.settings import Settings
from momp_worker import broker
from momp_worker.broker import Broker, celery_app
from tests.servers import Server, TlsRedis, Worker, eventually
from tests.service.api import INTEGRATOR, Api, refusal

PASSWORD = "hunter2/@;?#%"


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    with TlsRedis(tmp_path_factory.mktemp("tls")) as server:
        yield server.wait_until_up()


def by_redis_py(url):
    async def ask():
        async with Broker(url).redis as client:
            return await client.client_info(), client.connection_pool.connection_kwargs

    return asyncio.run(ask())


def by_kombu(url):
    with celery_app(url) as app, app.connection_for_read() as connection:
        client = connection.ensure_connection(max_retries=0).default_channel.client
        return client.client_info(), client.connection_pool.connection_kwargs


@pytest.mark.parametrize("connect", [by_redis_py, by_kombu])
def test_certificates_and_host_names_are_verified(tls, connect):
    named, misnamed = (f"rediss://{host}:{tls.tls_port}" for host in ("127.0.0.1", "localhost"))
    trusting = f"?ssl_ca_certs={tls.authority}"
    for url, cause in ((named, "verify failed"), (misnamed + trusting, "Hostname mismatch")):
        with pytest.raises((redis.ConnectionError, OperationalError), match=cause):
            connect(url)
    for url in (
        named + trusting,
        f"{misnamed}{trusting}&ssl_check_hostname=no",
        f"{named}?ssl_cert_reqs=none",
    ):
        assert connect(url)[0]["laddr"].endswith(str(tls.tls_port))


@pytest.mark.parametrize("connect", [by_redis_py, by_kombu])
def test_options_mean_the_same_to_both_libraries(tls, connect):
    with tls.client() as client:
        client.execute_command("ACL", "SETUSER", "a:b", "on", f">{PASSWORD}", "~*", "+@all")
    login = f"a%3Ab:{quote(PASSWORD, safe='')}"
    seen, arguments = connect(
        f"redis://{login}@127.0.0.1:{tls.port}?db=2&client_name=plant&socket_timeout=7.5"
    )
    assert (seen["user"], seen["db"], seen["name"], arguments["socket_timeout"]) == ("a:b", 2, "plant", 7.5)


@pytest.mark.parametrize(
    ("url", "named"),
    [
        ("redis://:hunter2@localhost?visibility_timeout=5", "visibility_timeout"),
        ("redis://:hunter2@localhost?socket_timeout=0.5", "socket_timeout"),
        ("redis://:hunter2@localhost?db=hunter2", "db"),
        ("redis://:hunter2@localhost/1?db=2", "db"),
        ("redis://:1?hunter2@localhost", "percent-encoded"),
        ("redis://:hunter2@localhost?ssl_cert_reqs=required", "ssl_cert_reqs needs rediss"),
        ("rediss://:hunter2@localhost?ssl_cert_reqs=perhaps", "ssl_cert_reqs"),
        ("rediss://:hunter2@localhost?ssl_ca_certs=missing.pem", "ssl_ca_certs"),
        (f"rediss://:hunter2@localhost?ssl_ca_certs={__file__}", "ssl_ca_certs"),
        (f"rediss://localhost?ssl_certfile={__file__}&ssl_password=hunter2", "ssl_certfile"),
    ],
    ids=lambda value: value.replace(__file__, "no-certificate"),
)
def test_an_unusable_option_is_refused_by_name(monkeypatch, url, named):
    monkeypatch.setenv("MOMP_BROKER_URL", url)
    with pytest.raises(SystemExit, match=f"MOMP_BROKER_URL: .*{named}") as stop:
        Settings.load()
    assert "hunter2" not in str(stop.value)


def test_a_password_that_redis_repeats_is_not_logged(tls):
    with tls.client() as client, pytest.raises(redis.ResponseError, match="hunter2") as unknown:
        client.execute_command("NO-HELLO", "AUTH", "hunter2")
    assert "hunter2" not in broker.without_secrets("redis://:hunter2@localhost", unknown.value)


@pytest.fixture(scope="module")
def service(tls, tmp_path_factory):
    """A server and a worker amid another program's settings. At first Redis does not know their user."""
    folder = tmp_path_factory.mktemp("broker")
    (folder / "theirs.py").write_text("raise SystemExit('not for momp')")
    options = f"db=3&socket_timeout=5&ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={tls.authority}"
    env = {
        "MOMP_BROKER_URL": f"rediss://momp:{quote(PASSWORD, safe='')}@127.0.0.1:{tls.tls_port}?{options}",
        "MOMP_DATABASE_URL": f"sqlite:///{folder / 'momp.db'}",
        **dict.fromkeys(["CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_RESULT_BACKEND"], tls.url),
        **dict.fromkeys(["CELERY_CONFIG_MODULE", "CELERY_LOADER"], "theirs"),
    }
    with ExitStack() as stack:
        server, worker = stack.enter_context(Server(folder, env)), stack.enter_context(Worker(folder, env))
        api = stack.enter_context(Api(server.wait_until_up().url))
        client = stack.enter_context(redis.Redis("127.0.0.1", tls.port, db=3))

        def admit(*rules):
            client.execute_command("ACL", "SETUSER", "momp", "on", f">{PASSWORD}", "~*", "+@all", *rules)

        yield SimpleNamespace(server=server, worker=worker, api=api, redis=client, admit=admit)


def test_who_cannot_use_the_broker_says_why_once_and_recovers(service):
    server, worker = service.server, service.worker
    eventually(lambda: all("invalid username-password" in process.log for process in (server, worker)), 30)
    refusal(service.api.get("/readyz"), 503)
    service.admit("-brpop")  # Only the consumers need it.
    eventually(lambda: "brpop" in worker.log.lower(), 30)
    service.admit()
    session = service.api.wait_until_ready().session(INTEGRATOR)
    assert service.api.step(session)["status"] == "optimal"
    service.api.run(session, 2)
    for log in (server.log, worker.log):
        assert log.count("invalid username-password") == log.count("the broker answers again") == 1
        assert "hunter2" not in log


def test_a_worker_serves_older_servers_and_a_server_writes_to_no_older_worker(service):
    service.admit()
    service.api.wait_until_ready()
    assert service.redis.exists("momp.workers.steps", "momp.workers.jobs") == 2

    def ask(lane_key, document):
        task = ["describe", {"document": json.dumps(document)}, time.time() + 30, "p", "p", ""]
        message = {"task": task, "reply_to": "old-server", "number": 7}
        service.redis.lpush(lane_key, broker.celery_message("setup", message))
        return json.loads(eventually(lambda: service.redis.lpop("old-server"), 30))

    assert ask("momp.setup", INTEGRATOR)[:2] == [7, "done"]
    refused = ask(broker.queue("setup"), INTEGRATOR | {"novelty": 1})
    assert refused == [7, "unavailable", "Document.novelty comes from a newer version of momp"]

    with service.redis.monitor() as monitor:
        service.api.run(service.api.session(INTEGRATOR), 1)
        service.redis.echo("end")
        commands = [line.split() for line in iter(lambda: monitor.next_command()["command"], "ECHO end")]
    written = {words[1] for words in commands if words[0] == "LPUSH"}
    assert len(written) == 3 and not written & {"momp.steps", "momp.setup", "momp.jobs"}
