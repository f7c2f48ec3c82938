"""The parts that one API process holds for as long as it runs."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, Generic, TypeVar

from momp_api.backlog import Backlog
from momp_api.metrics import Metrics
from momp_api.model_thread import ModelThread
from momp_engine.document import Document
from momp_engine.errors import EngineError
from momp_engine.limits import Limits
from momp_engine.numerics.recent import Recent
from momp_engine.requests import Options
from momp_store import problems, sessions
from momp_store.async_database import AsyncDatabase
from momp_store.database import Query
from momp_store.errors import NotFound, Unavailable
from momp_store.settings import Settings
from momp_worker.local_runner import LocalRunner
from momp_worker.logs import Log
from momp_worker.runner import Runner

T = TypeVar("T")

_DOCUMENTS = 256
_SESSIONS = 16_384

log = Log(__name__)


class Cached(Generic[T]):
    """Keeps what a query last returned for some ids. Only for what never changes; it checks no owner."""

    def __init__(self, database: AsyncDatabase, query: Query[[str], T], size: int) -> None:
        self._database = database
        self._query = query
        self._values: Recent[str, T] = Recent(size)

    async def get(self, key: str) -> T:
        if (value := self._values.peek(key)) is None:
            value = await self._database.read(self._query, key)
        return self._values.put(key, value)

    def put(self, key: str, value: T) -> None:
        self._values.put(key, value)


class Service:
    def __init__(self, settings: Settings, limits: Limits) -> None:
        self.settings = settings
        self.limits = limits
        self.metrics = Metrics()
        self.database = AsyncDatabase(settings, self.metrics.count_database_failure)
        self.runner = _runner(settings, self.database)
        self.model_thread = ModelThread()
        self.backlog = Backlog(self.metrics.refused.inc)
        self.documents = Cached(self.database, problems.document, _DOCUMENTS)
        self.options = Cached(self.database, sessions.options, _SESSIONS)
        self._fallbacks: Recent[str, asyncio.Task[None]] = Recent(_SESSIONS)
        self.draining = False
        self._background: dict[str, asyncio.Task[None]] = {}

    def prepare_fallback(self, session_id: str, document: Document, options: Options) -> None:
        """Get ready to fall back, since there is no time when it is needed.

        This process has no cap on its memory, so call it only when a solver process has built the same.
        """
        self._fallbacks.get(
            session_id,
            lambda: self.in_background(
                f"fallback of {session_id}", self.model_thread.prepare_fallback(document, options)
            ),
        )

    def in_background(self, name: str, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Start work that no request depends on, unless work of that name is under way."""
        if name in self._background:
            work.close()
        else:
            self._background[name] = asyncio.create_task(self._quietly(name, work))
        return self._background[name]

    async def close(self) -> None:
        for task in self._background.values():
            task.cancel()
        await asyncio.gather(*self._background.values(), return_exceptions=True)
        await self.runner.close()
        self.model_thread.close()
        self.database.close()

    async def _quietly(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        try:
            with suppress(EngineError, NotFound, Unavailable):
                await work
        except Exception:
            log.exception("background work failed", work=name)
        finally:
            del self._background[name]


def _runner(settings: Settings, database: AsyncDatabase) -> Runner:
    if settings.broker_url is None:
        return LocalRunner(settings, database)
    from momp_worker.celery_runner import CeleryRunner  # Redis's client is slow to import.

    return CeleryRunner(settings.broker_url)
