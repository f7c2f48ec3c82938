"""How much memory a process holds."""

import ctypes
import gc
import json
import multiprocessing
import os
import subprocess
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from momp_engine import Memory

Result = TypeVar("Result")


def resident_mb(pid: int) -> float:
    command = ["ps", "-o", "rss=", "-p", str(pid)]
    return int(subprocess.run(command, capture_output=True, check=True).stdout) / 1024


def own_mb() -> float:
    """What this process holds once it has given back all it can: else growth hides in freed memory."""
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # Only glibc has it.
        trim(0)
    return resident_mb(os.getpid())


def stored_kb(memory: Memory) -> float:
    """The size of what a session carries from step to step."""
    return len(json.dumps(memory.to_json())) / 1024


def in_new_process(measure: Callable[..., Result], *arguments: object) -> Result:
    """So that nothing is left over from the measurement before."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()
