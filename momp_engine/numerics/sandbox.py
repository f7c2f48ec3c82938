"""Runs solves in a forked process that can be killed.

fatrop can loop for ever, and the solvers swallow Ctrl-C. So they run in a child, under a timer of the
operating system. The child inherits the solvers that were built before it was forked; a newer one needs a
new fork. Where other threads make a fork unsafe, a deputy process does the forking.
"""

import contextlib
import gc
import os
import signal
import warnings
from collections.abc import Callable
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NoReturn
from weakref import WeakValueDictionary

from momp_engine.numerics.deputy import Deputy, readable
from momp_engine.numerics.forking import fork_is_safe

AVAILABLE = hasattr(os, "fork")


class Sandbox:
    def __init__(self) -> None:
        self._tasks: WeakValueDictionary[int, Callable[..., Any]] = WeakValueDictionary()
        self._registered = 0
        self._inherited = 0  # The child knows the tasks up to this number.
        self._child: tuple[int, Connection] | None = None
        self._parent: Connection | None = None
        self._deputy: Deputy | None = None
        if AVAILABLE:
            os.register_at_fork(after_in_child=self._disown)

    def register(self, task: Callable[..., Any]) -> int:
        """The number to call `task` by, for as long as the caller keeps it alive. It must pickle."""
        if AVAILABLE and not fork_is_safe():
            with contextlib.suppress(EOFError, OSError):  # Now, so that no solve spends its time on this.
                self._living_deputy().wait_until_free()
        self._registered += 1
        self._tasks[self._registered] = task
        return self._registered

    def call(self, number: int, arguments: tuple[Any, ...], cpu_seconds: float, deadline: float) -> Any:
        """The task's result. If it crashed, used up `cpu_seconds` or passed the deadline: its last report,
        or None. The budget is in processor time so that a busy machine gives the same answers."""
        if not AVAILABLE:
            return self._tasks[number](*arguments)
        latest = None
        try:
            if not self._child_knows(number):
                self._end_child()
                if not fork_is_safe():
                    return self._living_deputy().call(self._tasks, number, arguments, cpu_seconds, deadline)
                self._fork()
            assert self._child is not None
            connection = self._child[1]
            connection.send((number, arguments, cpu_seconds))
            while readable(connection, deadline):
                final, latest = connection.recv()
                if final:
                    return latest
        except (EOFError, OSError):
            pass
        except BaseException:  # Ctrl-C: the answer must not be taken for that of the next call.
            self.close()
            raise
        self._end_child()
        return latest

    def report(self, interim: Any) -> None:
        """For a task: what is to stand if it is killed."""
        if self._parent is not None:
            self._parent.send((False, interim))

    def close(self) -> None:
        self._end_child()
        if self._deputy is not None:
            self._deputy.close()
            self._deputy = None

    def _end_child(self) -> None:
        if self._child is not None:
            (pid, connection), self._child = self._child, None
            connection.close()
            with contextlib.suppress(ProcessLookupError, ChildProcessError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)

    def _disown(self) -> None:
        if self._child is not None:
            self._child[1].close()
            self._child = None
        if self._deputy is not None:
            self._deputy.disown()
            self._deputy = None

    def _living_deputy(self) -> Deputy:
        if self._deputy is None or not self._deputy.alive:
            self.close()
            self._deputy = Deputy(__name__)
        return self._deputy

    def _child_knows(self, number: int) -> bool:
        # An idle child has nothing to say, so a readable pipe means that it died.
        return self._child is not None and number <= self._inherited and not self._child[1].poll()

    def _fork(self) -> None:
        ours, theirs = Pipe()
        with warnings.catch_warnings():  # Python warns of threads; the child takes none of their locks.
            warnings.simplefilter("ignore", DeprecationWarning)
            pid = os.fork()
        if pid == 0:
            self._serve(theirs)
        theirs.close()
        self._child, self._inherited = (pid, ours), self._registered

    def _serve(self, connection: Connection) -> NoReturn:
        try:
            gc.freeze()  # The parent's objects must not be finalised here.
            signal.set_wakeup_fd(-1)
            for number in (signal.SIGPROF, signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            _keep_only(connection.fileno())
            self._parent = connection
            while True:
                task, arguments, cpu_seconds = connection.recv()
                signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
                result = self._tasks[task](*arguments)
                signal.setitimer(signal.ITIMER_PROF, 0)
                connection.send((True, result))
        finally:
            os._exit(0)


def _keep_only(descriptor: int) -> None:
    """Lets go of the parent's sockets and pipes, so that their peers see them close."""
    null = os.open(os.devnull, os.O_RDWR)
    for standard in {0, 1, 2} - {descriptor}:
        os.dup2(null, standard)
    os.closerange(3, descriptor)
    os.closerange(max(3, descriptor + 1), min(os.sysconf("SC_OPEN_MAX"), 1 << 20))


SANDBOX = Sandbox()
