"""What the plant has got since the last step, and the file in which that outlasts the bridge."""

import logging
import os
import sys
from bisect import bisect_right
from contextlib import ExitStack, suppress
from itertools import pairwise
from pathlib import Path

from pydantic import BaseModel, ValidationError

from momp.bridge.signals import Input
from momp_engine.errors import invalid
from momp_engine.requests import Spell

log = logging.getLogger("momp.bridge")


class History(BaseModel):
    """A tick is a sample as the bridge counts them."""

    k: int = 0  # The session's next step.
    sample: int | None = None  # That of the step before it, as the session counts; None if there is none.
    stepped: int = 0  # The tick of that step.
    tick: int = 0  # The latest one,
    at: float = 0.0  # and its time on the wall clock.
    applied: list[tuple[int, Input]] = []  # Each input, with the tick from which the plant had it.
    parameters: dict[str, str] = {}  # The digests that `Parameters` keeps as `sent`.

    def input_at(self, tick: int) -> Input:
        """As far as it is known."""
        place = bisect_right([since for since, _ in self.applied], tick)
        return self.applied[place - 1][1] if place else {}

    def record(self, tick: int, written: Input) -> None:
        """It replaces what was noted for later ticks."""
        whole = self.input_at(tick) | written
        self.applied = [each for each in self.applied if each[0] < tick]
        if whole != self.input_at(tick):
            self.applied.append((tick, whole))

    def spells(self, tick: int) -> list[Spell]:
        """`earlier_inputs` for a step at this tick."""
        changes = (since for since, _ in self.applied if self.stepped < since < tick - 1)
        edges = pairwise([self.stepped, *changes, tick - 1])
        return [Spell(input=self.input_at(begin), samples=end - begin) for begin, end in edges if end > begin]

    def note_step(self, k: int, sample: int, tick: int) -> None:
        self.k, self.sample, self.stepped = k + 1, sample, tick
        self.applied = [(tick, self.input_at(tick)), *(each for each in self.applied if each[0] > tick)]


class Journal:
    """It is only a help: with no file, a restart takes the last step's input to have been held."""

    def __init__(self, session_id: str, stack: ExitStack) -> None:
        self._file: Path | None = None
        try:
            folder = _state_folder()
            folder.mkdir(parents=True, exist_ok=True)
            self._file = folder / f"{Path(session_id).name}.json"
            lock = stack.enter_context(self._file.with_suffix(".lock").open("w"))
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise invalid("session", "another `momp connect` on this machine is running it") from None
        except (OSError, RuntimeError) as error:
            self._give_up(error)

    def load(self) -> History | None:
        with suppress(OSError, ValidationError):
            return History.model_validate_json(self._file.read_bytes()) if self._file else None
        return None

    def save(self, history: History) -> None:
        if self._file:
            try:
                draft = self._file.with_suffix(".new")
                draft.write_text(history.model_dump_json(), encoding="utf-8")
                draft.replace(self._file)
            except OSError as error:
                self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        log.warning("nothing can be noted for a restart (%s); set STATE_DIRECTORY to a folder", error)
        if self._file:
            with suppress(OSError):
                self._file.unlink()
        self._file = None


def _state_folder() -> Path:
    if given := os.environ.get("STATE_DIRECTORY"):  # As systemd sets it.
        return Path(given.split(os.pathsep)[0])
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "momp"
