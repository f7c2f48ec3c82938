"""Disks that fill up, turn read-only or are slow, for the processes that a test starts."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

_SLOW_SYNC = """
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int when_let(long call, int file) {
    while (access(getenv("STALL_FILE"), F_OK) == 0) usleep(10000);
    return syscall(call, file);
}
int fsync(int file) { return when_let(SYS_fsync, file); }
int fdatasync(int file) { return when_let(SYS_fdatasync, file); }
"""


def _run_or_skip(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        pytest.skip(f"{command[0]} does not work here: {done.stderr}")


@contextmanager
def small_disk(megabytes):
    """The folder of a new file system that anyone may use. Only root can mount one."""
    with tempfile.NamedTemporaryFile() as image, tempfile.TemporaryDirectory(prefix="momp-disk-") as folder:
        image.truncate(megabytes << 20)
        _run_or_skip("mkfs.ext4", "-q", "-m", "0", "-b", "4096", "-O", "^has_journal", image.name)
        _run_or_skip("mount", "-o", "loop", image.name, folder)
        try:
            Path(folder).chmod(0o777)
            yield Path(folder)
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def full(disk):
    with (disk / "ballast").open("wb", buffering=0) as ballast:
        for _ in range(2):  # A sync frees what the file system had set aside.
            with suppress(OSError):
                while ballast.write(bytes(4096)):
                    pass
            os.fsync(ballast)
    try:
        yield
    finally:
        (disk / "ballast").unlink()


@contextmanager
def read_only(folder):
    """Also for root, and for files that are open."""
    _run_or_skip("chattr", "-R", "+i", folder)
    try:
        yield
    finally:
        subprocess.run(["chattr", "-R", "-i", folder], check=True)


class SlowDisk:
    """In the processes that were started with `env`, no sync returns while this is `stalled`."""

    def __init__(self, folder):
        source, library, self._stall = (folder / name for name in ("slow.c", "slow.so", "stall"))
        source.write_text(_SLOW_SYNC)
        _run_or_skip("cc", "-shared", "-fPIC", "-o", library, source)
        self.env = {"LD_PRELOAD": library, "STALL_FILE": self._stall}

    @contextmanager
    def stalled(self):
        self._stall.touch()
        try:
            yield
        finally:
            self._stall.unlink()
