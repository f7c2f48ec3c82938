"""The bridge's side of the session. Each request has a thread, so that no server can hold up the clock."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, NamedTuple

from momp.bridge.history import History
from momp.bridge.signals import Input
from momp.client import InvalidRequest, MompError, NotFound, Session, Step

_DEADLINE = 0.6  # Of a period. The rest is for the way there and back.

log = logging.getLogger("momp.bridge")


class _Request(NamedTuple):
    answer: Future[Step | None]
    tick: int
    is_step: bool  # Or else it asks for the session's last step.


class Stepper:
    """After any failure it first asks where the session stands, so no sample gets two steps."""

    def __init__(self, session: Session, last: Step | None, history: History, every: float) -> None:
        self._session, self._history, self.last = session, history, last  # `last` is a real plant's.
        self._deadline_ms = min(session.deadline_ms, 1000 * _DEADLINE * every)
        self._request: _Request | None = None
        self._unanswered: int | None = None  # The tick of a step that may have been stored unseen.
        self.failure: MompError | None = None

    @property
    def ready(self) -> bool:
        """Whether it may `ask`. A request that was refused has changed nothing."""
        return self._request is None and isinstance(self.failure, InvalidRequest | None)

    def planned(self, tick: int) -> Input | None:
        """The last plan's input for this tick."""
        stage = tick - self._history.stepped
        inputs = self.last.plan.inputs if self.last and self.last.plan else {}
        return {name: values[stage] for name, values in inputs.items() if stage < len(values)} or None

    def ask(self, tick: int, news: dict[str, Any]) -> None:
        history, last = self._history, self.last
        spells, previous = history.spells(tick) if last else [], history.input_at(tick - 1)
        if spells or not last or previous != last.input:
            news |= {"earlier_inputs": spells or None, "previous_input": previous or None}
        news |= {"deadline_ms": self._deadline_ms} if last else {"restart": history.k > 0}
        self.failure = None
        self._start(tick, True, lambda: self._session.step(**news))

    def look_up(self, tick: int) -> None:
        if self._request is None and not self.ready:
            self._start(tick, False, lambda: last_step(self._session, self._session.refresh()))

    def settle(self, seconds: float = 0) -> bool:
        """Takes in the answer if it comes so soon. False while a request is under way."""
        if (request := self._request) is None:
            return True
        if not wait([request.answer], seconds).done:
            return False
        self._request = None
        try:
            step = request.answer.result()
        except NotFound:
            raise
        except MompError as error:
            self.failure = error
            if request.is_step and not isinstance(error, InvalidRequest):
                self._unanswered = request.tick
            return True
        if step and (request.is_step or step.k + 1 != self._history.k):
            self._adopt(step, request.tick if request.is_step else self._tick_of(step, request.tick))
        elif not step:
            self.last = None
        self.failure = self._unanswered = None
        return True

    def _adopt(self, step: Step, tick: int) -> None:
        self.last = None if step.source == "simulated" else step
        self._history.note_step(step.k, step.sample, tick)

    def _tick_of(self, step: Step, tick: int) -> int:
        """Of a step whose answer was not seen."""
        history = self._history
        if self._unanswered is None or step.k != history.k:
            log.warning("something else has moved the session from step %d to %d", history.k, step.k + 1)
        if history.sample is None:
            return tick - 1 if self._unanswered is None else self._unanswered
        return min(history.stepped + step.sample - history.sample, tick - 1)

    def _start(self, tick: int, is_step: bool, work: Callable[[], Step | None]) -> None:
        answer: Future[Step | None] = Future()

        def run() -> None:
            try:
                answer.set_result(work())
            except Exception as error:  # noqa: BLE001  (it is raised again by `settle`)
                answer.set_exception(error)

        self._request = _Request(answer, tick, is_step)
        threading.Thread(target=run, daemon=True).start()  # A pool's threads would hold up the exit.


def last_step(session: Session, k: int) -> Step | None:
    return session.get_step(k - 1) if k > session.first_k else None
