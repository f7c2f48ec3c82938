"""What a solver process keeps between tasks. Only what it anticipates can change an answer."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from weakref import WeakKeyDictionary

from momp_engine.control.memory import Memory
from momp_engine.controller import Controller
from momp_engine.errors import InvalidInput
from momp_engine.problem import Problem, load_problem
from momp_store import problems, sessions
from momp_store.database import Database
from momp_store.settings import Settings
from momp_worker.memories import read_memory, write_memory
from momp_worker.pauses import Pauses

_DOCUMENTS = 256
_SESSIONS = 16_384
_CONTROLLERS = 4  # Few, because each keeps its problem's solvers alive.


class Workbench:
    """`allow(seconds)` tells the supervisor how long to wait from now before it kills this process."""

    def __init__(self, settings: Settings, allow: Callable[[float], None]) -> None:
        self.settings = settings
        self.allow = allow
        self.database = Database(settings.resolved_database_url, settings.database_seconds)
        self._document = lru_cache(_DOCUMENTS)(lambda key: self.database.read(problems.document, key))
        self._options = lru_cache(_SESSIONS)(lambda key: self.database.read(sessions.options, key))
        self.controller = lru_cache(_CONTROLLERS)(self._controller)
        # Weak, so that the engine's cache decides how many problems stay built.
        self._prepared: WeakKeyDictionary[Problem, set[str]] = WeakKeyDictionary()
        self._latest: tuple[str, Memory] | None = None
        self._pauses = Pauses(settings.grace_seconds)
        self._to_anticipate: tuple[Controller, float] | None = None  # And for how many seconds.

    def problem(self, problem_id: str) -> Problem:
        return load_problem(self._document(problem_id))

    def _controller(self, problem_id: str, session_id: str) -> Controller:
        return Controller(self.problem(problem_id), self._options(session_id))

    def stepper(self, problem_id: str, session_id: str, memory: Memory, expires: float) -> Controller:
        """The session's controller, with its solvers built.

        A build may outlast the step's deadline. Were the process killed for that, its successor would
        have to start over, and the session would never get past `fallback`.
        """
        controller = self.controller(problem_id, session_id)
        prepared = self._prepared.setdefault(controller.problem, set())
        if session_id not in prepared:
            self.allow(self.settings.setup_seconds)
            started = time.monotonic()
            with suppress(InvalidInput):  # The step may bring other parameters; if not, it reports this.
                controller.prepare(memory)
            now = time.monotonic()
            # The step itself may build more, such as the solver for a relaxed plan.
            self.allow(max(expires - now, 0) + self.settings.grace_seconds + 2 * (now - started))
            if len(prepared) >= _SESSIONS:
                prepared.clear()
            prepared.add(session_id)
        return controller

    def read_memory(self, text: str) -> Memory:
        return self._latest[1] if self._latest and self._latest[0] == text else read_memory(text)

    def write_memory(self, memory: Memory) -> str:
        self._latest = (write_memory(memory), memory)
        return self._latest[0]

    def stepped(self, session_id: str, controller: Controller, began: float) -> None:
        if self.settings.anticipate and (seconds := self._pauses.after_step(session_id, began)):
            self._to_anticipate = controller, seconds

    def idle(self) -> None:
        """After a task is answered. What it anticipates stands in for the memory that was last written."""
        due, self._to_anticipate = self._to_anticipate, None
        if due and self._latest:
            (controller, seconds), (text, memory) = due, self._latest
            self._latest = text, controller.anticipate(memory, seconds)
