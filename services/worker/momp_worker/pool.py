"""Solver processes: one task at a time in each, and killed when a task overruns."""

import asyncio
import signal
import time
from dataclasses import dataclass, field
from weakref import WeakValueDictionary

from momp_store.settings import Settings
from momp_worker.children import Child, Nursery
from momp_worker.logs import Log
from momp_worker.messages import CROWD, SHED, Lane, Reply, Task

SOLVER_MODULE = "momp_worker.solver_process"
_REMEMBERED_PROBLEMS = 32
_FIRST_WORD_SECONDS = 5
_EXPIRED = Reply("unavailable", "no solver process was free before the deadline")

log = Log(__name__)


@dataclass(eq=False)
class _Process:
    child: Child
    problems: dict[str, None] = field(default_factory=dict)  # Those served most recently.

    def served(self, problem_id: str) -> None:
        self.problems.pop(problem_id, None)
        self.problems[problem_id] = None
        if len(self.problems) > _REMEMBERED_PROBLEMS:
            del self.problems[next(iter(self.problems))]


class Pool:
    """Up to `size` processes for one lane, started when they are needed."""

    def __init__(self, nursery: Nursery, settings: Settings, lane: Lane, size: int) -> None:
        self.lane = lane
        self.size = size
        self.waiting = 0
        self._nursery = nursery
        self._grace = settings.grace_seconds
        self._places = asyncio.Semaphore(size)
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._idle: list[_Process] = []

    async def run(self, task: Task, shed_at: float | None = None) -> Reply:
        """Cancelling this kills the process that has the task. For `shed_at`, see `Runner.call`."""
        reply = await self.attempt(task, shed_at)
        if reply.outcome == "lost" and task.seconds_left > 0:
            return await self.attempt(task, shed_at)  # Its death may have had another cause.
        return reply

    async def attempt(self, task: Task, shed_at: float | None = None) -> Reply:
        turn = self._turns.setdefault(task.subject, asyncio.Lock())
        if refusal := await self._acquire(turn, task, shed_at):
            return refusal
        try:
            if refusal := await self._acquire(self._places, task, shed_at):
                return refusal
            try:
                return await self._run_now(task)
            finally:
                self._places.release()
        finally:
            turn.release()

    async def warm_up(self) -> None:
        """Have one process ready, so that the first task need not wait for the imports."""
        async with self._places:
            self._idle.append(await self._take(""))

    def close(self) -> None:
        while self._idle:
            self._idle.pop().child.kill()

    async def _acquire(
        self, lock: asyncio.Lock | asyncio.Semaphore, task: Task, shed_at: float | None
    ) -> Reply | None:
        """None once it has the lock."""
        if not lock.locked():
            await lock.acquire()
            return None
        self.waiting += 1
        acquiring = asyncio.ensure_future(lock.acquire())
        try:
            if shed_at is not None:
                await asyncio.wait([acquiring], timeout=shed_at - time.monotonic())
                if not acquiring.done() and self.waiting >= CROWD:
                    return SHED
            await asyncio.wait([acquiring], timeout=task.seconds_left)
            return None if acquiring.done() else _EXPIRED
        except BaseException:
            if acquiring.done() and not acquiring.cancelled():
                lock.release()
            raise
        finally:
            self.waiting -= 1
            acquiring.cancel()

    async def _run_now(self, task: Task) -> Reply:
        if task.seconds_left <= 0:
            return _EXPIRED
        try:
            process = await self._take(task.problem_id)
        except OSError as error:
            log.exception("cannot start a solver process")
            return Reply("unavailable", f"no solver process can be started: {error}")
        try:
            reply = await self._supervise(process.child, task)
        except BaseException:
            process.child.kill()
            raise
        if reply.outcome == "lost":
            process.child.kill()
            log.warning("lost a solver process", task=task.name, subject=task.subject, cause=reply.value)
        else:
            process.served(task.problem_id)
            self._idle.append(process)
        return reply

    async def _take(self, problem_id: str) -> _Process:
        while self._idle:
            warm = (process for process in reversed(self._idle) if problem_id in process.problems)
            process = next(warm, self._idle[-1])
            self._idle.remove(process)
            if process.child.alive:
                return process
            process.child.kill()
        return _Process(await self._nursery.start(SOLVER_MODULE, self.lane))

    async def _supervise(self, child: Child, task: Task) -> Reply:
        child.send(tuple(task))
        # Other tasks begin by asking for their time, which soon shows up a frozen process.
        seconds = max(task.seconds_left, 0) + self._grace if task.name == "step" else _FIRST_WORD_SECONDS
        try:
            while True:
                async with asyncio.timeout(seconds):
                    reply = Reply(*await child.receive())
                if reply.outcome != "more_time":
                    return reply
                seconds = reply.value
        except TimeoutError:
            return Reply("lost", f"the solver process was killed after {seconds:.3g} s without an answer")
        except EOFError:
            return Reply("lost", _cause_of_death(await asyncio.shield(asyncio.wrap_future(child.kill()))))


def _cause_of_death(code: int | None) -> str:
    if code is None:
        return "the solver process died"
    if code < 0:
        return f"the solver process died of signal {-code} ({signal.strsignal(-code)})"
    return f"the solver process died with exit code {code}"
