"""A steady clock: tick n is due n periods after tick 0, however long the ones before it took."""

import math
import threading
import time
from collections.abc import Callable

_LATEST = 0.5  # In periods. A tick that is later than that is skipped.
_GLANCE = 0.05  # Seconds between looks at what is waited for.


def now() -> float:
    """Where the system tells it, time in suspension counts: the plant has gone on."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


class Clock:
    def __init__(self, every: float, stop: threading.Event) -> None:
        self.every, self._stop = every, stop
        self.set(0)

    @property
    def stopped(self) -> bool:
        return self._stop.is_set()

    def set(self, tick: int, ago: float = 0) -> None:
        self.tick, self._origin = tick, now() - ago - tick * self.every

    def due(self, share: float = 0) -> float:
        """The time at which this share of the present period has passed."""
        return self._origin + (self.tick + share) * self.every

    def wait(self, until: float, done: Callable[[float], object] = lambda seconds: False) -> bool:
        """Whether it was `done` by then, unless stopped. `done` may take the seconds that it is given."""
        while not self.stopped:
            began = now()
            seconds = min(max(until - began, 0), _GLANCE)
            if done(seconds):
                return True
            if began >= until:
                break
            time.sleep(max(began + seconds - now(), 0))
        return False

    def advance(self, meanwhile: Callable[[float], object]) -> int:
        """Waits for the next tick, and tells how many it has skipped."""
        skipped = 0
        while not self.wait(self.due(skipped + 1), meanwhile) and not self.stopped:
            late = math.ceil((now() - self.due(skipped + 1 + _LATEST)) / self.every)
            if late <= 0:
                self.tick += skipped + 1
                return skipped
            skipped += late
        return 0
