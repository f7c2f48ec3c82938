"""Compiled code: made in the background, kept on disk, and loaded once it is there."""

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
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

import casadi as ca

from momp_engine.numerics import forms
from momp_engine.results import NativeCode
from momp_engine.solving.nlp.compiler import RETRY_SECONDS, processor, record_failure

POLL_SECONDS = 0.2
BUILDER = Path(__file__).with_name("compiler.py")

Loaded = TypeVar("Loaded")

_builders: dict[subprocess.Popen[bytes], Path] = {}
_log = logging.getLogger("momp_engine")


def cache_folder() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "momp"
    return Path(os.environ.get("MOMP_CACHE_DIR") or default).absolute()


def find_compiler() -> str | None:
    if os.name != "posix" or os.environ.get("MOMP_NATIVE_CODE", "").lower() in ("off", "0", "false", "no"):
        return None
    return next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)


class Library:
    """One shared library: of a model, which `order` describes to the builder, or with None the kernel's."""

    def __init__(self, order: Callable[[], list[object] | None], *, wanted: bool = True) -> None:
        self._order, self._compiler = order, find_compiler() if wanted else None
        self._state: NativeCode = "pending" if self._compiler else "off"
        self._path: Path | None = None
        self._next_poll = 0.0 if self._compiler else math.inf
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

    def load(self, loader: Callable[[str], Loaded]) -> Loaded | None:
        """None if it is of no use."""
        assert self._path is not None
        try:
            return loader(str(self._path))
        except (RuntimeError, OSError) as error:
            self._state = self._failed(f"{self._path} cannot be loaded: {error}")
        with contextlib.suppress(OSError):
            self._path.unlink()  # The next process compiles it afresh.
        return None

    def _failed(self, cause: str, attempt: float = 0) -> NativeCode:
        if self._reported != (cause, attempt):
            _log.warning("native code is off for a model, which makes its steps slower: %s", cause)
        self._reported = cause, attempt
        return "off"

    def _look(self) -> NativeCode:
        _reap()
        if self._path is None:
            digest = hashlib.sha256(f"{_toolchain()} {processor()} {json.dumps(self._order())}".encode())
            self._path = cache_folder() / f"{digest.hexdigest()}.so"
        if self._path.exists():
            self._path.touch()  # The cache drops the least recently used.
            return "ready"
        with contextlib.suppress(FileNotFoundError):
            failure = self._path.with_suffix(".failed")
            again = failure.stat().st_mtime
            self._failed(failure.read_text("utf-8"), again)
            if time.time() < again:
                return "off"
        self._start(self._path)
        return "pending"

    def _start(self, library: Path) -> None:
        import fcntl  # Not on every system; `find_compiler` rules those out.

        library.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (library.parent / "lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # The builder inherits it: one at a time.
            except BlockingIOError:
                return
            library.with_suffix(".order").write_text(json.dumps(self._order()))
            # As a script, so that it is niced before it loads the engine.
            command = [sys.executable, "-P", str(BUILDER), str(self._compiler), str(library)]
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
    sources = [BUILDER, BUILDER.with_name("derivatives.py"), *sorted(BUILDER.parent.glob("algebra/*.c"))]
    sources += [BUILDER.with_name("lanes.py"), Path(forms.__file__)]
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
