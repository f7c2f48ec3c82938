"""Real processes for tests: the API, workers, Redis and PostgreSQL, each on a free loopback port."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psycopg
import pytest
import redis

MOMP = str(Path(sys.executable).with_name("momp"))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition, seconds=60):
    """Poll until `condition` returns something true, and return that."""
    end = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end, f"still false after {seconds} s: {condition}"
        time.sleep(0.03)
    return result


def environment(settings=None):
    """This process's environment without the developer's own momp settings, and with `settings`."""
    kept = ("MOMP_NATIVE_CODE", "MOMP_CACHE_DIR")
    inherited = {name: value for name, value in os.environ.items() if name in kept or name[:5] != "MOMP_"}
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)  # Each start would compile every library again.
    return inherited | {name: str(value) for name, value in (settings or {}).items()}


def living_processes():
    """The parent of every process that has not ended, by pid."""
    table = subprocess.run(["ps", "-A", "-o", "pid=,ppid=,stat="], capture_output=True, text=True, check=True)
    rows = map(str.split, table.stdout.splitlines())
    return {int(pid): int(parent) for pid, parent, state in rows if not state.startswith("Z")}


class Process:
    """A command that can be killed and started again. As a context manager it is stopped at the end."""

    stop_signal = signal.SIGTERM

    def __init__(self, command, folder, env=None, user=None):
        self.command, self.folder, self.env, self.user = list(map(str, command)), Path(folder), env, user
        self.folder.mkdir(parents=True, exist_ok=True)
        descriptor, name = tempfile.mkstemp(".log", f"{type(self).__name__.lower()}-", self.folder)
        os.close(descriptor)
        self.log_file = Path(name)
        self.popen = None

    def __enter__(self):
        return self.launch()

    def __exit__(self, *_):
        self.stop()

    @property
    def log(self):
        return self.log_file.read_text()

    @property
    def running(self):
        return self.popen is not None and self.popen.poll() is None

    def launch(self):
        """Start it without waiting, so that several can start side by side."""
        with self.log_file.open("ab") as log:
            self._log_start = log.tell()
            self.popen = subprocess.Popen(
                self.command,
                stdout=log,
                stderr=log,
                env=environment(self.env),
                cwd=self.folder,
                user=self.user,
            )
        return self

    def wait_until_up(self):
        eventually(lambda: not self.running or self.is_up(), 90)
        assert self.running, self.log
        return self

    def start(self):
        return self.launch().wait_until_up()

    def descendants(self):
        parents, found = living_processes(), [self.popen.pid]
        for pid in found:
            found += [child for child, parent in parents.items() if parent == pid]
        return found[1:]

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def stop(self):
        if self.running:
            self.popen.send_signal(self.stop_signal)
            with suppress(subprocess.TimeoutExpired):
                self.popen.wait(30)
            self.kill()
        return self.popen and self.popen.returncode


class Server(Process):
    def __init__(self, folder, env=None, options=()):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.data_dir = Path(folder) / "data"
        super().__init__([MOMP, "serve", "--port", port, "--data-dir", self.data_dir, *options], folder, env)

    def is_up(self):
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.url}/healthz", verify=False, trust_env=False).status_code == 200


class Worker(Process):
    def __init__(self, folder, env, options=("--concurrency", 1)):
        super().__init__([MOMP, "worker", *options], folder, env)

    def is_up(self):
        return b"worker ready" in self.log_file.read_bytes()[self._log_start :]


class Redis(Process):
    """It keeps nothing on disk, so a restart loses all of its data."""

    def __init__(self, folder):
        if not shutil.which("redis-server"):
            pytest.skip("redis-server is not installed")
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        super().__init__(["redis-server", "--bind", "127.0.0.1", "--port", self.port, "--save", ""], folder)

    def client(self):
        return redis.Redis.from_url(self.url)

    def is_up(self):
        with suppress(redis.RedisError), self.client() as client:
            return client.ping()


def certify(folder, name, options="", key="ec -pkeyopt ec_paramgen_curve:P-256"):
    command = f"openssl req -x509 -days 2 -subj /CN={name} -out {name}.pem -keyout {name}.key -nodes -newkey"
    subprocess.run(
        [*command.split(), *key.split(), *options.split()], cwd=folder, check=True, capture_output=True
    )


class TlsRedis(Redis):
    """It also speaks TLS, on `tls_port`. A private `authority` has certified it as 127.0.0.1 alone."""

    def __init__(self, folder):
        if not shutil.which("openssl"):
            pytest.skip("openssl is not installed")
        super().__init__(folder)
        self.tls_port, self.authority = free_port(), self.folder / "ca.pem"
        certify(self.folder, "ca", "-addext keyUsage=critical,keyCertSign")
        leaf = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        certify(self.folder, "redis", f"-CA ca.pem -CAkey ca.key {leaf}")
        files = "--tls-cert-file redis.pem --tls-key-file redis.key"
        self.command += f"--tls-port {self.tls_port} --tls-auth-clients no {files}".split()


class PostgreSQL(Process):
    """A new cluster in a folder of its own: PostgreSQL does not run as root, nor could it enter root's."""

    stop_signal = signal.SIGINT

    def __init__(self, durable=False):
        initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        if not initdb:
            pytest.skip("PostgreSQL is not installed")
        folder, user = (
            Path(tempfile.mkdtemp(prefix="momp-postgresql-")),
            "nobody" if os.geteuid() == 0 else None,
        )
        if user:
            shutil.chown(folder, user)
        create = [
            initdb,
            "-D",
            "data",
            "-U",
            "momp",
            "--auth=trust",
            "--no-sync",
            "--no-locale",
            "-E",
            "UTF8",
        ]
        subprocess.run(create, cwd=folder, user=user, check=True, capture_output=True)
        rules = folder / "data" / "pg_hba.conf"
        rules.write_text(f"host guarded all 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        self.port = free_port()
        # Killing the server loses nothing without fsync; only a crash of the machine would.
        options = ["-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", "", *["-F"] * (not durable)]
        super().__init__([Path(initdb).resolve().with_name("postgres"), *options], folder, user=user)

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def url(self, database="postgres"):
        return f"postgresql://momp@127.0.0.1:{self.port}/{database}"

    def execute(self, *statements):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            for statement in statements:
                connection.execute(statement)

    def new_database(self, options="", **defaults):
        """`options` are those of CREATE DATABASE, and `defaults` are settings for its sessions."""
        name = f"momp_{time.time_ns()}"
        settings = (f"ALTER DATABASE {name} SET {setting} = '{value}'" for setting, value in defaults.items())
        self.execute(f"CREATE DATABASE {name} {options}", *settings)
        return self.url(name)

    def guarded_database(self, password):
        """The one database that asks for a password, made anew. The URL does not have it."""
        role = f"ALTER ROLE momp PASSWORD '{password}'"
        self.execute(role, "DROP DATABASE IF EXISTS guarded WITH (FORCE)", "CREATE DATABASE guarded")
        return self.url("guarded")

    def is_up(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url()):
            return True

    def kill(self):
        """Kill the server and all of its backends, as a power cut would."""
        backends = self.descendants() if self.running else []
        super().kill()
        for pid in backends:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        eventually(lambda: not living_processes().keys() & backends)


def end_connections(url):
    """End all connections to this PostgreSQL database, and return a row for each."""
    with psycopg.connect(url, autocommit=True) as connection:
        others = "FROM pg_stat_activity WHERE datname = current_database() AND pid != pg_backend_pid()"
        return connection.execute(f"SELECT pg_terminate_backend(pid, 10000) {others}").fetchall()


class PgBouncer(Process):
    """In transaction mode, in front of `postgresql`. Transactions get its connections in turn."""

    def __init__(self, postgresql):
        program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
        if not program:
            pytest.skip("PgBouncer is not installed")
        self.port, self._behind = free_port(), postgresql
        settings = postgresql.folder / f"pgbouncer-{self.port}.ini"
        settings.write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgresql.port} user=momp\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
        )
        super().__init__([program, settings], postgresql.folder, user=postgresql.user)

    def before(self, url):
        return url.replace(f":{self._behind.port}/", f":{self.port}/")

    def is_up(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.before(self._behind.url())):
            return True


@contextmanager
def running_server(tmp_path, env=None):
    """`momp serve` with SQLite and local solver processes, unless `env` says otherwise. It has `.url`."""
    with Server(tmp_path, env) as server:
        yield server.wait_until_up()
