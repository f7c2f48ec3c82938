"""The `momp` command as a process: its start, its terminal and its signals."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from importlib.metadata import version

import pytest

from tests.servers import MOMP, environment, eventually, living_processes
from tests.user.support import TANK

# IPOPT turns a KeyboardInterrupt into a failed solve, and the long evaluation never looks for one.
STUCK = {
    "iterating": "ca.nlpsol('s', 'ipopt', {'x': x, 'f': -ca.sqrt(x)}, options)(x0=1)",
    "computing": "ca.Function('f', [x], [ca.sin(x)])" + ".map(10_000, [True], [True])" * 3 + "(1)",
}
SOLVER = """
import casadi as ca
from momp.cli.interrupts import exit_on_interrupt
x = ca.SX.sym('x')
ipopt = {{'print_level': 0, 'sb': 'yes', 'tol': 1e-300, 'max_iter': 10**9, 'acceptable_iter': 0}}
options = {{'ipopt': ipopt | {{'diverging_iterates_tol': 1e300}}, 'print_time': False}}
with exit_on_interrupt(lambda: print('tidied', flush=True)):
    print('solving', flush=True)
    while True:
        {}
"""


def run(*command, **settings):
    return subprocess.run(command, capture_output=True, text=True, env=environment(settings), timeout=60)


@contextmanager
def started(*command, **streams):
    """With Ctrl-C in force, also where the tests themselves run in the background."""
    process = subprocess.Popen(
        command,
        env=environment({"TERM": "xterm", "TTY_INTERACTIVE": 1}),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **streams,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def read_until(terminal, marker):
    seen = b""
    with suppress(OSError):  # The other end has closed.
        while marker not in seen and (more := os.read(terminal, 4096)):
            seen += more
    return seen


def test_help_and_version_load_nothing_heavy():
    shown = run(sys.executable, "-X", "importtime", "-m", "momp", "simulate", "--help")
    loaded = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert "--noise" in shown.stdout
    assert "typer" in loaded
    assert not loaded & {"casadi", "numpy", "httpx", "fastapi"}
    assert run(MOMP, "--version").stdout == f"momp {version('momp')}\n"


def test_csv_needs_no_web_framework():
    shown = run(sys.executable, "-X", "importtime", "-m", "momp", "front", "reactor", "--points=2", "--csv")
    loaded = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    heading = "index,objectives.tracking,objectives.economic,allowed,trade_offs.economic,inputs.u"
    assert shown.stdout.splitlines()[0] == heading
    assert "casadi" in loaded
    assert not loaded & {"fastapi", "sqlalchemy"}


def test_a_wrong_setting_gives_a_message(tmp_path):
    wrong = run(MOMP, "migrate", "--data-dir", tmp_path, MOMP_LOG_LEVEL="loud")
    assert (wrong.returncode, wrong.stderr.partition(":")[0]) == (1, "MOMP_LOG_LEVEL")
    (tmp_path / "file").touch()
    unusable = run(MOMP, "migrate", "--data-dir", tmp_path / "file" / "data")
    assert unusable.returncode == 1
    assert len(unusable.stderr.splitlines()) == 1


def test_a_terminal_without_unicode_still_gets_the_table(tmp_path):
    file = tmp_path / "tank.json"
    file.write_text(json.dumps(TANK | {"name": "θ"}))
    shown = run(MOMP, "simulate", file, "--steps", "2", PYTHONIOENCODING="ascii")
    assert shown.stdout.startswith("\\u03b8: 2 steps"), shown.stderr


@pytest.mark.parametrize("where", STUCK)
def test_ctrl_c_gets_through_casadi(where):
    with started(sys.executable, "-c", SOLVER.format(STUCK[where]), stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"solving\n"
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.2)  # Time to get into the solver.
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        assert process.stdout.read().endswith(b"tidied\n")


def test_ctrl_c_ends_a_simulation_with_its_child_and_gives_the_cursor_back():
    ours, theirs = pty.openpty()
    with started(MOMP, "simulate", "reactor", "--steps", "100000", stderr=theirs) as process:
        os.close(theirs)
        assert b"Simulating" in read_until(ours, b"Simulating")
        children = eventually(
            lambda: {pid for pid, parent in living_processes().items() if parent == process.pid}
        )
        process.send_signal(signal.SIGINT)
        rest = read_until(ours, b"until the end")
        assert process.wait(30) == 130
    os.close(ours)
    assert b"\x1b[?25h" in rest
    assert b"Traceback" not in rest
    eventually(lambda: not children & living_processes().keys())


def test_ctrl_c_cancels_the_job_on_a_server(server, client):
    def running():
        return [run for run in client.list_jobs("runs") if run.progress and not run.ended]

    with started(MOMP, "simulate", "reactor", "--steps", "100000", "--url", server.url) as process:
        [run] = eventually(running)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert next(client.list_jobs("runs", run.problem_id)).status == "cancelled"
