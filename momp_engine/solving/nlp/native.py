"""Compiled stage functions: made in the background, kept on disk, and loaded once they are there."""

import contextlib
import hashlib
import json
import logging
import math
import os
import platform
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import casadi as ca

from momp_engine.results import NativeCode
from momp_engine.solving.nlp.compiler import RETRY_SECONDS, record_failure
from momp_engine.solving.nlp.derivatives import Derivatives
from momp_engine.solving.nlp.kernel import SOURCE, Library
from momp_engine.solving.nlp.stage import Stages

POLL_SECONDS = 0.2
LARGEST_STAGE = 40_000  # Instructions; the derivatives are many times as long.

_builders: dict[subprocess.Popen[bytes], Path] = {}
_log = logging.getLogger("momp_engine")


def cache_folder() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "momp"
    return Path(os.environ.get("MOMP_CACHE_DIR") or default).absolute()


def find_compiler() -> str | None:
    if os.name != "posix" or os.environ.get("MOMP_NATIVE_CODE", "").lower() in ("off", "0", "false", "no"):
        return None
    return next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)


class Native:
    """The native code of a problem's stage functions, which hold numbers and no text of the user's."""

    def __init__(self, stages: Stages) -> None:
        self._stages, self._compiler = stages, find_compiler()
        length = stages.stage_rows.n_instructions() + stages.last_rows.n_instructions()
        self._state: NativeCode = "pending" if self._compiler and length <= LARGEST_STAGE else "off"
        self._library: Path | None = None
        self._next_poll = 0.0 if self._state == "pending" else math.inf
        self._reported: tuple[str, float] | None = None

    def poll(self) -> NativeCode:
        """The state. This starts the compiler unless another is at work, or it has only just failed."""
        if time.monotonic() >= self._next_poll:
            try:
                self._state = self._look()
                pause = math.inf if self._state == "ready" else POLL_SECONDS
            except (OSError, RuntimeError) as error:
                self._state, pause = self._failed(f"the cache folder cannot be used: {error}"), RETRY_SECONDS
            self._next_poll = time.monotonic() + pause
        return self._state

    def load(self, interpreted: Derivatives) -> tuple[Derivatives, Library | None]:
        """The compiled twins of these functions, or the same ones if the library is of no use."""
        assert self._library is not None
        functions = (interpreted.values, interpreted.first, interpreted.second)
        try:
            library = ca.Importer(str(self._library), "dll")
            values, first, second = twins = [ca.external(function.name(), library) for function in functions]
            if list(map(_shape, twins)) == list(map(_shape, functions)):
                return replace(interpreted, values=values, first=first, second=second), Library(self._library)
            cause = "it has other functions"
        except (RuntimeError, OSError) as error:
            cause = str(error)
        with contextlib.suppress(OSError):
            self._library.unlink()  # The next process compiles it afresh.
        self._state = self._failed(f"{self._library} cannot be loaded: {cause}")
        return interpreted, None

    def _failed(self, cause: str, attempt: float = 0) -> NativeCode:
        if self._reported != (cause, attempt):
            _log.warning("native code is off for a model, which makes its steps slower: %s", cause)
        self._reported = cause, attempt
        return "off"

    def _look(self) -> NativeCode:
        _reap()
        if self._library is None:
            parts = (_toolchain(), self._order())
            self._library = cache_folder() / f"{hashlib.sha256(' '.join(parts).encode()).hexdigest()}.so"
        if self._library.exists():
            self._library.touch()  # The cache drops the least recently used.
            return "ready"
        with contextlib.suppress(FileNotFoundError):
            failure = self._library.with_suffix(".failed")
            again = failure.stat().st_mtime
            self._failed(failure.read_text("utf-8"), again)
            if time.time() < again:
                return "off"
        self._start(self._library)
        return "pending"

    def _order(self) -> str:
        """What the builder reads."""
        stages = self._stages
        return json.dumps([stages.model.nx, stages.stage_rows.serialize(), stages.last_rows.serialize()])

    def _start(self, library: Path) -> None:
        import fcntl  # Not on every system; `find_compiler` rules those out.

        library.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (library.parent / "lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # The builder inherits it: one at a time.
            except BlockingIOError:
                return
            library.with_suffix(".stage").write_text(self._order())
            # As a script, so that it is niced before it loads the engine.
            command = [
                sys.executable,
                "-P",
                str(SOURCE.with_name("compiler.py")),
                str(self._compiler),
                str(library),
            ]
            builder = subprocess.Popen(  # By vfork, which is safe beside threads that are in BLAS.
                command,
                stdin=subprocess.PIPE,  # It stops when this closes, so it never outlives us.
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[lock.fileno()],
                start_new_session=True,
            )
            _builders[builder] = library


@cache
def _toolchain() -> str:
    """All that shapes a library besides its model, so that an upgrade never loads a stale one."""
    sources = [SOURCE, *map(SOURCE.with_name, ("sparse.c", "derivatives.py", "compiler.py"))]
    return " ".join([ca.__version__, platform.machine(), *(path.read_text("utf-8") for path in sources)])


def _reap() -> None:
    for builder in [builder for builder in _builders if builder.poll() is not None]:
        library = _builders.pop(builder)
        if builder.stdin:
            builder.stdin.close()
        failure = library.with_suffix(".failed")
        # One that was killed, or found the disk full, has left no word.
        if builder.returncode and not (failure.exists() and failure.stat().st_mtime > time.time()):
            record_failure(library, f"the compiling process ended with code {builder.returncode}")


def _shape(function: ca.Function) -> list[int]:
    inputs = [function.nnz_in(index) for index in range(function.n_in())]
    return inputs + [function.nnz_out(index) for index in range(function.n_out())]
