"""Compiled stage functions: made in the background, kept on disk, and loaded once they are there."""

import contextlib
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import casadi as ca

from momp_engine.results import NativeCode
from momp_engine.solving.derivatives import Derivatives

LAYOUT = "1"  # Raise it when `differentiate` changes what the functions take or give.
POLL_SECONDS = 0.2
LARGEST_STAGE = 40_000  # Instructions; the derivatives are many times as long.

_builders: list[subprocess.Popen[bytes]] = []


def cache_folder() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "momp"
    return Path(os.environ.get("MOMP_CACHE_DIR") or default).absolute()


def find_compiler() -> str | None:
    if os.name != "posix" or os.environ.get("MOMP_NATIVE_CODE", "").lower() in ("off", "0", "false", "no"):
        return None
    return next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)


class Native:
    """The native code of one stage function, which holds numbers and no text of the user's."""

    def __init__(self, stage: ca.Function, given: int) -> None:
        self._stage, self._given, self._compiler = stage, given, find_compiler()
        self._state: NativeCode = (
            "pending" if self._compiler and stage.n_instructions() <= LARGEST_STAGE else "off"
        )
        self._library: Path | None = None
        self._next_poll = 0.0

    def poll(self) -> NativeCode:
        """The state. While it is pending, this starts the compiler unless another one is at work."""
        if self._state == "pending" and time.monotonic() >= self._next_poll:
            self._next_poll = time.monotonic() + POLL_SECONDS
            try:
                self._state = self._look()
            except (OSError, RuntimeError):  # No usable cache folder.
                self._state = "off"
        return self._state

    def load(self, interpreted: Derivatives) -> Derivatives:
        """The compiled twins of these functions, or the same ones if the library is of no use."""
        assert self._library is not None
        functions = (interpreted.values, interpreted.first, interpreted.second)
        try:
            library = ca.Importer(str(self._library), "dll")
            values, first, second = twins = [ca.external(function.name(), library) for function in functions]
            if list(map(_shape, twins)) == list(map(_shape, functions)):
                return replace(interpreted, values=values, first=first, second=second)
        except RuntimeError:
            pass
        with contextlib.suppress(OSError):
            self._library.unlink()  # The next process compiles it afresh.
        self._state = "off"
        return interpreted

    def _look(self) -> NativeCode:
        _reap()
        if self._library is None:
            parts = (LAYOUT, ca.__version__, platform.machine(), str(self._given), self._stage.serialize())
            self._library = cache_folder() / f"{hashlib.sha256(' '.join(parts).encode()).hexdigest()}.so"
        if self._library.exists():
            self._library.touch()  # The cache drops the least recently used.
            return "ready"
        if self._library.with_suffix(".failed").exists():
            return "off"
        self._start(self._library)
        return "pending"

    def _start(self, library: Path) -> None:
        import fcntl  # Not on every system; `find_compiler` rules those out.

        library.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (library.parent / "lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # The builder inherits it: one at a time.
            except BlockingIOError:
                return
            library.with_suffix(".stage").write_text(self._stage.serialize())
            command = [
                sys.executable,
                "-P",
                "-m",
                "momp_engine.solving.compiler",
                str(self._compiler),
                str(library),
            ]
            _builders.append(
                subprocess.Popen(
                    [*command, str(self._given)],
                    stdin=subprocess.PIPE,  # It stops when this closes, so it never outlives us.
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    pass_fds=[lock.fileno()],
                    start_new_session=True,
                )
            )


def _reap() -> None:
    for builder in [builder for builder in _builders if builder.poll() is not None]:
        _builders.remove(builder)
        if builder.stdin:
            builder.stdin.close()


def _shape(function: ca.Function) -> list[int]:
    inputs = [function.nnz_in(index) for index in range(function.n_in())]
    return inputs + [function.nnz_out(index) for index in range(function.n_out())]
