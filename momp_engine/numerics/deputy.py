"""A fresh interpreter that forks the sandbox's children for a process that must not fork.

It gets a copy of each task, and solves nothing itself. So it outlives a killed solve, and is started once.
"""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, Protocol

import casadi as ca

_START_SECONDS = 60.0
_GRACE_SECONDS = 0.1  # At the deadline it kills its child, and passes on the last report.

Task = Callable[..., Any]


class Forker(Protocol):
    def register(self, task: Task) -> int: ...
    def call(self, number: int, arguments: tuple[Any, ...], cpu_seconds: float, deadline: float) -> Any: ...


def readable(connection: Connection, deadline: float) -> bool:
    return connection.poll(min(max(deadline - time.monotonic(), 0), 86_400))


class Deputy:
    def __init__(self, module: str) -> None:
        """`module` has the `SANDBOX` that is to run the tasks there."""
        self._connection, theirs = Pipe()
        # Otherwise the first task of each kind would spend its time on imports.
        loaded = ", ".join(name for name in sys.modules.copy() if name.startswith("momp_engine."))
        program = f"import {loaded}; {__name__}.serve({module}.SANDBOX, {theirs.fileno()})"
        with theirs:
            self._process = subprocess.Popen(  # By vfork, which calls no library's handlers.
                [sys.executable, "-P", "-c", program],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._known: set[int] = set()
        self._busy = True  # It owes a message: its greeting, or the answer to a call that was given up.
        atexit.register(self.close)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def wait_until_free(self, deadline: float | None = None) -> bool:
        if self._busy and readable(self._connection, deadline or time.monotonic() + _START_SECONDS):
            self._connection.recv()
            self._busy = False
        return not self._busy

    def call(
        self,
        tasks: Mapping[int, Task],
        number: int,
        arguments: tuple[Any, ...],
        cpu_seconds: float,
        deadline: float,
    ) -> Any:
        if not self.wait_until_free(deadline):
            return None
        copy = None
        if number not in self._known:
            with ca.global_pickle_context():
                copy = pickle.dumps(tasks[number])
        self._known = {number, *(known for known in self._known if known in tasks)}
        self._connection.send((self._known, copy, number, arguments, cpu_seconds, deadline))
        self._busy = not readable(self._connection, deadline + _GRACE_SECONDS)
        return None if self._busy else self._connection.recv()

    def close(self) -> None:
        if self.alive:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self.disown()

    def disown(self) -> None:
        atexit.unregister(self.close)
        self._connection.close()
        self._process.poll()  # In a forked child, this settles that the process is not its own.


def serve(sandbox: Forker, descriptor: int) -> None:
    connection = Connection(descriptor)
    tasks: dict[int, tuple[int, Task]] = {}  # By the caller's numbers: the number here, and the task.
    with contextlib.suppress(EOFError, ConnectionError):
        connection.send(None)
        while True:
            kept, copy, number, *call = connection.recv()
            tasks = {known: task for known, task in tasks.items() if known in kept}
            if copy is not None:
                with ca.global_unpickle_context():
                    task = pickle.loads(copy)
                tasks[number] = sandbox.register(task), task
            connection.send(sandbox.call(tasks[number][0], *call))
