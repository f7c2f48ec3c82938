"""The little that the API's own process asks of the engine. None of it runs a solver."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

from momp_api.errors import inside
from momp_engine.control.memory import Memory
from momp_engine.controller import Controller
from momp_engine.document import Document
from momp_engine.problem import load_problem
from momp_engine.requests import Measurement, Options
from momp_engine.results import Front
from momp_store.records import StoredStep
from momp_worker.memories import read_memory, write_memory

T = TypeVar("T")


class Pick(NamedTuple):
    """What rule `point` refers to."""

    front: Front
    position: int
    path: str  # Of the selection, in its request.

    def into(self, controller: Controller, memory: Memory) -> Memory:
        with inside(self.path):
            return controller.pick(memory, self.front, self.position)


class ModelThread:
    """One thread for all of it, because CasADi's objects must not be shared between threads."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="model")
        self._turn = threading.Lock()
        self._falling_back = asyncio.Lock()

    async def start(self, document: Document, options: Options, pick: Pick | None) -> tuple[Options, str]:
        """A new session's options with their defaults resolved, and its first memory."""

        def start(controller: Controller) -> tuple[Options, str]:
            memory = controller.start()
            return controller.options, write_memory(pick.into(controller, memory) if pick else memory)

        return await self._with_controller(document, options, start)

    async def pick(self, document: Document, options: Options, memory: str, pick: Pick) -> str:
        return await self._with_controller(
            document, options, lambda controller: write_memory(pick.into(controller, read_memory(memory)))
        )

    async def prepare_fallback(self, document: Document, options: Options) -> None:
        await self._with_controller(document, options, Controller.prepare_fallback)

    async def fallback(
        self, document: Document, options: Options, memory: str, measurement: Measurement, reason: str
    ) -> tuple[StoredStep, str, str]:
        """What the task `step` returns, from the comparison plan."""

        def fallback(controller: Controller) -> tuple[StoredStep, str, str]:
            step, after = controller.fallback(read_memory(memory), measurement, reason)
            return StoredStep.of(step), step.status, write_memory(after)

        # One at a time, from the loop. A thread that never rests makes the loop wait for the interpreter's
        # lock after each system call, and then requests pile up unread.
        async with self._falling_back:
            return await self._with_controller(document, options, fallback)

    def take_turn(self, work: Callable[[], T]) -> T:
        """For other threads, with short work that can wait. A fallback is never behind more than one."""
        with self._turn:
            return self._thread.submit(work).result()

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def _with_controller(
        self, document: Document, options: Options, work: Callable[[Controller], T]
    ) -> T:
        return await asyncio.get_running_loop().run_in_executor(
            self._thread, lambda: work(Controller(load_problem(document), options))
        )
