"""The main loop of a solver process."""

import os
import resource
from contextlib import suppress
from functools import partial

from momp_store.formats import refusing_newer
from momp_store.settings import Settings
from momp_worker import logs
from momp_worker.channel import Channel
from momp_worker.messages import Lane, Reply, Task
from momp_worker.tasks import TASKS
from momp_worker.workbench import Workbench

log = logs.Log(__name__)


def serve(channel: Channel, settings: Settings, lane: Lane) -> None:
    logs.configure(settings.log_level)
    os.nice(0 if lane == "steps" else 5)  # Where cores are short, steps get them first.
    _cap_memory(settings.solver_memory_mb * 2**20)

    def answer(reply: Reply) -> None:
        channel.send(tuple(reply))

    bench = Workbench(settings, lambda seconds: answer(Reply("more_time", seconds)))
    while True:
        task = Task(*channel.receive())
        logs.request_id.set(task.request_id)
        answer(_perform(bench, task))
        try:
            bench.idle()
        except Exception:  # Nobody waits for it, and the step itself will report what is wrong.
            log.exception("anticipating a step failed", subject=task.subject)


def _perform(bench: Workbench, task: Task) -> Reply:
    try:
        return Reply.of(partial(_work, bench, task))
    except Exception as error:
        log.exception("a task failed", task=task.name, subject=task.subject)
        if isinstance(error, MemoryError) or "bad_alloc" in str(error):
            cap = f"{bench.settings.solver_memory_mb} MB, MOMP_SOLVER_MEMORY_MB"
            return Reply("lost", f"the solver process ran out of memory ({cap})")
        return Reply("lost", f"the solver process failed with {type(error).__name__}")


def _work(bench: Workbench, task: Task) -> object:
    with refusing_newer():
        return TASKS[task.name](bench, task, **task.arguments)


def _cap_memory(size: int) -> None:
    # Unlike RLIMIT_AS, this leaves out the libraries' code, which is large and shared.
    _, hard = resource.getrlimit(resource.RLIMIT_DATA)
    with suppress(ValueError):  # Not every system lets a process set it.
        resource.setrlimit(resource.RLIMIT_DATA, (size if hard < 0 else min(size, hard), hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
