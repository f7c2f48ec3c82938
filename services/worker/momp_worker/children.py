"""Child processes, as their supervisor sees them."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from momp_store.settings import Settings
from momp_worker import channel

_ANSWER_SECONDS = 3  # A nursery that takes longer over a fork is frozen, and is replaced.
# Celery takes these from the environment in preference to its configuration. They are another program's.
_WITHHELD = ("MOMP_API_KEYS", "CELERY_", "KOMBU_", "FORKED_BY_MULTIPROCESSING")


class Child:
    """A process with a process group of its own, which ends when its supervisor does."""

    def __init__(self, pid: int, nursery: "Nursery", lifeline: int, streams: "_Streams") -> None:
        self.pid = pid
        self._nursery = nursery
        self._lifeline = lifeline
        self._reader, self._writer = streams
        self._end: Future[int | None] | None = None

    @property
    def alive(self) -> bool:
        return not (self._reader.at_eof() or self._writer.is_closing())

    def send(self, message: object) -> None:
        if not self._writer.is_closing():
            self._writer.write(channel.pack(message))

    async def receive(self) -> Any:
        """Raises `EOFError` when the child has gone."""
        try:
            return await channel.read(self._reader)
        except OSError:
            raise EOFError from None

    def stop(self) -> None:
        """Ask it to end by itself."""
        with suppress(OSError):
            os.kill(self.pid, signal.SIGTERM)

    def kill(self) -> Future[int | None]:
        """End the whole process group. The result is the exit code, negative for a signal."""
        if self._end is None:
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
            self._writer.transport.abort()
            os.close(self._lifeline)
            self._end = self._nursery.reap(self.pid)
        return self._end


_Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class Nursery:
    """Starts children by way of `momp_worker.nursery`, and starts that process again if it dies."""

    def __init__(self, settings: Settings, modules: Sequence[str]) -> None:
        self._modules = modules
        self._environment = {
            "MOMP_CACHE_DIR": str(settings.data_dir.resolve() / "native"),
            **{name: value for name, value in os.environ.items() if not name.startswith(_WITHHELD)},
            "OPENBLAS_NUM_THREADS": "1",
        }
        self._settings = settings.model_copy(update={"api_keys": []})
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="nursery")
        self._launch()

    async def start(self, module: str, *arguments: object) -> Child:
        """Run `module.serve(channel, settings, *arguments)` in a new child. Raises `OSError` if it cannot."""
        ours, theirs = socket.socketpair()
        their_lifeline, lifeline = os.pipe()
        forking = self._thread.submit(self._fork, module, [theirs.detach(), their_lifeline])
        try:
            pid = await asyncio.shield(asyncio.wrap_future(forking))
            child = Child(pid, self, lifeline, await asyncio.open_unix_connection(sock=ours, limit=2**20))
        except BaseException:
            ours.close()
            os.close(lifeline)
            forking.add_done_callback(lambda done: done.exception() or self.reap(done.result()))
            raise
        child.send((self._settings, *arguments))
        return child

    def reap(self, pid: int) -> Future[int | None]:
        try:
            return self._thread.submit(self._reap, pid)
        except RuntimeError:  # Closed, and so the nursery has ended every child.
            unknown: Future[int | None] = Future()
            unknown.set_result(None)
            return unknown

    def close(self) -> None:
        """End every child, and wait until they are gone."""
        with suppress(OSError):
            self._control.shutdown(socket.SHUT_RDWR)
        self._thread.shutdown()
        self._control.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        self._process.kill()
        self._process.wait()

    def _launch(self) -> None:
        self._control, theirs = socket.socketpair()
        self._children: set[int] = set()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "momp_worker.nursery", str(theirs.fileno()), *self._modules],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                env=self._environment,
                process_group=0,  # Ctrl-C is for the supervisor, which then drains.
            )
        self._control.settimeout(self._settings.setup_seconds)  # The first answer waits for the imports.

    def _fork(self, module: str, descriptors: list[int]) -> int:
        try:
            pid = self._ask(f"start {module}", descriptors) if self._process.poll() is None else None
            if pid is None:
                self._control.close()
                self._process.wait()
                self._launch()
                pid = self._ask(f"start {module}", descriptors)
        finally:
            for descriptor in descriptors:
                os.close(descriptor)
        if pid is None:
            raise OSError("the process that starts the solver processes does not answer")
        self._children.add(pid)
        return pid

    def _reap(self, pid: int) -> int | None:
        if pid not in self._children:
            return None  # The child of an earlier nursery.
        self._children.remove(pid)
        return self._ask(f"end {pid}", [])

    def _ask(self, request: str, descriptors: list[int]) -> int | None:
        try:
            socket.send_fds(self._control, [request.encode()], descriptors)
            answer = int(self._control.recv(64))
        except (OSError, ValueError):
            self._process.kill()
            return None
        self._control.settimeout(_ANSWER_SECONDS)
        return answer
